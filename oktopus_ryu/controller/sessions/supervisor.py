"""Decides when a session must be looked at again, and whether it counts as degraded."""

from collections.abc import Iterable, Mapping

import numpy as np

from oktopus_ryu.controller.api import InstallFailed
from oktopus_ryu.controller.discovery.links import News
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.journal import Journal
from oktopus_ryu.controller.scheduler import Job, Priority, Scheduler, T
from oktopus_ryu.controller.sessions.installer import Installer
from oktopus_ryu.controller.sessions.lifecycle import Record
from oktopus_ryu.controller.sessions.membership import Membership
from oktopus_ryu.controller.sessions.repair import Repair
from oktopus_ryu.rules.entries import FlowKey

_RETRY_INTERVAL = 2.0


class Supervisor:
    def __init__(
        self,
        records: Mapping[str, Record],
        topology: LiveTopology,
        installer: Installer,
        repair: Repair,
        membership: Membership,
        scheduler: Scheduler,
        journal: Journal,
    ) -> None:
        self._records = records
        self._topology = topology
        self._installer = installer
        self._repair = repair
        self._membership = membership
        self._scheduler = scheduler
        self._journal = journal
        self._queued: set[str] = set()
        self._wanting: set[str] = set()
        """Degraded, or being worked on: these must hear of a change for the better."""
        self._rolled_back: set[str] = set()
        self._next_retry = 0.0

    def on_failures(self, news: News) -> None:
        ledger = self._topology.ledger
        links, instances = (
            np.zeros_like(ledger.availability.link_up),
            np.zeros_like(ledger.availability.instance_up),
        )
        links[list(news.links)] = instances[list(news.instances)] = True
        hit = [
            address
            for address, held in ledger.reservations.items()
            if links[held.links].any() or instances[held.instances].any()
        ]
        self.review(hit, Priority.URGENT)

    def on_rejected(self, record: Record, node: str, key: FlowKey) -> None:
        """A switch will not take an entry back, so what hangs on it is cut off and served anew."""

        def job() -> Job[None]:
            if self._records.get(record.address) is record:
                yield from self.guard(record, self._repair.cut(record, node, key))

        self._scheduler.start(job(), record.address, done=lambda *_: self.review([record.address]))

    def tick(self, better: bool) -> None:
        """Follow IGMP, and try again where something has come back or come free."""
        changed, self._membership.changed = self._membership.changed, set()
        self.review(
            a for a in sorted(changed & self._records.keys()) if self._records[a].session.igmp
        )
        if self._scheduler.now >= self._next_retry:
            self._next_retry = self._scheduler.now + _RETRY_INTERVAL
            better |= self._installer.freed
            self._installer.freed = False
            self.review(sorted(self._rolled_back), Priority.BACKGROUND)
            self._rolled_back.clear()
        if better:
            self.review(sorted(self._wanting), Priority.BACKGROUND)

    def review(self, addresses: Iterable[str], priority: Priority = Priority.ORDINARY) -> None:
        for address in addresses:
            if address in self._queued:
                self._scheduler.hurry(address, priority)
            else:
                self._queued.add(address)
                self._scheduler.start(self._tend(address, self._scheduler.now), address, priority)

    def guard(self, record: Record, job: Job[T]) -> Job[T]:
        """Run a change. After a rollback, the old graph may have broken meanwhile."""
        try:
            return (yield from job)
        except InstallFailed as failure:
            self._rolled_back.add(record.address)
            self._installer.freed = True
            message = f"{failure}. The change to {record.address} was rolled back."
            if message != record.cause:
                self._journal.note("warning", "rolled_back", message, record.address)
            raise InstallFailed(message) from None

    def conclude(self, record: Record, cause: str | None) -> None:
        """Set a session's state after a change. `cause` applies if some receiver is unserved."""
        cause = record.doubt or cause
        if cause and self.unserved(record):
            if cause != record.cause:
                message = f"{record.address} is degraded: {cause}"
                self._journal.note("warning", "degraded", message, record.address)
            record.cause = cause
            self._wanting.add(record.address)
            return
        self._wanting.discard(record.address)
        if record.cause:
            record.cause = None
            self._journal.tell(record.address, "healed", "serves all its receivers again")

    def unserved(self, record: Record) -> tuple[str, ...]:
        alive = self._repair.alive(record)
        return tuple(node for node in record.wanted if node not in alive)

    def _tend(self, address: str, noticed: float) -> Job[None]:
        self._queued.discard(address)
        record = self._records.get(address)
        if record is None:
            self._wanting.discard(address)
            return
        self._wanting.add(address)
        before = record.stored()
        if record.session.igmp:
            self._follow_members(record)
        damaged = not self._topology.intact(record.graph)
        try:
            cause = yield from self.guard(record, self._repair.tend(record))
        except InstallFailed as failure:
            cause = str(failure)
        if record.stored() != before:
            self._installer.save(record)
        if damaged and record.graph != before.graph and not record.doubt:
            self._journal.repair_time.observe(self._scheduler.now - noticed)
            if not cause:
                self._journal.tell(address, "repaired", f"is rerouted, on {record.size}")
        self.conclude(record, cause)

    def _follow_members(self, record: Record) -> None:
        members = self._membership.members(record.address)
        for node in sorted(set(members) ^ set(record.members)):
            kind = "joined" if node in members else "left"
            self._journal.tell(record.address, kind, f"is {kind} by {node} through IGMP")
        record.members = members
