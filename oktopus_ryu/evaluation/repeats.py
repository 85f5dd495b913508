"""Joins the rows of several seeds into their means, with 95% confidence intervals."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import Any

import numpy as np

Row = dict[str, Any]

INTERVAL = "_ci95"
"""The suffix of the column that holds half the width of another's interval."""

_LABELS = ("network", "parameter", "value", "algorithm", "requests", "admission")
_LARGEST = "opt_unproven_percent"


def summarised(rows: Sequence[Row]) -> list[Row]:
    """One row for those that differ only in their seed. A single seed's rows stay as they are."""
    groups = defaultdict(list)
    for row in rows:
        measured = {column: value for column, value in row.items() if column != "seed"}
        groups[tuple(map(row.get, _LABELS))].append(measured)
    return [group[0] if len(group) == 1 else _joined(group) for group in groups.values()]


def half_width(values: Sequence[float]) -> float | None:
    """Of the 95% confidence interval of the mean, by Student's t."""
    if len(values) < 2:
        return None
    # With n degrees of freedom and t = sqrt(n) tan(a), the density of a goes as cos(a) ** (n - 1).
    freedom, edges = len(values) - 1, np.linspace(0, math.pi / 2, 10_001)
    mass = np.cumsum(np.cos((edges[1:] + edges[:-1]) / 2) ** (freedom - 1))
    t = math.sqrt(freedom) * math.tan(np.interp(0.95 * mass[-1], mass, edges[1:]))
    return t * stdev(values) / math.sqrt(len(values))


def _joined(group: Sequence[Row]) -> Row:
    """A seed that has no value in a column, as when it admits nothing, does not count there."""
    row, intervals = dict(group[0]), {}
    for column in row:
        values = [each[column] for each in group if each[column] is not None]
        if column == _LARGEST:
            row[column] = max(values)
        elif column not in _LABELS:
            row[column] = round(fmean(values), 3) if values else None
            width = half_width(values)
            intervals[column + INTERVAL] = width and round(width, 3)
    return row | {"repeats": len(group)} | intervals
