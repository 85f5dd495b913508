"""A run: one algorithm takes the requests of one workload in their order, on an empty network."""

import hashlib
import inspect
import json
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

from oktopus_ryu.evaluation.sweeps import SweepPoint
from oktopus_ryu.formats.workload import Workload
from oktopus_ryu.model.errors import OktopusError
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.outcome import Admitted, Refused
from oktopus_ryu.solver.planner import Planner
from oktopus_ryu.solver.plugins import describe_failure, load_plugins
from oktopus_ryu.solver.registry import DEFAULT_ADMISSION, find_algorithm

_DECISIVE_SOURCE = (
    "model/*.py",
    "solver/**/*.py",
    "formats/networks/placement.py",
    "evaluation/generator.py",
    "evaluation/sweeps.py",
    "evaluation/runs.py",
)


@dataclass(frozen=True)
class AlgorithmConfig:
    """An algorithm with its settings, and the admission that it runs under."""

    name: str
    settings: tuple[tuple[str, Any], ...] = ()
    admission: str = DEFAULT_ADMISSION
    plugins: str | None = None
    """What registers it, if it is the user's own. Each worker loads that for itself."""

    def __str__(self) -> str:
        return ":".join([self.name, *(f"{key}={json.dumps(v)}" for key, v in self.settings)])

    @property
    def source(self) -> list[bytes]:
        """The code of an algorithm that is the user's own."""
        if not (files := load_plugins(self.plugins)):
            return []
        with suppress(TypeError):  # A class may have no file.
            files.append(Path(inspect.getfile(find_algorithm(self.name))))
        return [file.read_bytes() for file in files]

    def planner(self, workload: Workload) -> Planner:
        """Priced admission is told how many requests the workload has."""
        load_plugins(self.plugins)
        forecast = len(workload.sessions) if self.admission == "priced" else None
        ledger, settings = Ledger(workload.network), dict(self.settings)
        return Planner(ledger, self.name, settings, admission=self.admission, forecast=forecast)


@dataclass(frozen=True)
class RunResult:
    """What a run measured. The first four lists have an entry for each request, as it was decided.

    No decision depends on a later request, so one run gives the result for any number of them.
    """

    links: list[int | None]
    """None for a request that was refused."""
    costs: list[float]
    seconds: list[float]
    """CPU time, which other work on the machine hardly changes."""
    gaps: list[float | None]
    moves: list[tuple[int, int, int, float]] = field(default_factory=list)
    """In their order: the request that caused each, the one moved, and its new links and cost."""
    faults: list[str] = field(default_factory=list)
    """Why the verifier rejected each graph that it did."""

    def after(self, requests: int) -> "RunResult":
        """The graphs as they stood when so many requests were decided."""
        links, costs = self.links[:requests], self.costs[:requests]
        for cause, moved, size, cost in self.moves:
            if cause < requests:
                links[moved], costs[moved] = size, cost
        return RunResult(links, costs, self.seconds[:requests], self.gaps[:requests])


@dataclass(frozen=True)
class EvaluationRun:
    workload: Workload
    algorithm: AlgorithmConfig
    point: SweepPoint | None = None

    def __str__(self) -> str:
        point = f", {self.point.parameter} {self.point.value}" if self.point else ""
        size = len(self.workload.sessions)
        return f"{self.algorithm} on {self.workload.network.name}, {size:,} requests{point}"

    @cached_property
    def key(self) -> str:
        """A digest of all that the result depends on."""
        parts = (
            self.workload.digest,
            self.point,
            self.algorithm,
            self.algorithm.source,
            _code_digest(),
        )
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]

    def execute(self, progress: Callable[[], object]) -> RunResult:
        try:
            return self._measure(progress)
        except Exception as error:
            if self.algorithm.plugins is None:
                raise
            raise OktopusError(f"{self} failed: {describe_failure(error)}.") from None

    def _measure(self, progress: Callable[[], object]) -> RunResult:
        workload = self.point.of(self.workload) if self.point else self.workload
        planner = self.algorithm.planner(workload)
        planner.warm_up()
        times = [time.process_time()]
        outcomes = []
        for session in workload.sessions:
            outcomes.append(planner.admit(session))
            times.append(time.process_time())
            progress()
        admitted = [each if isinstance(each, Admitted) else None for each in outcomes]
        number = {session.id: i for i, session in enumerate(workload.sessions)}
        return RunResult(
            [len(each.graph.hops) if each else None for each in admitted],
            [each.routing_cost if each else 0.0 for each in admitted],
            [round(end - start, 6) for start, end in pairwise(times)],
            [each.gap if each else None for each in admitted],
            [
                (cause, number[moved.session.id], len(moved.graph.hops), moved.routing_cost)
                for cause, each in enumerate(admitted)
                for moved in (each.moved if each else ())
            ],
            [x.message for x in outcomes if isinstance(x, Refused) and x.code == "invalid_graph"],
        )


@cache
def _code_digest() -> str:
    """A digest of the source that decides a result, so that runs are repeated when it changes."""
    package = Path(__file__).parents[1]
    files = sorted(file for pattern in _DECISIVE_SOURCE for file in package.glob(pattern))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
