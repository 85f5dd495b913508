"""The life of a session: admitting, installing, repairing and removing it."""
