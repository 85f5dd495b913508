"""A run: one algorithm takes the requests of one workload in their order, on an empty network."""

import hashlib
import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from oktopus_ryu.evaluation.sweeps import SweepPoint
from oktopus_ryu.formats.workload import Workload
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Admitted
from oktopus_ryu.solver.planner import Planner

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
    """An algorithm with its settings."""

    name: str
    settings: tuple[tuple[str, Any], ...] = ()

    def __str__(self) -> str:
        return ":".join([self.name, *(f"{key}={json.dumps(v)}" for key, v in self.settings)])

    def planner(self, network: Network) -> Planner:
        return Planner(Ledger(network), self.name, dict(self.settings))


@dataclass(frozen=True)
class RunResult:
    """What a run measured, with an entry for each request.

    No decision depends on a later request, so the first n entries are the result of the first n
    requests.
    """

    links: list[int | None]
    """None for a request that was refused."""
    costs: list[float]
    seconds: list[float]
    """CPU time, which other work on the machine hardly changes."""
    gaps: list[float | None]


@dataclass(frozen=True)
class EvaluationRun:
    workload: Workload
    algorithm: AlgorithmConfig
    point: SweepPoint | None = None

    def __str__(self) -> str:
        point = f", {self.point.parameter} {self.point.value}" if self.point else ""
        size = len(self.workload.sessions)
        return f"{self.algorithm} on {self.workload.network.name}, {size:,} requests{point}"

    @property
    def key(self) -> str:
        """A digest of all that the result depends on."""
        parts = (self.workload.digest, self.point, self.algorithm, _code_digest())
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]

    def execute(self, progress: Callable[[], object]) -> RunResult:
        workload = self.point.of(self.workload) if self.point else self.workload
        planner = self.algorithm.planner(workload.network)
        planner.warm_up()
        times = [time.process_time()]
        admitted = []
        for session in workload.sessions:
            outcome = planner.admit(session)
            admitted.append(outcome if isinstance(outcome, Admitted) else None)
            times.append(time.process_time())
            progress()
        return RunResult(
            [len(each.graph.hops) if each else None for each in admitted],
            [each.routing_cost if each else 0.0 for each in admitted],
            [round(end - start, 6) for start, end in pairwise(times)],
            [each.gap if each else None for each in admitted],
        )


@cache
def _code_digest() -> str:
    """A digest of the source that decides a result, so that runs are repeated when it changes."""
    package = Path(__file__).parents[1]
    files = sorted(file for pattern in _DECISIVE_SOURCE for file in package.glob(pattern))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
