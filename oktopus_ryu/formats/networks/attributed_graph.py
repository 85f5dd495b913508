"""Turns a graph from another tool, with attributes of any name, into a Network.

The readers of GML, GraphML, node-link JSON and edge lists each fill an AttributedGraph. Which
attribute means what, and what is assumed where there is none, is decided here for all of them.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, TypeVar

from oktopus_ryu.formats.networks.distance import KM_PER_MS, delay_between, delay_over
from oktopus_ryu.formats.networks.native import NodeInput
from oktopus_ryu.formats.networks.parallel_links import LinkIndexer
from oktopus_ryu.formats.networks.services import InstanceCollector
from oktopus_ryu.formats.networks.speeds import speed_in_label
from oktopus_ryu.formats.parsing.csv_tables import normalise_heading
from oktopus_ryu.formats.parsing.documents import is_null
from oktopus_ryu.formats.parsing.input_file import InputFile, Location
from oktopus_ryu.formats.parsing.limits import MAX_ENTRIES, MAX_NAME, MAX_NODES
from oktopus_ryu.formats.parsing.names import parse_name, parse_node
from oktopus_ryu.formats.parsing.quantities import parse_capacity, parse_delay, parse_number
from oktopus_ryu.formats.text import counted, printable, shown
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import DEFAULT_CAPACITY, DEFAULT_DELAY, Link, Network, Node
from oktopus_ryu.model.units import format_rate

T = TypeVar("T")

# Our name for an attribute, then other tools' names for it. The first that is present counts.
NODE_ATTRIBUTES = {
    "label": "name",
    "latitude": "lat",
    "longitude": "lon lng long",
    "table_size": "",
    "dpid": "",
    "host_port": "",
    "services": "",
}
EDGE_ATTRIBUTES = {
    "capacity": "LinkSpeedRaw bandwidth bw speed",
    "delay": "latency",
    "cost": "BandwidthCost weight",
    "dist": "",
    "label": "LinkLabel",
}
ATTRIBUTE_NAMES = {
    normalise_heading(each)
    for name, others in (*NODE_ATTRIBUTES.items(), *EDGE_ATTRIBUTES.items())
    for each in (name, *others.split())
}
_GENERIC_NAMES = ("topology", "topo", "network", "net", "graph", "map", "data", "input", "stdin")


class AttributedNode(NamedTuple):
    location: Location
    name: object
    attributes: Mapping[str, object]


class AttributedEdge(NamedTuple):
    location: Location
    source: object
    target: object
    attributes: Mapping[str, object]
    one_way: bool


@dataclass
class AttributedGraph:
    """A file's nodes and edges, unchecked until `network` converts them."""

    file: InputFile
    nodes: list[AttributedNode] = field(default_factory=list)
    edges: list[AttributedEdge] = field(default_factory=list)
    ignore_direction: bool = False
    """Whether a directed edge with no reverse is read as a link that runs both ways."""
    attributes: dict[str, object] = field(default_factory=dict)
    """Those of the graph itself, by their names in lower case."""

    def add_node(self, node: AttributedNode) -> None:
        if len(self.nodes) == MAX_NODES:
            self.file.abort(node.location, f"there are more than the limit of {MAX_NODES:,} nodes.")
        self.nodes.append(node._replace(attributes=_recognised(node.attributes, NODE_ATTRIBUTES)))

    def add_edge(self, edge: AttributedEdge) -> None:
        if len(self.edges) == MAX_ENTRIES:
            self.file.abort(
                edge.location, f"there are more than the limit of {MAX_ENTRIES:,} links."
            )
        self.edges.append(edge._replace(attributes=_recognised(edge.attributes, EDGE_ATTRIBUTES)))

    def network(self, name: str) -> Network:
        """`name` is the file's. It tells copies apart, so it counts unless it says nothing."""
        if name.lower() in _GENERIC_NAMES:
            own = (self.attributes.get(key) for key in ("name", "label", "network"))
            names = (each.strip() for each in own if isinstance(each, str))
            name = printable(next(filter(None, names), name))[:MAX_NAME]
        instances = InstanceCollector(self.file)
        nodes = self._nodes(instances)
        reader = _LinkReader(self.file, Network(nodes))
        for edge in self.edges:
            reader.add(edge)
        self.file.raise_faults()
        links = self._resolve_direction(reader.indexer.links)
        reader.warn_of_assumptions(len(self.edges))
        return Network(nodes, links, instances.by_key.values(), name)

    def _nodes(self, instances: InstanceCollector) -> list[Node]:
        nodes: dict[str, Node] = {}
        for location, value, attributes in self.nodes:
            cleaned = {**attributes, "label": _label(attributes.get("label"))}
            entry = NodeInput.read(cleaned, self.file, location)
            with self.file.collect_faults(location, "node id"):
                name = parse_name(value)
                if name in nodes:
                    raise InputError(f"{shown(name)} is given twice.")
                nodes[name] = entry.node(name) if entry else Node(name)
                instances.add_all(name, attributes.get("services"), location)
        return list(nodes.values())

    def _resolve_direction(self, links: list[Link]) -> list[Link]:
        keys = {link.key for link in links}
        unpaired = [link for link in links if (link.target, link.source, link.index) not in keys]
        if unpaired and self.ignore_direction:
            self.file.warn("arrows were read as links that run both ways.")
            return links + [link.reversed() for link in unpaired]
        if unpaired:
            self.file.warn(f"the graph is directed, with {counted(len(unpaired), 'one-way link')}.")
        return links


