"""What becomes of a request: it is admitted with a graph, or refused with a cause."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.spare import SpareBandwidth


@dataclass(frozen=True)
class Bound:
    """A proven bound, and the quantity that it bounds, in words."""

    value: float
    of: str

    @property
    def is_on_cost(self) -> bool:
        return self.of.removeprefix("the ").startswith("routing cost")

    @property
    def applies_to(self) -> str:
        """Completes "no ... could cost less". After a join, a whole new route might."""
        return "route that keeps the installed branches" if "installed" in self.of else "route"


@dataclass(frozen=True)
class Admitted:
    session: Session
    graph: DistributionGraph
    routing_cost: float
    """The sum, over the links crossed, of each one's cost times the rate of the stage on it."""
    lower_bound: Bound | None = None
    gap: float | None = None
    """The share by which the graph may exceed the objective's optimum, if that is proven."""
    moved: tuple["Admitted", ...] = ()
    """The new graphs of the sessions that were moved to make room for it, in their order."""
    was_moved: bool = False
    """In a plan: it left its first graph to make room for a later request."""


@dataclass(frozen=True)
class Refused:
    session: Session
    code: str
    message: str
    details: Mapping[str, Any] = field(default_factory=dict)
    """The scarce thing and what would have fitted, as JSON values."""


Outcome = Admitted | Refused


@dataclass(frozen=True)
class Plan:
    """The outcomes of a list of requests, in their order."""

    algorithm: str
    outcomes: tuple[Outcome, ...]
    max_link_load: float
    solve_seconds: float
    upper_bound: Bound | None = None
    """From a batch: a bound on the value that any plan can admit."""
    gap: float | None = None
    """From an exact batch: the share by which the plan may miss the joint optimum."""
    protection_cost: float = 0.0
    """The sum, over the links, of each one's cost times the bandwidth that it keeps for detours."""

    @property
    def admitted(self) -> list[Admitted]:
        return [outcome for outcome in self.outcomes if isinstance(outcome, Admitted)]

    @property
    def routing_cost(self) -> float:
        return sum(each.routing_cost for each in self.admitted)

    @property
    def admitted_bandwidth(self) -> int:
        return sum(each.session.bandwidth for each in self.admitted)

    @property
    def admitted_value(self) -> float:
        return sum(each.session.value for each in self.admitted)

    @property
    def mean_links(self) -> float:
        sizes = [len(each.graph.hops) for each in self.admitted]
        return sum(sizes) / len(sizes) if sizes else 0.0

    def spare(self, network: Network) -> SpareBandwidth:
        """What the links must keep for the detours of these sessions."""
        spare = SpareBandwidth()
        for each in self.admitted:
            spare.book(network, each.session, each.graph)
        return spare
