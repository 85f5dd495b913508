"""Workloads, experiments and plots."""
