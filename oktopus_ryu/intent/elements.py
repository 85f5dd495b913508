"""Nodes, links and services as a script sees them.

They have slots, so that setting a misspelt attribute raises an error instead of doing nothing.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral

from oktopus_ryu.intent.validation import Id, NodeId, id_of, name_of
from oktopus_ryu.model.errors import InputError, suggestion
from oktopus_ryu.model.network import DEFAULT_CAPACITY, DEFAULT_DELAY, LinkKey, link_name

BANDWIDTH = "bps"
"""The resource that every link and service has, and that a session takes its bandwidth of."""


class Service:
    """One service on one node. A resource that has no capacity here is unlimited.

    A service that is not `ordered` belongs to the switch, like its TCAM: sessions use it for each
    of their flow entries on the node, without naming it in their chains.
    """

    __slots__ = ("name", "node", "ordered", "resources_cap", "used_cap")

    def __init__(
        self, name: Id, resources_cap: Mapping[str, float] | None = None, ordered: bool = True
    ) -> None:
        self.name = name_of(name, "a service")
        self.resources_cap = dict(resources_cap or {})
        self.ordered = ordered
        self.used_cap: defaultdict[str, float] = defaultdict(float)
        self.node: Node | None = None

    def __repr__(self) -> str:
        return f"Service({self.name!r}, {self.resources_cap})"

    def __str__(self) -> str:
        return f'"{self.name}"' + (f" on node {self.node.node_id}" if self.node else "")

    def get_resource(self, name: str) -> float:
        """The capacity."""
        return self.resources_cap.get(name, math.inf)

    def set_resource(self, name: str, value: float) -> None:
        self.resources_cap[name] = value

    def get_used_resource(self, name: str) -> float:
        return self.used_cap.get(name, 0.0)

    def add_used_resource(self, name: str, value: float) -> None:
        self.used_cap[name] += value

    def get_available_cap(self, name: str) -> float:
        """The capacity that is not in use."""
        return self.get_resource(name) - self.get_used_resource(name)

    getResource = get_resource
    setResource = set_available_cap = set_resource
    getUsedResource = get_used_resource
    addUsedResource = add_used_resource


def make_service(
    name: Id, resources_cap_dict: Mapping[str, float] | None = None, ordered: bool = True
) -> Service:
    return Service(name, resources_cap_dict, ordered)


@dataclass(slots=True, eq=False, repr=False)
class Node:
    """A switch and the services beside it."""

    node_id: NodeId
    lat: float | None = None
    lon: float | None = None
    _: KW_ONLY
    label: str | None = None
    table_size: int | None = None
    """How many flow entries sessions may have here; None is no limit."""
    services: dict[str, Service] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.node_id = node_id_of(self.node_id)

    def __repr__(self) -> str:
        return f"Node({self.node_id!r})"

    def add_service(
        self, service: Service | Id, resources_cap: Mapping[str, float] | None = None
    ) -> Service:
        """Host a service, in place of any of the same name, and return this node's instance.

        A Service that is on another node already is copied, so each node has its own capacity.
        """
        if not isinstance(service, Service):
            service = Service(service)
        elif service.node not in (None, self):
            service = Service(service.name, service.resources_cap, service.ordered)
        service.resources_cap.update(resources_cap or {})
        service.node = self
        self.services[service.name] = service
        return service

    def get_service(self, name: Service | Id) -> Service:
        wanted = service_name_of(name)
        if wanted not in self.services:
            hint = suggestion(wanted, self.services)
            raise InputError(f'node {self.node_id} does not host "{wanted}".{hint}')
        return self.services[wanted]

    def get_services(self) -> list[Service]:
        return list(self.services.values())

    def del_service(self, service: Service | Id) -> None:
        self.services.pop(self.get_service(service).name).node = None

    addService = add_service
    getService = get_service
    getServices = get_services
    delService = del_service


@dataclass(slots=True, eq=False)
class Link:
    """One direction of a cable. Capacity is in bit/s, delay in ms and cost per bit/s."""

    src: NodeId
    dst: NodeId
    cap: float = DEFAULT_CAPACITY
    delay: float = DEFAULT_DELAY
    bw_cost: float = 1.0
    _: KW_ONLY
    used_cap: float = 0.0
    index: int = 0
    """Tells parallel links apart."""

    def __post_init__(self) -> None:
        self.src, self.dst = node_id_of(self.src), node_id_of(self.dst)

    def __str__(self) -> str:
        return f"link {link_name(self.key)}"

    @property
    def key(self) -> LinkKey:
        return (str(self.src), str(self.dst), self.index)

    def get_load(self) -> float:
        """The share of the capacity that is in use."""
        return self.used_cap / self.cap

    getLoad = get_load


NodeRef = Node | NodeId
"""A node, its id or its unambiguous label."""

LinkRef = Link | tuple[NodeRef, NodeRef]


def node_id_of(node: NodeRef) -> NodeId:
    if isinstance(node, Node):
        return node.node_id
    if node is None or isinstance(node, str | Integral):
        return id_of(name_of(node, "a node"))
    try:
        hash(node)
    except TypeError:
        raise InputError(f"a node is named by something hashable, not {node!r}.") from None
    return node


class NodeIds:
    """Turns the objects that a script has for nodes into the model's names, and back."""

    def __init__(self, ids: Iterable[NodeId] = ()) -> None:
        self._ids: dict[str, NodeId] = {}
        self._names: dict[NodeId, str] = {}
        """Equal objects may print differently, as (1.0, 2) and (1, 2) do."""
        for each in ids:
            self.add(each)

    def __iter__(self) -> Iterator[NodeId]:
        return iter(self._ids.values())

    def add(self, node_id: NodeId) -> None:
        self._ids[str(node_id)] = node_id
        self._names[node_id] = str(node_id)

    def name(self, node: NodeRef) -> str:
        node_id = node_id_of(node)
        return self._names.get(node_id) or str(node_id)

    def id(self, name: str) -> NodeId:
        return self._ids[name] if name in self._ids else id_of(name)


def service_name_of(service: Service | Id) -> str:
    return service.name if isinstance(service, Service) else name_of(service, "a service")


def ends_of(link: object) -> tuple[NodeId, NodeId]:
    """The two nodes of a Link, of a pair, or of a string such as "(1, 2)"."""
    if isinstance(link, Link):
        return link.src, link.dst
    ends = [end.strip() for end in link.strip("() ").split(",")] if isinstance(link, str) else link
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise InputError(f"a link is given as a Link or a pair of nodes, not {link!r}.")
    return node_id_of(ends[0]), node_id_of(ends[1])
