"""The sessions, and what users ask of them."""

from contextlib import suppress
from dataclasses import replace

from oktopus_ryu.controller.api import (
    Conflict,
    InstallFailed,
    NotFound,
    RequestRefused,
    Unavailable,
)
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.journal import Journal
from oktopus_ryu.controller.scheduler import Job, Scheduler
from oktopus_ryu.controller.sessions.installer import Installer
from oktopus_ryu.controller.sessions.lifecycle import Record, Stored
from oktopus_ryu.controller.sessions.membership import Membership
from oktopus_ryu.controller.sessions.path_computer import PathComputer
from oktopus_ryu.controller.sessions.repair import Repair
from oktopus_ryu.controller.sessions.supervisor import Supervisor
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.graph import DistributionGraph, cost_per_bit
from oktopus_ryu.model.outcome import Refused
from oktopus_ryu.model.session import Session, is_group
from oktopus_ryu.rules.entries import SESSION_NUMBERS, Flow, GraphVersion
from oktopus_ryu.solver.verifier import InvalidGraph, verify


class Sessions:
    """Each job here must be started under its session's address as the key."""

    def __init__(
        self,
        topology: LiveTopology,
        router: PathComputer,
        installer: Installer,
        repair: Repair,
        membership: Membership,
        scheduler: Scheduler,
        journal: Journal,
    ) -> None:
        self.records: dict[str, Record] = {}
        self.supervisor = Supervisor(
            self.records, topology, installer, repair, membership, scheduler, journal
        )
        self._topology = topology
        self._router = router
        self._installer = installer
        self._repair = repair
        self._membership = membership
        self._scheduler = scheduler
        self._journal = journal
        self._numbered: dict[int, Record] = {}
        self._last_number = 0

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
        if session.destinations and (obstacle := self._repair.absence(session.source)):
            raise self._refuse(Refused(session, "unreachable", obstacle))
        answer = self._router.admit(session)
        if isinstance(answer, Refused):
            raise self._refuse(answer)
        started = self._scheduler.now
        owner = GraphVersion(self._free_number(), self._installer.first_version(session.address))
        record = Record(session, owner, installing=True)
        self._enter(record)
        try:
            yield from self.supervisor.guard(record, self._installer.grow(record, answer))
        except InstallFailed:
            self._topology.ledger.release(session.address)
            self._forget(record)
            raise
        record.installing = False
        self._installer.save(record)
        self._journal.install_time.observe(self._scheduler.now - started)
        self._journal.tell(record.address, "added", f"is active, on {record.size}")
        if session.igmp:
            self.supervisor.review([session.address])
        return True

    def remove(self, address: str) -> Job[None]:
        record = self.find(address)
        self._forget(record)
        yield from self._installer.remove(record)
        self._journal.tell(record.address, "removed", "is removed")

    def join(self, address: str, node: str) -> Job[None]:
        record = self._changeable(address)
        if node in record.session.destinations:
            return
        session = record.serving((*record.session.destinations, node))
        self._check(session)
        if node not in record.served:
            if obstacle := self._repair.obstacle(record, node):
                raise self._refuse(Refused(session, "unreachable", obstacle))
            if refusal := (
                yield from self.supervisor.guard(record, self._repair.add(record, (node,)))
            ):
                raise self._refuse(refusal)
        record.session = session
        self._journal.tell(record.address, "joined", f"has the new destination {node}")
        self._conclude(record)

    def leave(self, address: str, node: str) -> Job[None]:
        record = self._changeable(address)
        if node not in record.session.destinations:
            hint = " It has joined by IGMP, and leaves by IGMP." if node in record.members else ""
            raise NotFound(f"{node} is not a destination of {address}.{hint}")
        if node not in record.members:
            staying = tuple(other for other in record.served if other != node)
            yield from self.supervisor.guard(record, self._installer.shrink(record, staying))
        record.session = record.serving(tuple(n for n in record.session.destinations if n != node))
        self._journal.tell(record.address, "left", f"no longer has the destination {node}")
        self._conclude(record)

    def reoptimise(self, address: str) -> Job[None]:
        record = self._changeable(address)
        if not record.served:
            return
        version, cost = record.owner.version, self.routing_cost(record)
        job = self._repair.replace(record, record.served, max_cost=cost)
        if refusal := (yield from self.supervisor.guard(record, job)):
            raise self._refuse(refusal)
        self._conclude(record)
        if record.owner.version != version:
            self._journal.tell(address, "reoptimised", f"has a cheaper graph, on {record.size}")

    def restore(self, stored: list[Stored]) -> None:
        """Take up the stored sessions. One whose graph no longer fits the file is routed anew."""
        ledger = self._topology.ledger
        ledger.availability.node_up[:] = True
        for each in stored:
            record = Record(**each._asdict())
            record.members = tuple(n for n in each.members if n in ledger.network.node_ids)
            self._check_stored(record)
            self._enter(record)
            self._installer.restore(record)
            self._last_number = max(self._last_number, record.owner.number)
            for node in record.members:
                self._membership.join(record.address, node)
            self.supervisor.conclude(record, "it has yet to be routed since the restart.")
        ledger.availability.node_up[:] = False
        self._membership.changed.clear()

    def in_use(self, owner: GraphVersion) -> bool:
        """Whether packets may still follow an old version, as its ingress may not have moved."""
        record = self._numbered.get(owner.number)
        if record is None or owner == record.owner:
            return False
        return not self._installer.ingress_settled(record)

    def on_rejected(self, node: str, flow: Flow) -> None:
        owner = GraphVersion.of(flow.cookie)
        if record := owner and self._numbered.get(owner.number):
            self.supervisor.on_rejected(record, node, flow.key)

    def routing_cost(self, record: Record) -> float:
        network = self._topology.network
        return record.session.bandwidth * cost_per_bit(record.graph, network, network.link_cost)

    def _changeable(self, address: str) -> Record:
        record = self.find(address)
        if record.doubt:
            raise Unavailable(f"{address} cannot be changed now: {record.doubt}")
        return record

    def _conclude(self, record: Record) -> None:
        self._installer.save(record)
        self.supervisor.conclude(record, record.cause)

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

    def _check_stored(self, record: Record) -> None:
        session, ledger = record.session, self._topology.ledger
        for node in (session.source, *session.destinations, *session.avoid.nodes):
            if node not in ledger.network.node_ids:
                raise InputError(
                    f'stored session {record.address}: "{node}" is not a node of the network. '
                    "Start with the network file that it was made for, and remove it first."
                )
        with suppress(InvalidGraph):
            verify(ledger, record.serving(record.served), record.graph)
            if self._topology.wiring.host_ports.keys() >= {session.source, *record.served}:
                return
        record.graph, record.served, record.lower_bound = DistributionGraph(), (), None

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


def _canonical(session: Session) -> Session:
    return replace(session, destinations=tuple(sorted(session.destinations)))
