"""Reads and writes the project's own network format, in YAML or JSON."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator, ValidationInfo

from oktopus_ryu.formats.networks.distance import delay_between
from oktopus_ryu.formats.networks.hosts import HostReader, hosts_to_json
from oktopus_ryu.formats.networks.parallel_links import LinkIndexer
from oktopus_ryu.formats.networks.policies import policy_to_json, read_policies
from oktopus_ryu.formats.networks.services import InstanceCollector, instance_defaults, parse_port
from oktopus_ryu.formats.parsing.documents import is_null, list_items
from oktopus_ryu.formats.parsing.input_file import InputFile, KeyPath
from oktopus_ryu.formats.parsing.limits import MAX_ENTRIES, MAX_NODES
from oktopus_ryu.formats.parsing.names import parse_each, parse_name, parse_node
from oktopus_ryu.formats.parsing.quantities import (
    parse_capacity,
    parse_delay,
    parse_flag,
    parse_number,
    parse_whole,
)
from oktopus_ryu.formats.parsing.schema import InputModel, ParseContext
from oktopus_ryu.formats.parsing.sections import read_sections
from oktopus_ryu.formats.requests.request import SessionRequest
from oktopus_ryu.formats.text import shown
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import (
    DEFAULT_CAPACITY,
    DEFAULT_DELAY,
    Instance,
    Link,
    Network,
    Node,
)

# As switches print a dpid: 0x2a, 00:00:00:00:00:00:00:2a, or all sixteen digits.
_HEX_DPID = re.compile(r"0x[0-9a-f]{1,16}|[0-9a-f]{2}(:[0-9a-f]{2}){7}|[0-9a-f]{16}", re.IGNORECASE)


def _dpid(value: object) -> int:
    if isinstance(value, str) and _HEX_DPID.fullmatch(value):
        if value.isdigit() and not value.startswith("0"):
            raise InputError(
                f"{shown(value)} is ambiguous: sixteen digits may be decimal or hexadecimal. "
                f"Write 0x{value} or {int(value):#x}."
            )
        value = int(value.replace(":", ""), 16)
    return parse_whole(value, 1, 2**64 - 1)


def _between(value: object, info: ValidationInfo) -> tuple[str, ...]:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(f"{shown(value)} is not a pair of nodes. Write between: [a, b].")
    ends = parse_each(value, lambda end: parse_node(end, ParseContext.of(info).network))
    if ends[0] == ends[1]:
        raise InputError(f"{shown(ends[0])} is at both ends of the link.")
    return ends


def _ports(value: object) -> tuple[int | None, ...]:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(f"{shown(value)} is not a port for each end, such as [3, 1].")
    return parse_each(value, lambda port: None if is_null(port) else parse_port(port))


class NodeInput(InputModel):
    label: Annotated[str | None, PlainValidator(parse_name)] = None
    table_size: Annotated[int | None, PlainValidator(lambda value: parse_whole(value))] = None
    latitude: Annotated[float | None, PlainValidator(lambda v: parse_number(v, -90, 90))] = None
    longitude: Annotated[float | None, PlainValidator(lambda v: parse_number(v, -180, 360))] = None
    dpid: Annotated[int | None, PlainValidator(_dpid)] = None
    host_port: Annotated[int | None, PlainValidator(lambda value: parse_port(value))] = None
    hosts: Any = None
    services: Any = None

    def node(self, name: str) -> Node:
        """The node without its hosts and services, which have readers of their own."""
        own = {key: value for key, value in vars(self).items() if key not in ("hosts", "services")}
        return Node(name, **own)


class _LinkInput(InputModel):
    roles: ClassVar[Mapping[str, str]] = {"between": "link end"}

    between: Annotated[tuple[str, str], PlainValidator(_between)]
    capacity: Annotated[float, PlainValidator(parse_capacity)] = DEFAULT_CAPACITY
    delay: Annotated[float | None, PlainValidator(parse_delay)] = None
    cost: Annotated[float, PlainValidator(lambda value: parse_number(value))] = 1.0
    ports: Annotated[tuple[int | None, int | None], PlainValidator(_ports)] = (None, None)
    one_way: Annotated[bool, PlainValidator(parse_flag)] = False
    parallel: Annotated[int | None, PlainValidator(lambda v: parse_whole(v, 0, MAX_ENTRIES))] = None

    def link(self, nodes: Network | None) -> Link:
        delay = self.delay
        if delay is None and nodes:
            delay = delay_between(*map(nodes.node, self.between))
        delay = DEFAULT_DELAY if delay is None else delay
        return Link(*self.between, 0, self.capacity, delay, self.cost, *self.ports)


def read_native(file: InputFile, document: object, name: str) -> Network:
    sections = read_sections(file, document)
    instances = InstanceCollector(file)
    nodes, has_all_nodes = _read_nodes(file, sections.nodes, instances)
    known = Network(nodes) if has_all_nodes and sections.nodes is not None else None
    links = _read_links(file, sections.links, known)
    if known is None:
        ends = dict.fromkeys(end for link in links for end in (link.source, link.target))
        nodes = [Node(end) for end in ends]
    instances_given = instances.by_key.values() if known else ()
    network = Network(nodes, links, instances_given, sections.name or name)
    if policies := read_policies(file, sections.policies, network):
        network = network.replace(policies=policies)
    if file.has_faults:
        # Loading ends with these faults, so list those of the file's requests along with them.
        # A request is not to blame for naming a node or a link that was refused.
        for keys, request in list_items(file, sections.sessions, ("sessions",)):
            names_links = isinstance(request, dict) and "avoid" in request
            SessionRequest.read(request, file, keys, network if known and not names_links else None)
    file.raise_faults()
    return network


def _read_nodes(
    file: InputFile, section: object, instances: InstanceCollector
) -> tuple[list[Node], bool]:
    """The nodes, and whether those are all that the file meant to give, with all their names."""
    given: list[tuple[KeyPath, object, object]]
    if isinstance(section, dict):
        if len(section) > MAX_NODES:
            file.abort(("nodes",), f"there are more than the limit of {MAX_NODES:,} nodes.")
        given = [(("nodes", name), name, attributes) for name, attributes in section.items()]
    else:
        given = [
            (keys, name, {}) for keys, name in list_items(file, section, ("nodes",), MAX_NODES)
        ]
    nodes: dict[str, Node] = {}
    host_sections: list[tuple[str, object, KeyPath]] = []
    for keys, value, attributes in given:
        entry = NodeInput.read(attributes, file, keys)
        with file.collect_faults(keys, "node"):
            name = parse_name(value)
            if name in nodes:
                raise InputError(f"{shown(name)} is given twice.")
            nodes[name] = entry.node(name) if entry else Node(name)
            if isinstance(attributes, dict):
                if not entry and attributes.get("label"):
                    with suppress(InputError):
                        nodes[name] = Node(name, parse_name(attributes["label"]))
                services = entry.services if entry else attributes.get("services")
                instances.add_all(name, services, (*keys, "services"))
                hosts = entry.hosts if entry else attributes.get("hosts")
                if hosts is not None:
                    host_sections.append((name, hosts, (*keys, "hosts")))
    reader = HostReader(file, nodes)
    for name, hosts, keys in host_sections:
        nodes[name] = replace(nodes[name], hosts=reader.read(name, hosts, keys))
    is_whole = isinstance(section, dict | list) and len(nodes) == len(given)
    return list(nodes.values()), is_whole


def _read_links(file: InputFile, section: object, nodes: Network | None) -> list[Link]:
    indexer = LinkIndexer()
    for keys, item in list_items(file, section, ("links",)):
        data = {"between": item} if isinstance(item, list) else item
        if entry := _LinkInput.read(data, file, keys, nodes):
            with file.collect_faults(keys):
                indexer.add(entry.link(nodes), entry.one_way, entry.parallel)
    return indexer.links


def network_to_json(network: Network) -> dict[str, Any]:
    """What reads back as the same network, with the same wiring."""
    nodes = {node.name: _non_default_fields(node, "name", "hosts") for node in network.nodes}
    for node in network.nodes:
        if node.hosts is not None:
            nodes[node.name]["hosts"] = hosts_to_json(node.hosts)
    for instance in network.instances:
        services = nodes[instance.node].setdefault("services", {})
        services[instance.service] = instance_to_json(instance)
    document = {"name": network.name, "nodes": nodes, "links": list(_links_to_json(network.links))}
    if network.policies:
        document["policies"] = [policy_to_json(policy) for policy in network.policies]
    return document


def _non_default_fields(part: Node | Instance, *skipped: str) -> dict[str, Any]:
    """The attributes that differ from their defaults."""
    return {
        field.name: value
        for field in fields(part)
        if field.name not in skipped and (value := getattr(part, field.name)) != field.default
    }


def instance_to_json(instance: Instance) -> dict[str, Any]:
    maps = {"resources": dict(instance.resources), "settings": dict(instance.settings)}
    defaults = instance_defaults(instance.attach, instance.engine)
    given = _non_default_fields(instance, "node", "service", *maps, *defaults)
    given |= {k: value for k in defaults if (value := getattr(instance, k)) != defaults[k]}
    if instance.engine != "python":
        given["attach"] = instance.attach
    return given | {key: value for key, value in maps.items() if value}


def _links_to_json(links: tuple[Link, ...]) -> Iterator[dict[str, Any]]:
    """A link and its reverse share an item only if they are consecutive, which keeps the order."""
    indexer = LinkIndexer()
    i = 0
    while i < len(links):
        link = links[i]
        one_way = links[i + 1 : i + 2] != (link.reversed(),)
        entry: dict[str, Any] = {
            "between": [link.source, link.target],
            "capacity": "unlimited" if math.isinf(link.capacity) else link.capacity,
            "delay": link.delay,
            "cost": link.cost,
        }
        if link.source_port or link.target_port:
            entry["ports"] = [link.source_port, link.target_port]
        if one_way:
            entry["one_way"] = True
        if link.index != indexer.next_index(link.source, link.target, one_way):
            entry["parallel"] = link.index
        indexer.add(link, one_way, link.index)
        yield entry
        i += 1 if one_way else 2
