"""What hosts send that no session's entries take: new streams, broadcasts and unicast."""
