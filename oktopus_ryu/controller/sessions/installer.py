"""Changes a session's entries on the switches without harming the receivers that stay.

A graph that only grows or only shrinks is edited in place: a grafted branch is confirmed before
anything leads into it, and a pruned one is removed after nothing does. Any other graph is installed
beside the old one under a new version and switched in at the ingress (make-before-break). Either
way the ledger covers both graphs until the change is confirmed, so a rollback always fits.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from oktopus_ryu.controller.api import InstallFailed
from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.events import CapacityFreed
from oktopus_ryu.controller.scheduler import Job
from oktopus_ryu.controller.sessions.lifecycle import (
    GraphInstalled,
    GraphPrepared,
    Installation,
    RequestChanged,
    SessionRecord,
    SessionTable,
)
from oktopus_ryu.controller.sessions.request import (
    Receivers,
    ResolvedRequest,
    between_nodes,
)
from oktopus_ryu.controller.sessions.tunnels import Tunnels
from oktopus_ryu.controller.sessions.unconfirmed import Unconfirmed
from oktopus_ryu.controller.southbound.switches import Switches
from oktopus_ryu.controller.southbound.transaction import BarrierTransaction
from oktopus_ryu.model.graph import DistributionGraph, Vertex, uses_beyond
from oktopus_ryu.model.ledger import Ledger, Reservation
from oktopus_ryu.model.outcome import Admitted
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.rules.compiler import GraphFlows, compile_flows
from oktopus_ryu.rules.entries import VERSIONS, Flow, FlowKey, GraphVersion, versions_for

DRAIN = 1.0
"""Seconds that packets of an old version get to leave the network."""
_CACHE_LAG = 0.1
"""Open vSwitch may drop by a cached decision for some milliseconds after a barrier. A stream that
still works waits this long before it is moved."""


class _Draining(NamedTuple):
    """What an old version keeps until its last packets have left the network."""

    flows: list[tuple[str, Flow]]
    reservations: list[Reservation]


class Installer:
    def __init__(
        self,
        context: Context,
        table: SessionTable,
        ledger: Ledger,
        topology: LiveTopology,
        switches: Switches,
        unconfirmed: Unconfirmed,
    ) -> None:
        self._context = context
        self._table = table
        self._ledger = ledger
        self._topology = topology
        self._switches = switches
        self._unconfirmed = unconfirmed
        self._tunnels = Tunnels(context, topology, switches)
        self._draining: dict[GraphVersion, _Draining] = {}
        self._just_removed: dict[str, int] = {}
        """The last version of each session that was removed less than DRAIN ago."""
        self._proxies_busy_until: dict[str, float] = {}

    def restore(self, session: Session, stored: Installation) -> Installation:
        """Take up a stored graph. The audits of the switches do the rest."""
        installed = self._compile(session, stored)
        self._reserve(between_nodes(session, stored.source, stored.served), stored.graph)
        self._tunnels.restore(session, stored.graph)
        self._switches.update_flows(write=_by_node(installed.flows))
        return installed

    def graft(self, record: SessionRecord, route: Admitted, served: Receivers) -> Job[None]:
        """Install a graph that has every arc of the present one, which may be empty."""
        old = record.installed
        new = self._compile(
            record.request.in_effect, _following(route, old.version, old.source, served)
        )
        yield from self._edit_and_reserve(record, route.session, new)

    def prune(self, record: SessionRecord, served: Receivers) -> Job[None]:
        """Keep only the branches to these. A switch out of reach catches up on its return."""
        old, session = record.installed, record.serving(served)
        fewer = len(session.terminals) < len(record.serving(old.served).terminals)
        graph = old.graph.leading_to(session.terminals)
        bound = None if fewer else old.lower_bound
        new = Installation(old.version, old.source, graph, served, lower_bound=bound)
        new = self._compile(record.request.in_effect, new)
        yield from self._edit_in_place(record, new, need_every_switch=False)
        if fewer:
            self._reserve(session, graph)
            self._context.bus.publish(CapacityFreed())

    def move_source(self, record: SessionRecord, source: Endpoint | None) -> Job[None]:
        """No packet comes from the old source any more, so its whole graph goes."""
        yield from self.prune(record, ())
        self._context.bus.publish(
            GraphInstalled(record.id, replace(record.installed, source=source))
        )

    def switch_over(
        self,
        record: SessionRecord,
        request: ResolvedRequest,
        route: Admitted,
        served: Receivers,
        to: GraphVersion,
    ) -> Job[None]:
        """Make before break, to a graph that serves this request. The tables must hold both."""
        bus, root = self._context.bus, (route.session.source, 0)
        old, old_session = record.installed, record.serving(record.installed.served)
        new = self._compile(request.in_effect, _following(route, to, old.source, served))
        old_flows, new_flows = _keyed(old.flows, root), _keyed(new.flows, root)
        # The return entries of the proxies that both graphs visit.
        shared = old_flows.keys() & new_flows.keys()
        fresh = [each for key, each in new_flows.items() if key not in shared]
        old_ingress, new_ingress = (
            [(root[0], f[root])] if f else [] for f in (old.flows, new.flows)
        )

        self._reserve(route.session, route.graph)
        old_entries = self._ledger.reserve_transitional(
            old_session, DistributionGraph(), old.graph.entries(old_session)[1:]
        )
        old_bandwidth = self._ledger.reserve_transitional(
            old_session, uses_beyond(old_session, old.graph, route.session, route.graph), ()
        )
        update = self._switches.update_flows
        try:
            yield from self._tunnels.install(route.session, route.graph)
            yield from _confirm(update(write=fresh), need_every_switch=True)
            if old.flows and all(map(self._topology.carries(old.graph), old.graph.arcs)):
                yield self._context.scheduler.after(_CACHE_LAG)
                if not self._topology.is_intact(route.graph):
                    raise InstallFailed("a part of the new graph failed while it was installed")
            # Saved first: after a crash, the stored version is complete and can be switched in.
            bus.publish(GraphPrepared(record.id, new, request))
            if shared:
                yield from _confirm(
                    update([new_flows[key] for key in shared]), need_every_switch=True
                )
            moved = update(new_ingress, () if new_ingress else old_ingress)
            yield from _confirm(moved, need_every_switch=False)
        except InstallFailed:
            bus.publish(GraphInstalled(record.id, old))
            self._reserve(old_session, old.graph)
            self._release([old_entries, old_bandwidth])
            returns = [old_flows[key] for key in shared]
            yield update(old_ingress + returns, () if old_ingress else new_ingress)
            yield update(remove=fresh)
            raise

        left_behind = [each for key, each in old_flows.items() if key not in shared]
        unconfirmed = bool(moved.lost)
        if unconfirmed:  # The stream may still be on the old graph.
            self._draining[old.version] = _Draining(left_behind, [old_entries, old_bandwidth])
        else:
            self._draining[old.version] = _Draining(left_behind, [old_entries])
            self._release([old_bandwidth])
        self._note_proxies_left(old_session, old.graph, new.graph)
        self._context.scheduler.start(self._drain(record, old.version, unconfirmed))
        bus.publish(GraphInstalled(record.id, replace(new, ingress_unconfirmed=unconfirmed)))
        bus.publish(RequestChanged(record.id, request))

    def keep_graph(self, record: SessionRecord, request: ResolvedRequest) -> Job[None]:
        """Take on a request that the installed graph serves. Only its meter may have to change."""
        old = record.installed
        new = self._compile(request.in_effect, replace(old, lower_bound=None))
        session = between_nodes(request.in_effect, old.source, old.served)
        yield from self._edit_and_reserve(record, session, new)
        self._context.bus.publish(RequestChanged(record.id, request))
        self._context.bus.publish(CapacityFreed())

    def why_cannot_police(self, request: ResolvedRequest) -> str | None:
        """What keeps the source's switch from giving the session a meter, if that is known."""
        switch = request.source and self._switches.by_node[request.source.node]
        if not switch or not switch.in_service:
            return None
        record, meters = self._table.get(request.session.id), switch.desired.meters
        if record and any(meters.id_of(flow.meter) for flow in record.installed.flows.values()):
            return None
        cause = meters.why_no_room("kbps")
        return cause and f"it cannot be policed, as switch {switch.node} {cause}."

    def wait_for_proxies(self, group: str) -> Job[None]:
        """Let a group's last packets leave the proxies that its sessions have just left.

        They would otherwise come back into the middle of another chain.
        """
        while (wait := self._proxies_busy_until.get(group, 0.0) - self._context.now) > 0:
            yield self._context.scheduler.after(wait)

    def remove(self, record: SessionRecord) -> Job[None]:
        """Remove every entry of a session, those of draining versions too."""
        number, version = record.installed.version
        flows = _by_node(record.installed.flows)
        for other in VERSIONS:
            if draining := self._draining.pop(GraphVersion(number, other), None):
                flows += self._still_written(draining)
                self._release(draining.reservations)
        self._ledger.release(record.id)
        self._note_proxies_left(record.session, record.installed.graph, DistributionGraph())
        nodes = {node for node, _ in flows}
        self._unconfirmed.note(record, DistributionGraph(), nodes)
        self._just_removed[record.id] = version
        self._context.scheduler.start(self._forget_removal(record.id, version))
        transaction = self._switches.update_flows(remove=flows)
        yield transaction
        self._unconfirmed.confirm(record, nodes.difference(transaction.lost))

    def abandon(self, session_id: str) -> None:
        """Give up the reservation of a session whose first graph was rolled back."""
        self._ledger.release(session_id)

    def first_version(self, session: Session, number: int) -> GraphVersion:
        """Not that of a session just removed, whose packets could enter the new chain half way."""
        return next(self._versions_after(session, number, self._just_removed.get(session.id, 0)))

    def next_version(self, record: SessionRecord) -> GraphVersion | None:
        """None while every other version is still draining."""
        later = self._versions_after(record.session, *record.installed.version)
        return next((version for version in later if version not in self._draining), None)

    def old_versions_drained(self, record: SessionRecord) -> bool:
        """Whether the source's switch has been known to hold the current version for a while."""
        if record.installed.source is None:
            return True
        since = self._switches.by_node[record.installed.source.node].in_service_since
        return since is not None and self._context.now >= since + DRAIN

    def _versions_after(self, session: Session, number: int, last: int) -> Iterator[GraphVersion]:
        taken = {last}
        # An any-source session from a store of schema version 1 may have a source-specific version.
        if session.source_ip and (other := self._table.get(session.address)):
            its = other.installed.version
            taken |= {its.serial, *(v.serial for v in self._draining if v.number == its.number)}
        serials = sorted(versions_for(session.channel), key=lambda serial: serial <= last)
        return (GraphVersion(number, serial) for serial in serials if serial not in taken)

    def _edit_and_reserve(
        self, record: SessionRecord, session: Session, target: Installation
    ) -> Job[None]:
        """What the installed graph has beyond the target stays reserved until the edit is done."""
        old, old_session = record.installed, record.serving(record.installed.served)
        self._reserve(session, target.graph)
        kept = []
        if old.flows:
            given_up = uses_beyond(old_session, old.graph, session, target.graph)
            kept.append(self._ledger.reserve_transitional(old_session, given_up, ()))
        try:
            yield from self._edit_in_place(record, target, need_every_switch=True)
        except InstallFailed:
            self._reserve(old_session, old.graph)
            raise
        finally:
            self._release(kept)

    def _edit_in_place(
        self, record: SessionRecord, target: Installation, need_every_switch: bool
    ) -> Job[None]:
        """First the new branches, then the entries where they fork off, then the dead branches."""
        before = _by_node(record.installed.flows)
        old = {(node, flow.key): flow for node, flow in before}
        ingress = target.flows.get((target.source.node, 0)) if target.source else None
        added, branches, forks = [], [], []
        for node, flow in _by_node(target.flows):
            former = old.pop((node, flow.key), None) if old else None
            if former is None:
                added.append((node, flow))
            if former is None and flow is not ingress:
                branches.append((node, flow))
            elif former != flow:
                forks.append((node, flow))
        yield from self._tunnels.install(record.session, target.graph)
        try:
            for step in (branches, forks):
                if step:
                    yield from _confirm(self._switches.update_flows(write=step), need_every_switch)
        except InstallFailed:
            yield self._switches.update_flows(before, added)
            raise
        if dead := [(node, flow) for (node, _), flow in old.items()]:
            yield self._switches.update_flows(remove=dead)
            self._note_proxies_left(record.session, record.installed.graph, target.graph)
        changed = {node for node, _ in branches + forks + dead}
        if away := {node for node in changed if not self._switches.by_node[node].in_service}:
            self._unconfirmed.note(record, target.graph, away)
        self._context.bus.publish(GraphInstalled(record.id, target))

    def _drain(self, record: SessionRecord, version: GraphVersion, unconfirmed: bool) -> Job[None]:
        yield self._context.scheduler.after(DRAIN)
        while unconfirmed and version in self._draining and not self.old_versions_drained(record):
            yield self._context.scheduler.after(DRAIN)
        if draining := self._draining.pop(version, None):
            self._release(draining.reservations)
            self._switches.update_flows(remove=self._still_written(draining))
            self._context.bus.publish(CapacityFreed())

    def _still_written(self, draining: _Draining) -> list[tuple[str, Flow]]:
        """A newer graph may have taken a proxy's return entry over."""
        switches = self._switches.by_node
        return [
            (node, flow)
            for node, flow in draining.flows
            if node in switches and switches[node].desired.flows.get(flow.key) == flow
        ]

    def _note_proxies_left(
        self, session: Session, old: DistributionGraph, new: DistributionGraph
    ) -> None:
        left = {each.instance for each in old.visits} - {each.instance for each in new.visits}
        if any(self._topology.network.instance(key).attach == "proxy" for key in left):
            now, busy = self._context.now, self._proxies_busy_until
            self._proxies_busy_until = {group: end for group, end in busy.items() if end > now}
            self._proxies_busy_until[session.address] = now + DRAIN

    def _forget_removal(self, session_id: str, version: int) -> Job[None]:
        yield self._context.scheduler.after(DRAIN)
        while session_id in self._table.removing and self._just_removed.get(session_id) == version:
            yield self._context.scheduler.after(DRAIN)
        if self._just_removed.get(session_id) == version:
            del self._just_removed[session_id]

    def _release(self, transitional: list[Reservation]) -> None:
        for reservation in transitional:
            self._ledger.release_transitional(reservation)

    def _reserve(self, session: Session, graph: DistributionGraph) -> None:
        """Make this graph the session's reservation, in place of any that it has."""
        held = self._ledger.reservations.get(session.id)
        if held and held.graph is graph and held.session == session:
            return
        if held:
            self._ledger.release(session.id)
        self._ledger.reserve(session, graph)

    def _compile(self, session: Session, planned: Installation) -> Installation:
        """The installation with its flows."""
        if planned.source is None:
            return planned
        flows = compile_flows(
            replace(session, police=True) if self._context.settings.police else session,
            planned.graph,
            planned.version,
            planned.source,
            planned.served,
            self._topology.network,
            self._topology.wiring,
            self._context.tags,
            self._tunnels.labels,
        )
        return replace(planned, flows=flows)


def _following(
    route: Admitted, version: GraphVersion, source: Endpoint | None, served: Receivers
) -> Installation:
    return Installation(version, source, route.graph, served, lower_bound=route.lower_bound)


def _confirm(transaction: BarrierTransaction, need_every_switch: bool) -> Job[None]:
    yield transaction
    if transaction.errors:
        raise InstallFailed(transaction.errors[0], transaction.rejected_by)
    if transaction.lost and need_every_switch:
        raise InstallFailed(f"switch {transaction.lost[0]} has no control connection")


def _by_node(flows: GraphFlows) -> list[tuple[str, Flow]]:
    return [(node, flow) for (node, _), flow in flows.items()]


def _keyed(flows: GraphFlows, root: Vertex) -> dict[tuple[str, FlowKey], tuple[str, Flow]]:
    """Every entry but the ingress, by what makes it the same one to its switch."""
    return {(v[0], flow.key): (v[0], flow) for v, flow in flows.items() if v != root}
