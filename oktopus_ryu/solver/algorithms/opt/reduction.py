"""Shrinks the model of a cheapest graph, or makes it needless.

Dual ascent gives a floor, and a tree costs at least that plus its arcs' reduced costs. So a tree
that beats a known one has no path whose reduced costs exceed the difference.
"""

import math

import numpy as np

from oktopus_ryu.solver.algorithms.opt.goals import TOLERANCE
from oktopus_ryu.solver.algorithms.opt.layers import Layers, Mask
from oktopus_ryu.solver.algorithms.plus.ascent import ascend
from oktopus_ryu.solver.algorithms.plus.layers import Task


class Reduction:
    """Costs here are for one bit/s. The `useful` arcs must lead to every terminal."""

    def __init__(self, layers: Layers, useful: Mask) -> None:
        task, hop = Task.of(layers.problem), layers.is_hop
        arcs = np.empty_like(layers.id)  # the task's number for each of the layers' arcs
        arcs[hop] = task.layers.hop_arcs[layers.tail[hop] // layers.topology.size, layers.id[hop]]
        arcs[~hop] = task.layers.visit_arcs.ravel()[layers.tail[~hop]]
        weight = np.full(len(task.graph.tail), np.inf)
        weight[arcs] = np.where(useful.any(axis=0), layers.cost, np.inf)
        dual = ascend(task, weight)

        self._layers = layers
        self._paid, self._reduced = float(dual.bound), dual.reduced[arcs]
        self._whole = bool((layers.cost % 1 == 0).all())

    @property
    def floor(self) -> float:
        """No graph costs less."""
        return math.ceil(self._paid * (1 - TOLERANCE)) if self._whole else self._paid

    def may_beat(self, cost: float) -> Mask:
        """For each terminal and arc, whether a graph that costs less may have it on its path."""
        slack = cost * (1 + TOLERANCE) - self._whole - self._paid
        return self._layers.through(self._reduced) <= slack
