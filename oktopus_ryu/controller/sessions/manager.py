"""Carries out what users ask of sessions: add, remove, join, leave and re-optimise."""

from dataclasses import replace
from functools import partial

from oktopus_ryu.controller.api import (
    Conflict,
    InstallFailed,
    NotFound,
    RequestRefused,
    Unavailable,
)
from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.scheduler import Job, Signal
from oktopus_ryu.controller.sessions.installer import Installer
from oktopus_ryu.controller.sessions.lifecycle import (
    Installation,
    RequestChanged,
    SessionAborted,
    SessionActivated,
    SessionAdmitted,
    SessionRecord,
    SessionRemoved,
    SessionTable,
    between_nodes,
)
from oktopus_ryu.controller.sessions.locator import Locator
from oktopus_ryu.controller.sessions.path_computer import PathComputer
from oktopus_ryu.controller.sessions.reconciler import Reconciler
from oktopus_ryu.controller.sessions.repair import Repair
from oktopus_ryu.formats.text import counted
from oktopus_ryu.model.addresses import GROUP_RANGES, is_group
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.outcome import Refused
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.rules.entries import GraphVersion

_REPLACED = "gives way to a requested session"


class SessionManager:
    """Each job here must be started under its session's id as the key."""

    def __init__(
        self,
        context: Context,
        table: SessionTable,
        topology: LiveTopology,
        paths: PathComputer,
        installer: Installer,
        repair: Repair,
        reconciler: Reconciler,
        locator: Locator,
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
        self._locator = locator

    def find(self, session_id: str) -> SessionRecord:
        if session_id not in self._table:
            raise NotFound(f"there is no session {session_id}.")
        return self._table[session_id]

    def add(self, session: Session) -> Job[bool]:
        """Returns False if the identical session is there already.

        A user's session takes the place of those that a policy has started for its packets.
        """
        session_id, existing = session.id, self._table.get(session.id)
        if existing and (session.idle_timeout or not existing.session.idle_timeout):
            if _canonical(existing.session) != _canonical(session):
                raise Conflict(f"{session_id} is taken by a different session. Remove it first.")
            return False
        if not is_group(session.address):
            raise InputError(
                f'address "{session.address}" is not an IPv4 multicast group, nor an IPv6 one. '
                f"Use one from {GROUP_RANGES}."
            )
        locations = yield from self._locate(session, session.source, *session.destinations)
        source = locations[session.source]
        served = tuple(dict.fromkeys(locations[name] for name in session.destinations))
        on_nodes = between_nodes(session, source, served)
        on_nodes.check(self._topology.network)
        if served and (obstacle := self._repair.why_out_of_service(source.node)):
            raise self._refuse(Refused(session, "unreachable", obstacle))
        if existing:
            yield from self.end_automatic(existing, _REPLACED)
        route = self._paths.admit(on_nodes)
        if isinstance(route, Refused):
            raise self._refuse(route)
        started = self._context.now
        version = self._installer.first_version(session, self._table.next_number())
        self._bus.publish(
            SessionAdmitted(session_id, session, locations, Installation(version, source))
        )
        record = self._table[session_id]
        try:
            job = self._installer.graft(record, route, served)
            yield from self._reconciler.watch_for_rollback(record, job)
        except InstallFailed:
            self._installer.abandon(session_id)
            self._bus.publish(SessionAborted(session_id))
            raise
        if session.source_ip is None:
            yield from self._end_automatic_of(session.address)
        self._bus.publish(SessionActivated(session_id))
        self._context.metrics.install_time.observe(self._context.now - started)
        predicate = f"is started by a packet on {source}" if session.idle_timeout else "is active"
        suffix = "" if session.idle_timeout else f", on {_links(record)}"
        self._log.record_session(session_id, "added", predicate + suffix)
        if session.igmp or self._locator.addresses_among(locations):
            self._reconciler.schedule([session_id])
        return True

    def remove(self, session_id: str, predicate: str = "is removed") -> Job[None]:
        record = self.find(session_id)
        self._bus.publish(SessionRemoved(session_id))
        yield from self._installer.remove(record)
        self._log.record_session(session_id, "removed", predicate)

    def end_automatic(self, record: SessionRecord, reason: str) -> Job[None]:
        """Remove a session that a policy has started, unless it has gone meanwhile."""
        if self._table.get(record.id) is record:
            yield from self.remove(record.id, f"{reason}, and is removed")

    def join(self, session_id: str, name: str) -> Job[None]:
        record = self._find_changeable(session_id)
        if name in record.session.destinations:
            return
        session = replace(record.session, destinations=(*record.session.destinations, name))
        receiver = (yield from self._locate(session, name))[name]
        if record.source:
            between_nodes(session, record.source, [receiver]).check(self._topology.network)
        if receiver not in record.installed.served:
            if obstacle := self._repair.obstacle(record, receiver):
                raise self._refuse(Refused(session, "unreachable", obstacle))
            job = self._repair.add_receivers(record, (receiver,))
            if refusal := (yield from self._reconciler.watch_for_rollback(record, job)):
                raise self._refuse(refusal)
        self._bus.publish(RequestChanged(session_id, session, {**record.locations, name: receiver}))
        self._log.record_session(session_id, "joined", f"has the new destination {name}")
        self._reconciler.assess(record, record.cause)
        if self._locator.addresses_among([name]):  # It may have moved meanwhile.
            self._reconciler.schedule([session_id])

    def leave(self, session_id: str, name: str) -> Job[None]:
        record = self._find_changeable(session_id)
        if name not in record.session.destinations:
            is_member = self._locator.locate_all([name])[name] in record.members
            hint = " It has joined by IGMP, and leaves by IGMP." if is_member else ""
            raise NotFound(f"{name} is not a destination of {session_id}.{hint}")
        names = tuple(other for other in record.session.destinations if other != name)
        session = replace(record.session, destinations=names)
        locations = {each: record.locations[each] for each in (session.source, *names)}
        wanted = {*(locations[each] for each in names), *record.members}
        if record.locations[name] not in wanted:
            staying = tuple(e for e in record.installed.served if e != record.locations[name])
            job = self._installer.prune(record, staying)
            yield from self._reconciler.watch_for_rollback(record, job)
        self._bus.publish(RequestChanged(session_id, session, locations))
        self._log.record_session(session_id, "left", f"no longer has the destination {name}")
        self._reconciler.assess(record, record.cause)

    def reoptimise(self, session_id: str) -> Job[None]:
        record = self._find_changeable(session_id)
        before = record.installed
        if not before.served:
            return
        job = self._repair.reroute(record, before.served, self._paths.routing_cost(record))
        if refusal := (yield from self._reconciler.watch_for_rollback(record, job)):
            raise self._refuse(refusal)
        self._reconciler.assess(record, record.cause)
        if record.installed.version != before.version:
            predicate = f"has a cheaper graph, on {_links(record)}"
            self._log.record_session(session_id, "reoptimised", predicate)

    def may_be_in_use(self, version: GraphVersion) -> bool:
        """Whether packets may still follow an old version, as its ingress may not have moved."""
        record = self._table.by_number(version.number)
        if record is None or version == record.installed.version:
            return False
        return not self._installer.old_versions_drained(record)

    def _find_changeable(self, session_id: str) -> SessionRecord:
        record = self.find(session_id)
        if record.frozen_because:
            raise Unavailable(f"{session_id} cannot be changed now: {record.frozen_because}")
        return record

    def _locate(self, session: Session, *names: str) -> Job[dict[str, Endpoint]]:
        if missing := (yield from self._locator.search(names)):
            message = f"no host with the address {missing} has been heard, and none answers."
            raise self._refuse(Refused(session, "unknown_host", message))
        try:
            return {name: self._locator.locate(name) for name in names}
        except InputError as error:
            raise InputError(f"{session.id}: {error}") from None

    def _end_automatic_of(self, group: str) -> Job[None]:
        for other in self._table.of_group(group):
            if other.session.idle_timeout:
                ended = Signal()
                job = self.end_automatic(other, _REPLACED)
                self._context.scheduler.start(job, other.id, done=partial(_fire, ended))
                yield ended

    def _refuse(self, refusal: Refused) -> RequestRefused:
        error = RequestRefused(refusal)
        self._context.metrics.refusals.labels(refusal.code).inc()
        self._log.record("info", "refused", str(error), refusal.session.id)
        return error


def _canonical(session: Session) -> Session:
    return replace(session, destinations=tuple(sorted(session.destinations)))


def _fire(signal: Signal, *_: object) -> None:
    signal.fire()


def _links(record: SessionRecord) -> str:
    return counted(len(record.installed.graph.hops), "link")
