"""Session: one stream with its chain and constraints (Table 5.1 of the thesis)."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import zip_longest
from typing import Any

from oktopus_ryu.formats.parsing.quantities import parse_delay, parse_rate
from oktopus_ryu.intent.elements import (
    Link,
    LinkRef,
    NodeRef,
    Service,
    ends_of,
    node_id_of,
    service_name_of,
)
from oktopus_ryu.intent.validation import Id, NodeId, as_list, check_amount, check_count
from oktopus_ryu.model import session as model
from oktopus_ryu.model.addresses import Channel, canonical
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.stages import Rates
from oktopus_ryu.model.units import format_rate

Step = Service | Id | tuple[Service | Id, float | str]
"""A service, or a service and the rate after it."""
Services = Service | Id | Iterable[Step]
Nodes = NodeRef | Iterable[NodeRef]
Chain = list[str | tuple[str, float]]


class Session:
    """A stream of `bw` bit/s from one endpoint to several.

    An endpoint is a node, a host's name or address, or "NODE:PORT". With `source_ip`, the session
    carries only that sender's packets, and other sessions may have the same group.

    `res` says what one pass through a service takes, such as {"fw": {"cpu": 10}}; whatever it
    does not name reads as 0. `t_class` is a label for the script's own use. `value` is what the
    session is worth to priced and batch admission. With `protect`, each link gets a detour.
    A `pinned` session is never moved to make room for another.
    """

    __slots__ = (
        "_addr",
        "_avoided_links",
        "_avoided_nodes",
        "_avoided_pairs",
        "_avoided_sessions",
        "_limits",
        "_on_alert",
        "_source_ip",
        "_waypoints",
        "branches",
        "bw",
        "dsts",
        "igmp",
        "pinned",
        "police",
        "protect",
        "pull",
        "required_services",
        "res",
        "src",
        "t_class",
        "value",
    )

    def __init__(
        self,
        addr: str,
        src: NodeRef,
        dsts: Nodes,
        bw: float | str,
        t_class: str | None = None,
        res: Mapping[Any, Mapping[str, float]] | None = None,
        required_services: Services | None = None,
        *,
        value: float = 1.0,
        igmp: bool = False,
        source_ip: str | None = None,
        pull: bool = False,
        police: bool = False,
        protect: bool = False,
        pinned: bool = False,
    ) -> None:
        if isinstance(t_class, Mapping):
            raise InputError(f"{addr}: the fifth argument is t_class. Give resources as res=.")
        self._addr = canonical(str(addr))
        self._source_ip = None if source_ip is None else canonical(str(source_ip))
        self.src = node_id_of(src)
        self.dsts = [node_id_of(node) for node in as_list(dsts)]
        self.bw: float = parse_rate(bw) if isinstance(bw, str) else bw
        self.t_class = t_class
        self.value = value
        self.igmp = igmp
        self.pull = pull
        self.police = police
        self.protect = protect
        self.pinned = pinned
        self.res: dict[str, dict[str, float]] = defaultdict(partial(defaultdict, float))
        for service, needs in (res or {}).items():
            if not isinstance(needs, Mapping):
                raise InputError(f'{addr}: res maps services to resources: {{"fw": {{"cpu": 1}}}}.')
            self.res[service_name_of(service)].update(needs)
        self.required_services: Chain = []
        self.branches: list[tuple[Chain, list[NodeId]]] = []
        """The further services and the destinations of each branch."""
        self._on_alert: tuple[str, Chain, float] | None = None
        self._limits: dict[str, float] = {}
        # A tuple may be one node or several, which only the network can tell. So what each call
        # gave is kept together.
        self._avoided_nodes: list[list[NodeId]] = []
        self._avoided_links: list[list[tuple[NodeId, NodeId]]] = []
        self._avoided_pairs: list[tuple[NodeId, NodeId]] = []
        """Each is a link, or else a node."""
        self._avoided_sessions: list[str] = []
        self._waypoints: list[tuple[int, list[NodeId]]] = []
        """Nodes to pass, each with the number of services that come before it."""
        if required_services is not None:
            self.traverse(required_services)

    def __repr__(self) -> str:
        rate = format_rate(self.bw) if isinstance(self.bw, int | float) else self.bw
        chain = f" through {self.required_services}" if self.required_services else ""
        branches = "".join(f"; on through {more} to {dsts}" for more, dsts in self.branches)
        return f"<Session {self.id}: {rate} from {self.src!r} to {self.dsts}{chain}{branches}>"

    @property
    def addr(self) -> str:
        """The group address, or any label. It names the session, so it cannot change."""
        return self._addr

    @property
    def source_ip(self) -> str | None:
        return self._source_ip

    @property
    def id(self) -> str:
        """The address, or "SOURCE_IP,ADDRESS". No two sessions of an App share it."""
        return str(Channel(self._source_ip, self._addr))

    def traverse(self, services: Services) -> None:
        """Add services to the end of the chain, in their order.

        A pair inside the list, such as ("transcoder", Mb(1)), gives the rate after its service.
        """
        self.required_services += self._chain(services)

    def add_branch(self, services: Services, dsts: Nodes = ()) -> None:
        """Give these receivers the chain, and then these further services."""
        self.branches.append((self._chain(services), [node_id_of(node) for node in as_list(dsts)]))

    def on_alert(
        self, service: Service | Id, services: Services, hold_seconds: float = model.DEFAULT_HOLD
    ) -> None:
        """Have a controller use `services` in place of the chain while `service` raises alerts."""
        hold = check_amount(hold_seconds, f"{self.id}: hold_seconds", zero=False)
        self._on_alert = (service_name_of(service), self._chain(services), hold)

    def _chain(self, services: Services) -> Chain:
        if isinstance(services, set | frozenset):
            raise InputError(f"{self.id}: a chain has an order, so give a list, not a set.")
        steps = map(split_step, as_list(services))
        return [name if rate is None else (name, rate) for name, rate in steps]

    def pass_through(self, nodes: Nodes) -> None:
        """Have every packet pass these nodes in order, after the services traversed so far."""
        position = len(self.required_services)
        if ids := [node_id_of(node) for node in as_list(nodes)]:
            self._waypoints.append((position, ids))

    def mod_resource_req(self, srv_name: Service | Id, res_name: str, value: float) -> None:
        """Set one entry of `res`."""
        self.res.setdefault(service_name_of(srv_name), defaultdict(float))[res_name] = value

    def add_constraint(self, name: str, value: float | str) -> None:
        """Limit the "delay" (in ms) or the "hops" from the source to each destination."""
        what = f"{self.id}: the {name} limit"
        if name == "delay":
            delay = parse_delay(value) if isinstance(value, str) else value
            self._limits[name] = check_amount(delay, what)
        elif name == "hops":
            self._limits[name] = check_count(value, what)
        else:
            raise InputError(
                f'{self.id}: a session can limit "delay" or "hops", not "{name}". '
                "Limits on load and resources belong to Routing."
            )

    def avoid(self, *things: "Avoidable | Iterable[Avoidable]") -> None:
        """Avoid nodes, links or sessions. An id is a node's; a pair inside a list is a link."""
        for group in things:
            if isinstance(group, tuple) and len(group) == 2 and all(map(_is_node, group)):
                raise InputError(
                    f"{self.id}: {group} could be one link or two nodes. "
                    "Use avoid_links or avoid_nodes."
                )
            if isinstance(group, tuple | frozenset) and all(map(_is_node, group)):
                self.avoid_nodes(group)
                continue
            for thing in as_list(group):
                if isinstance(thing, Session):
                    self.avoid_sessions(thing)
                elif _is_node(thing):
                    self.avoid_nodes([thing])
                else:
                    self._avoided_pairs.append(ends_of(thing))

    def avoid_nodes(self, nodes: Nodes) -> None:
        self._avoided_nodes.append([node_id_of(node) for node in as_list(nodes)])

    def avoid_links(self, links: LinkRef | Iterable[LinkRef | str]) -> None:
        """Avoid every link between each of these pairs of nodes, in both directions."""
        given = as_list(links)
        as_text = any(isinstance(link, str) and "," in link for link in given)
        is_pair = len(given) == 2 and all(map(_is_node, given)) and not as_text
        self._avoided_links.append([ends_of(link) for link in ([given] if is_pair else given)])

    def avoid_sessions(self, sessions: "Session | str | Iterable[Session | str]") -> None:
        """Share no pair of linked nodes with these sessions, given as objects or ids."""
        self._avoided_sessions += [session_id_of(each) for each in as_list(sessions)]

    addConstraint = add_constraint
    passThrough = pass_through


