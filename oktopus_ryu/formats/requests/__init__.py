"""Reads requests for sessions, from files and from REST bodies."""
