"""Keeps the switches' tables equal to the admitted sessions while the network changes."""
