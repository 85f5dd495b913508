"""The built-in routing algorithms, one module or folder each, and what they share."""
