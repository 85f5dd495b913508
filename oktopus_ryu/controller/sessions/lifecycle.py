"""A session's states, the events that move it between them, and the table that owns it.

    SessionAdmitted ──> installing ──SessionActivated──> active <──SessionHealed────┐
                            │                              │  └──SessionDegraded──> degraded
                     SessionAborted                        └─────┬─SessionRemoved───┘
                                                              removing ──RemovalConfirmed

Other parts only read a SessionRecord. They publish what they have done as one of these events, and
the SessionTable checks it against TRANSITIONS, applies it, and queues the result for the store.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from oktopus_ryu.controller.events import EventBus
from oktopus_ryu.controller.sessions.request import (
    Receivers,
    ResolvedRequest,
    between_nodes,
)
from oktopus_ryu.controller.store.records import StoredSession
from oktopus_ryu.controller.views import SessionState
from oktopus_ryu.model.addresses import is_host_address
from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.outcome import Bound
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.wiring import Endpoint, Receiver
from oktopus_ryu.rules.compiler import GraphFlows
from oktopus_ryu.rules.entries import SESSION_NUMBERS, GraphVersion


@dataclass(frozen=True)
class Installation:
    """What the switches hold for a session."""

    version: GraphVersion
    source: Endpoint | None
    graph: DistributionGraph = field(default_factory=DistributionGraph)
    served: Receivers = ()
    """The endpoints that the graph delivers to."""
    flows: GraphFlows = field(default_factory=dict)
    lower_bound: Bound | None = None
    ingress_unconfirmed: bool = False
    """The source's switch was lost during a switch-over, so packets may follow this version or the
    one before. Until it returns, the graph must not change."""


@dataclass(frozen=True)
class SessionEvent:
    id: str


@dataclass(frozen=True)
class SessionAdmitted(SessionEvent):
    """Its graph is reserved, and is about to be installed."""

    request: ResolvedRequest
    installed: Installation


@dataclass(frozen=True)
class SessionRestored(SessionEvent):
    """It was read from the store."""

    request: ResolvedRequest
    installed: Installation


@dataclass(frozen=True)
class SessionActivated(SessionEvent):
    """The switches have confirmed its first graph."""


@dataclass(frozen=True)
class SessionAborted(SessionEvent):
    """Its first graph could not be installed, and was rolled back."""


@dataclass(frozen=True)
class SessionDegraded(SessionEvent):
    """Some receiver is not served."""

    cause: str


@dataclass(frozen=True)
class SessionHealed(SessionEvent):
    """Every receiver is served again."""


@dataclass(frozen=True)
class SessionRemoved(SessionEvent):
    """It is no longer wanted, and its entries are about to be deleted."""


@dataclass(frozen=True)
class RemovalConfirmed(SessionEvent):
    """Every switch has deleted its entries."""


@dataclass(frozen=True)
class RequestChanged(SessionEvent):
    """A user has changed it, hosts have joined, left or moved, or an alert has begun or ended."""

    request: ResolvedRequest


@dataclass(frozen=True)
class GraphPrepared(SessionEvent):
    """A new version is complete but for its ingress. It is stored before it is switched in."""

    installed: Installation
    request: ResolvedRequest
    """The one that the new version serves."""


@dataclass(frozen=True)
class GraphInstalled(SessionEvent):
    """This is what the switches hold now, after a change or a rollback."""

    installed: Installation


_CHANGES = (RequestChanged, GraphPrepared, GraphInstalled)

TRANSITIONS: Mapping[SessionState | None, Mapping[type[SessionEvent], SessionState | None]] = {
    None: {SessionAdmitted: "installing", SessionRestored: "active"},
    "installing": {GraphInstalled: "installing", SessionActivated: "active", SessionAborted: None},
    "active": {
        **dict.fromkeys(_CHANGES, "active"),
        SessionDegraded: "degraded",
        SessionRemoved: "removing",
    },
    "degraded": {
        **dict.fromkeys(_CHANGES, "degraded"),
        SessionDegraded: "degraded",
        SessionHealed: "active",
        SessionRemoved: "removing",
    },
    "removing": {RemovalConfirmed: None},
}
"""For each state, the events that may happen in it and where each leads. None is no session."""
EVENT_TYPES = {each for allowed in TRANSITIONS.values() for each in allowed}


class IllegalTransition(Exception):
    """A bug: an event was published in a state that does not allow it."""


class SessionRecord:
    """One session, for reading. Jobs keep it across their waits, and see each change at once."""

    def __init__(self, request: ResolvedRequest, installed: Installation) -> None:
        self._request = request
        self._installed = installed
        self._state: SessionState = "installing"
        self._cause: str | None = None

    @property
    def request(self) -> ResolvedRequest:
        return self._request

    @property
    def installed(self) -> Installation:
        return self._installed

    @property
    def state(self) -> SessionState:
        return self._state

    @property
    def cause(self) -> str | None:
        """Why it is degraded."""
        return self._cause

    @property
    def session(self) -> Session:
        return self._request.session

    @property
    def id(self) -> str:
        return self._request.session.id

    @property
    def source(self) -> Endpoint | None:
        """Where the source is now, which is not `installed.source` just after it has moved."""
        return self._request.source

    @property
    def receivers(self) -> Receivers:
        return self._request.receivers

    @property
    def frozen_because(self) -> str | None:
        """Why its graph must not change now, if so."""
        source = self._installed.source
        if source is None or not self._installed.ingress_unconfirmed:
            return None
        return f"switch {source.node} lost its control connection in the middle of a change."

    def serving(self, receivers: Iterable[Receiver]) -> Session:
        """The session as a solver sees it: from the installed source's node to those of these."""
        return between_nodes(self._request.in_effect, self._installed.source, receivers)


