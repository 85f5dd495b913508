"""The network: nodes, one-way links and the service instances on the nodes.

A network never changes. What is reserved is in the Ledger, and what is up in the Availability.
The position of a node, link or instance in its tuple is its id, which indexes the solvers' arrays.
"""

import copy
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from oktopus_ryu.model.errors import InputError, suggestion
from oktopus_ryu.model.policy import Policy

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

LinkKey = tuple[str, str, int]
"""Source, target, and the index among parallel links."""

InstanceKey = tuple[str, str]
"""Node and service."""

Attachment = Literal["tagged", "proxy", "tap"]
"""A tagged instance gets tagged frames, and moves them on to the next class. For a proxy, the
switch removes the tag and restores it on the way back (RFC 7665, 4.6).
A tap gets a plain copy.

A proxy's packets come back with nothing but their addresses to tell them apart. So a session can
visit it only once, and sessions of one group share it only if each has a `source_ip` that it keeps.
"""

DEFAULT_CAPACITY = 10e9
DEFAULT_DELAY = 1.0


@dataclass(frozen=True)
class Host:
    """A named sender or receiver. Several may share a port."""

    name: str
    port: int | None = None
    vlan: int | None = None
    """The VLAN with which its frames are tagged on that port."""
    ip: str | None = None


@dataclass(frozen=True)
class Node:
    """A switch. With `host_port` or `hosts`, those are its only ports for hosts."""

    name: str
    label: str | None = None
    table_size: int | None = None
    """How many flow entries sessions may have here; None is no limit."""
    latitude: float | None = None
    longitude: float | None = None
    dpid: int | None = None
    host_port: int | None = None
    hosts: tuple[Host, ...] | None = None
    """Empty for a switch that is known to have none."""


@dataclass(frozen=True)
class Link:
    """One direction of a cable. The other direction, if any, has the same index."""

    source: str
    target: str
    index: int = 0
    capacity: float = DEFAULT_CAPACITY
    delay: float = DEFAULT_DELAY
    cost: float = 1.0
    source_port: int | None = None
    target_port: int | None = None

    @property
    def key(self) -> LinkKey:
        return (self.source, self.target, self.index)

    def reversed(self) -> "Link":
        """The same cable in the other direction."""
        return replace(
            self,
            source=self.target,
            target=self.source,
            source_port=self.target_port,
            target_port=self.source_port,
        )


