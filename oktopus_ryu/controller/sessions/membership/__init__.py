"""IGMP and MLD: the querier towards receivers, and the joins towards sources."""
