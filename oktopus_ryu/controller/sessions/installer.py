"""Changes a session's entries on the switches without harming the receivers that stay.

A graph that only grows or only shrinks is edited in place: a new branch is confirmed before
anything leads into it, and an old one is removed after nothing does. Any other graph is installed
beside the old one under a new version and switched in at the ingress. Either way the ledger
covers both graphs until the change is confirmed, so a rollback always fits.
"""

from collections import Counter
from collections.abc import Hashable

from oktopus_ryu.controller.api import InstallFailed
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.scheduler import Job, Scheduler
from oktopus_ryu.controller.sessions.lifecycle import Record, Retired, Stored
from oktopus_ryu.controller.southbound.switches import BarrierTransaction, Switches
from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.ledger import Reservation
from oktopus_ryu.model.outcome import Admitted
from oktopus_ryu.model.session import Session
from oktopus_ryu.rules.compiler import GraphFlows, compile_rules
from oktopus_ryu.rules.entries import VERSIONS, Flow, GraphVersion
from oktopus_ryu.rules.tags import Tags

DRAIN = 1.0
"""Seconds that packets of an old version get to leave the network."""
_SETTLE = 0.1
"""Open vSwitch may drop by a cached decision for some milliseconds after a barrier. A stream that
still works waits this long before it is moved."""

_Placed = list[tuple[str, Flow]]


