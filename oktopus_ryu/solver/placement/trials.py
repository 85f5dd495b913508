"""Judges placements by planning the requests on them, within a budget of work.

Work is counted from the sizes of things and never from a clock, so each run gives the same answer.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from random import Random
from typing import NamedTuple

from oktopus_ryu.model.ledger import Ledger, Reservation
from oktopus_ryu.model.network import Floats, Network
from oktopus_ryu.model.outcome import Plan
from oktopus_ryu.model.session import Session
from oktopus_ryu.solver.placement.inventory import Inventory, Placement
from oktopus_ryu.solver.planner import Planner

SAMPLE = 1000
"""With more requests, the search works on this many, in a network with as much less capacity."""

# A unit of work is roughly a microsecond.
_WORK_PER_PLAN = 1500
_WORK_PER_REQUEST = 150
_WORK_PER_ARC = 0.7
_REFUSAL_IN_REQUESTS = 4
_MOVE_IN_REQUESTS = 2


class Score(NamedTuple):
    """Less is better, field by field."""

    refused_value: float
    routing_cost: float
    moved: int = 0


@dataclass
class Budget:
    total: float
    progress: Callable[[float], object]
    """Told the share that is spent."""
    spent: float = 0.0

    @property
    def share_spent(self) -> float:
        return min(self.spent / self.total, 1.0)

    def spend(self, work: float) -> None:
        self.spent += work
        self.progress(self.share_spent)


def plan_on(
    network: Network, sessions: Sequence[Session], progress: Callable[[], object] = lambda: None
) -> Plan:
    """What `oktopus plan` does by default."""
    return Planner(Ledger(network)).plan(sessions, progress=lambda *_: progress())


def score_of(plan: Plan, moved: int = 0) -> Score:
    """Rounded, so that the order of a sum's terms decides nothing."""
    refused = math.fsum(each.session.value for each in plan.outcomes) - math.fsum(
        each.session.value for each in plan.admitted
    )
    return Score(float(f"{refused:.10g}"), float(f"{plan.routing_cost:.12g}"), moved)


def sample_of(sessions: Sequence[Session]) -> list[Session]:
    """The same few in each run, in their order."""
    chosen = Random(0).sample(range(len(sessions)), min(SAMPLE, len(sessions)))
    return [sessions[i] for i in sorted(chosen)]


def plan_work(network: Network, sessions: Sequence[Session]) -> float:
    """Of a plan that refuses and moves nothing."""
    arcs = len(network.links) * sum(len(each.tree.stages) for each in sessions)
    return _WORK_PER_PLAN + _WORK_PER_REQUEST * len(sessions) + _WORK_PER_ARC * arcs


class _CountingLedger(Ledger):
    """In a plan, a session is released only for an attempt to move it, which is work too."""

    releases = 0

    def release(self, session_id: str) -> Reservation:
        self.releases += 1
        return super().release(session_id)


class Trials:
    def __init__(self, inventory: Inventory, sessions: Sequence[Session], budget: Budget) -> None:
        self.inventory = inventory
        self.sessions = sample_of(sessions)
        self.scores: dict[Placement, Score] = {}
        self.link_loads: dict[Placement, Floats] = {}
        """For each placement, the share of each link's capacity that its plan takes."""
        self._budget = budget
        self._share = len(self.sessions) / len(sessions)
        self._work = plan_work(inventory.given, self.sessions)

    @property
    def ranking(self) -> list[Placement]:
        """The best first."""
        return sorted(self.scores, key=self.scores.__getitem__)

    def judge(self, placement: Placement) -> Score:
        if placement not in self.scores:
            network = self.inventory.network(placement)
            if self._share < 1:
                network = _scaled_down(network, self._share, self.sessions)
            ledger = _CountingLedger(network)
            plan = Planner(ledger).plan(self.sessions)
            self.scores[placement] = score_of(plan, self.inventory.moved(placement))
            self.link_loads[placement] = ledger.link_used / network.link_capacity
            extra = _REFUSAL_IN_REQUESTS * (len(self.sessions) - len(plan.admitted))
            extra += _MOVE_IN_REQUESTS * ledger.releases
            self._budget.spend(self._work * (1 + extra / len(self.sessions)))
        return self.scores[placement]


def _scaled_down(network: Network, share: float, sessions: Sequence[Session]) -> Network:
    """A share of every capacity, but not so little that a request no longer fits by itself."""
    rate = max(stage.rate for each in sessions for stage in each.tree.stages)
    classes = max(len(each.tree.stages) for each in sessions)
    needs: dict[str, float] = {}
    for amounts in (amounts for each in sessions for amounts in each.resources.values()):
        needs |= {name: max(amount, needs.get(name, 0)) for name, amount in amounts.items()}

    def scaled(capacity: float, least: float) -> float:
        return max(capacity * share, min(capacity, least))

    return network.replace(
        nodes=[
            replace(each, table_size=each.table_size and round(scaled(each.table_size, classes)))
            for each in network.nodes
        ],
        links=[replace(each, capacity=scaled(each.capacity, rate)) for each in network.links],
        instances=[
            replace(
                each,
                capacity=scaled(each.capacity, rate),
                resources={r: scaled(n, needs.get(r, 0)) for r, n in each.resources.items()},
            )
            for each in network.instances
        ],
    )
