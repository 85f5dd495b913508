"""The thesis's table and figures: which runs each needs, and the rows that it makes of them.

| Figure | In the thesis | Files |
| --- | --- | --- |
| table | Table 6.1 | table |
| sweeps | Figures 6.1 to 6.5 | sweeps-NETWORK |
| admitted | Figure 6.6 | admitted |
| cost | Figures 6.7 to 6.11 | cost-NETWORK |
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean, pstdev
from typing import Any

from oktopus_ryu.evaluation.runs import Contender, Record, Run
from oktopus_ryu.evaluation.subjects import Subject
from oktopus_ryu.evaluation.sweeps import points

FIGURES = ("table", "sweeps", "admitted", "cost")

_EXACT = Contender("opt")

Row = dict[str, Any]


@dataclass(frozen=True)
class Cell:
    """One row to be: a run, and how many of its requests count."""

    network: str
    run: Run
    requests: int
    optimum: Run | None = None


@dataclass(frozen=True)
class Sheet:
    """One CSV file and its plot."""

    figure: str
    name: str
    cells: Sequence[Cell] = field(repr=False)

    def rows(self, record_of: Callable[[Run], Record]) -> list[Row]:
        return [_row(cell, record_of) for cell in self.cells]


def sheets(
    figure: str, subjects: Sequence[Subject], algorithms: Sequence[Contender], seed: int
) -> list[Sheet]:
    cells: Mapping[str, list[Cell]] = {
        subject.name: list(_cells(figure, subject, algorithms, seed)) for subject in subjects
    }
    if figure in ("table", "admitted"):
        return [Sheet(figure, figure, [cell for each in cells.values() for cell in each])]
    return [Sheet(figure, f"{figure}-{network}", each) for network, each in cells.items()]


def _cells(
    figure: str, subject: Subject, algorithms: Sequence[Contender], seed: int
) -> Iterator[Cell]:
    name, small, large = subject.name, subject.small, subject.large
    if figure == "table":
        for algorithm in dict.fromkeys((_EXACT, *algorithms)):
            yield Cell(name, Run(small, algorithm), len(small.sessions), Run(small, _EXACT))
    elif figure == "sweeps":
        for point in points(seed):
            yield from (Cell(name, Run(large, a, point), len(large.sessions)) for a in algorithms)
    else:
        for count in subject.counts:
            yield from (Cell(name, Run(large, algorithm), count) for algorithm in algorithms)


def _row(cell: Cell, record_of: Callable[[Run], Record]) -> Row:
    record, point, count = record_of(cell.run), cell.run.point, cell.requests
    sizes = {i: size for i, size in enumerate(record.links[:count]) if size is not None}
    cost = sum(record.costs[:count])
    row: Row = {"network": cell.network}
    if point:
        row |= {"parameter": point.parameter, "value": point.value}
    row |= {
        "algorithm": str(cell.run.algorithm),
        "requests": count,
        "admitted": len(sizes),
        "admitted_percent": round(100 * len(sizes) / count, 3),
        "admitted_bandwidth": sum(cell.run.workload.sessions[i].bandwidth for i in sizes),
        "routing_cost": round(cost),
        "mean_cost": round(cost / len(sizes)) if sizes else None,
        "mean_links": round(fmean(sizes.values()), 3) if sizes else None,
        "stdev_links": round(pstdev(sizes.values()), 3) if sizes else None,
        "ms_per_request": round(1000 * fmean(record.seconds[:count]), 3),
    }
    if cell.optimum:
        row |= _against_optimum(record, record_of(cell.optimum))
    return row


def _against_optimum(record: Record, exact: Record) -> Row:
    """Over the requests that both admit. The exact algorithm may itself run out of time."""
    both = [
        i
        for i, sizes in enumerate(zip(record.links, exact.links, strict=True))
        if None not in sizes
    ]
    ours, best = (sum(each.costs[i] for i in both) for each in (record, exact))
    unproven = max((exact.gaps[i] or 0.0 for i in both), default=0.0)
    return {
        "gap_percent": round(100 * (ours / best - 1), 3) if best else None,
        "opt_unproven_percent": round(100 * unproven, 3),
    }
