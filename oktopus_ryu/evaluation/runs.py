"""A run: one algorithm takes the requests of one workload in their order, on an empty network."""

import hashlib
import inspect
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from itertools import pairwise
from pathlib import Path

from oktopus_ryu.evaluation.sweeps import Point
from oktopus_ryu.formats.workload import Workload
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.outcome import Admitted
from oktopus_ryu.solver.planner import Planner
from oktopus_ryu.solver.registry import find_algorithm


@dataclass(frozen=True)
class Record:
    """An entry for each request. No decision depends on a later request, so the first n entries
    are the record of the first n requests."""

    links: list[int | None]
    """None for a request that was refused."""
    costs: list[float]
    seconds: list[float]
    """CPU time, which other work on the machine hardly changes."""
    gaps: list[float | None]


@dataclass(frozen=True)
class Run:
    workload: Workload
    algorithm: str
    point: Point | None = None

    def __str__(self) -> str:
        point = f", {self.point.parameter} {self.point.value}" if self.point else ""
        size = len(self.workload.sessions)
        return f"{self.algorithm} on {self.workload.network.name}, {size:,} requests{point}"

    @property
    def key(self) -> str:
        """A digest of all that the record depends on."""
        parts = (self.workload.digest, self.point, self.algorithm, _code_digest(self.algorithm))
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]

    def execute(self, progress: Callable[[], object]) -> Record:
        workload = self.point.of(self.workload) if self.point else self.workload
        planner = Planner(Ledger(workload.network), self.algorithm)
        planner.warm_up()
        times = [time.process_time()]
        admitted = []
        for session in workload.sessions:
            outcome = planner.admit(session)
            admitted.append(outcome if isinstance(outcome, Admitted) else None)
            times.append(time.process_time())
            progress()
        return Record(
            [len(each.graph.hops) if each else None for each in admitted],
            [each.routing_cost if each else 0.0 for each in admitted],
            [round(end - start, 6) for start, end in pairwise(times)],
            [each.gap if each else None for each in admitted],
        )


@cache
def _code_digest(algorithm: str) -> str:
    """Of the release and the algorithm's own source, so that an edited algorithm runs again."""
    source = Path(inspect.getfile(find_algorithm(algorithm)))
    shared = source.parent == Path(inspect.getfile(Planner)).parent
    files = [source] if shared else sorted(source.parent.glob("*.py"))
    text = version("oktopus-ryu").encode() + b"".join(file.read_bytes() for file in files)
    return hashlib.sha256(text).hexdigest()
