"""What the readers of networks and requests share: files, syntax, names, units and limits."""
