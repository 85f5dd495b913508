"""The thesis's Python API."""
