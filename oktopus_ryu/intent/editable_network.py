"""App's base class: the methods that add, find and delete nodes, links and services."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import count
from typing import Any

from oktopus_ryu.intent.elements import (
    BANDWIDTH,
    Link,
    Node,
    NodeIds,
    NodeRef,
    Service,
    ends_of,
    node_id_of,
    service_name_of,
)
from oktopus_ryu.intent.validation import Id, NodeId, as_list, id_of
from oktopus_ryu.model import network as model
from oktopus_ryu.model.errors import InputError


class EditableNetwork:
    """Nodes, links and services. Asking for one that is not there raises InputError."""

    __slots__ = ("_declared", "_ids", "_links", "_nodes")

    def __init__(self, network: model.Network, ids: Iterable[NodeId] = ()) -> None:
        """`ids` are the objects that a NetworkX graph has for the network's nodes."""
        self._ids = NodeIds(ids)
        self._declared = network
        """The source of the hosts and port numbers, which a script cannot edit."""
        self._nodes = {
            each.name: Node(
                id_of(each.name),
                each.latitude,
                each.longitude,
                label=each.label,
                table_size=each.table_size,
            )
            for each in network.nodes
        }
        self._links = {
            each.key: Link(
                id_of(each.source),
                id_of(each.target),
                each.capacity,
                each.delay,
                each.cost,
                index=each.index,
            )
            for each in network.links
        }
        for instance in network.instances:
            service = self._nodes[instance.node].add_service(instance.service, instance.resources)
            if instance.capacity < math.inf:
                service.set_resource(BANDWIDTH, instance.capacity)

    def add_node(self, node: NodeRef, **attributes: Any) -> Node:
        """Add a Node, or make one from an id and Node's other arguments."""
        if isinstance(node, Node):
            _assign(node, attributes)
        else:
            node = Node(node, **attributes)
        if self._ids.name(node) in self._nodes:
            raise InputError(f'there is a node "{node.node_id}" already.')
        self._nodes[str(node.node_id)] = node
        self._ids.add(node.node_id)
        return node

    def get_node(self, node_id: NodeRef) -> Node:
        """The node with this id or unambiguous label."""
        name = self._ids.name(node_id)
        if name not in self._nodes:
            named = self._named_nodes()
            if name in named.host_nodes:
                raise InputError(
                    f'"{name}" is a host on node {named.host_nodes[name]}, not a node.'
                )
            name = named.resolve(name)
        return self._nodes[name]

    def get_nodes(self) -> list[Node]:
        return list(self._nodes.values())

    def del_node(self, node: NodeRef) -> None:
        """Delete a node with its links, hosts and services."""
        name = str(self.get_node(node).node_id)
        del self._nodes[name]
        if self._declared_node(name).hosts is not None:
            nodes = (model.Node(name) if n.name == name else n for n in self._declared.nodes)
            self._declared = self._declared.replace(nodes=nodes)
        self._links = {key: link for key, link in self._links.items() if name not in key[:2]}

    def add_link(
        self,
        src: Link | NodeRef,
        dst: NodeRef | None = None,
        *,
        both_ways: bool = True,
        **attributes: Any,
    ) -> Link:
        """Add a Link, or make one from two nodes and Link's other arguments.

        The way back gets a Link of its own. A second link between two nodes is a parallel one.
        """
        ends = [self.get_node(end).node_id for end in _ends(src, dst)]
        if ends[0] == ends[1]:
            raise InputError(f'a link cannot join node "{ends[0]}" to itself.')
        link = src if isinstance(src, Link) else Link(ends[0], ends[1])
        if self._links.get(link.key) is link:
            raise InputError(f"{link} is in the network already.")
        _assign(link, attributes)
        link.src, link.dst = ends
        added = [link, replace(link, src=link.dst, dst=link.src)] if both_ways else [link]
        pairs = [each.key[:2] for each in added]
        index = next(i for i in count() if all((*pair, i) not in self._links for pair in pairs))
        for each in added:
            each.index = index
            self._links[each.key] = each
        return link

    def get_link(self, src: NodeRef, dst: NodeRef, index: int = 0) -> Link:
        """The one direction from `src` to `dst`. `index` chooses among parallel links."""
        key = (str(self.get_node(src).node_id), str(self.get_node(dst).node_id), index)
        if key not in self._links:
            near = dict.fromkeys(target for source, target, _ in self._links if source == key[0])
            hint = f" Node {key[0]} has links to {', '.join(near)}." if near else ""
            raise InputError(f"there is no link {model.link_name(key)}.{hint}")
        return self._links[key]

    def get_links(self) -> list[Link]:
        return list(self._links.values())

    def del_link(
        self, src: Link | NodeRef, dst: NodeRef | None = None, *, both_ways: bool = True
    ) -> None:
        """Delete a Link, or all links between two nodes."""
        source, target = (str(self.get_node(end).node_id) for end in _ends(src, dst))
        pairs = [(source, target), (target, source)] if both_ways else [(source, target)]
        keys = [key for key in self._links if key[:2] in pairs]
        if isinstance(src, Link):
            keys = [key for key in keys if key[2] == src.index]
        if not keys:
            raise InputError(f"there is no link {source}->{target} to delete.")
        for key in keys:
            del self._links[key]

    def add_service(self, node: NodeRef, service: Service | Id) -> Service:
        return self.get_node(node).add_service(service)

    def del_service(self, node: NodeRef, service: Service | Id) -> None:
        self.get_node(node).del_service(service)

    def get_services(self, type: Id | None = None) -> list[Service]:
        """The instances of one service, or of all."""
        services = [each for node in self._nodes.values() for each in node.get_services()]
        return [each for each in services if type is None or each.name == service_name_of(type)]

    def get_nodes_by_service(self, srv_name: Id) -> list[Node]:
        return [node for node in self._nodes.values() if service_name_of(srv_name) in node.services]

    def get_nodes_ids_by_service(self, srv_name: Id) -> list[NodeId]:
        return [node.node_id for node in self.get_nodes_by_service(srv_name)]

    def _is_node(self, thing: object) -> bool:
        try:
            return self._ids.name(thing) in self._nodes
        except InputError:
            return False

    def _one_or_several(self, given: object) -> list[NodeRef]:
        """A tuple stands for its items, unless they are not all nodes and it is one itself."""
        items = [node_id_of(each) for each in as_list(given)]
        if not all(map(self._is_node, items)):
            return next(([n] for n in (tuple(items), frozenset(items)) if self._is_node(n)), items)
        return items

    def _declared_node(self, name: str) -> model.Node:
        return self._declared.node(name) if name in self._declared.node_ids else model.Node(name)

    def _named_nodes(self) -> model.Network:
        """The nodes with their labels and hosts, for resolving names."""
        return model.Network(
            replace(self._declared_node(name), label=node.label)
            for name, node in self._nodes.items()
        )

    addNode, getNode, getNodes, delNode = add_node, get_node, get_nodes, del_node
    addLink, getLink, getLinks, delLink = add_link, get_link, get_links, del_link
    addService, getServices, delService = add_service, get_services, del_service


def _ends(src: Link | NodeRef, dst: NodeRef | None) -> tuple[NodeId, NodeId]:
    return ends_of(src if dst is None else (src, dst))


def _assign(element: Node | Link, attributes: dict[str, Any]) -> None:
    for name, value in attributes.items():
        setattr(element, name, value)
