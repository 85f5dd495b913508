"""The ledger: the bandwidth, service capacity and flow entries that each session has reserved.

Rates are whole numbers of bit/s and other resources are summed as fractions, so releasing a
session restores the totals exactly.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from oktopus_ryu.model.addresses import Channel
from oktopus_ryu.model.availability import Availability
from oktopus_ryu.model.graph import DistributionGraph, EntryPoint, arc_rates, uses_beyond
from oktopus_ryu.model.network import Floats, Ints, Network
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.spare import SpareBandwidth


@dataclass(frozen=True)
class Terms:
    """Costs and usage for one session, where they differ from the network's.

    Arrays are indexed by link or instance id. Costs are per bit/s, like a link's own.
    """

    link_cost: Floats | None = None
    instance_cost: Floats | None = None
    link_usage: Floats | None = None
    """The whole bit/s that one crossing takes, in place of the session's bandwidth. A stage at
    another rate takes its share of that, rounded up."""
    instance_usage: Mapping[int, Mapping[str, float]] = field(default_factory=dict)
    """The resources that one pass takes, in place of the session's resource map."""
    barred_instances: frozenset[int] = frozenset()
    """Those that this session must not visit."""
    barred_nodes: frozenset[int] = frozenset()
    """Those on which it must add no entry, as on a node that is down."""

    @property
    def by_functions(self) -> bool:
        """Whether a script's functions gave them, for the load that there was at the time."""
        return self.link_cost is not None or self.link_usage is not None

    def resources(self, session: Session, instance_id: int, service: str) -> Mapping[str, float]:
        return self.instance_usage.get(instance_id, session.resources.get(service, {}))


NO_TERMS = Terms()


@dataclass(frozen=True, eq=False)
class Reservation:
    """One session's entry in the ledger. An id stands once for each time that it is used."""

    session: Session
    graph: DistributionGraph
    terms: Terms
    links: Ints
    instances: Ints
    nodes: Ints

    @classmethod
    def of(
        cls,
        network: Network,
        session: Session,
        graph: DistributionGraph,
        vertices: Iterable[EntryPoint] | None = None,
        terms: Terms = NO_TERMS,
    ) -> "Reservation":
        """Without `vertices`, every vertex and detour of the graph takes an entry."""
        links = graph.hop_ids(network).links
        instances = _ints([network.instance_ids[visit[:2]] for visit in graph.visits])
        if vertices is None and session.all_destinations:
            others = [session.source] + [detour.hop.target for detour in graph.detours]
            root_and_merge_points = _ints([network.node_ids[node] for node in others])
            heads = network.link_target[links], network.instance_node[instances]
            nodes = np.concatenate((root_and_merge_points, *heads))
        else:
            nodes = _ints([network.node_ids[node] for node, _ in vertices or ()])
        return cls(session, graph, terms, links, instances, nodes)


