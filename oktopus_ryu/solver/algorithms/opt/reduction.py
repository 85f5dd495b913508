"""Reduced-cost fixing: shrinks the model of a cheapest graph, or proves a known graph optimal.

Dual ascent gives a lower bound, and a tree costs at least that plus its arcs' reduced costs. So a
tree that beats a known one has no path whose reduced costs exceed the difference. This takes one
dual ascent, and one shortest-path search for each terminal.
"""

import math

import numpy as np

from oktopus_ryu.solver.algorithms.opt.arc_set import ArcSet
from oktopus_ryu.solver.algorithms.opt.goals import TOLERANCE
from oktopus_ryu.solver.algorithms.plus.arrays import Mask
from oktopus_ryu.solver.algorithms.plus.dual_ascent import dual_ascent
from oktopus_ryu.solver.algorithms.plus.layered_graph import SteinerTask


class Reduction:
    """Costs here are for one bit/s. The `useful` arcs must lead to every terminal."""

    def __init__(self, arc_set: ArcSet, useful: Mask) -> None:
        task, hop = SteinerTask.of(arc_set.problem), arc_set.is_hop
        arcs = np.empty_like(arc_set.id)  # the task's number for each arc of the set
        arcs[hop] = task.layers.hop_arcs[
            arc_set.tail[hop] // arc_set.adjacency.size, arc_set.id[hop]
        ]
        arcs[~hop] = task.layers.visit_arcs.ravel()[arc_set.head[~hop] - arc_set.adjacency.size]
        weight = np.full(len(task.graph.tail), np.inf)
        weight[arcs] = np.where(useful.any(axis=0), arc_set.cost, np.inf)
        dual = dual_ascent(task, weight)

        self._layers = arc_set
        self._dual_bound, self._reduced = float(dual.bound), dual.reduced[arcs]
        self._integer_costs = bool((arc_set.cost % 1 == 0).all())

    @property
    def lower_bound(self) -> float:
        """No graph costs less."""
        return (
            math.ceil(self._dual_bound * (1 - TOLERANCE))
            if self._integer_costs
            else self._dual_bound
        )

    def may_beat(self, cost: float) -> Mask:
        """For each terminal and arc, whether a graph that costs less may have it on its path."""
        slack = cost * (1 + TOLERANCE) - self._integer_costs - self._dual_bound
        return self._layers.through(self._reduced) <= slack
