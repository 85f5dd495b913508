"""The controller's record of a session, and the part of it that outlives the process."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from oktopus_ryu.formats.text import counted
from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.ledger import Reservation
from oktopus_ryu.model.outcome import Bound
from oktopus_ryu.model.session import Session
from oktopus_ryu.rules.compiler import GraphFlows
from oktopus_ryu.rules.entries import GraphVersion


class Stored(NamedTuple):
    session: Session
    owner: GraphVersion
    graph: DistributionGraph
    served: tuple[str, ...]
    members: tuple[str, ...]
    lower_bound: Bound | None


class Retired(NamedTuple):
    """An old version's entries, which stay until its last packets have left the network."""

    rules: GraphFlows
    holdings: list[Reservation]


@dataclass(eq=False)
class Record:
    session: Session
    owner: GraphVersion
    graph: DistributionGraph = field(default_factory=DistributionGraph)
    served: tuple[str, ...] = ()
    """The nodes that the graph delivers to."""
    members: tuple[str, ...] = ()
    lower_bound: Bound | None = None
    rules: GraphFlows = field(default_factory=dict)
    retired: dict[int, Retired] = field(default_factory=dict)
    installing: bool = False
    cause: str | None = None
    """Why some receiver is not served."""
    doubt: str | None = None
    """Why it is not known which version packets follow. Until it is, the graph must not change."""

    @property
    def address(self) -> str:
        return self.session.address

    @property
    def wanted(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.session.destinations + self.members))

    @property
    def size(self) -> str:
        return counted(len(self.graph.hops), "link")

    def serving(self, nodes: tuple[str, ...]) -> Session:
        """The session as a solver sees it, with just these destinations."""
        return replace(self.session, destinations=nodes)

    def stored(self) -> Stored:
        return Stored(
            self.session, self.owner, self.graph, self.served, self.members, self.lower_bound
        )
