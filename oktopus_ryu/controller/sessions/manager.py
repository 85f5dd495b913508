"""Carries out what users ask of sessions: add, change, remove, join, leave and re-optimise."""

from collections.abc import Callable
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
from oktopus_ryu.controller.scheduler import Job
from oktopus_ryu.controller.sessions.installer import Installer
from oktopus_ryu.controller.sessions.lifecycle import (
    Installation,
    RemovalConfirmed,
    RequestChanged,
    SessionAborted,
    SessionActivated,
    SessionAdmitted,
    SessionRecord,
    SessionRemoved,
    SessionTable,
)
from oktopus_ryu.controller.sessions.locator import Locator
from oktopus_ryu.controller.sessions.path_computer import PathComputer
from oktopus_ryu.controller.sessions.rearranging import Rearranging
from oktopus_ryu.controller.sessions.reconciler import Reconciler
from oktopus_ryu.controller.sessions.repair import Repair
from oktopus_ryu.controller.sessions.request import (
    ResolvedRequest,
    between_nodes,
)
from oktopus_ryu.formats.text import counted
from oktopus_ryu.model.addresses import GROUP_RANGES, is_group
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.outcome import Refused
from oktopus_ryu.model.session import Session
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
        rearranging: Rearranging,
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
        self._rearranging = rearranging
        self._removal_words: dict[str, str] = {}
        """What the log is to say of each session, once its removal is confirmed."""
        self._bus.subscribe(RemovalConfirmed, self._on_removal_confirmed)

    def find(self, session_id: str) -> SessionRecord:
        if session_id not in self._table:
            if session_id in self._table.removing:
                raise NotFound(f"{session_id} is being removed.")
            raise NotFound(f"there is no session {session_id}.")
        return self._table[session_id]

    def check(self, session: Session) -> None:
        """Raise what `add` would raise now for a request that is at fault, and change nothing."""
        names = (session.source, *session.all_destinations)
        if self._is_new(session) and not self._locator.missing(names):
            self._locate(session, None)

    def add(self, session: Session) -> Job[bool]:
        """Returns False if the identical session is there already.

        A user's session takes the place of those that a policy has started for its packets.
        """
        session_id, existing = session.id, self._table.get(session.id)
        if not self._is_new(session):
            return False
        request = yield from self._resolve(session)
        source, served = request.source, request.receivers
        assert source
        if served and (obstacle := self._repair.why_out_of_service(source.node)):
            raise self._refuse(Refused(session, "unreachable", obstacle))
        if existing:
            yield from self.end_automatic(existing, _REPLACED)
        yield from self._installer.wait_for_proxies(session.address)
        started = self._context.now
        record = yield from self._reconciler.attempt(session_id, partial(self._install, request))
        if session.source_ip is None:
            yield from self._end_automatic_of(session.address)
        self._bus.publish(SessionActivated(session_id))
        self._removal_words.pop(session_id, None)
        self._context.metrics.install_time.observe(self._context.now - started)
        predicate = f"is started by a packet on {source}" if session.idle_timeout else "is active"
        suffix = "" if session.idle_timeout else f", on {_links(record)}"
        self._log.record_session(session_id, "added", predicate + suffix)
        if session.protect:
            self._reconciler.assess(record, None)
        if session.igmp or self._locator.addresses_among(request.locations):
            self._reconciler.schedule([session_id])
        return True

    def remove(self, session_id: str, predicate: str = "is removed") -> Job[None]:
        """The session stays `removing` while a switch has yet to confirm."""
        if session_id not in self._table and session_id in self._table.removing:
            return
        record = self.find(session_id)
        self._removal_words[session_id] = predicate
        self._bus.publish(SessionRemoved(session_id))
        yield from self._installer.remove(record)
        if session_id in self._table.removing:
            message = f"{session_id} is being removed, but not every switch has confirmed it"
            self._log.record("warning", "removing", message, session_id)

    def end_automatic(self, record: SessionRecord, reason: str) -> Job[None]:
        """Remove a session that a policy has started, unless it has gone meanwhile."""
        if self._table.get(record.id) is record:
            yield from self.remove(record.id, f"{reason}, and is removed")

    def change(self, session_id: str, edit: Callable[[Session], Session]) -> Job[None]:
        """Change a running session's request, make-before-break. `edit` must keep its source."""
        record = self._find_changeable(session_id)
        session = edit(record.session)
        if session == record.session:
            return
        yield from self.revise(record, (yield from self._resolve(session, record.request)))
        self._log.record_session(session_id, "changed", f"is changed, and on {_links(record)}")

    def revise(self, record: SessionRecord, request: ResolvedRequest) -> Job[None]:
        self._find_changeable(record.id)
        job = partial(self._repair.revise, record, request)
        if refusal := (yield from self._reconciler.attempt(record.id, job)):
            raise self._refuse(refusal)
        self._reconciler.assess(record, record.cause)
        self._reconciler.schedule([record.id])

    def join(self, session_id: str, name: str, branch: int = 0) -> Job[None]:
        """A destination of another branch moves to this one."""
        record = self._find_changeable(session_id)
        by_branch = record.session.destinations_by_branch
        if not 0 <= branch < len(by_branch):
            raise NotFound(f"{session_id} has no branch {branch}. It has {len(by_branch) - 1}.")
        if name in by_branch[branch]:
            return
        names = _without(record.session, name)
        names[branch].append(name)
        request = yield from self._resolve(record.session.with_destinations(names), record.request)
        receiver = request.listed.get(name)
        if receiver and any(
            r.endpoint == receiver.endpoint for r in set(record.receivers) - {receiver}
        ):
            yield from self.revise(record, request)
        else:
            if receiver and receiver not in record.installed.served:
                if obstacle := self._repair.obstacle(record, receiver):
                    raise self._refuse(Refused(request.session, "unreachable", obstacle))
                job = partial(self._repair.add_receivers, record, (receiver,))
                if refusal := (yield from self._reconciler.attempt(record.id, job)):
                    raise self._refuse(refusal)
            self._bus.publish(RequestChanged(session_id, request))
            self._reconciler.assess(record, record.cause)
        self._log.record_session(session_id, "joined", f"has the new destination {name}")
        if self._locator.addresses_among([name]):  # It may have moved meanwhile.
            self._reconciler.schedule([session_id])

    def leave(self, session_id: str, name: str) -> Job[None]:
        record = self._find_changeable(session_id)
        if name not in record.session.all_destinations:
            is_member = self._locator.locate_all([name])[name] in record.request.members
            hint = " It has joined by IGMP, and leaves by IGMP." if is_member else ""
            raise NotFound(f"{name} is not a destination of {session_id}.{hint}")
        session = record.session.with_destinations(_without(record.session, name))
        kept = {n: record.request.locations[n] for n in (session.source, *session.all_destinations)}
        request = replace(record.request, session=session, locations=kept)
        staying = tuple(filter(set(request.receivers).__contains__, record.installed.served))
        if staying != record.installed.served:
            job = partial(self._installer.prune, record, staying)
            yield from self._reconciler.attempt(record.id, job)
        if not set(request.receivers) <= set(record.receivers):  # A member, on the common chain.
            self._reconciler.schedule([session_id])
        self._bus.publish(RequestChanged(session_id, request))
        self._log.record_session(session_id, "left", f"no longer has the destination {name}")
        self._reconciler.assess(record, record.cause)

    def reoptimise(self, session_id: str) -> Job[None]:
        record = self._find_changeable(session_id)
        before = record.installed
        if not before.served:
            return
        job = partial(self._repair.reroute, record, before.served, self._paths.routing_cost(record))
        if refusal := (yield from self._reconciler.attempt(record.id, job)):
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

    def _install(self, request: ResolvedRequest) -> Job[SessionRecord]:
        session, source, served = request.session, request.source, request.receivers
        route = yield from self._rearranging.admit(between_nodes(session, source, served))
        if isinstance(route, Refused):
            raise self._refuse(route)
        version = self._installer.first_version(session, self._table.next_number())
        self._bus.publish(SessionAdmitted(session.id, request, Installation(version, source)))
        record = self._table[session.id]
        try:
            yield from self._installer.graft(record, route, served)
        except InstallFailed:
            self._installer.abandon(session.id)
            self._bus.publish(SessionAborted(session.id))
            raise
        return record

    def _find_changeable(self, session_id: str) -> SessionRecord:
        record = self.find(session_id)
        if record.frozen_because:
            raise Unavailable(f"{session_id} cannot be changed now: {record.frozen_because}")
        return record

    def _is_new(self, session: Session) -> bool:
        existing = self._table.get(session.id)
        if existing and (session.idle_timeout or not existing.session.idle_timeout):
            if not is_same_request(existing.session, session):
                raise Conflict(f"{session.id} is taken by a different session. Remove it first.")
            return False
        if not is_group(session.address):
            raise InputError(
                f'address "{session.address}" is not an IPv4 multicast group, nor an IPv6 one. '
                f"Use one from {GROUP_RANGES}."
            )
        return True

    def _resolve(
        self, session: Session, before: ResolvedRequest | None = None
    ) -> Job[ResolvedRequest]:
        """Find the endpoints that are new since the request before, and check the session."""
        names = (session.source, *session.all_destinations)
        known = before.locations if before else {}
        if missing := (yield from self._locator.search(n for n in names if n not in known)):
            message = f"no host with the address {missing} has been heard, and none answers."
            raise self._refuse(Refused(session, "unknown_host", message))
        request = self._locate(session, before)
        to_police = session.police and not (before and before.session.police)
        if to_police and (cause := self._installer.why_cannot_police(request)):
            raise self._refuse(Refused(session, "no_meter", cause))
        return request

    def _locate(self, session: Session, before: ResolvedRequest | None) -> ResolvedRequest:
        names = (session.source, *session.all_destinations)
        known = before.locations if before else {}
        try:
            locations = {name: known.get(name) or self._locator.locate(name) for name in names}
        except InputError as error:
            raise InputError(f"{session.id}: {error}") from None
        members = before.members if before and session.igmp else ()
        alerted = bool(before and before.alerted and session.on_alert)
        request = ResolvedRequest(session, locations, members, alerted)
        if request.conflict and not (before and before.conflict):
            raise InputError(f"{session.id}: {request.conflict}")
        if request.source:
            on_nodes = between_nodes(session, request.source, request.listed.values())
            on_nodes.check(self._topology.network)
        return request

    def _on_removal_confirmed(self, event: RemovalConfirmed) -> None:
        self._log.record_session(event.id, "removed", self._removal_words.pop(event.id))

    def _end_automatic_of(self, group: str) -> Job[None]:
        for other in self._table.of_group(group):
            if other.session.idle_timeout:
                yield from self._context.scheduler.call(
                    self.end_automatic(other, _REPLACED), other.id
                )

    def _refuse(self, refusal: Refused) -> RequestRefused:
        error = RequestRefused(refusal)
        self._context.metrics.refusals.labels(refusal.code).inc()
        self._log.record("info", "refused", str(error), refusal.session.id)
        return error


def is_same_request(first: Session, second: Session) -> bool:
    """The order of the destinations does not matter."""
    return _canonical(first) == _canonical(second)


def _canonical(session: Session) -> Session:
    return session.with_destinations([sorted(names) for names in session.destinations_by_branch])


def _without(session: Session, name: str) -> list[list[str]]:
    return [[each for each in names if each != name] for names in session.destinations_by_branch]


def _links(record: SessionRecord) -> str:
    return counted(len(record.installed.graph.hops), "link")
