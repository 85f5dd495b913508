"""Tells from the switches' counters whether each session's packets arrive."""
