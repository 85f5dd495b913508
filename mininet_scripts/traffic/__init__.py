"""Sends streams through the emulated network, and counts what arrives."""