class Installer:
    def __init__(
        self, topology: LiveTopology, switches: Switches, scheduler: Scheduler, tags: Tags
    ) -> None:
        self.unsaved: dict[str, Stored | None] = {}
        """To be committed before any later message or answer leaves. None deletes."""
        self.freed = False
        """Set when resources come free, which may let a degraded session heal."""
        self._topology = topology
        self._ledger = topology.ledger
        self._switches = switches
        self._scheduler = scheduler
        self._tags = tags
        self._just_removed: dict[str, int] = {}

    def save(self, record: Record) -> None:
        self.unsaved[record.address] = record.stored()

    def restore(self, record: Record) -> None:
        """Take up a stored graph. The audits of the switches do the rest."""
        session = record.serving(record.served)
        self._book(session, record.graph)
        record.rules = self._compile(session, record.graph, record.owner)
        self._switches.change(write=_placed(record.rules))

    def grow(self, record: Record, answer: Admitted) -> Job[None]:
        """Install a graph that contains the record's."""
        self._book(answer.session, answer.graph)
        try:
            yield from self._edit(record, answer.session, answer.graph, reach_all=True)
        except InstallFailed:
            self._book(record.serving(record.served), record.graph)
            raise
        record.lower_bound = answer.lower_bound

    def shrink(self, record: Record, nodes: tuple[str, ...]) -> Job[None]:
        """Keep only the branches to these nodes. A switch out of reach catches up on its return."""
        session = record.serving(nodes)
        graph = record.graph.pruned(nodes, len(session.chain))
        fewer = len(nodes) < len(record.served)
        yield from self._edit(record, session, graph, reach_all=False)
        if fewer:
            self._book(session, graph)
            record.lower_bound = None
            self.save(record)  # Or the store would be overbooked once another takes the room.
            self.freed = True

    def first_version(self, address: str) -> int:
        """Not that of a session just removed, whose packets could enter the new chain half way."""
        return self._just_removed.get(address, 0) % len(VERSIONS) + 1

    def free_version(self, record: Record) -> int | None:
        current = record.owner.version
        later = [*VERSIONS[current:], *VERSIONS[: current - 1]]
        return next((version for version in later if version not in record.retired), None)

    def swap(self, record: Record, answer: Admitted, version: int) -> Job[None]:
        """Make before break. The record must have a graph, and the tables room for both."""
        source = record.session.source
        old_session, owner = (
            record.serving(record.served),
            GraphVersion(record.owner.number, version),
        )
        rules = self._compile(answer.session, answer.graph, owner)
        old_inner, inner = _without(record.rules, (source, 0)), _without(rules, (source, 0))
        self._book(answer.session, answer.graph)
        held = [
            self._ledger.reserve_transitional(old_session, DistributionGraph(), old_inner),
            self._ledger.reserve_transitional(
                old_session, _surplus(record.graph, answer.graph), ()
            ),
        ]
        try:
            yield from _confirm(self._switches.change(write=_placed(inner)), reach_all=True)
            if self._topology.intact(record.graph):
                yield self._scheduler.after(_SETTLE)
                if not self._topology.intact(answer.graph):
                    raise InstallFailed("a part of the new graph failed while it was installed")
            # Saved first: after a crash, the stored version is complete and can be switched in.
            self.unsaved[record.address] = record.stored()._replace(
                owner=owner, graph=answer.graph, served=answer.session.destinations
            )
            flip = self._switches.change(write=[(source, rules[source, 0])])
            yield from _confirm(flip, reach_all=False)
        except InstallFailed:
            self.save(record)
            self._book(old_session, record.graph)
            self._let_go(held)
            yield self._switches.change([(source, record.rules[source, 0])], _placed(inner))
            raise
        if flip.lost:
            record.doubt = f"switch {source} lost its control connection in the middle of a change."
        else:
            self._ledger.release_transitional(held.pop())
        record.retired[record.owner.version] = Retired(old_inner, held)
        self._scheduler.start(self._retire(record, record.owner.version, bool(flip.lost)))
        record.owner, record.rules, record.graph = owner, rules, answer.graph
        record.served, record.lower_bound = answer.session.destinations, answer.lower_bound

    def remove(self, record: Record) -> Job[None]:
        self.unsaved[record.address] = None
        flows = _placed(record.rules)
        while record.retired:
            _, retired = record.retired.popitem()
            flows += _placed(retired.rules)
            self._let_go(retired.holdings)
        self._ledger.release(record.address)
        self.freed = True
        self._just_removed[record.address] = record.owner.version
        self._scheduler.start(self._forget(record.address, record.owner.version))
        yield self._switches.change(remove=flows)

    def ingress_settled(self, record: Record) -> bool:
        """Whether the source's switch has been known to hold the current version for a while."""
        since = self._switches.by_node[record.session.source].in_service_since
        return since is not None and self._scheduler.now >= since + DRAIN

    def _edit(
        self, record: Record, session: Session, graph: DistributionGraph, reach_all: bool
    ) -> Job[None]:
        rules = self._compile(session, graph, record.owner)
        old = {(node, flow.key): flow for node, flow in _placed(record.rules)}
        new = {(node, flow.key): flow for node, flow in _placed(rules)}
        ingress = rules.get((session.source, 0))
        written = [(node, f) for (node, key), f in new.items() if old.get((node, key)) != f]
        added = [(node, flow) for node, flow in written if (node, flow.key) not in old]
        branches = [(node, flow) for node, flow in added if flow is not ingress]
        forks = [(node, f) for node, f in written if (node, f.key) in old or f is ingress]
        try:
            for step in (branches, forks):
                if step:
                    yield from _confirm(self._switches.change(write=step), reach_all)
        except InstallFailed:
            yield self._switches.change(_placed(record.rules), added)
            raise
        if dead := [(node, flow) for (node, key), flow in old.items() if (node, key) not in new]:
            yield self._switches.change(remove=dead)
        record.rules, record.graph, record.served = rules, graph, session.destinations

    def _retire(self, record: Record, version: int, in_doubt: bool) -> Job[None]:
        yield self._scheduler.after(DRAIN)
        while in_doubt and record.retired and not self.ingress_settled(record):
            yield self._scheduler.after(DRAIN)
        if retired := record.retired.pop(version, None):
            self._let_go(retired.holdings)
            self._switches.change(remove=_placed(retired.rules))
            self.freed = True

    def _forget(self, address: str, version: int) -> Job[None]:
        yield self._scheduler.after(DRAIN)
        if self._just_removed.get(address) == version:
            del self._just_removed[address]

    def _let_go(self, holdings: list[Reservation]) -> None:
        for holding in holdings:
            self._ledger.release_transitional(holding)

    def _book(self, session: Session, graph: DistributionGraph) -> None:
        held = self._ledger.reservations.get(session.address)
        if held and held.graph is graph and held.session == session:
            return
        if held:
            self._ledger.release(session.address)
        self._ledger.reserve(session, graph)

    def _compile(
        self, session: Session, graph: DistributionGraph, owner: GraphVersion
    ) -> GraphFlows:
        return compile_rules(session, graph, owner, self._topology.wiring, self._tags)


def _confirm(exchange: BarrierTransaction, reach_all: bool) -> Job[None]:
    yield exchange
    if exchange.errors:
        raise InstallFailed(exchange.errors[0])
    if exchange.lost and reach_all:
        raise InstallFailed(f"switch {exchange.lost[0]} has no control connection")


def _placed(rules: GraphFlows) -> _Placed:
    return [(node, flow) for (node, _), flow in rules.items()]


def _without(rules: GraphFlows, root: tuple[str, int]) -> GraphFlows:
    return {vertex: flow for vertex, flow in rules.items() if vertex != root}


def _surplus(old: DistributionGraph, new: DistributionGraph) -> DistributionGraph:
    """The uses of links and instances that the old graph has beyond the new one's."""
    spare: Counter[Hashable] = Counter(hop.link for hop in new.hops)
    spare.update(visit.instance for visit in new.visits)

    def uncovered(key: Hashable) -> bool:
        spare[key] -= 1
        return spare[key] < 0

    return DistributionGraph(
        tuple(hop for hop in old.hops if uncovered(hop.link)),
        tuple(visit for visit in old.visits if uncovered(visit.instance)),
    )
