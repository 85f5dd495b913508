"""Distribution graphs as flow and group entries, in plain data."""
