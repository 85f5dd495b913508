"""Which sessions use each link, instance and table, and which of them might do with less of it.

Parts are numbered as in the layered graph: links, then instances, then tables.

A full link usually belongs to a *cut*: it leads into a set of nodes, and all other links into that
set are full too. A session can then give up some of the link only if it enters the set more often
than its receivers and its chain require. That rules most sessions out without a solver.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from itertools import repeat, takewhile

import numpy as np

from oktopus_ryu.model.graph import arc_rates
from oktopus_ryu.model.ledger import Ledger, Reservation
from oktopus_ryu.model.network import Floats, Network
from oktopus_ryu.model.session import Session
from oktopus_ryu.solver.algorithms.plus.arrays import Mask
from oktopus_ryu.solver.algorithms.plus.distances import shortest_paths
from oktopus_ryu.solver.algorithms.plus.layered_graph import LayeredGraph

_CUTS_CACHED = 64


@dataclass(eq=False)
class Occupant:
    """An admitted session, for as long as it keeps its graph."""

    reservation: Reservation
    uses: Counter[int]
    """How often it uses each part that has a limit."""
    least_rate: int
    highest_rate: int
    gone: bool = False
    """It has ended, or has another graph now."""
    failed_to_leave: dict[int, int] = field(default_factory=dict)
    """For each part that it could not be moved off, `Occupancy.releases` at the time."""

    @property
    def session(self) -> Session:
        return self.reservation.session


class Occupancy:
    """An index of a ledger's sessions, as they were at the last call of `update`."""

    def __init__(self, ledger: Ledger) -> None:
        self.releases = 0
        """How many sessions have ended, or have changed their request."""
        self._ledger = ledger
        self._network = network = ledger.network
        self._first_instance = len(network.links)
        self._first_table = self._first_instance + len(network.instances)
        instances = np.ones(len(network.instances), dtype=np.bool_)  # Of named resources too.
        self._can_fill = np.concatenate(
            [network.link_capacity < np.inf, instances, network.table_size < np.inf]
        )
        self._occupants: dict[str, Occupant] = {}
        self._users: defaultdict[int, dict[Occupant, None]] = defaultdict(dict)
        """The occupants of each part, oldest first."""
        self._cuts: dict[bytes, _Cut] = {}

    def update(self) -> set[int]:
        """Catch up with the ledger. Returns the parts that have gained a user."""
        reservations, occupants = self._ledger.reservations, self._occupants

        def is_new(reservation: Reservation) -> bool:
            known = occupants.get(reservation.session.id)
            return known is None or known.reservation is not reservation

        gained: set[int] = set()
        # The ledger lists its sessions in the order of their last reservation.
        for new in reversed(list(takewhile(is_new, reversed(reservations.values())))):
            known = occupants.get(new.session.id)
            if known and known.reservation.graph is new.graph and known.session == new.session:
                known.reservation = new
                continue
            occupant = self._add(new)
            if known:
                self._remove(known)
            if known and known.session == new.session:
                occupant.failed_to_leave = known.failed_to_leave
                gained.update(p for p, n in occupant.uses.items() if n > known.uses.get(p, 0))
            else:
                self.releases += known is not None
                gained.update(occupant.uses)
        if len(occupants) > len(reservations):
            for session_id in occupants.keys() - reservations.keys():
                self._remove(occupants.pop(session_id))
                self.releases += 1
        return gained

    def might_leave(self, part: int) -> list[Occupant]:
        """The users of a part, oldest first, but for those that are proved to need all they use."""
        users = self._users[part]
        if part >= self._first_table:
            node = self._network.nodes[part - self._first_table].name
            return [each for each in users if each.uses[part] > _entries_needed(each.session, node)]
        if part >= self._first_instance:
            widest = self._widest_other_instance(part - self._first_instance)
            return [each for each in users if each.least_rate <= widest]
        widest, cuts = self._widest_way_round(part)
        able = list(users)
        for cut in cuts:
            able = [each for each in able if each.least_rate <= widest or cut[each]]
        return able

    def _add(self, reservation: Reservation) -> Occupant:
        instances, tables = reservation.instances, reservation.nodes
        parts = np.concatenate(
            [reservation.links, self._first_instance + instances, self._first_table + tables]
        )
        uses = Counter(parts[self._can_fill[parts]].tolist())
        rates = [stage.rate for stage in reservation.session.tree.stages]
        occupant = Occupant(reservation, uses, min(rates), max(rates))
        self._occupants[reservation.session.id] = occupant
        for part in uses:
            self._users[part][occupant] = None
        return occupant

    def _remove(self, occupant: Occupant) -> None:
        occupant.gone = True
        for part in occupant.uses:
            del self._users[part][occupant]

    def _widest_other_instance(self, i: int) -> float:
        network, ledger = self._network, self._ledger
        others = network.instances_of[network.instances[i].service]
        others = others[(others != i) & ledger.availability.instance_up[others]]
        return float((network.instance_capacity - ledger.instance_used)[others].max(initial=0.0))

    def _widest_way_round(self, link: int) -> tuple[float, list["_Cut"]]:
        """The most bit/s that fit round a link, and the two cuts that stop more: by each end."""
        network, ledger, layer = self._network, self._ledger, self._layer
        free = np.where(ledger.availability.link_up, network.link_capacity - ledger.link_used, 0.0)
        free[link] = 0.0
        narrowness = -free[layer.part]
        tail, head = int(network.link_source[link]), int(network.link_target[link])
        to_head, _ = shortest_paths(layer.backward, narrowness, head, bottleneck=True)
        from_tail, _ = shortest_paths(layer.forward, narrowness, tail, bottleneck=True)
        narrowest = to_head[tail]
        if narrowest == -np.inf:
            return np.inf, []
        return -narrowest, [self._cut(to_head < narrowest), self._cut(from_tail >= narrowest)]

    def _cut(self, inside: Mask) -> "_Cut":
        key, cuts = inside.tobytes(), self._cuts
        cut = cuts.pop(key, None)
        if cut is None or len(cut) > 2 * len(self._occupants):  # Then most of those have gone.
            cut = _Cut(self._network, inside)
        cuts[key] = cut
        if len(cuts) > _CUTS_CACHED:
            del cuts[next(iter(cuts))]
        return cut

    @cached_property
    def _layer(self) -> LayeredGraph:
        return LayeredGraph(self._network, ())


