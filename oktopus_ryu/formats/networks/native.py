"""The project's own network format, in YAML or JSON: its reader and its writer."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator, ValidationInfo

from oktopus_ryu.formats.networks.distance import delay_between
from oktopus_ryu.formats.networks.parallel_links import Cabling
from oktopus_ryu.formats.networks.services import Instances, parse_port
from oktopus_ryu.formats.parsing.documents import is_null
from oktopus_ryu.formats.parsing.input_file import Keys, Source
from oktopus_ryu.formats.parsing.limits import MAX_ENTRIES, MAX_NODES
from oktopus_ryu.formats.parsing.names import parse_each, parse_name, parse_node
from oktopus_ryu.formats.parsing.quantities import (
    parse_capacity,
    parse_delay,
    parse_flag,
    parse_number,
    parse_whole,
)
from oktopus_ryu.formats.parsing.schema import Entry, Reading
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
        raise InputError(f"{shown(value)} must be one of a pair, as in between: [a, b].")
    ends = parse_each(value, lambda end: parse_node(end, Reading.of(info).network))
    if ends[0] == ends[1]:
        raise InputError(f"{shown(ends[0])} is at both ends of the link.")
    return ends


def _ports(value: object) -> tuple[int | None, ...]:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(f"{shown(value)} is not a port for each end, such as [3, 1].")
    return parse_each(value, lambda port: None if is_null(port) else parse_port(port))


class NetworkFile(Entry):
    name: Annotated[str | None, PlainValidator(parse_name)] = None
    nodes: Any = None
    links: Any = None
    sessions: Any = None


class NodeEntry(Entry):
    label: Annotated[str | None, PlainValidator(parse_name)] = None
    table_size: Annotated[int | None, PlainValidator(lambda value: parse_whole(value))] = None
    latitude: Annotated[float | None, PlainValidator(lambda v: parse_number(v, -90, 90))] = None
    longitude: Annotated[float | None, PlainValidator(lambda v: parse_number(v, -180, 360))] = None
    dpid: Annotated[int | None, PlainValidator(_dpid)] = None
    host_port: Annotated[int | None, PlainValidator(lambda value: parse_port(value))] = None
    services: Any = None

    def node(self, name: str) -> Node:
        return Node(name, **{key: value for key, value in vars(self).items() if key != "services"})


class _LinkEntry(Entry):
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


def read_top(source: Source, document: object) -> NetworkFile:
    """A document's sections. After a fault among its keys, the known ones are still read."""
    top = NetworkFile.read(document, source, ())
    if top:
        return top
    given = document if isinstance(document, dict) else {}
    return NetworkFile(**{key: given.get(key) for key in ("nodes", "links", "sessions")})


def read_native(source: Source, document: object, name: str) -> Network:
    top = read_top(source, document)
    instances = Instances(source)
    nodes = _read_nodes(source, top.nodes, instances)
    links = _read_links(source, top.links, None if top.nodes is None else Network(nodes))
    if top.nodes is None:
        ends = dict.fromkeys(end for link in links for end in (link.source, link.target))
        nodes = [Node(end) for end in ends]
    network = Network(nodes, links, instances.found.values(), top.name or name)
    if source.faulty:
        # The file's requests will never be read, so their faults are listed now.
        for keys, request in listed(source, top.sessions, ("sessions",)):
            SessionRequest.read(request, source, keys, network if top.nodes else None)
    source.finish()
    return network


def listed(
    source: Source, value: object, keys: Keys, most: int = MAX_ENTRIES
) -> Iterator[tuple[Keys, object]]:
    """The items of a section that is a list, each with its keys."""
    if isinstance(value, list):
        if len(value) > most:
            source.stop(keys, f"there are {len(value):,} entries; the limit is {most:,}.")
        yield from (((*keys, i), item) for i, item in enumerate(value))
    elif value is not None:
        source.fault(keys, f'{shown(value)} is not a list. Start each entry with "- ".')


def _read_nodes(source: Source, section: object, instances: Instances) -> list[Node]:
    given: list[tuple[Keys, object, object]]
    if isinstance(section, dict):
        if len(section) > MAX_NODES:
            source.stop(("nodes",), f"there are more than the limit of {MAX_NODES:,} nodes.")
        given = [(("nodes", name), name, attributes) for name, attributes in section.items()]
    else:
        given = [(keys, name, {}) for keys, name in listed(source, section, ("nodes",), MAX_NODES)]
    nodes: dict[str, Node] = {}
    for keys, value, attributes in given:
        entry = NodeEntry.read(attributes, source, keys)
        with source.at(keys, "node"):
            name = parse_name(value)
            if name in nodes:
                raise InputError(f"{shown(name)} is given twice.")
            nodes[name] = entry.node(name) if entry else Node(name)
            if isinstance(attributes, dict):
                services = entry.services if entry else attributes.get("services")
                instances.add_all(name, services, (*keys, "services"))
    return list(nodes.values())


def _read_links(source: Source, section: object, nodes: Network | None) -> list[Link]:
    cabling = Cabling()
    for keys, item in listed(source, section, ("links",)):
        data = {"between": item} if isinstance(item, list) else item
        if entry := _LinkEntry.read(data, source, keys, nodes):
            with source.at(keys):
                cabling.add(entry.link(nodes), entry.one_way, entry.parallel)
    return cabling.links


def network_to_json(network: Network) -> dict[str, Any]:
    """What reads back as the same nodes, links and instances, with the same wiring."""
    nodes = {node.name: _given(node, "name") for node in network.nodes}
    for instance in network.instances:
        services = nodes[instance.node].setdefault("services", {})
        services[instance.service] = _instance_to_json(instance)
    return {"name": network.name, "nodes": nodes, "links": list(_links_to_json(network.links))}


def _given(part: Node | Instance, *skipped: str) -> dict[str, Any]:
    """The attributes that differ from their defaults."""
    return {
        field.name: value
        for field in fields(part)
        if field.name not in skipped and (value := getattr(part, field.name)) != field.default
    }


def _instance_to_json(instance: Instance) -> dict[str, Any]:
    maps = {"resources": dict(instance.resources), "settings": dict(instance.settings)}
    given = _given(instance, "node", "service", *maps)
    return given | {key: value for key, value in maps.items() if value}


def _links_to_json(links: tuple[Link, ...]) -> Iterator[dict[str, Any]]:
    """A link and its reverse make one entry if they are neighbours, which keeps their order."""
    cabling = Cabling()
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
        if link.index != cabling.next_index(link.source, link.target, one_way):
            entry["parallel"] = link.index
        cabling.add(link, one_way, link.index)
        yield entry
        i += 1 if one_way else 2