class SessionTable(Mapping[str, SessionRecord]):
    """Every wanted session, by id. Nothing else changes a record."""

    def __init__(self, bus: EventBus) -> None:
        self.removing: dict[str, SessionRecord] = {}
        """These stand apart, as a new session may take one's id, and then takes its place."""
        self._records: dict[str, SessionRecord] = {}
        self._by_number: dict[int, SessionRecord] = {}
        self._by_group: dict[str, dict[str, SessionRecord]] = {}
        self._last_number = 0
        self._saved: dict[str, StoredSession] = {}
        self._unsaved: dict[str, StoredSession | None] = {}
        for event_type in EVENT_TYPES:
            bus.subscribe(event_type, self._apply)

    def __getitem__(self, session_id: str) -> SessionRecord:
        return self._records[session_id]

    def __iter__(self) -> Iterator[str]:
        return iter(self._records)

    def __len__(self) -> int:
        return len(self._records)

    def by_number(self, number: int) -> SessionRecord | None:
        """The session that has this number in its cookies and tags."""
        return self._by_number.get(number)

    def of_group(self, group: str) -> list[SessionRecord]:
        return list(self._by_group.get(group, {}).values())

    def next_number(self) -> int:
        while True:
            self._last_number = self._last_number % SESSION_NUMBERS[-1] + 1
            if self._last_number not in self._by_number:
                return self._last_number

    def take_unsaved(self) -> dict[str, StoredSession | None]:
        """To be committed before any later message or answer leaves. None deletes."""
        unsaved, self._unsaved = self._unsaved, {}
        return unsaved

    def _apply(self, event: SessionEvent) -> None:
        records = self.removing if isinstance(event, RemovalConfirmed) else self._records
        before = records[event.id].state if event.id in records else None
        if type(event) not in TRANSITIONS[before]:
            raise IllegalTransition(f"{event.id}: {type(event).__name__} in state {before}")
        state = TRANSITIONS[before][type(event)]
        if isinstance(event, SessionAborted):
            self._unlist(event.id)
            return
        if state is None:
            del self.removing[event.id], self._saved[event.id]
            self._unsaved[event.id] = None
            return
        if isinstance(event, SessionAdmitted | SessionRestored):
            self._insert(SessionRecord(event.request, event.installed))
        record = self._records[event.id]
        record._state = state
        match event:
            case SessionRestored():
                self._saved[event.id] = _as_stored(event.request, event.installed)
                self._last_number = max(self._last_number, event.installed.version.number)
            case RequestChanged():
                record._request = event.request
            case GraphInstalled():
                record._installed = event.installed
            case SessionDegraded():
                record._cause = event.cause
            case SessionHealed():
                record._cause = None
            case SessionActivated():
                self.removing.pop(event.id, None)
            case SessionRemoved():
                self.removing[event.id], record._cause = self._unlist(event.id), None
        if isinstance(event, GraphPrepared):
            self._save(_as_stored(event.request, event.installed))
        elif state != "installing":
            stored = _as_stored(record.request, record.installed)
            self._save(stored._replace(removing=True) if state == "removing" else stored)

    def _insert(self, record: SessionRecord) -> None:
        self._records[record.id] = self._by_number[record.installed.version.number] = record
        self._by_group.setdefault(record.session.address, {})[record.id] = record

    def _unlist(self, session_id: str) -> SessionRecord:
        record = self._records.pop(session_id)
        group = record.session.address
        del self._by_number[record.installed.version.number], self._by_group[group][session_id]
        if not self._by_group[group]:
            del self._by_group[group]
        return record

    def _save(self, stored: StoredSession) -> None:
        if stored != self._saved.get(stored.session.id):
            self._saved[stored.session.id] = self._unsaved[stored.session.id] = stored


def _as_stored(request: ResolvedRequest, installed: Installation) -> StoredSession:
    addresses = {
        name: location
        for name, location in request.locations.items()
        if isinstance(location, Endpoint) and name != location.node and is_host_address(name)
    }
    return StoredSession(
        request.session,
        installed.version,
        installed.graph,
        installed.source,
        installed.served,
        request.members,
        installed.lower_bound,
        addresses,
        request.alerted,
    )
