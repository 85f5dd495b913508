"""Oktopus: an SDN controller for multicast service chaining."""
