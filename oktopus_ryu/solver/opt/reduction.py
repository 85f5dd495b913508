"""Shrinks the model of a cheapest graph, or makes it needless.

Wong's dual ascent ("A dual ascent approach for Steiner tree problems on a directed graph", 1984)
splits the cost of any tree into a floor and the sum of its arcs' reduced costs. So a tree that
beats a known one has no path whose reduced costs exceed the difference.
"""

import math
import time
from heapq import heappop, heappush

import numpy as np

from oktopus_ryu.model.network import Floats
from oktopus_ryu.solver.opt.goals import TOLERANCE
from oktopus_ryu.solver.opt.layers import Layers, Mask


class Reduction:
    """Costs here are for one bit/s. The `usable` arcs must lead to every terminal."""

    def __init__(self, layers: Layers, usable: Mask, deadline: float) -> None:
        self._layers = layers
        cost = np.where(usable, layers.cost, np.inf)
        self._paid, self._reduced = _ascend(layers, cost, deadline)
        self._whole = bool((layers.cost % 1 == 0).all())

    @property
    def floor(self) -> float:
        """No graph costs less."""
        return math.ceil(self._paid * (1 - TOLERANCE)) if self._whole else self._paid

    def may_beat(self, cost: float) -> Mask:
        """For each terminal and arc, whether a graph that costs less may have it on its path."""
        slack = cost * (1 + TOLERANCE) - self._whole - self._paid
        return self._layers.through(self._reduced) <= slack


def _ascend(layers: Layers, cost: Floats, deadline: float) -> tuple[float, Floats]:
    """Every tree crosses a cut round a terminal, so pay for its cheapest arc. Small cuts first."""
    reduced: list[float] = cost.tolist()
    paid, active = 0.0, {layers.root, *layers.terminals}
    waiting = [(0, terminal) for terminal in sorted(layers.terminals)]
    while waiting and time.monotonic() < deadline:
        _, terminal = heappop(waiting)
        cut = _cut(layers, reduced, terminal, active)
        if not cut:
            active.remove(terminal)
            continue
        if not waiting or len(cut) <= waiting[0][0]:
            least = min(reduced[arc] for arc in cut)
            paid += least
            for arc in cut:
                reduced[arc] -= least
        heappush(waiting, (len(cut), terminal))
    return paid, np.array(reduced)


def _cut(layers: Layers, reduced: list[float], terminal: int, active: set[int]) -> list[int]:
    """The arcs into the set that reaches a terminal for free. Empty once another leads there."""
    inside, queue, border = {terminal}, [terminal], []
    for vertex in queue:
        for arc, tail in layers.entering[vertex]:
            if tail in inside or reduced[arc] == math.inf:
                continue
            if reduced[arc] > 0:
                border.append((arc, tail))
            elif tail in active:
                return []
            else:
                inside.add(tail)
                queue.append(tail)
    return [arc for arc, tail in border if tail not in inside]