class _Cut(dict[Occupant, bool]):
    """The links into a set of nodes. It says whether a session crosses them more than it must."""

    def __init__(self, network: Network, inside: Mask) -> None:
        entering = inside[network.link_target] & ~inside[network.link_source]
        self._links: list[int] = np.flatnonzero(entering).tolist()
        self._inside = {network.nodes[i].name for i in np.flatnonzero(inside).tolist()}
        self._hosted = {(each.service, each.node in self._inside) for each in network.instances}
        """Each service, with whether a node inside or outside hosts it."""

    def __missing__(self, occupant: Occupant) -> bool:
        self[occupant] = slack = self._has_slack(occupant)
        return slack

    def _has_slack(self, occupant: Occupant) -> bool:
        session = occupant.session
        if not session.is_plain:  # It might cross at a lower rate, or in fewer branches.
            return True
        needed, inside = 0, session.source in self._inside
        for service in session.chain:
            if (service, inside) not in self._hosted:
                inside = not inside
                needed += inside
        needed += not inside and not self._inside.isdisjoint(session.destinations)
        return sum(map(occupant.uses.get, self._links, repeat(0))) > needed


def load_of(network: Network, held: Reservation) -> Floats:
    """The bit/s that a session takes of each link and instance, and its entries in each table."""
    session, graph = held.session, held.graph
    on_links = on_instances = None
    if not session.is_plain:
        on_links, on_instances = arc_rates(session, graph.hops), arc_rates(session, graph.visits)
    rate = float(session.bandwidth if session.is_plain else 1)
    return np.concatenate(
        [
            rate * np.bincount(held.links, on_links, len(network.links)),
            rate * np.bincount(held.instances, on_instances, len(network.instances)),
            np.bincount(held.nodes, minlength=len(network.nodes)),
        ]
    )


def _entries_needed(session: Session, node: str) -> int:
    """A lower bound on the entries that any graph for the session has on a node."""
    return sum(name == node for name, _ in {(session.source, 0), *session.terminals})
