"""Carries out what users ask of sessions: add, remove, join, leave and re-optimise."""

from dataclasses import replace

from oktopus_ryu.controller.api import (
    Conflict,
    InstallFailed,
    NotFound,
    RequestRefused,
    Unavailable,
)
from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.scheduler import Job
from oktopus_ryu.controller.sessions.installer import Installer
from oktopus_ryu.controller.sessions.lifecycle import (
    Installation,
    RequestChanged,
    SessionAborted,
    SessionActivated,
    SessionAdmitted,
    SessionRecord,
    SessionRemoved,
    SessionRestored,
    SessionTable,
)
from oktopus_ryu.controller.sessions.path_computer import PathComputer
from oktopus_ryu.controller.sessions.reconciler import Reconciler
from oktopus_ryu.controller.sessions.repair import Repair
from oktopus_ryu.controller.store.records import StoredSession
from oktopus_ryu.formats.text import counted
from oktopus_ryu.model.addresses import is_group
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.outcome import Refused
from oktopus_ryu.model.session import Session
from oktopus_ryu.rules.entries import GraphVersion


class SessionManager:
    """Each job here must be started under its session's address as the key."""

    def __init__(
        self,
        context: Context,
        table: SessionTable,
        topology: LiveTopology,
        paths: PathComputer,
        installer: Installer,
        repair: Repair,
        reconciler: Reconciler,
    ) -> None:
        self._context = context
        self._bus = context.bus
        self._log = context.log
        self._table = table
        self._topology = topology
        self._paths = paths
        self._installer = installer
        self._repair = repair
        self._reconciler = reconciler

    def find(self, address: str) -> SessionRecord:
        if address not in self._table:
            raise NotFound(f"there is no session {address}.")
        return self._table[address]

    def add(self, session: Session) -> Job[bool]:
        """Returns False if the identical session is there already."""
        address = session.address
        if existing := self._table.get(address):
            if _canonical(existing.session) != _canonical(session):
                raise Conflict(f"{address} is taken by a different session. Remove it first.")
            return False
        self._check(session)
        if session.destinations and (obstacle := self._repair.why_out_of_service(session.source)):
            raise self._refuse(Refused(session, "unreachable", obstacle))
        route = self._paths.admit(session)
        if isinstance(route, Refused):
            raise self._refuse(route)
        started = self._context.now
        version = self._installer.first_version(address, self._table.next_number())
        self._bus.publish(SessionAdmitted(address, session, Installation(version)))
        record = self._table[address]
        try:
            job = self._installer.graft(record, route)
            yield from self._reconciler.watch_for_rollback(record, job)
        except InstallFailed:
            self._installer.abandon(address)
            self._bus.publish(SessionAborted(address))
            raise
        self._bus.publish(SessionActivated(address))
        self._context.metrics.install_time.observe(self._context.now - started)
        self._log.record_session(address, "added", f"is active, on {_links(record)}")
        if session.igmp:
            self._reconciler.schedule([address])
        return True

    def remove(self, address: str) -> Job[None]:
        record = self.find(address)
        self._bus.publish(SessionRemoved(address))
        yield from self._installer.remove(record)
        self._log.record_session(address, "removed", "is removed")

    def join(self, address: str, node: str) -> Job[None]:
        record = self._find_changeable(address)
        if node in record.session.destinations:
            return
        session = record.serving((*record.session.destinations, node))
        self._check(session)
        if node not in record.installed.served:
            if obstacle := self._repair.obstacle(record, node):
                raise self._refuse(Refused(session, "unreachable", obstacle))
            job = self._repair.add_receivers(record, (node,))
            if refusal := (yield from self._reconciler.watch_for_rollback(record, job)):
                raise self._refuse(refusal)
        self._bus.publish(RequestChanged(address, session))
        self._log.record_session(address, "joined", f"has the new destination {node}")
        self._reconciler.assess(record, record.cause)

    def leave(self, address: str, node: str) -> Job[None]:
        record = self._find_changeable(address)
        if node not in record.session.destinations:
            hint = " It has joined by IGMP, and leaves by IGMP." if node in record.members else ""
            raise NotFound(f"{node} is not a destination of {address}.{hint}")
        if node not in record.members:
            job = self._installer.prune(record, _without(record.installed.served, node))
            yield from self._reconciler.watch_for_rollback(record, job)
        session = record.serving(_without(record.session.destinations, node))
        self._bus.publish(RequestChanged(address, session))
        self._log.record_session(address, "left", f"no longer has the destination {node}")
        self._reconciler.assess(record, record.cause)

    def reoptimise(self, address: str) -> Job[None]:
        record = self._find_changeable(address)
        before = record.installed
        if not before.served:
            return
        job = self._repair.reroute(record, before.served, self._paths.routing_cost(record))
        if refusal := (yield from self._reconciler.watch_for_rollback(record, job)):
            raise self._refuse(refusal)
        self._reconciler.assess(record, record.cause)
        if record.installed.version != before.version:
            predicate = f"has a cheaper graph, on {_links(record)}"
            self._log.record_session(address, "reoptimised", predicate)

    def restore(self, sessions: list[StoredSession]) -> None:
        """Take up the stored sessions. One whose graph no longer fits the file is routed anew."""
        nodes, host_ports = self._topology.network.node_ids, self._topology.wiring.host_ports
        for session, version, graph, served, members, bound in sessions:
            self._check_stored(session)
            serving = replace(session, destinations=served)
            has_ports = host_ports.keys() >= {session.source, *served}
            if not (has_ports and self._paths.still_fits(serving, graph)):
                serving, graph, bound = replace(session, destinations=()), DistributionGraph(), None
            installed = self._installer.restore(serving, graph, version, bound)
            known = tuple(node for node in members if node in nodes)
            self._bus.publish(SessionRestored(session.address, session, installed, known))
            record = self._table[session.address]
            self._reconciler.assess(record, "it has yet to be routed since the restart.")

    def may_be_in_use(self, version: GraphVersion) -> bool:
        """Whether packets may still follow an old version, as its ingress may not have moved."""
        record = self._table.by_number(version.number)
        if record is None or version == record.installed.version:
            return False
        return not self._installer.old_versions_drained(record)

    def _find_changeable(self, address: str) -> SessionRecord:
        record = self.find(address)
        if record.frozen_because:
            raise Unavailable(f"{address} cannot be changed now: {record.frozen_because}")
        return record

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

    def _check_stored(self, session: Session) -> None:
        for node in (session.source, *session.destinations, *session.avoid.nodes):
            if node not in self._topology.network.node_ids:
                raise InputError(
                    f'stored session {session.address}: "{node}" is not a node of the network. '
                    "Start with the network file that it was made for, and remove it first."
                )

    def _refuse(self, refusal: Refused) -> RequestRefused:
        error = RequestRefused(refusal)
        self._context.metrics.refusals.labels(refusal.code).inc()
        self._log.record("info", "refused", str(error), refusal.session.address)
        return error


def _canonical(session: Session) -> Session:
    return replace(session, destinations=tuple(sorted(session.destinations)))


def _without(nodes: tuple[str, ...], node: str) -> tuple[str, ...]:
    return tuple(other for other in nodes if other != node)


def _links(record: SessionRecord) -> str:
    return counted(len(record.installed.graph.hops), "link")
