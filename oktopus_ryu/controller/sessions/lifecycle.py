"""A session's states, the events that move it between them, and the table that owns it.

    SessionAdmitted ──> installing ──SessionActivated──> active <──SessionHealed────┐
                            │                              │  └──SessionDegraded──> degraded
                     SessionAborted                        └───────SessionRemoved───┘

Other parts only read a SessionRecord. They publish what they have done as one of these events, and
the SessionTable checks it against TRANSITIONS, applies it, and queues the result for the store.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from oktopus_ryu.controller.events import EventBus
from oktopus_ryu.controller.store.records import StoredSession
from oktopus_ryu.controller.views import SessionState
from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.outcome import Bound
from oktopus_ryu.model.session import Session
from oktopus_ryu.rules.compiler import GraphFlows
from oktopus_ryu.rules.entries import SESSION_NUMBERS, GraphVersion


@dataclass(frozen=True)
class Installation:
    """What the switches hold for a session."""

    version: GraphVersion
    graph: DistributionGraph = field(default_factory=DistributionGraph)
    served: tuple[str, ...] = ()
    """The nodes that the graph delivers to."""
    flows: GraphFlows = field(default_factory=dict)
    lower_bound: Bound | None = None
    ingress_unconfirmed: bool = False
    """The source's switch was lost during a switch-over, so packets may follow this version or the
    one before. Until it returns, the graph must not change."""


@dataclass(frozen=True)
class SessionEvent:
    address: str


@dataclass(frozen=True)
class SessionAdmitted(SessionEvent):
    """Its graph is reserved, and is about to be installed."""

    session: Session
    installed: Installation


@dataclass(frozen=True)
class SessionRestored(SessionEvent):
    """It was read from the store."""

    session: Session
    installed: Installation
    members: tuple[str, ...]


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


@dataclass(frozen=True)
class MembersChanged(SessionEvent):
    """Hosts have joined or left its group."""

    members: tuple[str, ...]


@dataclass(frozen=True)
class GraphPrepared(SessionEvent):
    """A new version is complete but for its ingress. It is stored before it is switched in."""

    installed: Installation


@dataclass(frozen=True)
class GraphInstalled(SessionEvent):
    """This is what the switches hold now, after a change or a rollback."""

    installed: Installation


_CHANGES = (RequestChanged, MembersChanged, GraphPrepared, GraphInstalled)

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


class IllegalTransition(Exception):
    """A bug: an event was published in a state that does not allow it."""


class SessionRecord:
    """One session, for reading. Jobs keep it across their waits, and see each change at once."""

    def __init__(self, session: Session, installed: Installation) -> None:
        self._session = session
        self._installed = installed
        self._state: SessionState = "installing"
        self._members: tuple[str, ...] = ()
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
    def members(self) -> tuple[str, ...]:
        """The nodes that have joined by IGMP."""
        return self._members

    @property
    def cause(self) -> str | None:
        """Why it is degraded."""
        return self._cause

    @property
    def address(self) -> str:
        return self._session.address

    @property
    def receivers(self) -> tuple[str, ...]:
        """All that should get the stream: the destinations and the members."""
        return tuple(dict.fromkeys(self._session.destinations + self._members))

    @property
    def frozen_because(self) -> str | None:
        """Why its graph must not change now, if so."""
        if not self._installed.ingress_unconfirmed:
            return None
        source = self._session.source
        return f"switch {source} lost its control connection in the middle of a change."

    def serving(self, nodes: tuple[str, ...]) -> Session:
        """The session as a solver sees it, with just these destinations."""
        return replace(self._session, destinations=nodes)


class SessionTable(Mapping[str, SessionRecord]):
    """Every session, by address. Nothing else changes a record."""

    def __init__(self, bus: EventBus) -> None:
        self._records: dict[str, SessionRecord] = {}
        self._by_number: dict[int, SessionRecord] = {}
        self._last_number = 0
        self._saved: dict[str, StoredSession] = {}
        self._unsaved: dict[str, StoredSession | None] = {}
        for event_type in {each for allowed in TRANSITIONS.values() for each in allowed}:
            bus.subscribe(event_type, self._apply)

    def __getitem__(self, address: str) -> SessionRecord:
        return self._records[address]

    def __iter__(self) -> Iterator[str]:
        return iter(self._records)

    def __len__(self) -> int:
        return len(self._records)

    def by_number(self, number: int) -> SessionRecord | None:
        """The session that has this number in its cookies and tags."""
        return self._by_number.get(number)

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
        before = self._records[event.address].state if event.address in self._records else None
        if type(event) not in TRANSITIONS[before]:
            raise IllegalTransition(f"{event.address}: {type(event).__name__} in state {before}")
        state = TRANSITIONS[before][type(event)]
        if state is None:
            self._delete(event.address)
            return
        if isinstance(event, SessionAdmitted | SessionRestored):
            self._insert(SessionRecord(event.session, event.installed))
        record = self._records[event.address]
        record._state = state
        match event:
            case SessionRestored():
                record._members = event.members
                self._saved[event.address] = _as_stored(record, record.installed)
                self._last_number = max(self._last_number, event.installed.version.number)
            case RequestChanged():
                record._session = event.session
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
        self._records[record.address] = self._by_number[record.installed.version.number] = record

    def _delete(self, address: str) -> None:
        del self._by_number[self._records.pop(address).installed.version.number]
        if self._saved.pop(address, None):
            self._unsaved[address] = None

    def _save(self, record: SessionRecord, installed: Installation) -> None:
        stored = _as_stored(record, installed)
        if stored != self._saved.get(record.address):
            self._saved[record.address] = self._unsaved[record.address] = stored


def _as_stored(record: SessionRecord, installed: Installation) -> StoredSession:
    return StoredSession(
        record.session,
        installed.version,
        installed.graph,
        installed.served,
        record.members,
        installed.lower_bound,
    )
