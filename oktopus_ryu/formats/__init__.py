"""Every reader and writer. Nothing else parses a user's file."""
