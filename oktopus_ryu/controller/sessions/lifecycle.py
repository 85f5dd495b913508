"""A session's states, the events that move it between them, and the table that owns it.

    SessionAdmitted ──> installing ──SessionActivated──> active <──SessionHealed────┐
                            │                              │  └──SessionDegraded──> degraded
                     SessionAborted                        └───────SessionRemoved───┘

Other parts only read a SessionRecord. They publish what they have done as one of these events, and
the SessionTable checks it against TRANSITIONS, applies it, and queues the result for the store.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from oktopus_ryu.controller.events import EventBus
from oktopus_ryu.controller.store.records import StoredSession
from oktopus_ryu.controller.views import SessionState
from oktopus_ryu.model.addresses import is_host_address
from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.outcome import Bound
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.rules.compiler import GraphFlows
from oktopus_ryu.rules.entries import SESSION_NUMBERS, GraphVersion

Receivers = tuple[Endpoint, ...]
Locations = Mapping[str, Endpoint | str]
"""For the name of a session's source and of each destination: its endpoint, or why it has none."""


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

    session: Session
    locations: Locations
    installed: Installation


@dataclass(frozen=True)
class SessionRestored(SessionEvent):
    """It was read from the store."""

    session: Session
    locations: Locations
    installed: Installation
    members: Receivers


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
    pass


@dataclass(frozen=True)
class RequestChanged(SessionEvent):
    """A user has added or removed a destination."""

    session: Session
    locations: Locations


@dataclass(frozen=True)
class EndpointsLocated(SessionEvent):
    """A host that it names has moved, or a port has come or gone."""

    locations: Locations


@dataclass(frozen=True)
class MembersChanged(SessionEvent):
    """Hosts have joined or left its group."""

    members: Receivers


@dataclass(frozen=True)
class GraphPrepared(SessionEvent):
    """A new version is complete but for its ingress. It is stored before it is switched in."""

    installed: Installation


@dataclass(frozen=True)
class GraphInstalled(SessionEvent):
    """This is what the switches hold now, after a change or a rollback."""

    installed: Installation


_CHANGES = (RequestChanged, EndpointsLocated, MembersChanged, GraphPrepared, GraphInstalled)

TRANSITIONS: Mapping[SessionState | None, Mapping[type[SessionEvent], SessionState | None]] = {
    None: {SessionAdmitted: "installing", SessionRestored: "active"},
    "installing": {GraphInstalled: "installing", SessionActivated: "active", SessionAborted: None},
    "active": {
        **dict.fromkeys(_CHANGES, "active"),
        SessionDegraded: "degraded",
        SessionRemoved: None,
    },
    "degraded": {
        **dict.fromkeys(_CHANGES, "degraded"),
        SessionDegraded: "degraded",
        SessionHealed: "active",
        SessionRemoved: None,
    },
}
"""For each state, the events that may happen in it and where each leads. None is no session."""
EVENT_TYPES = {each for allowed in TRANSITIONS.values() for each in allowed}


class IllegalTransition(Exception):
    """A bug: an event was published in a state that does not allow it."""


class SessionRecord:
    """One session, for reading. Jobs keep it across their waits, and see each change at once."""

    def __init__(self, session: Session, locations: Locations, installed: Installation) -> None:
        self._session = session
        self._locations = locations
        self._installed = installed
        self._state: SessionState = "installing"
        self._members: Receivers = ()
        self._cause: str | None = None

    @property
    def session(self) -> Session:
        """As requested, with the destinations that users have added or removed since."""
        return self._session

    @property
    def installed(self) -> Installation:
        return self._installed

    @property
    def state(self) -> SessionState:
        return self._state

    @property
    def members(self) -> Receivers:
        """The endpoints that have joined by IGMP or MLD."""
        return self._members

    @property
    def cause(self) -> str | None:
        """Why it is degraded."""
        return self._cause

    @property
    def id(self) -> str:
        return self._session.id

    @property
    def locations(self) -> Locations:
        return self._locations

    @property
    def source(self) -> Endpoint | None:
        """Where the source is now, which is not `installed.source` just after it has moved."""
        location = self._locations[self._session.source]
        return location if isinstance(location, Endpoint) else None

    @property
    def receivers(self) -> Receivers:
        """All that should get the stream: the destinations that are found, and the members."""
        located = (self._locations[name] for name in self._session.destinations)
        listed = (each for each in located if isinstance(each, Endpoint))
        return tuple(dict.fromkeys((*listed, *self._members)))

    @property
    def frozen_because(self) -> str | None:
        """Why its graph must not change now, if so."""
        source = self._installed.source
        if source is None or not self._installed.ingress_unconfirmed:
            return None
        return f"switch {source.node} lost its control connection in the middle of a change."

    def serving(self, receivers: Iterable[Endpoint]) -> Session:
        """The session as a solver sees it: from the installed source's node to those of these."""
        return between_nodes(self._session, self._installed.source, receivers)


def between_nodes(
    session: Session, source: Endpoint | None, receivers: Iterable[Endpoint]
) -> Session:
    """Without a source there can be no receivers."""
    nodes = tuple(dict.fromkeys(each.node for each in receivers))
    return replace(session, source=source.node if source else session.source, destinations=nodes)


class SessionTable(Mapping[str, SessionRecord]):
    """Every session, by id. Nothing else changes a record."""

    def __init__(self, bus: EventBus) -> None:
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
        before = self._records[event.id].state if event.id in self._records else None
        if type(event) not in TRANSITIONS[before]:
            raise IllegalTransition(f"{event.id}: {type(event).__name__} in state {before}")
        state = TRANSITIONS[before][type(event)]
        if state is None:
            self._delete(event.id)
            return
        if isinstance(event, SessionAdmitted | SessionRestored):
            self._insert(SessionRecord(event.session, event.locations, event.installed))
        record = self._records[event.id]
        record._state = state
        match event:
            case SessionRestored():
                record._members = event.members
                self._saved[event.id] = _as_stored(record, record.installed)
                self._last_number = max(self._last_number, event.installed.version.number)
            case RequestChanged():
                record._session, record._locations = event.session, event.locations
            case EndpointsLocated():
                record._locations = event.locations
            case MembersChanged():
                record._members = event.members
            case GraphInstalled():
                record._installed = event.installed
            case SessionDegraded():
                record._cause = event.cause
            case SessionHealed():
                record._cause = None
        if state != "installing":
            self._save(
                record, event.installed if type(event) is GraphPrepared else record.installed
            )

    def _insert(self, record: SessionRecord) -> None:
        self._records[record.id] = self._by_number[record.installed.version.number] = record
        self._by_group.setdefault(record.session.address, {})[record.id] = record

    def _delete(self, session_id: str) -> None:
        record = self._records.pop(session_id)
        group = record.session.address
        del self._by_number[record.installed.version.number], self._by_group[group][session_id]
        if not self._by_group[group]:
            del self._by_group[group]
        if self._saved.pop(session_id, None):
            self._unsaved[session_id] = None

    def _save(self, record: SessionRecord, installed: Installation) -> None:
        stored = _as_stored(record, installed)
        if stored != self._saved.get(record.id):
            self._saved[record.id] = self._unsaved[record.id] = stored


def _as_stored(record: SessionRecord, installed: Installation) -> StoredSession:
    return StoredSession(
        record.session,
        installed.version,
        installed.graph,
        installed.source,
        installed.served,
        record.members,
        installed.lower_bound,
        {
            name: location
            for name, location in record.locations.items()
            if isinstance(location, Endpoint) and name != location.node and is_host_address(name)
        },
    )