class Ledger:
    def __init__(self, network: Network, availability: Availability | None = None) -> None:
        self.network = network
        self.availability = availability or Availability(network)
        """Goes with the ledger to whoever must know what is free. The ledger never changes it."""
        self.reservations: dict[str, Reservation] = {}
        self.link_used = np.zeros(len(network.links))
        """The spare bandwidth included."""
        self.spare = SpareBandwidth()
        self.instance_used = np.zeros(len(network.instances))
        self.table_used = np.zeros(len(network.nodes))
        self.resources_used: dict[tuple[int, str], Fraction] = {}
        self.proxies = [i for i, each in enumerate(network.instances) if each.attach == "proxy"]
        """The ids of the instances that are attached as proxies."""
        self._proxy_visits: dict[str, Counter[tuple[int, Channel]]] = {}
        self._old_graphs: dict[str, list[Reservation]] = {}
        self._transitional: dict[Reservation, Reservation] = {}
        """Each as it was handed out, and as it is booked since the network last shrank."""
        self._held: dict[str, Reservation] = {}
        self._held_surplus: dict[str, Reservation] = {}
        """The part of each held reservation that the session's present one does not cover."""
        self._stale_entries: dict[str, int] = {}
        self._avoided_by: defaultdict[str, set[str]] = defaultdict(set)

    def reserve(self, session: Session, graph: DistributionGraph, terms: Terms = NO_TERMS) -> None:
        """Reserve a graph. Whether it fits is the verifier's question."""
        if session.id in self.reservations:
            raise KeyError(f"{session.id} is already in the ledger")
        self.reservations[session.id] = self._take(session, graph, None, terms)
        for other in session.avoid.sessions:
            self._avoided_by[other].add(session.id)
        if held := self._held.get(session.id):
            nodes = Counter(node for node, _ in held.graph.entries(held.session))
            nodes -= Counter(node for node, _ in graph.entries(session))
            self._held_surplus[session.id] = self.reserve_transitional(
                held.session,
                uses_beyond(held.session, held.graph, session, graph),
                ((node, 0) for node in nodes.elements() if node in self.network.node_ids),
            )

    def release(self, session_id: str) -> Reservation:
        reservation = self.reservations.pop(session_id)
        self._book(reservation, -1)
        self._release_surplus(session_id)
        for other in set(reservation.session.avoid.sessions):
            self._avoided_by[other].discard(session_id)
            if not self._avoided_by[other]:
                del self._avoided_by[other]
        return reservation

    def hold(self, session_id: str) -> None:
        """Until `end_hold`, keep what a session has now from others, even if it reserves less."""
        self._held[session_id] = self.reservations[session_id]

    def end_hold(self, session_id: str) -> None:
        del self._held[session_id]
        self._release_surplus(session_id)

    def reserve_transitional(
        self, session: Session, graph: DistributionGraph, vertices: Iterable[EntryPoint]
    ) -> Reservation:
        """Reserve parts of an old graph beside the session's own, as during a change."""
        reservation = self._take(session, graph, vertices, NO_TERMS)
        self._transitional[reservation] = reservation
        if graph.hops:
            self._old_graphs.setdefault(session.id, []).append(reservation)
        return reservation

    def release_transitional(self, reservation: Reservation) -> None:
        reservation = self._transitional.pop(reservation)
        self._book(reservation, -1)
        session_id = reservation.session.id
        if others := [r for r in self._old_graphs.pop(session_id, ()) if r is not reservation]:
            self._old_graphs[session_id] = others

    def set_stale_entries(self, node: str, count: int) -> None:
        """Count entries that belong to no reservation but still take room in a node's table."""
        self.table_used[self.network.node_ids[node]] += count - self._stale_entries.get(node, 0)
        self._stale_entries[node] = count

    def grow(self, network: Network) -> None:
        """Move to a network that has more nodes or links after the same ones."""
        self.link_used = np.pad(self.link_used, (0, len(network.links) - len(self.link_used)))
        self.table_used = np.pad(self.table_used, (0, len(network.nodes) - len(self.table_used)))
        self.network = network

    def shrink(self, network: Network) -> None:
        """Move to a network that lacks some nodes and links, and give up what was held on them."""
        old = self.network
        nodes, links = network.ids_in(old)
        same_ids = sum(i == before for i, before in enumerate(nodes))
        renumbered = [
            each
            for each in (*self.reservations.values(), *self._transitional.values())
            if len(links) < len(old.links) or (each.nodes >= same_ids).any()
        ]
        for each in renumbered:
            self._book(each, -1)
        self.link_used, self.table_used = self.link_used[links], self.table_used[nodes]
        self.network = network
        anew = {}
        for each in renumbered:
            names = (old.nodes[i].name for i in each.nodes)
            entries = [(name, 0) for name in names if name in network.node_ids]
            anew[each] = self._take(each.session, each.graph.within(network), entries, NO_TERMS)
        self.reservations |= {i: anew.get(each, each) for i, each in self.reservations.items()}
        self._transitional = {k: anew.get(each, each) for k, each in self._transitional.items()}
        for graphs in self._old_graphs.values():
            graphs[:] = [anew.get(each, each) for each in graphs]
        self._held = {i: replace(e, graph=e.graph.within(network)) for i, e in self._held.items()}
        self._stale_entries = {
            n: c for n, c in self._stale_entries.items() if n in network.node_ids
        }

    def rivals(self, session: Session) -> list[Reservation]:
        """The admitted sessions that this one must be link-disjoint from, by either's wish."""
        if not session.avoid.sessions and not self._avoided_by:
            return []
        ids = {*session.avoid.sessions, *self._avoided_by.get(session.id, ())}
        ids.discard(session.id)
        present = [self.reservations[each] for each in sorted(ids) if each in self.reservations]
        return present + [old for each in sorted(ids) for old in self._old_graphs.get(each, ())]

    def proxy_users(self, session: Session) -> list[tuple[int, Channel]]:
        """Each proxy that another session of the same group visits, in transitional graphs too."""
        visits = self._proxy_visits.get(session.address, ())
        return [(i, channel) for i, channel in visits if channel != session.channel]

    @property
    def max_link_load(self) -> float:
        return float((self.link_used / self.network.link_capacity).max(initial=0.0))

    @property
    def protection_cost(self) -> float:
        return self.spare.cost(self.network)

    def _release_surplus(self, session_id: str) -> None:
        if surplus := self._held_surplus.pop(session_id, None):
            self.release_transitional(surplus)

    def _take(
        self,
        session: Session,
        graph: DistributionGraph,
        vertices: Iterable[EntryPoint] | None,
        terms: Terms,
    ) -> Reservation:
        reservation = Reservation.of(self.network, session, graph, vertices, terms)
        self._book(reservation, +1)
        return reservation

    def _book(self, reservation: Reservation, sign: int) -> None:
        session, usage = reservation.session, reservation.terms.link_usage
        on_links: Floats | float = float(session.bandwidth)
        on_instances = on_links
        if not session.is_plain:
            on_links = np.array(arc_rates(session, reservation.graph.hops), dtype=float)
            on_instances = np.array(arc_rates(session, reservation.graph.visits), dtype=float)
        if usage is not None:
            on_links = np.ceil(usage[reservation.links] * (on_links / session.bandwidth))
        np.add.at(self.link_used, reservation.links, sign * on_links)
        np.add.at(self.instance_used, reservation.instances, sign * on_instances)
        np.add.at(self.table_used, reservation.nodes, float(sign))
        if session.resources or reservation.terms.instance_usage:
            self._book_resources(reservation, sign)
        for i, growth in self.spare.book(self.network, session, reservation.graph, sign):
            self.link_used[i] += growth
        if self.proxies:
            self._book_proxies(reservation, sign)

    def _book_resources(self, reservation: Reservation, sign: int) -> None:
        for instance_id, visit in zip(
            reservation.instances.tolist(), reservation.graph.visits, strict=True
        ):
            needs = reservation.terms.resources(reservation.session, instance_id, visit.service)
            for resource, amount in needs.items():
                key = (instance_id, resource)
                total = self.resources_used.pop(key, Fraction()) + sign * exact(amount)
                if total:
                    self.resources_used[key] = total

    def _book_proxies(self, reservation: Reservation, sign: int) -> None:
        session = reservation.session
        visits = self._proxy_visits.pop(session.address, Counter())
        for i in reservation.instances.tolist():
            if self.network.instances[i].attach == "proxy":
                visits[i, session.channel] += sign
        if remaining := +visits:
            self._proxy_visits[session.address] = remaining


def exact(amount: float) -> Fraction:
    """A finite amount as its author wrote it, so that three times 0.1 fits into 0.3."""
    return Fraction(f"{amount:.12g}")


def _ints(ids: list[int]) -> Ints:
    return np.array(ids, dtype=np.int64)
