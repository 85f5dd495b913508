"""The thesis's table and figures: which runs each needs, and the rows that it makes of them.

| Figure | In the thesis | Files |
| --- | --- | --- |
| table | Table 6.1 | table |
| sweeps | Figures 6.1 to 6.5 | sweeps-NETWORK |
| admitted | Figure 6.6 | admitted |
| cost | Figures 6.7 to 6.11 | cost-NETWORK |
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from statistics import fmean, pstdev

from oktopus_ryu.evaluation.inputs import NetworkWorkloads
from oktopus_ryu.evaluation.repeats import Row
from oktopus_ryu.evaluation.runs import AlgorithmConfig, EvaluationRun, RunResult
from oktopus_ryu.evaluation.sweeps import points

FIGURES = ("table", "sweeps", "admitted", "cost")


@dataclass(frozen=True)
class RowSpec:
    """What one row is computed from: a run, and how many of its requests count."""

    network: str
    seed: int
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
        """Each seed has rows of its own."""
        return [_row(spec, result_of) for spec in self.row_specs]


def figure_data(
    figure: str, inputs: Sequence[NetworkWorkloads], algorithms: Sequence[AlgorithmConfig]
) -> list[FigureData]:
    row_specs: dict[str, list[RowSpec]] = {}
    for workloads in inputs:
        name = figure if figure in ("table", "admitted") else f"{figure}-{workloads.name}"
        row_specs.setdefault(name, []).extend(_row_specs(figure, workloads, algorithms))
    return [FigureData(figure, name, each) for name, each in row_specs.items()]


def _row_specs(
    figure: str, workloads: NetworkWorkloads, algorithms: Sequence[AlgorithmConfig]
) -> Iterator[RowSpec]:
    small, large = workloads.small, workloads.large
    spec = partial(RowSpec, workloads.name, workloads.seed)
    if figure == "table":
        exact = EvaluationRun(small, AlgorithmConfig("opt", admission=algorithms[0].admission))
        for algorithm in dict.fromkeys((exact.algorithm, *algorithms)):
            yield spec(EvaluationRun(small, algorithm), len(small.sessions), exact)
    elif figure == "sweeps":
        for point in points(workloads.seed):
            for algorithm in algorithms:
                yield spec(EvaluationRun(large, algorithm, point), len(large.sessions))
    else:
        for count in workloads.counts:
            for algorithm in algorithms:
                yield spec(EvaluationRun(large, algorithm), count)


def _row(spec: RowSpec, result_of: Callable[[EvaluationRun], RunResult]) -> Row:
    result, point, count = result_of(spec.run).after(spec.requests), spec.run.point, spec.requests
    sizes = {i: size for i, size in enumerate(result.links) if size is not None}
    cost = sum(result.costs)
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
        "ms_per_request": round(1000 * fmean(result.seconds), 3),
    }
    if spec.optimum:
        row |= _against_optimum(result, result_of(spec.optimum).after(count))
    return row | {"admission": spec.run.algorithm.admission, "seed": spec.seed}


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
