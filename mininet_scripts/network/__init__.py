"""Builds the emulated switches, hosts, links and VNFs."""
