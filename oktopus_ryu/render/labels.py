"""Finds room for labels, greedily: each takes the spot that hides least of what is drawn so far.

A label never covers a node, a sign or another label. It covers a line only for want of a better
spot nearby. The page is a grid, and each cell has the cost of covering it.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from oktopus_ryu.model.network import Floats

_CELL = 1.5
_TAKEN = 1_000_000
_NEAR, _NEAR_NODE = 8, 3
"""A distance from a node, and the cost of coming so near that a label seems to be that node's."""

_NEAR_GAPS = np.array([3.0, 6.0])
_FAR_GAPS = np.array([14.0, 22, 32, 45, 60, 80, 110, 150])
_GAP_COST = 14
_COMPASS = np.array([1j, -1j, 1, -1, *np.exp(1j * np.pi / 12 * np.arange(24))])


class LabelSpace:
    def __init__(self, width: float, top: float, bottom: float) -> None:
        """Labels stay between `top` and `bottom`."""
        self._costs = np.zeros((math.ceil(bottom / _CELL), math.ceil(width / _CELL)), np.int64)
        self._costs[: math.ceil(top / _CELL)] = _TAKEN

    def take(self, centre: complex, half_width: float, half_height: float) -> None:
        self._costs[_cells(centre, half_width, half_height)] = _TAKEN

    def take_node(self, centre: complex, radius: float) -> None:
        self._costs[_cells(centre, radius + _NEAR, radius + _NEAR)] += _NEAR_NODE
        self.take(centre, radius, radius)

    def is_free(self, centre: complex, half_width: float, half_height: float) -> bool:
        return bool(
            self._costs[_cells(centre, half_width, half_height)].max(initial=0) < _TAKEN / 2
        )

    def avoid(self, points: Sequence[complex], cost: int) -> None:
        """Make it dearer to cover a line."""
        for a, b in pairwise(points):
            steps = int(abs(b - a) / _CELL) + 1
            along = (a + (b - a) / steps * np.arange(steps)) / _CELL
            rows = np.minimum(along.imag.astype(int), self._costs.shape[0] - 1)
            columns = np.minimum(along.real.astype(int), self._costs.shape[1] - 1)
            self._costs[rows, columns] += cost

    def place(
        self, node: complex, radius: float, half_width: float, half_height: float, reach: float
    ) -> complex | None:
        """Take a spot within `reach` of a node and give its centre, or None if there is none."""
        half = complex(half_width, half_height)
        beside = self._costs[_cells(node, radius + _NEAR, radius + _NEAR)]
        beside -= _NEAR_NODE
        centre, cost = self._best(node, radius + _NEAR_GAPS, half)
        far = _FAR_GAPS[reach >= _FAR_GAPS]
        if len(far) and cost > _GAP_COST * far[0]:
            centre, cost = self._best(node, radius + np.concatenate((_NEAR_GAPS, far)), half)
        beside += _NEAR_NODE
        if cost > _TAKEN / 2:
            return None
        self.take(centre, half_width, half_height)
        return centre

    def _best(self, node: complex, distances: Floats, half: complex) -> tuple[complex, float]:
        """The cheapest of the boxes at these distances round a node, from a summed-area table."""
        square = _COMPASS / np.maximum(abs(_COMPASS.real), abs(_COMPASS.imag))
        x = node.real + np.outer(distances + half.real, square.real).ravel()
        y = node.imag + np.outer(distances + half.imag, square.imag).ravel()
        left, top = (x - half.real) // _CELL, (y - half.imag) // _CELL
        right, bottom = (x + half.real) // _CELL + 1, (y + half.imag) // _CELL + 1
        rows, columns = self._costs.shape
        inside = (left >= 0) & (top >= 0) & (right <= columns) & (bottom <= rows)
        if not inside.any():
            return node, _TAKEN
        left, top, right, bottom = np.array([left, top, right, bottom], dtype=int)[:, inside]
        row, column = top.min(), left.min()
        window = self._costs[row : bottom.max(), column : right.max()]
        sums = np.zeros((window.shape[0] + 1, window.shape[1] + 1), np.int64)
        sums[1:, 1:] = window.cumsum(axis=0).cumsum(axis=1)
        left, right, top, bottom = left - column, right - column, top - row, bottom - row
        costs = sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left]
        # Straight above, below or beside the node reads best, and nearer better than further.
        slant = 25 * (np.arange(len(_COMPASS)) >= 4)
        costs = costs + np.add.outer(_GAP_COST * (distances - distances[0]), slant).ravel()[inside]
        best = costs.argmin()
        return complex(x[inside][best], y[inside][best]), float(costs[best])


def _cells(centre: complex, half_width: float, half_height: float) -> tuple[slice, slice]:
    def span(middle: float, half: float) -> slice:
        return slice(max(0, int((middle - half) // _CELL)), int((middle + half) // _CELL) + 1)

    return span(centre.imag, half_height), span(centre.real, half_width)
