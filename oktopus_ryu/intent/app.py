"""App, where a script starts: the Application API of section 5.2.1 of the thesis."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from oktopus_ryu.client import Client
from oktopus_ryu.formats.networks.notices import capacity_notices
from oktopus_ryu.formats.requests.notices import request_notices
from oktopus_ryu.formats.requests.session_files import load_sessions
from oktopus_ryu.intent import deploy, planning, usage
from oktopus_ryu.intent.editable_network import EditableNetwork
from oktopus_ryu.intent.elements import NodeRef
from oktopus_ryu.intent.loading import NetworkSource, load_app_network, node_objects, notice
from oktopus_ryu.intent.resolved_routing import ResolvedRouting
from oktopus_ryu.intent.routing import Routing
from oktopus_ryu.intent.session import Session, session_from_model, session_id_of
from oktopus_ryu.intent.snapshot import Snapshot
from oktopus_ryu.intent.solution import Solution
from oktopus_ryu.intent.validation import as_list
from oktopus_ryu.model.endpoints import resolve_name
from oktopus_ryu.model.errors import InputError, suggestion
from oktopus_ryu.solver.registry import DEFAULT_ADMISSION, DEFAULT_ALGORITHM, find_algorithm

_SEARCHABLE = ("addr", "src", "dsts", "bw", "t_class")


class App(EditableNetwork):
    """A network, the sessions that are asked of it, and how to route them.

    App(topo) or App(name, topo). `topo` is whatever the commands take as NETWORK, a NetworkX
    graph or a Mininet Topo; without one the network is empty. `node_file` is their --services,
    and `place_services` and `seed` are the options of those names. `parse_services=False` starts
    with no services.
    """

    __slots__ = ("_algorithm", "_loaded", "_noticed", "_sessions", "_used", "name", "routing")

    def __init__(
        self,
        name: "NetworkSource | None" = None,
        topo: "NetworkSource | None" = None,
        *,
        node_file: str | Path | None = None,
        parse_services: bool = True,
        place_services: float | None = None,
        seed: int = 0,
    ) -> None:
        if topo is None:
            name, topo = None, name
        self._loaded = load_app_network(topo, node_file, place_services, seed)
        super().__init__(self._loaded, node_objects(topo))
        if not parse_services:
            for node in self.get_nodes():
                node.services.clear()
        self.name = self._loaded.name if name is None else str(name)
        self.routing = Routing()
        self._sessions: dict[str, Session] = {}
        self._noticed = set(capacity_notices(self._loaded))
        """The notices about values that have been given, each of which comes only once."""
        self._algorithm: tuple[str | None, dict[str, Any]] = (None, {})
        self._used: tuple[usage.UsedCaps, usage.UsedCaps] = ({}, {})
        """The used_cap of everything before the last solve, and after it."""

    def __repr__(self) -> str:
        return (
            f"<App {self.name!r}: {len(self._nodes)} nodes, {len(self._links)} links, "
            f"{len(self.get_services())} instances, {len(self._sessions)} sessions>"
        )

    def add_sessions(self, sessions: Session | Iterable[Session]) -> None:
        """Add one session or several. They are admitted in the order of their adding."""
        added: dict[str, Session] = {}
        for each in as_list(sessions):
            if not isinstance(each, Session):
                raise InputError(f"add_sessions takes Session objects, not {each!r}.")
            if each.id in self._sessions or each.id in added:
                raise InputError(f"{each.id}: another session has this address.")
            added[each.id] = each
        self._sessions |= added

    def load_sessions(self, source: str | Path) -> list[Session]:
        """Add and return the sessions of a file or a bundled example."""
        network = Snapshot(self.name, self, [], ResolvedRouting(Routing(), self)).network
        requests = load_sessions(source, network, notice)
        sessions = [session_from_model(each) for each in requests]
        self.add_sessions(sessions)
        self._noticed.update(request_notices(requests, network))
        return sessions

    def get_session(self, addr: Session | str) -> Session:
        address = session_id_of(addr)
        if address not in self._sessions:
            raise InputError(f"there is no session {address}.{suggestion(address, self._sessions)}")
        return self._sessions[address]

    def get_sessions(self) -> list[Session]:
        return list(self._sessions.values())

    def get_sessions_by(self, attribute: str, value: Any) -> list[Session]:
        """The sessions whose `attribute` is `value`; for "dsts", that have it as a destination."""
        if attribute not in _SEARCHABLE:
            raise InputError(f'sessions are found by {", ".join(_SEARCHABLE)}, not "{attribute}".')
        if attribute not in ("src", "dsts"):
            return [each for each in self.get_sessions() if getattr(each, attribute) == value]
        named = self._named_nodes()

        def endpoint(given: NodeRef) -> str:
            return resolve_name(named, self._ids.name(given), "node", learnt=True)

        def is_wanted(given: NodeRef) -> bool:
            try:
                return endpoint(given) == wanted
            except InputError:
                return False

        def endpoints(session: Session) -> list[NodeRef]:
            if attribute == "src":
                return [session.src]
            groups = (session.dsts, *(dsts for _, dsts in session.branches))
            return [node for group in groups for node in self._one_or_several(group)]

        wanted = endpoint(value)
        return [
            session for session in self.get_sessions() if any(map(is_wanted, endpoints(session)))
        ]

    def del_sessions(self, sessions: Session | str | Iterable[Session | str]) -> None:
        """Delete sessions, given as objects or ids."""
        for address in {self.get_session(each).id for each in as_list(sessions)}:
            del self._sessions[address]

    def set_routes(self, routes: Routing) -> None:
        if not isinstance(routes, Routing):
            raise InputError(f"set_routes takes a Routing, not {routes!r}.")
        self.routing = routes

    def set_algorithm(self, name: str, **settings: Any) -> None:
        find_algorithm(name)
        self._algorithm = (name.lower(), settings)

    def solve(
        self,
        algorithm: str | None = None,
        *,
        admission: str = DEFAULT_ADMISSION,
        forecast: int | None = None,
        batch: bool = False,
        **settings: Any,
    ) -> Solution:
        """Plan every session afresh. Other keywords are settings of the algorithm.

        Afterwards `used_cap` shows what the plan takes of each link and service. A `used_cap`
        that the script sets itself is load from outside, and stays.
        """
        chosen, preset = self._algorithm
        name = algorithm or chosen or DEFAULT_ALGORITHM
        if name.lower() == chosen:
            settings = preset | settings
        with self._without_last_plan() as before:
            snapshot = self._snapshot(self)
            solution = planning.solve(snapshot, name, settings, admission, forecast, batch)
            after = usage.save(before)
        usage.restore(after)
        self._used = (before, after)
        return solution

    def deploy(
        self,
        url: str = "127.0.0.1:8080",
        token: str | None = None,
        ca_file: str | Path | None = None,
    ) -> Solution:
        """Have a running controller route and install the sessions, and return what it did.

        Raises InputError, before anything is sent, if the controller cannot honour the App. An
        App without a network of its own takes the controller's.
        """
        algorithm, settings = self._algorithm
        if settings:
            raise InputError(f"a controller cannot be sent the settings {', '.join(settings)}.")
        with self._without_last_plan(), Client(url, token, ca_file) as client:
            has_network = self._nodes or self._loaded.nodes
            editable = self if has_network else EditableNetwork(deploy.network_of(client))
            snapshot = self._snapshot(editable, learnt_hosts=True)
            return deploy.deploy(snapshot, self._loaded, algorithm, client)

    def _snapshot(self, editable: EditableNetwork, learnt_hosts: bool = False) -> Snapshot:
        routing = ResolvedRouting(self.routing, editable)
        snapshot = Snapshot(self.name, editable, self.get_sessions(), routing, learnt_hosts)
        network = snapshot.network
        for message in (*capacity_notices(network), *request_notices(snapshot.requests, network)):
            if message not in self._noticed:
                self._noticed.add(message)
                notice(message)
        return snapshot

    @contextmanager
    def _without_last_plan(self) -> Iterator[usage.UsedCaps]:
        """Within the block, each `used_cap` holds only what the script itself has put there."""
        now = usage.save([*self.get_links(), *self.get_services()])
        before, after = self._used
        own = {
            each: before[each] if after.get(each) == used else used for each, used in now.items()
        }
        usage.restore(own)
        try:
            yield own
        finally:
            usage.restore(now)

    add_session = addSession = addSessions = add_sessions
    del_session = delSession = delSessions = del_sessions
    getSession, getSessions, getSessionsBy = get_session, get_sessions, get_sessions_by
    setRoutes, setAlgorithm = set_routes, set_algorithm
