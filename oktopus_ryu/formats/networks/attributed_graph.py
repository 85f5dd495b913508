"""Graphs from other tools: nodes and edges with attributes of any name, and what we make of them.

The readers of GML, GraphML, node-link JSON and edge lists each fill a Drawing. Which attribute
means what, and what is assumed where there is none, is decided here for all of them.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, TypeVar

from oktopus_ryu.formats.networks.distance import KM_PER_MS, delay_between, delay_over
from oktopus_ryu.formats.networks.native import NodeEntry
from oktopus_ryu.formats.networks.parallel_links import Cabling
from oktopus_ryu.formats.networks.services import Instances
from oktopus_ryu.formats.networks.speeds import speed_in
from oktopus_ryu.formats.parsing.csv_tables import fold
from oktopus_ryu.formats.parsing.documents import is_null
from oktopus_ryu.formats.parsing.input_file import Place, Source
from oktopus_ryu.formats.parsing.limits import MAX_ENTRIES, MAX_NAME, MAX_NODES
from oktopus_ryu.formats.parsing.names import parse_name, parse_node
from oktopus_ryu.formats.parsing.quantities import parse_capacity, parse_delay, parse_number
from oktopus_ryu.formats.text import counted, shown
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
    fold(each)
    for name, others in (*NODE_ATTRIBUTES.items(), *EDGE_ATTRIBUTES.items())
    for each in (name, *others.split())
}


class DrawnNode(NamedTuple):
    place: Place
    name: object
    attributes: Mapping[str, object]


class DrawnEdge(NamedTuple):
    place: Place
    source: object
    target: object
    attributes: Mapping[str, object]
    one_way: bool


@dataclass
class Drawing:
    source: Source
    nodes: list[DrawnNode] = field(default_factory=list)
    edges: list[DrawnEdge] = field(default_factory=list)
    arrows_are_cables: bool = False
    """Whether a one-way edge with no reverse runs both ways all the same."""

    def add_node(self, node: DrawnNode) -> None:
        if len(self.nodes) == MAX_NODES:
            self.source.stop(node.place, f"there are more than the limit of {MAX_NODES:,} nodes.")
        self.nodes.append(node._replace(attributes=_known(node.attributes, NODE_ATTRIBUTES)))

    def add_edge(self, edge: DrawnEdge) -> None:
        if len(self.edges) == MAX_ENTRIES:
            self.source.stop(edge.place, f"there are more than the limit of {MAX_ENTRIES:,} links.")
        self.edges.append(edge._replace(attributes=_known(edge.attributes, EDGE_ATTRIBUTES)))

    def network(self, name: str) -> Network:
        instances = Instances(self.source)
        nodes = self._nodes(instances)
        reader = _LinkReader(self.source, Network(nodes))
        for edge in self.edges:
            reader.add(edge)
        self.source.finish()
        links = self._both_ways(reader.cabling.links)
        reader.tell_assumptions(len(self.edges))
        return Network(nodes, links, instances.found.values(), name)

    def _nodes(self, instances: Instances) -> list[Node]:
        nodes: dict[str, Node] = {}
        for place, value, attributes in self.nodes:
            tidy = {**attributes, "label": _label(attributes.get("label"))}
            entry = NodeEntry.read(tidy, self.source, place)
            with self.source.at(place, "node id"):
                name = parse_name(value)
                if name in nodes:
                    raise InputError(f"{shown(name)} is given twice.")
                nodes[name] = entry.node(name) if entry else Node(name)
                instances.add_all(name, attributes.get("services"), place)
        return list(nodes.values())

    def _both_ways(self, links: list[Link]) -> list[Link]:
        keys = {link.key for link in links}
        lone = [link for link in links if (link.target, link.source, link.index) not in keys]
        if lone and self.arrows_are_cables:
            self.source.warn("arrows were read as links that run both ways.")
            return links + [link.reversed() for link in lone]
        if lone:
            self.source.warn(f"the graph is directed, with {counted(len(lone), 'one-way link')}.")
        return links


class _LinkReader:
    def __init__(self, source: Source, nodes: Network) -> None:
        self.cabling = Cabling()
        self._source = source
        self._nodes = nodes
        self._assumed: Counter[str] = Counter()
        self._loops = 0

    def add(self, edge: DrawnEdge) -> None:
        ends = []
        for role, value in (("source", edge.source), ("target", edge.target)):
            with self._source.at(edge.place, role):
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
        self.cabling.add(link, edge.one_way)

    def tell_assumptions(self, edges: int) -> None:
        if self._loops:
            self._source.warn(f"left out {counted(self._loops, 'link')} from a node to itself.")
        if self._assumed:
            parts = "; ".join(f"{what} for {n:,}" for what, n in sorted(self._assumed.items()))
            self._source.warn(f"of {counted(edges - self._loops, 'link')}, assumed {parts}.")

    def _attribute(self, edge: DrawnEdge, name: str, parse: Callable[[object], T]) -> T | None:
        if name in edge.attributes:
            with self._source.at(edge.place, name):
                return parse(edge.attributes[name])
        return None

    def _assume_capacity(self, edge: DrawnEdge) -> float:
        label = edge.attributes.get("label")
        if isinstance(label, str) and (speed := speed_in(label)):
            self._assumed["capacity from the label"] += 1
            return speed
        self._assumed[f"a default capacity of {format_rate(DEFAULT_CAPACITY)}"] += 1
        return DEFAULT_CAPACITY

    def _assume_delay(self, edge: DrawnEdge, a: Node, b: Node) -> float:
        km = self._attribute(edge, "dist", parse_number)
        delay = delay_between(a, b) if km is None else delay_over(km)
        if delay is None:
            self._assumed[f"a default delay of {DEFAULT_DELAY:g} ms"] += 1
            return DEFAULT_DELAY
        self._assumed[f"delay from distance ({KM_PER_MS} km per ms)"] += 1
        return delay


_fold = lru_cache(maxsize=256)(fold)


def _known(attributes: Mapping[str, object], names: Mapping[str, str]) -> dict[str, object]:
    given = {
        _fold(key[:MAX_NAME]): value
        for key, value in attributes.items()
        if not is_null(value) and value != ""
    }
    found = {}
    for name, others in names.items():
        for key in map(_fold, (name, *others.split())):
            if key in given:
                found[name] = given[key]
                break
    return found


def _label(value: object) -> str | None:
    """A drawn label on one line. It is only a convenience, so one that is no name is dropped."""
    if isinstance(value, str):
        value = " ".join(value[: 2 * MAX_NAME].split())
    with suppress(InputError):
        return parse_name(value)
    return None
