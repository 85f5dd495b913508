"""The sessions: what users ask of them, and when each must be looked at again."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from oktopus_ryu.controller.api import Conflict, InstallFailed, NotFound, RequestRefused
from oktopus_ryu.controller.discovery import News
from oktopus_ryu.controller.installer import Installer
from oktopus_ryu.controller.jobs import Job, Scheduler, T
from oktopus_ryu.controller.journal import Journal
from oktopus_ryu.controller.membership import Membership
from oktopus_ryu.controller.records import Record, Stored
from oktopus_ryu.controller.repair import Repair
from oktopus_ryu.controller.router import Router
from oktopus_ryu.controller.topology import Topology
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.outcome import Refused
from oktopus_ryu.model.session import Session, is_group
from oktopus_ryu.rules.entries import SESSION_NUMBERS, VERSIONS, Owner
from oktopus_ryu.solver.verifier import InvalidGraph, verify

_RETRY_INTERVAL = 2.0


class Sessions:
    """Each job here must be started under its session's address as the key."""

    def __init__(
        self,
        topology: Topology,
        router: Router,
        installer: Installer,
        repair: Repair,
        membership: Membership,
        scheduler: Scheduler,
        journal: Journal,
    ) -> None:
        self.records: dict[str, Record] = {}
        self._topology = topology
        self._router = router
        self._installer = installer
        self._repair = repair
        self._membership = membership
        self._scheduler = scheduler
        self._journal = journal
        self._numbered: dict[int, Record] = {}
        self._last_number = 0
        self._queued: set[str] = set()
        self._degraded: set[str] = set()
        self._rolled_back: set[str] = set()
        self._next_retry = 0.0

    def find(self, address: str) -> Record:
        if address not in self.records:
            raise NotFound(f"there is no session {address}.")
        return self.records[address]

    def add(self, session: Session) -> Job[bool]:
        """Returns False if the identical session is there already."""
        if existing := self.records.get(session.address):
            if _canonical(existing.session) != _canonical(session):
                raise Conflict(
                    f"{session.address} is taken by a different session. Remove it first."
                )
            return False
        self._check(session)
        answer = self._router.admit(session)
        if isinstance(answer, Refused):
            raise self._refuse(answer)
        started = self._scheduler.now
        record = Record(session, Owner(self._free_number(), VERSIONS[0]), installing=True)
        self._enter(record)
        try:
            yield from self._guard(record, self._installer.grow(record, answer))
        except InstallFailed:
            self._topology.ledger.release(session.address)
            self._forget(record)
            raise
        record.installing = False
        self._installer.save(record)
        self._journal.install_time.observe(self._scheduler.now - started)
        self._note(record, "added", f"is active, on {len(record.graph.hops)} links")
        if session.igmp:
            self.review([session.address])
        return True

    def remove(self, address: str) -> Job[None]:
        record = self.find(address)
        self._forget(record)
        yield from self._installer.remove(record)
        self._note(record, "removed", "is removed")

    def join(self, address: str, node: str) -> Job[None]:
        record = self.find(address)
        if node in record.session.destinations:
            return
        session = record.serving((*record.session.destinations, node))
        self._check(session)
        if node not in record.served:
            if obstacle := self._repair.obstacle(record, node):
                raise self._refuse(Refused(session, "unreachable", obstacle))
            if refusal := (yield from self._guard(record, self._repair.add(record, (node,)))):
                raise self._refuse(refusal)
        record.session = session
        self._note(record, "joined", f"has the new destination {node}")
        self._conclude(record, record.cause)

    def leave(self, address: str, node: str) -> Job[None]:
        record = self.find(address)
        if node not in record.session.destinations:
            hint = " It has joined by IGMP, and leaves by IGMP." if node in record.members else ""
            raise NotFound(f"{node} is not a destination of {address}.{hint}")
        if node not in record.members:
            staying = tuple(other for other in record.served if other != node)
            yield from self._guard(record, self._installer.shrink(record, staying))
        record.session = record.serving(tuple(n for n in record.session.destinations if n != node))
        self._note(record, "left", f"no longer has the destination {node}")
        self._conclude(record, record.cause)

    def reoptimise(self, address: str) -> Job[None]:
        record = self.find(address)
        if not record.served:
            return
        version, cost = record.owner.version, self.routing_cost(record)
        job = self._repair.replace(record, record.served, max_cost=cost)
        if refusal := (yield from self._guard(record, job)):
            raise self._refuse(refusal)
        self._installer.save(record)
        if record.owner.version != version:
            self._note(
                record, "reoptimised", f"has a cheaper graph, on {len(record.graph.hops)} links"
            )

    def restore(self, stored: list[Stored]) -> None:
        """Take up the stored sessions. One whose graph no longer fits the file is routed anew."""
        ledger = self._topology.ledger
        ledger.node_up[:] = True
        for each in stored:
            record = Record(**each._asdict())
            record.members = tuple(n for n in each.members if n in ledger.network.node_ids)
            try:
                self._check(record.session)
            except InputError as error:
                advice = "Start with the network file that it was made for, and remove it first."
                raise InputError(*(f"stored session {f} {advice}" for f in error.faults)) from None
            try:
                verify(ledger, record.serving(record.served), record.graph)
            except InvalidGraph:
                record.graph, record.served, record.lower_bound = DistributionGraph(), (), None
            self._enter(record)
            self._installer.restore(record)
            self._last_number = max(self._last_number, record.owner.number)
            for node in record.members:
                self._membership.join(record.address, node)
            if set(record.served) != set(record.wanted):
                record.cause = "the controller has restarted and has yet to route it."
                self._degraded.add(record.address)
        ledger.node_up[:] = False
        self._membership.changed.clear()

    def in_use(self, owner: Owner) -> bool:
        """Whether packets may still follow an old version, as its ingress may not have moved."""
        record = self._numbered.get(owner.number)
        if record is None or owner == record.owner:
            return False
        return not self._installer.ingress_settled(record)

    def routing_cost(self, record: Record) -> float:
        network = self._topology.network
        links = [network.link_ids[hop.link] for hop in record.graph.hops]
        return record.session.bandwidth * float(network.link_cost[links].sum())

    def on_failures(self, news: News) -> None:
        ledger = self._topology.ledger
        links, instances = np.zeros_like(ledger.link_up), np.zeros_like(ledger.instance_up)
        links[list(news.links)] = instances[list(news.instances)] = True
        hit = [
            address
            for address, held in ledger.holdings.items()
            if links[held.links].any() or instances[held.instances].any()
        ]
        self.review(hit, urgent=True)

    def tick(self, better: bool) -> None:
        """Follow IGMP, and try again where something has come back or come free."""
        changed, self._membership.changed = self._membership.changed, set()
        self.review(
            sorted(a for a in changed if a in self.records and self.records[a].session.igmp)
        )
        if self._scheduler.now >= self._next_retry:
            self._next_retry = self._scheduler.now + _RETRY_INTERVAL
            better |= self._installer.freed
            self._installer.freed = False
            self.review(sorted(self._rolled_back))
            self._rolled_back.clear()
        if better:
            self.review(sorted(self._degraded))

    def review(self, addresses: Iterable[str], urgent: bool = False) -> None:
        for address in addresses:
            if address not in self._queued:
                self._queued.add(address)
                self._scheduler.start(self._tend(address, self._scheduler.now), address, urgent)

    def _tend(self, address: str, noticed: float) -> Job[None]:
        self._queued.discard(address)
        record = self.records.get(address)
        if record is None:
            return
        before = record.stored()
        if record.session.igmp:
            self._follow_members(record)
        broken = not all(map(self._topology.works, record.graph.arcs))
        try:
            cause = yield from self._guard(record, self._repair.tend(record))
        except InstallFailed as failure:
            cause = str(failure)
        if broken and record.graph != before.graph:
            self._journal.repair_time.observe(self._scheduler.now - noticed)
            if not cause:
                self._note(record, "repaired", f"is rerouted, on {len(record.graph.hops)} links")
        self._conclude(record, cause, save=record.stored() != before)

    def _follow_members(self, record: Record) -> None:
        members = self._membership.members(record.address)
        for node in sorted(set(members) ^ set(record.members)):
            if node in members:
                self._note(record, "joined", f"is joined by {node} through IGMP")
            else:
                self._note(record, "left", f"is left by {node} through IGMP")
        record.members = members

    def _conclude(self, record: Record, cause: str | None, save: bool = True) -> None:
        if save:
            self._installer.save(record)
        if cause and self.unserved(record):
            if cause != record.cause:
                message = f"{record.address} is degraded: {cause}"
                self._journal.note("warning", "degraded", message, record.address)
            record.cause = cause
            self._degraded.add(record.address)
        elif record.cause:
            record.cause = None
            self._degraded.discard(record.address)
            self._note(record, "healed", "serves all its receivers again")

    def unserved(self, record: Record) -> tuple[str, ...]:
        alive = self._repair.alive(record)
        return tuple(node for node in record.wanted if node not in alive)

    def _guard(self, record: Record, job: Job[T]) -> Job[T]:
        """After a rollback the old graph may have broken meanwhile, so it is looked at again."""
        try:
            return (yield from job)
        except InstallFailed as failure:
            self._rolled_back.add(record.address)
            message = f"{failure}. The change to {record.address} was rolled back."
            if message != record.cause:
                self._journal.note("warning", "rolled_back", message, record.address)
            raise InstallFailed(message) from None

    def _check(self, session: Session) -> None:
        if not is_group(session.address):
            raise InputError(
                f'address "{session.address}" is not an IPv4 multicast group. '
                "Use one from 224.0.1.0 to 239.255.255.255."
            )
        session.check(self._topology.network)
        for node in (session.source, *session.destinations):
            if node not in self._topology.wiring.host_ports:
                raise InputError(
                    f"{session.address}: switch {node} has a link on port 1, so it has no port "
                    "for hosts. Give it a host_port in the network file."
                )

    def _refuse(self, refusal: Refused) -> RequestRefused:
        error = RequestRefused(refusal)
        self._journal.refusals.labels(refusal.code).inc()
        self._journal.note("info", "refused", str(error), refusal.session.address)
        return error

    def _free_number(self) -> int:
        while True:
            self._last_number = self._last_number % SESSION_NUMBERS[-1] + 1
            if self._last_number not in self._numbered:
                return self._last_number

    def _enter(self, record: Record) -> None:
        self.records[record.address] = self._numbered[record.owner.number] = record

    def _forget(self, record: Record) -> None:
        del self.records[record.address], self._numbered[record.owner.number]
        self._degraded.discard(record.address)

    def _note(self, record: Record, kind: str, text: str) -> None:
        self._journal.note("info", kind, f"{record.address} {text}", record.address)


def _canonical(session: Session) -> Session:
    return replace(session, destinations=tuple(sorted(session.destinations)))
