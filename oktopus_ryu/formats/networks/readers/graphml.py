"""Reads GraphML, as the Topology Zoo, the thesis's authors, NetworkX and yEd write it."""

from oktopus_ryu.formats.networks.attributed_graph import (
    AttributedEdge,
    AttributedGraph,
    AttributedNode,
)
from oktopus_ryu.formats.networks.attributes import set_default
from oktopus_ryu.formats.parsing.input_file import InputFile
from oktopus_ryu.formats.parsing.limits import MAX_COLUMNS, MAX_NODES
from oktopus_ryu.formats.parsing.xml_documents import Element, XmlReader
from oktopus_ryu.formats.text import shown

_HOLDS_A_GRAPH = ""
"""Marks a node among its XML attributes, none of which can have this name."""


def read_graphml(file: InputFile) -> AttributedGraph:
    file.check_size(["<node"], MAX_NODES, "nodes")
    return _Reader(file).read()


class _Reader(XmlReader):
    def __init__(self, file: InputFile) -> None:
        super().__init__(file)
        self._graph = AttributedGraph(file)
        self._key_names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._groups: list[Element] = []
        self._graph_count = 0

    def read(self) -> AttributedGraph:
        self.parse()
        # A node that holds a nested graph only groups others, unless a link ends at it.
        ends = {end for edge in self._graph.edges for end in (edge.source, edge.target)}
        for group in self._groups:
            if group.attributes.get("id") in ends:
                self._add_node(group)
        return self._graph

    def start(self, element: Element) -> None:
        tag, line = element.tag, element.line
        if not self.open and tag != "graphml":
            self.file.abort(line, f"this is XML, but {shown(tag)} and not GraphML.")
        if tag == "graph" and (owner := self.innermost("node")):
            owner.attributes[_HOLDS_A_GRAPH] = "true"
        if tag == "graph" and len(self.open) == 1:
            self._graph_count += 1
            if self._graph_count > 1:
                self.file.abort(line, "a second graph starts here. Keep one to a file.")
        if tag == "hyperedge":
            self.file.add_fault(line, "a hyperedge cannot be a link. Draw it as a node with links.")
        # yEd saves every graph as directed, whatever its edges look like.
        if "yfiles.type" in element.attributes:
            self._graph.ignore_direction = True

    def end(self, element: Element, parent: Element) -> None:
        match element.tag, parent.tag:
            case "key", "graphml":
                self._add_key(element)
            case "default", "key":
                parent.data["default"] = element.text
            case "data", "node" | "edge" if element.text:
                key = element.attributes.get("key", "")
                parent.data[self._key_names.get(key, key)] = element.text
            case "data", "graph" if len(self.open) == 2:
                key = element.attributes.get("key", "")
                self._graph.attributes[self._key_names.get(key, key)] = element.text
            case "NodeLabel" | "EdgeLabel", _ if element.text:
                if owner := self.innermost("node", "edge"):
                    owner.data.setdefault("label", element.text)
            case "node", "graph" if _HOLDS_A_GRAPH in element.attributes:
                self._groups.append(element)
            case "node", "graph":
                self._add_node(element)
            case "edge", "graph":
                self._add_edge(element, parent)

    def _add_key(self, key: Element) -> None:
        if len(self._key_names) == MAX_COLUMNS:
            self.file.abort(key.line, f"there are more than the limit of {MAX_COLUMNS:,} keys.")
        identifier = key.attributes.get("id", "")
        name = key.attributes.get("attr.name", identifier)
        # A label in the data wins over the one that yEd draws, whatever its letter case.
        name = self._key_names[identifier] = "label" if name.lower() == "label" else name
        for kind, defaults in self._defaults.items():
            if "default" in key.data and key.attributes.get("for", "all") in (kind, "all"):
                set_default(defaults, kind, name, key.data["default"])

    def _add_node(self, node: Element) -> None:
        data = self._defaults["node"] | node.data
        self._graph.add_node(AttributedNode(node.line, node.attributes.get("id"), data))

    def _add_edge(self, edge: Element, parent: Element) -> None:
        default = "true" if parent.attributes.get("edgedefault") == "directed" else "false"
        one_way = edge.attributes.get("directed", default) in ("true", "1")
        ends = edge.attributes.get("source"), edge.attributes.get("target")
        data = self._defaults["edge"] | edge.data
        self._graph.add_edge(AttributedEdge(edge.line, *ends, data, one_way))
