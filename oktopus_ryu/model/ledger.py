"""The ledger: what each admitted session holds, and which parts are out of order.

Rates are whole numbers of bit/s and other resources are summed as fractions, so releasing a
session restores the books exactly.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from oktopus_ryu.model.graph import DistributionGraph, Vertex
from oktopus_ryu.model.network import Floats, Ints, Network
from oktopus_ryu.model.session import Session


@dataclass(frozen=True)
class Terms:
    """Costs and usage for one session, where they differ from the network's.

    Arrays are indexed by link or instance id. Costs are per bit/s, like a link's own.
    """

    link_cost: Floats | None = None
    instance_cost: Floats | None = None
    link_usage: Floats | None = None
    """The whole bit/s that one crossing takes, in place of the session's bandwidth."""
    instance_usage: Mapping[int, Mapping[str, float]] = field(default_factory=dict)
    """The resources that one pass takes, in place of the session's resource map."""

    def resources(self, session: Session, instance_id: int, service: str) -> Mapping[str, float]:
        return self.instance_usage.get(instance_id, session.resources.get(service, {}))


NO_TERMS = Terms()


@dataclass(frozen=True)
class Holding:
    """One session's entry in the ledger. An id stands once for each time that it is used."""

    session: Session
    graph: DistributionGraph
    terms: Terms
    links: Ints
    instances: Ints
    nodes: Ints


class Ledger:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.holdings: dict[str, Holding] = {}
        self.link_used = np.zeros(len(network.links))
        self.instance_used = np.zeros(len(network.instances))
        self.table_used = np.zeros(len(network.nodes))
        self.resources_used: dict[tuple[int, str], Fraction] = {}
        self.link_up = np.ones(len(network.links), dtype=np.bool_)
        self.instance_up = np.ones(len(network.instances), dtype=np.bool_)
        self.node_up = np.ones(len(network.nodes), dtype=np.bool_)
        """False where no entry can be added or changed."""
        self._leaving: dict[str, Holding] = {}
        self._avoided_by: defaultdict[str, set[str]] = defaultdict(set)

    def reserve(self, session: Session, graph: DistributionGraph, terms: Terms = NO_TERMS) -> None:
        """Book a graph. Whether it fits is the verifier's question."""
        if session.address in self.holdings:
            raise KeyError(f"{session.address} is already in the ledger")
        self.holdings[session.address] = self._take(session, graph, graph.vertices(session), terms)
        for other in session.avoid.sessions:
            self._avoided_by[other].add(session.address)

    def release(self, address: str) -> Holding:
        holding = self.holdings.pop(address)
        self._book(holding, -1)
        for other in set(holding.session.avoid.sessions):
            self._avoided_by[other].discard(address)
            if not self._avoided_by[other]:
                del self._avoided_by[other]
        return holding

    def hold(
        self, session: Session, graph: DistributionGraph, vertices: Iterable[Vertex]
    ) -> Holding:
        """Book the arcs and entries of a session's old graph, beside its new one."""
        holding = self._take(session, graph, vertices, NO_TERMS)
        if graph.hops:
            self._leaving[session.address] = holding
        return holding

    def let_go(self, holding: Holding) -> None:
        """Undo a `hold`."""
        self._book(holding, -1)
        if self._leaving.get(holding.session.address) is holding:
            del self._leaving[holding.session.address]

    def grow(self, network: Network) -> None:
        """Move to a network that has more nodes or links after the same ones. They start down."""
        links = (0, len(network.links) - len(self.network.links))
        nodes = (0, len(network.nodes) - len(self.network.nodes))
        self.link_used, self.link_up = np.pad(self.link_used, links), np.pad(self.link_up, links)
        self.table_used, self.node_up = np.pad(self.table_used, nodes), np.pad(self.node_up, nodes)
        self.network = network

    def rivals(self, session: Session) -> list[Holding]:
        """The admitted sessions that this one avoids, or that avoid it."""
        addresses = {*session.avoid.sessions, *self._avoided_by.get(session.address, ())}
        addresses.discard(session.address)
        books = (self.holdings, self._leaving)
        return [book[a] for a in sorted(addresses) for book in books if a in book]

    @property
    def max_link_load(self) -> float:
        return float((self.link_used / self.network.link_capacity).max(initial=0.0))

    def _take(
        self, session: Session, graph: DistributionGraph, vertices: Iterable[Vertex], terms: Terms
    ) -> Holding:
        network = self.network
        links = [network.link_ids[hop.link] for hop in graph.hops]
        instances = [network.instance_ids[visit.instance] for visit in graph.visits]
        nodes = [network.node_ids[node] for node, _ in vertices]
        holding = Holding(session, graph, terms, _ints(links), _ints(instances), _ints(nodes))
        self._book(holding, +1)
        return holding

    def _book(self, holding: Holding, sign: int) -> None:
        session, usage = holding.session, holding.terms.link_usage
        rate = float(session.bandwidth) if usage is None else usage[holding.links]
        np.add.at(self.link_used, holding.links, sign * rate)
        np.add.at(self.instance_used, holding.instances, sign * float(session.bandwidth))
        np.add.at(self.table_used, holding.nodes, float(sign))
        for instance_id, visit in zip(
            holding.instances.tolist(), holding.graph.visits, strict=True
        ):
            needs = holding.terms.resources(session, instance_id, visit.service)
            for resource, amount in needs.items():
                key = (instance_id, resource)
                total = self.resources_used.pop(key, Fraction()) + sign * exact(amount)
                if total:
                    self.resources_used[key] = total


def exact(amount: float) -> Fraction:
    """A finite amount as its author wrote it, so that three times 0.1 fits into 0.3."""
    return Fraction(f"{amount:.12g}")


def _ints(ids: list[int]) -> Ints:
    return np.array(ids, dtype=np.int64)
