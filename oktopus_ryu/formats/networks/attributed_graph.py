"""Turns a graph from another tool, with attributes of any name, into a Network.

Most of the `readers` fill an AttributedGraph. What is assumed where a file says nothing, and what
the user is told of it, is decided here for all of them.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from oktopus_ryu.formats.networks.attributes import looks_like_a_limit, recognise
from oktopus_ryu.formats.networks.distance import KM_PER_MS, delay_between, delay_over
from oktopus_ryu.formats.networks.native import NodeInput
from oktopus_ryu.formats.networks.parallel_links import LinkIndexer
from oktopus_ryu.formats.networks.services import InstanceCollector
from oktopus_ryu.formats.networks.speeds import speed_in_label
from oktopus_ryu.formats.parsing.headings import with_unit
from oktopus_ryu.formats.parsing.input_file import InputFile, Location, describe_location
from oktopus_ryu.formats.parsing.limits import MAX_ENTRIES, MAX_NAME, MAX_NODES
from oktopus_ryu.formats.parsing.names import parse_name, parse_node
from oktopus_ryu.formats.parsing.quantities import parse_capacity, parse_delay, parse_number
from oktopus_ryu.formats.text import counted, printable, shown, some
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import DEFAULT_CAPACITY, DEFAULT_DELAY, Link, Network, Node
from oktopus_ryu.model.units import format_rate

T = TypeVar("T")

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
    one_way: bool | None
    """None if the file does not say. Then it is one-way only if every edge has its reverse."""


@dataclass
class AttributedGraph:
    """A file's nodes and edges, unchecked until `network` converts them."""

    file: InputFile
    nodes: list[AttributedNode] = field(default_factory=list)
    edges: list[AttributedEdge] = field(default_factory=list)
    ignore_direction: bool = False
    """Whether a directed edge with no reverse is read as a link that runs both ways."""
    attributes: dict[str, object] = field(default_factory=dict)
    """Those of the graph itself."""
    _ignored: dict[str, None] = field(default_factory=dict)
    """The attributes of edges that were not used, though they look like a capacity or a delay."""

    def add_node(self, node: AttributedNode) -> None:
        if len(self.nodes) == MAX_NODES:
            self.file.abort(node.location, f"there are more than the limit of {MAX_NODES:,} nodes.")
        self.nodes.append(node._replace(attributes=recognise("node", node.attributes)[0]))

    def add_edge(self, edge: AttributedEdge) -> None:
        if len(self.edges) == MAX_ENTRIES:
            self.file.abort(
                edge.location, f"there are more than the limit of {MAX_ENTRIES:,} links."
            )
        attributes, unused = recognise("edge", edge.attributes)
        self._ignored |= dict.fromkeys(k for k in unused if looks_like_a_limit(k[:MAX_NAME]))
        self.edges.append(edge._replace(attributes=attributes))

    def network(self, name: str) -> Network:
        """`name` is the file's. It tells copies apart, so it counts unless it says nothing."""
        about = {key.lower(): value for key, value in self.attributes.items()}
        if name.lower() in _GENERIC_NAMES:
            own = (about.get(key) for key in ("name", "label", "network"))
            names = (each.strip() for each in own if isinstance(each, str))
            name = printable(next(filter(None, names), name))[:MAX_NAME]
        instances = InstanceCollector(self.file)
        nodes = self._nodes(instances)
        # Once a node has been refused, an edge that ends at no node is not the one at fault.
        reader = _LinkReader(self.file, Network(nodes), len(nodes) == len(self.nodes))
        mirrored = self._is_mirrored()
        # FNSS gives the units once, for the whole graph.
        units = {key: about.get(f"{key}_unit") for key in ("capacity", "delay")}
        for edge in self.edges:
            if any(units.values()):
                given = edge.attributes.items()
                data = {key: with_unit(value, str(units.get(key) or "")) for key, value in given}
                edge = edge._replace(attributes=data)
            reader.add(edge if edge.one_way is not None else edge._replace(one_way=mirrored))
        self.file.raise_faults()
        links = self._resolve_direction(reader.indexer.links)
        if self._ignored:
            self.file.warn(
                f"ignored what may be a capacity or a delay: {some(list(self._ignored))}. "
                'A link has one of each, under a name such as "capacity_mbps" or "delay_ms".'
            )
        reader.warn_of_assumptions(len(self.edges))
        return Network(nodes, links, instances.by_key.values(), name)

    def _is_mirrored(self) -> bool:
        """Whether the edges that have no direction each stand for one direction of a link."""
        if all(edge.one_way is not None for edge in self.edges):
            return False
        pairs = Counter((edge.source, edge.target) for edge in self.edges)
        unpaired = [e for e in self.edges if pairs[e.source, e.target] > pairs[e.target, e.source]]
        if not unpaired:
            self.file.warn("every link is listed in both directions, so each row is one direction.")
            return True
        open_pairs = {(e.source, e.target) for e in self.edges if e.one_way is None}
        if doubled := sum(a != b and (b, a) in open_pairs for a, b in open_pairs) // 2:
            first = unpaired[0]
            more = f", like {len(unpaired) - 1:,} more" if unpaired[1:] else ""
            self.file.warn(
                f"{describe_location(first.location)}, from {shown(first.source)} to "
                f"{shown(first.target)}, has no row for the way back{more}. So each row was read "
                f"as a link that runs both ways, which gives two parallel links to "
                f"{counted(doubled, 'pair')} of nodes. If each row is one direction, add what is "
                "missing, or a column one_way."
            )
        return False

    def _nodes(self, instances: InstanceCollector) -> list[Node]:
        nodes: dict[str, Node] = {}
        for location, value, attributes in self.nodes:
            cleaned = {**attributes, "label": _label(attributes.get("label"))}
            entry = NodeInput.read(cleaned, self.file, location)
            with self.file.collect_faults(location, "node id"):
                if value is None:
                    raise InputError("is missing.")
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
            self.file.warn(
                f"the graph is directed, with {counted(len(unpaired), 'one-way link')}, "
                f"the first from {shown(unpaired[0].source)} to {shown(unpaired[0].target)}."
            )
        return links


class _LinkReader:
    """Turns edges into links, and counts the values that it had to assume."""

    def __init__(self, file: InputFile, nodes: Network, has_all_nodes: bool) -> None:
        self.indexer = LinkIndexer()
        self._file = file
        self._nodes = nodes
        self._has_all_nodes = has_all_nodes
        self._assumed: Counter[str] = Counter()
        self._loops = 0

    def add(self, edge: AttributedEdge) -> None:
        ends = []
        for role, value in (("source", edge.source), ("target", edge.target)):
            with self._file.collect_faults(edge.location, role):
                if value is None:
                    raise InputError("is missing.")
                if self._has_all_nodes:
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
        self.indexer.add(link, bool(edge.one_way))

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


def _label(value: object) -> str | None:
    """A node's label on one line. Labels are optional, so an invalid one is dropped."""
    if isinstance(value, str):
        value = " ".join(value[: 2 * MAX_NAME].split())
    with suppress(InputError):
        return parse_name(value)
    return None
