"""Reads networks and their services, in each supported format."""
