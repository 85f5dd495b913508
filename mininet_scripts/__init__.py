"""The emulated network, its traffic and its reports."""
