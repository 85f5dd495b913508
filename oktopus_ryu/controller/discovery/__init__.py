"""What the live network consists of, and which parts of it work."""