@dataclass(frozen=True)
class Instance:
    """One service on one node."""

    node: str
    service: str
    capacity: float = math.inf
    resources: Mapping[str, float] = field(default_factory=dict)
    """Limits other than bandwidth, such as cpu. A resource that is not named is unlimited."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """For the VNF process; the controller does not read them."""
    port: int | None = None
    heartbeat: bool = True
    """False for one that need send none."""
    attach: Attachment = "tagged"
    return_port: int | None = None
    """Where packets come back from a proxy with two ports."""
    rewrites_source: bool = False
    """Whether a proxy sends packets of its own, as a transcoder does, not those it was given."""
    engine: str = "python"
    """What an emulation runs for it. The controller does not read it."""

    @property
    def key(self) -> InstanceKey:
        return (self.node, self.service)


def link_name(key: LinkKey) -> str:
    source, target, index = key
    return f"{source}->{target}" + (f" (parallel link {index})" if index else "")


class Network:
    def __init__(
        self,
        nodes: Iterable[Node] = (),
        links: Iterable[Link] = (),
        instances: Iterable[Instance] = (),
        name: str = "network",
        policies: Iterable[Policy] = (),
    ) -> None:
        self.policies = tuple(policies)
        self.name = name
        self.nodes = tuple(nodes)
        self.links = tuple(links)
        self.instances = tuple(instances)
        self.node_ids = {node.name: i for i, node in enumerate(self.nodes)}
        self.link_ids = {link.key: i for i, link in enumerate(self.links)}
        self.instance_ids = {instance.key: i for i, instance in enumerate(self.instances)}
        self.host_nodes = {host.name: node.name for node in self.nodes for host in node.hosts or ()}
        """The node of each named host."""
        if faults := self._faults():
            raise InputError(*faults)

        self.link_source = self._ids(link.source for link in self.links)
        self.link_target = self._ids(link.target for link in self.links)
        self.link_capacity = _floats(link.capacity for link in self.links)
        self.link_delay = _floats(link.delay for link in self.links)
        self.link_cost = _floats(link.cost for link in self.links)
        self.instance_node = self._ids(instance.node for instance in self.instances)
        self.instance_capacity = _floats(instance.capacity for instance in self.instances)
        self.table_size = _table_sizes(self.nodes)

    def node(self, name: str) -> Node:
        return self.nodes[self.node_ids[name]]

    def instance(self, key: InstanceKey) -> Instance:
        return self.instances[self.instance_ids[key]]

    def replace(self, **changes: Any) -> "Network":
        """A copy with other nodes, links, instances, name or policies."""
        parts = ("nodes", "links", "instances", "name", "policies")
        return Network(**{part: getattr(self, part) for part in parts} | changes)

    def extended(self, nodes: Sequence[Node] = (), links: Sequence[Link] = ()) -> "Network":
        """A copy with more nodes, which have no hosts, and more links. The caller vouches for them.

        Unlike `replace`, it only copies the old parts' tables, and does not go through the parts.
        """
        new = copy.copy(self)
        for cached in vars(new).keys() & vars(Network).keys():
            delattr(new, cached)
        if nodes:
            new.nodes = self.nodes + tuple(nodes)
            new.node_ids = self.node_ids | {n.name: i for i, n in enumerate(nodes, len(self.nodes))}
            new.table_size = np.append(self.table_size, _table_sizes(nodes))
        if links:
            new.links = self.links + tuple(links)
            new.link_ids = self.link_ids | {e.key: i for i, e in enumerate(links, len(self.links))}
            new.link_source = np.append(self.link_source, new._ids(e.source for e in links))
            new.link_target = np.append(self.link_target, new._ids(e.target for e in links))
            new.link_capacity = np.append(self.link_capacity, [e.capacity for e in links])
            new.link_delay = np.append(self.link_delay, [e.delay for e in links])
            new.link_cost = np.append(self.link_cost, [e.cost for e in links])
        return new

    def ids_in(self, larger: "Network") -> tuple[list[int], list[int]]:
        """The ids that its nodes and its links have in a network that holds them all."""
        nodes = [larger.node_ids[name] for name in self.node_ids]
        return nodes, [larger.link_ids[key] for key in self.link_ids]

    def has_label(self, label: str) -> bool:
        return label in self._labels

    def resolve(self, name: str, role: str = "node") -> str:
        """Return the name of the node that has this name, or else this unambiguous label."""
        if name in self.node_ids:
            return name
        labelled = self._labels.get(name, [])
        if len(labelled) == 1:
            return labelled[0]
        if labelled:
            raise InputError(
                f'{role} "{name}" is the label of nodes {", ".join(labelled)}. Use one of those.'
            )
        hint = suggestion(name, [*self._labels, *self.node_ids, *self.host_nodes])
        raise InputError(f'{role} "{name}" is not a node of the network.{hint}')

    @cached_property
    def instances_of(self) -> Mapping[str, Ints]:
        """The ids of each service's instances."""
        found = defaultdict(list)
        for i, instance in enumerate(self.instances):
            found[instance.service].append(i)
        return {service: np.array(ids, dtype=np.int64) for service, ids in found.items()}

    @cached_property
    def untagged_instances(self) -> frozenset[int]:
        """The ids of the proxies and the taps."""
        return frozenset(i for i, each in enumerate(self.instances) if each.attach != "tagged")

    @cached_property
    def links_between(self) -> Mapping[frozenset[str], list[int]]:
        """The ids of the links that join each pair of nodes, in either direction."""
        found = defaultdict(list)
        for i, link in enumerate(self.links):
            found[frozenset((link.source, link.target))].append(i)
        return dict(found)

    @cached_property
    def links_leaving(self) -> Mapping[str, list[int]]:
        """The ids of the links from each node that has any."""
        found = defaultdict(list)
        for i, link in enumerate(self.links):
            found[link.source].append(i)
        return dict(found)

    @cached_property
    def hosts_by_ip(self) -> Mapping[str, str]:
        """The name of each host that is given an address."""
        return {host.ip: host.name for node in self.nodes for host in node.hosts or () if host.ip}

    @cached_property
    def declared_link_ports(self) -> Mapping[tuple[str, int], str]:
        """The neighbour behind each node and port that a link names."""
        ends = [(link.source, link.source_port, link.target) for link in self.links]
        ends += [(link.target, link.target_port, link.source) for link in self.links]
        return {(node, port): neighbour for node, port, neighbour in ends if port}

    @cached_property
    def _labels(self) -> Mapping[str, list[str]]:
        found = defaultdict(list)
        for node in self.nodes:
            if node.label:
                found[node.label].append(node.name)
        return dict(found)

    def _ids(self, names: Iterable[str]) -> Ints:
        return np.array([self.node_ids[name] for name in names], dtype=np.int64)

    def _faults(self) -> list[str]:
        faults = [
            f'node "{node.name}" is given twice.'
            for i, node in enumerate(self.nodes)
            if self.node_ids[node.name] != i
        ]
        hosts = [host for node in self.nodes for host in node.hosts or ()]
        for name, times in Counter(host.name for host in hosts).items():
            if name in self.node_ids:
                faults.append(f'host "{name}" has the name of a node.')
            elif times > 1:
                faults.append(f'host "{name}" is given twice.')
        addresses = Counter(host.ip for host in hosts if host.ip)
        faults += [f"several hosts have the address {ip}." for ip, n in addresses.items() if n > 1]
        for i, link in enumerate(self.links):
            if self.link_ids[link.key] != i:
                faults.append(f"link {link_name(link.key)} is given twice.")
            if link.source == link.target:
                faults.append(f"link {link_name(link.key)} joins a node to itself.")
            faults += [
                f'link {link_name(link.key)}: "{end}" is not a node of the network.'
                for end in (link.source, link.target)
                if end not in self.node_ids
            ]
        for i, instance in enumerate(self.instances):
            if self.instance_ids[instance.key] != i:
                faults.append(f'node "{instance.node}" has service "{instance.service}" twice.')
            if instance.node not in self.node_ids:
                faults.append(f'service "{instance.service}": "{instance.node}" is not a node.')
        return faults


def _table_sizes(nodes: Iterable[Node]) -> Floats:
    return _floats(math.inf if node.table_size is None else node.table_size for node in nodes)


def _floats(values: Iterable[float]) -> Floats:
    return np.array(list(values), dtype=np.float64)
