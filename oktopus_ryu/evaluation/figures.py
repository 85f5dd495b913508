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

from oktopus_ryu.evaluation.inputs import NetworkWorkloads
from oktopus_ryu.evaluation.runs import AlgorithmConfig, EvaluationRun, RunResult
from oktopus_ryu.evaluation.sweeps import points

FIGURES = ("table", "sweeps", "admitted", "cost")

_EXACT = AlgorithmConfig("opt")

Row = dict[str, Any]


@dataclass(frozen=True)
class RowSpec:
    """What one row is computed from: a run, and how many of its requests count."""

    network: str
    run: EvaluationRun
    requests: int
    optimum: EvaluationRun | None = None


@dataclass(frozen=True)
class FigureData:
    """One CSV file and its plot."""

    figure: str
    name: str
    row_specs: Sequence[RowSpec] = field(repr=False)

    def rows(self, result_of: Callable[[EvaluationRun], RunResult]) -> list[Row]:
        return [_row(spec, result_of) for spec in self.row_specs]


def figure_data(
    figure: str,
    inputs: Sequence[NetworkWorkloads],
    algorithms: Sequence[AlgorithmConfig],
    seed: int,
) -> list[FigureData]:
    row_specs: Mapping[str, list[RowSpec]] = {
        workloads.name: list(_row_specs(figure, workloads, algorithms, seed))
        for workloads in inputs
    }
    if figure in ("table", "admitted"):
        return [FigureData(figure, figure, [spec for each in row_specs.values() for spec in each])]
    return [FigureData(figure, f"{figure}-{network}", each) for network, each in row_specs.items()]


def _row_specs(
    figure: str, workloads: NetworkWorkloads, algorithms: Sequence[AlgorithmConfig], seed: int
) -> Iterator[RowSpec]:
    name, small, large = workloads.name, workloads.small, workloads.large
    if figure == "table":
        for algorithm in dict.fromkeys((_EXACT, *algorithms)):
            yield RowSpec(
                name,
                EvaluationRun(small, algorithm),
                len(small.sessions),
                EvaluationRun(small, _EXACT),
            )
    elif figure == "sweeps":
        for point in points(seed):
            yield from (
                RowSpec(name, EvaluationRun(large, a, point), len(large.sessions))
                for a in algorithms
            )
    else:
        for count in workloads.counts:
            yield from (
                RowSpec(name, EvaluationRun(large, algorithm), count) for algorithm in algorithms
            )


def _row(spec: RowSpec, result_of: Callable[[EvaluationRun], RunResult]) -> Row:
    result, point, count = result_of(spec.run), spec.run.point, spec.requests
    sizes = {i: size for i, size in enumerate(result.links[:count]) if size is not None}
    cost = sum(result.costs[:count])
    row: Row = {"network": spec.network}
    if point:
        row |= {"parameter": point.parameter, "value": point.value}
    row |= {
        "algorithm": str(spec.run.algorithm),
        "requests": count,
        "admitted": len(sizes),
        "admitted_percent": round(100 * len(sizes) / count, 3),
        "admitted_bandwidth": sum(spec.run.workload.sessions[i].bandwidth for i in sizes),
        "routing_cost": round(cost),
        "mean_cost": round(cost / len(sizes)) if sizes else None,
        "mean_links": round(fmean(sizes.values()), 3) if sizes else None,
        "stdev_links": round(pstdev(sizes.values()), 3) if sizes else None,
        "ms_per_request": round(1000 * fmean(result.seconds[:count]), 3),
    }
    if spec.optimum:
        row |= _against_optimum(result, result_of(spec.optimum))
    return row


def _against_optimum(result: RunResult, exact: RunResult) -> Row:
    """Over the requests that both admit. The exact algorithm may itself run out of time."""
    both = [
        i
        for i, sizes in enumerate(zip(result.links, exact.links, strict=True))
        if None not in sizes
    ]
    ours, best = (sum(each.costs[i] for i in both) for each in (result, exact))
    unproven = max((exact.gaps[i] or 0.0 for i in both), default=0.0)
    return {
        "gap_percent": round(100 * (ours / best - 1), 3) if best else None,
        "opt_unproven_percent": round(100 * unproven, 3),
    }
