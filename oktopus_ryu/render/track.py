"""The line that a link, an arrow or a detour follows on a page."""

from bisect import bisect
from collections.abc import Sequence
from itertools import accumulate, pairwise


class Track:
    """A line through points, moved `offset` to its right."""

    def __init__(self, points: Sequence[complex], offset: float = 0.0) -> None:
        self._points, self._offset = points, offset
        self._distances = [0.0, *accumulate(abs(b - a) for a, b in pairwise(points))]
        self.length = self._distances[-1]

    def point(self, along: float, aside: float = 0.0) -> complex:
        i = min(max(bisect(self._distances, along), 1), len(self._points) - 1) - 1
        step = self._points[i + 1] - self._points[i]
        ahead = step / (abs(step) or 1)
        return self._points[i] + ahead * complex(along - self._distances[i], self._offset + aside)

    def between(self, start: float, end: float) -> list[complex]:
        """The points of the part between two distances from its start."""
        inner = (along for along in self._distances if start < along < end)
        return [self.point(along) for along in (start, *inner, end)]