class _LinkReader:
    """Turns edges into links, and counts the values that it had to assume."""

    def __init__(self, file: InputFile, nodes: Network) -> None:
        self.indexer = LinkIndexer()
        self._file = file
        self._nodes = nodes
        self._assumed: Counter[str] = Counter()
        self._loops = 0

    def add(self, edge: AttributedEdge) -> None:
        ends = []
        for role, value in (("source", edge.source), ("target", edge.target)):
            with self._file.collect_faults(edge.location, role):
                if value is None:
                    raise InputError("is missing.")
                ends.append(self._nodes.node(parse_node(value, self._nodes)))
        capacity = self._attribute(edge, "capacity", parse_capacity)
        delay = self._attribute(edge, "delay", parse_delay)
        cost = self._attribute(edge, "cost", parse_number)
        if len(ends) < 2:
            return
        a, b = ends
        if a is b:
            self._loops += 1
            return
        link = Link(
            a.name,
            b.name,
            capacity=capacity or self._assume_capacity(edge),
            delay=self._assume_delay(edge, a, b) if delay is None else delay,
            cost=1.0 if cost is None else cost,
        )
        self.indexer.add(link, edge.one_way)

    def warn_of_assumptions(self, edges: int) -> None:
        if self._loops:
            self._file.warn(f"left out {counted(self._loops, 'link')} from a node to itself.")
        if self._assumed:
            parts = "; ".join(f"{what} for {n:,}" for what, n in sorted(self._assumed.items()))
            self._file.warn(f"of {counted(edges - self._loops, 'link')}, assumed {parts}.")

    def _attribute(self, edge: AttributedEdge, name: str, parse: Callable[[object], T]) -> T | None:
        if name in edge.attributes:
            with self._file.collect_faults(edge.location, name):
                return parse(edge.attributes[name])
        return None

    def _assume_capacity(self, edge: AttributedEdge) -> float:
        label = edge.attributes.get("label")
        if isinstance(label, str) and (speed := speed_in_label(label)):
            self._assumed["capacity from the label"] += 1
            return speed
        self._assumed[f"a default capacity of {format_rate(DEFAULT_CAPACITY)}"] += 1
        return DEFAULT_CAPACITY

    def _assume_delay(self, edge: AttributedEdge, a: Node, b: Node) -> float:
        km = self._attribute(edge, "dist", parse_number)
        delay = delay_between(a, b) if km is None else delay_over(km)
        if delay is None:
            self._assumed[f"a default delay of {DEFAULT_DELAY:g} ms"] += 1
            return DEFAULT_DELAY
        self._assumed[f"delay from distance ({KM_PER_MS} km per ms)"] += 1
        return delay


_normalise = lru_cache(maxsize=256)(normalise_heading)


def _recognised(attributes: Mapping[str, object], names: Mapping[str, str]) -> dict[str, object]:
    """The attributes that we know, under our names for them."""
    given = {
        _normalise(key[:MAX_NAME]): value
        for key, value in attributes.items()
        if not is_null(value) and value != ""
    }
    found = {}
    for name, others in names.items():
        for key in map(_normalise, (name, *others.split())):
            if key in given:
                found[name] = given[key]
                break
    return found


def _label(value: object) -> str | None:
    """A node's label on one line. Labels are optional, so an invalid one is dropped."""
    if isinstance(value, str):
        value = " ".join(value[: 2 * MAX_NAME].split())
    with suppress(InputError):
        return parse_name(value)
    return None
