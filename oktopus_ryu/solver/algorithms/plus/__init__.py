"""oktopus-plus: a directed Steiner tree in the layered graph, found by compiled kernels."""

from oktopus_ryu.solver.algorithms.plus.solver import OktopusPlus

__all__ = ["OktopusPlus"]
