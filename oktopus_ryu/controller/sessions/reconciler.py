"""Decides when a session's graph must be looked at again, and whether the session is degraded.

Failures are repaired at once. A degraded session is retried in the background when a part comes
back, and more slowly when capacity comes free or a change was rolled back.
"""

from collections.abc import Iterable

import numpy as np

from oktopus_ryu.controller.api import InstallFailed
from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.events import (
    CapacityFreed,
    EntryRejected,
    InstanceDown,
    InstanceUp,
    LinkDown,
    LinkUp,
    MembershipChanged,
    SwitchUp,
)
from oktopus_ryu.controller.scheduler import Debouncer, Job, Priority, T
from oktopus_ryu.controller.sessions.lifecycle import (
    MembersChanged,
    SessionDegraded,
    SessionHealed,
    SessionRecord,
    SessionTable,
)
from oktopus_ryu.controller.sessions.membership import Membership
from oktopus_ryu.controller.sessions.repair import Repair
from oktopus_ryu.formats.text import counted
from oktopus_ryu.model.ledger import Ledger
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
    ) -> None:
        self._context = context
        self._table = table
        self._ledger = ledger
        self._topology = topology
        self._repair = repair
        self._membership = membership
        self._queued: set[str] = set()
        self._to_retry: set[str] = set()
        """Degraded sessions, and those being reconciled, which may be about to become so."""

        scheduler, bus = context.scheduler, context.bus
        failures = Debouncer[LinkDown | InstanceDown](scheduler, 0, self._repair_affected)
        recoveries = Debouncer[object](scheduler, _RECOVERY_DELAY, lambda _: self.retry_degraded())
        freed = Debouncer[object](scheduler, _RETRY_DELAY, lambda _: self.retry_degraded())
        self._rollbacks = Debouncer[str](scheduler, _RETRY_DELAY, self._retry)
        bus.subscribe(LinkDown, failures.add)
        bus.subscribe(InstanceDown, failures.add)
        for recovery in (LinkUp, InstanceUp, SwitchUp):
            bus.subscribe(recovery, recoveries.add)
        bus.subscribe(CapacityFreed, freed.add)
        bus.subscribe(MembershipChanged, self._on_membership_changed)
        bus.subscribe(EntryRejected, self._on_entry_rejected)

    def schedule(self, addresses: Iterable[str], priority: Priority = Priority.ORDINARY) -> None:
        """Reconcile these sessions, each after the jobs that it already has."""
        scheduler = self._context.scheduler
        for address in addresses:
            if address in self._queued:
                scheduler.promote(address, priority)
            else:
                self._queued.add(address)
                scheduler.start(self._reconcile(address, scheduler.now), address, priority)

    def retry_degraded(self) -> None:
        self._retry(self._to_retry)

    def watch_for_rollback(self, record: SessionRecord, change: Job[T]) -> Job[T]:
        """Run a change. If it is rolled back, check later whether the old graph has broken."""
        try:
            return (yield from change)
        except InstallFailed as failure:
            self._rollbacks.add(record.address)
            self._context.bus.publish(CapacityFreed())
            message = f"{failure}. The change to {record.address} was rolled back."
            if message != record.cause:
                self._context.log.record("warning", "rolled_back", message, record.address)
            raise InstallFailed(message) from None

    def assess(self, record: SessionRecord, cause: str | None) -> None:
        """After a change: the session is degraded, for this cause, if some receiver is unserved."""
        address, context = record.address, self._context
        cause = record.frozen_because or cause
        if cause and self.unserved(record):
            self._to_retry.add(address)
            if cause != record.cause:
                context.bus.publish(SessionDegraded(address, cause))
                context.log.record(
                    "warning", "degraded", f"{address} is degraded: {cause}", address
                )
            return
        self._to_retry.discard(address)
        if record.state == "degraded":
            context.bus.publish(SessionHealed(address))
            context.log.record_session(address, "healed", "serves all its receivers again")

    def unserved(self, record: SessionRecord) -> tuple[str, ...]:
        reached = self._repair.reached(record)
        return tuple(node for node in record.receivers if node not in reached)

    def _retry(self, addresses: Iterable[str]) -> None:
        self.schedule(sorted(addresses), Priority.BACKGROUND)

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
            address
            for address, held in self._ledger.reservations.items()
            if links[held.links].any() or instances[held.instances].any()
        ]
        self.schedule(affected, Priority.URGENT)

    def _on_membership_changed(self, event: MembershipChanged) -> None:
        record = self._table.get(event.group)
        if record and record.session.igmp:
            self.schedule([record.address])

    def _on_entry_rejected(self, event: EntryRejected) -> None:
        """What hangs on the entry is pruned, and then served anew."""
        version = GraphVersion.of(event.flow.cookie)
        record = self._table.by_number(version.number) if version else None
        if record is None:
            return

        def prune() -> Job[None]:
            if self._table.get(record.address) is record:
                job = self._repair.prune_behind(record, event.node, event.flow.key)
                yield from self.watch_for_rollback(record, job)

        address = record.address
        self._context.scheduler.start(prune(), address, done=lambda *_: self.schedule([address]))

    def _reconcile(self, address: str, noticed: float) -> Job[None]:
        context = self._context
        self._queued.discard(address)
        record = self._table.get(address)
        if record is None:
            self._to_retry.discard(address)
            return
        self._to_retry.add(address)
        if record.session.igmp:
            self._update_members(record)
        old_graph = record.installed.graph
        broken = not self._topology.is_intact(old_graph)
        try:
            cause = yield from self.watch_for_rollback(record, self._repair.reconcile(record))
        except InstallFailed as failure:
            cause = str(failure)
        if broken and record.installed.graph != old_graph and not record.frozen_because:
            context.metrics.repair_time.observe(context.now - noticed)
            if not cause:
                links = counted(len(record.installed.graph.hops), "link")
                context.log.record_session(address, "repaired", f"is rerouted, on {links}")
        self.assess(record, cause)

    def _update_members(self, record: SessionRecord) -> None:
        members = self._membership.members(record.address)
        for node in sorted(set(members) ^ set(record.members)):
            kind = "joined" if node in members else "left"
            predicate = f"is {kind} by {node} through IGMP"
            self._context.log.record_session(record.address, kind, predicate)
        self._context.bus.publish(MembersChanged(record.address, members))
