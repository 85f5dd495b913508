"""The VNF processes."""
