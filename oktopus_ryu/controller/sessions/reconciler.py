"""Decides when a session's graph must be looked at again, and whether the session is degraded.

Failures are repaired at once. A degraded session is retried in the background when a part comes
back, and more slowly when what it was short of comes free or a change was rolled back.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from oktopus_ryu.controller.api import InstallFailed
from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.events import (
    AddressLocated,
    CapacityFreed,
    EndpointDown,
    EndpointUp,
    EntryRejected,
    InstanceDown,
    InstanceUp,
    LinkDown,
    LinkUp,
    MembershipChanged,
    MoveEnded,
    NetworkShrank,
    RejectionExpired,
    ReportHeard,
    SwitchUp,
)
from oktopus_ryu.controller.scheduler import Debouncer, Job, Priority, T
from oktopus_ryu.controller.sessions.lifecycle import (
    RequestChanged,
    SessionDegraded,
    SessionHealed,
    SessionRecord,
    SessionRemoved,
    SessionRestored,
    SessionTable,
)
from oktopus_ryu.controller.sessions.locator import Locator
from oktopus_ryu.controller.sessions.membership.members import Membership
from oktopus_ryu.controller.sessions.outages import Outages
from oktopus_ryu.controller.sessions.rejections import Rejections
from oktopus_ryu.controller.sessions.repair import Repair
from oktopus_ryu.controller.sessions.shortages import Shortages
from oktopus_ryu.formats.text import counted
from oktopus_ryu.model.addresses import ip_version, is_source_specific
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import LinkKey
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.protocols.membership import EXCLUDING
from oktopus_ryu.rules.entries import GraphVersion

_RECOVERY_DELAY = 0.05
"""Lets a link's other direction, or a switch's other links, come up before the retries."""
_RETRY_DELAY = 2.0


class Reconciler:
    def __init__(
        self,
        context: Context,
        table: SessionTable,
        ledger: Ledger,
        topology: LiveTopology,
        repair: Repair,
        membership: Membership,
        locator: Locator,
        rejections: Rejections,
        outages: Outages,
        shortages: Shortages,
    ) -> None:
        self._context = context
        self._table = table
        self._ledger = ledger
        self._topology = topology
        self._repair = repair
        self._membership = membership
        self._locator = locator
        self._rejections = rejections
        self._outages = outages
        self._shortages = shortages
        self._rejected: dict[str, set[str]] = {}
        """For each switch that rejects entries, the sessions that wait to try it again."""
        self._queued: set[str] = set()
        self._to_retry: set[str] = set()
        """Sessions that are degraded or lack detours, and those being reconciled, which may be."""

        scheduler, bus = context.scheduler, context.bus
        failures = Debouncer[LinkDown | InstanceDown](scheduler, 0, self._repair_affected)
        recoveries = Debouncer[object](scheduler, _RECOVERY_DELAY, self._on_recoveries)
        freed = Debouncer[object](scheduler, _RETRY_DELAY, lambda _: self._on_capacity_freed())
        self._rollbacks = Debouncer[str](scheduler, _RETRY_DELAY, self._retry)
        bus.subscribe(LinkDown, failures.add)
        bus.subscribe(InstanceDown, failures.add)
        for recovery in (LinkUp, InstanceUp, SwitchUp, EndpointUp):
            bus.subscribe(recovery, recoveries.add)
        bus.subscribe(CapacityFreed, freed.add)
        bus.subscribe(MembershipChanged, self._on_membership_changed)
        lost_ports = Debouncer[EndpointDown](scheduler, 0, self._on_endpoints_down)
        bus.subscribe(EndpointDown, lost_ports.add)
        bus.subscribe(AddressLocated, lambda e: self.schedule(locator.sessions_tracking(e.address)))
        bus.subscribe(MoveEnded, lambda event: self.schedule([event.id]))
        bus.subscribe(SessionRemoved, self._on_session_removed)
        bus.subscribe(RejectionExpired, lambda e: self._retry(self._rejected.pop(e.node, ())))
        bus.subscribe(ReportHeard, self._count_any_source_joins)
        bus.subscribe(SessionRestored, self._on_session_restored)
        bus.subscribe(EntryRejected, self._on_entry_rejected)
        bus.subscribe(NetworkShrank, self._on_network_shrank)

    def schedule(self, session_ids: Iterable[str], priority: Priority = Priority.ORDINARY) -> None:
        """Reconcile these sessions, each after the jobs that it already has."""
        scheduler = self._context.scheduler
        for session_id in session_ids:
            if session_id in self._queued:
                scheduler.promote(session_id, priority)
            else:
                self._queued.add(session_id)
                scheduler.start(self._reconcile(session_id, scheduler.now), session_id, priority)

    def retry_degraded(self) -> None:
        self._retry(self._to_retry)

    def attempt(self, session_id: str, change: Callable[[], Job[T]]) -> Job[T]:
        """Run a change, and again whenever a further switch rejects it, so that it goes round.

        If it is rolled back for good, check later whether the old graph has broken meanwhile.
        """
        try:
            return (yield from self._go_round_rejections(session_id, change))
        except InstallFailed:
            self._rollbacks.add(session_id)
            raise

    def assess(self, record: SessionRecord, cause: str | None) -> None:
        """After a change: the session is degraded, for this cause, if some receiver is unserved."""
        session_id, context = record.id, self._context
        cause = record.frozen_because or cause
        self._track_addresses(record)
        if cause and self.unserved(record):
            self._to_retry.add(session_id)
            self._shortages.update(record.request.in_effect)
            if cause != record.cause:
                context.bus.publish(SessionDegraded(session_id, cause))
                context.log.record(
                    "warning", "degraded", f"{session_id} is degraded: {cause}", session_id
                )
            return
        self._outages.end(session_id)
        if self.unprotected(record):
            self._to_retry.add(session_id)
            self._shortages.note(record.request.in_effect)
        else:
            self._to_retry.discard(session_id)
            self._shortages.forget(session_id)
        if record.state == "degraded":
            context.bus.publish(SessionHealed(session_id))
            context.log.record_session(session_id, "healed", "serves all its receivers again")

    def unserved(self, record: SessionRecord) -> tuple[str, ...]:
        """The names of the destinations and members that get no packets."""
        request, reached = record.request, set(self._repair.reached(record))
        named = set(request.listed.values())
        members = (each for each in request.receivers if each not in named and each not in reached)
        return (
            *(n for n in request.session.all_destinations if request.listed.get(n) not in reached),
            *(self._locator.name(member.endpoint) for member in members),
        )

    def unprotected(self, record: SessionRecord) -> tuple[LinkKey, ...]:
        return self._repair.unprotected(record)

    def _go_round_rejections(self, session_id: str, change: Callable[[], Job[T]]) -> Job[T]:
        rejecting: set[str] = set()
        while True:
            try:
                return (yield from change())
            except InstallFailed as failure:
                self._context.bus.publish(CapacityFreed())
                for node in failure.rejected_by:
                    self._rejections.note(node)
                if not rejecting.issuperset(failure.rejected_by):
                    rejecting.update(failure.rejected_by)
                    continue
                message = f"{failure}. The change to {session_id} was rolled back."
                record = self._table.get(session_id)
                if not record or message != record.cause:
                    self._context.log.record("warning", "rolled_back", message, session_id)
                raise InstallFailed(message, failure.rejected_by) from None

    def _on_recoveries(self, events: list[object]) -> None:
        """An instance that returns can help only the sessions that need its service."""
        services = {each.instance[1] for each in events if isinstance(each, InstanceUp)}
        if not all(isinstance(each, InstanceUp) for each in events):
            self.retry_degraded()
        else:
            sessions = (self._table[each].request.in_effect for each in self._to_retry)
            self._retry(each.id for each in sessions if services.intersection(each.all_services))

    def _on_network_shrank(self, _: NetworkShrank) -> None:
        """Shortages are kept by id, so they must be found anew."""
        self._shortages.clear()
        self.retry_degraded()

    def _on_capacity_freed(self) -> None:
        self._retry(self._to_retry.intersection(self._shortages.relieved()))

    def _on_session_removed(self, event: SessionRemoved) -> None:
        self._locator.track(event.id, set())
        self._shortages.forget(event.id)
        self._to_retry.discard(event.id)

    def _retry(self, session_ids: Iterable[str]) -> None:
        self.schedule(sorted(session_ids), Priority.BACKGROUND)

    def _repair_affected(self, failures: list[LinkDown | InstanceDown]) -> None:
        network = self._ledger.network
        links = np.zeros(len(network.links), dtype=np.bool_)
        instances = np.zeros(len(network.instances), dtype=np.bool_)
        for failure in failures:
            if isinstance(failure, LinkDown):
                links[network.link_ids[failure.link]] = True
            else:
                instances[network.instance_ids[failure.instance]] = True
        affected = [
            session_id
            for session_id, held in self._ledger.reservations.items()
            if links[held.links].any() or instances[held.instances].any()
        ]
        self.schedule(affected, Priority.URGENT)
        if not self._ledger.spare.loads.keys().isdisjoint(np.flatnonzero(links).tolist()):
            self.schedule(k for k, record in self._table.items() if self.unprotected(record))

    def _on_membership_changed(self, event: MembershipChanged) -> None:
        self.schedule(each.id for each in self._table.of_group(event.group) if each.session.igmp)

    def _count_any_source_joins(self, event: ReportHeard) -> None:
        """Those that RFC 4604 has us ignore, though a session of their group is there."""
        for kind, group, _ in event.report.records:
            only_specific = group not in self._table and self._table.of_group(group)
            if kind in EXCLUDING and is_source_specific(group) and only_specific:
                self._context.drops.count("any_source_join", str(event.endpoint))

    def _on_session_restored(self, event: SessionRestored) -> None:
        self.assess(self._table[event.id], "it has yet to be routed since the restart.")

    def _on_endpoints_down(self, events: list[EndpointDown]) -> None:
        lost = {event.endpoint for event in events}
        self.schedule(
            k for k, r in self._table.items() if not lost.isdisjoint(r.request.locations.values())
        )

    def _on_entry_rejected(self, event: EntryRejected) -> None:
        """What hangs on the entry is pruned, and then served anew."""
        version = GraphVersion.of(event.flow.cookie)
        record = self._table.by_number(version.number) if version else None
        if record is None:
            return

        def prune() -> Job[None]:
            if self._table.get(record.id) is record:
                job = partial(self._repair.prune_behind, record, event.node, event.flow.key)
                yield from self.attempt(record.id, job)

        session_id = record.id
        self._context.scheduler.start(
            prune(), session_id, done=lambda *_: self.schedule([session_id])
        )

    def _reconcile(self, session_id: str, noticed: float) -> Job[None]:
        context = self._context
        self._queued.discard(session_id)
        record = self._table.get(session_id)
        if record is None:
            return
        self._to_retry.add(session_id)
        self._shortages.forget(session_id)
        self._track_addresses(record)
        self._update_locations(record)
        if record.session.igmp:
            self._update_members(record)
        old_graph = record.installed.graph
        broken = not self._topology.is_intact(old_graph)
        try:
            job = partial(self._repair.reconcile, record)
            cause = yield from self._go_round_rejections(session_id, job)
        except InstallFailed as failure:
            cause = str(failure)
            for node in failure.rejected_by:
                self._rejected.setdefault(node, set()).add(session_id)
            if not failure.rejected_by:
                self._rollbacks.add(session_id)
        if broken and record.installed.graph != old_graph and not record.frozen_because:
            context.metrics.repair_time.observe(context.now - noticed)
            if not cause:
                links = counted(len(record.installed.graph.hops), "link")
                context.log.record_session(session_id, "repaired", f"is rerouted, on {links}")
        self.assess(record, cause)

    def _track_addresses(self, record: SessionRecord) -> None:
        """Its named hosts matter, and so do the sources that members of its group ask for."""
        session = record.session
        addresses = self._locator.addresses_among(record.request.locations)
        if session.igmp and not session.source_ip:
            states = self._membership.states(session.address).values()
            addresses.update(source for state in states for source in state.requested)
        # A policy's sender shows where it is by sending.
        self._locator.track(record.id, addresses, session.source if session.idle_timeout else None)

    def _update_locations(self, record: SessionRecord) -> None:
        locations = self._locator.locate_all(record.request.locations)
        if locations == record.request.locations:
            return
        for name, location in locations.items():
            if isinstance(location, Endpoint) and location != record.request.locations[name]:
                self._context.log.record_session(
                    record.id, "moved", f"follows {name} to {location}"
                )
        self._context.bus.publish(
            RequestChanged(record.id, replace(record.request, locations=locations))
        )

    def _update_members(self, record: SessionRecord) -> None:
        session, source = record.request.in_effect, record.source
        joined = self._membership.members(
            session.channel, lambda sender: self._locator.may_be_at(sender, source)
        )
        # Hosts beside the source hear it directly, so without a chain a copy is a duplicate.
        members = tuple(each for each in joined if session.chain or each != source)
        protocol = "IGMP" if ip_version(session.address) == 4 else "MLD"
        for endpoint in sorted(set(members) ^ set(record.request.members)):
            kind = "joined" if endpoint in members else "left"
            predicate = f"is {kind} by {self._locator.name(endpoint)} through {protocol}"
            self._context.log.record_session(record.id, kind, predicate)
        self._context.bus.publish(
            RequestChanged(record.id, replace(record.request, members=members))
        )
