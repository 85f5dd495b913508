"""Example networks and requests."""