Avoidable = NodeRef | LinkRef | Session


def session_id_of(session: Session | str) -> str:
    return session.id if isinstance(session, Session) else canonical(str(session))


def split_step(step: Step) -> tuple[str, int | None]:
    """A step's service, and the rate after it if it gives one."""
    if not (isinstance(step, tuple) and len(step) == 2):
        return service_name_of(step), None
    name, rate = service_name_of(step[0]), step[1]
    if isinstance(rate, str):
        return name, parse_rate(rate)
    return name, max(1, round(check_amount(rate, f'the rate after "{name}"', zero=False)))


def _steps(services: tuple[str, ...], rates: Rates) -> list[Step]:
    return [(name, rate) if rate else name for name, rate in zip_longest(services, rates)]


def session_from_model(request: model.Session) -> Session:
    session = Session(
        request.address,
        request.source,
        request.destinations,
        request.bandwidth,
        res=request.resources,
        required_services=_steps(request.chain, request.rates),
        value=request.value,
        igmp=request.igmp,
        source_ip=request.source_ip,
        pull=request.pull,
        police=request.police,
        protect=request.protect,
        pinned=request.pinned,
    )
    for name, limit in (("delay", request.max_delay), ("hops", request.max_hops)):
        if limit is not None:
            session.add_constraint(name, limit)
    for branch in request.branches:
        session.add_branch(_steps(branch.chain, branch.rates), branch.destinations)
    if alert := request.on_alert:
        session.on_alert(alert.service, _steps(alert.chain, alert.rates), alert.hold)
    session.avoid_nodes(request.avoid.nodes)
    session.avoid_links(request.avoid.links)
    session.avoid_sessions(request.avoid.sessions)
    return session


def _is_node(thing: object) -> bool:
    """A pair is taken for a link, though the network may turn out to have it as a node."""
    if isinstance(thing, tuple):
        return len(thing) != 2
    return not isinstance(thing, Link | Session | list)
