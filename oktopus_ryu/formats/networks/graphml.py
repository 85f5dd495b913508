"""Reads GraphML, as the Topology Zoo, the thesis's authors, NetworkX and yEd write it.

It is read as a stream, straight from expat, so that a fault has a line and no entity is expanded.
"""

from dataclasses import dataclass, field
from xml.parsers import expat

from oktopus_ryu.formats.networks.attributed_graph import (
    ATTRIBUTE_NAMES,
    AttributedEdge,
    AttributedGraph,
    AttributedNode,
)
from oktopus_ryu.formats.parsing.csv_tables import normalise_heading
from oktopus_ryu.formats.parsing.input_file import TRUNCATED_HINT, InputFile
from oktopus_ryu.formats.parsing.limits import MAX_COLUMNS, MAX_DEPTH, MAX_NODES
from oktopus_ryu.formats.text import shown

_TRUNCATION_ERRORS = {
    expat.errors.codes[error]
    for error in (
        expat.errors.XML_ERROR_NO_ELEMENTS,
        expat.errors.XML_ERROR_UNCLOSED_TOKEN,
        expat.errors.XML_ERROR_UNCLOSED_CDATA_SECTION,
    )
}
_WITH_TEXT = ("data", "default", "NodeLabel", "EdgeLabel")


@dataclass
class _Element:
    tag: str
    line: int
    attributes: dict[str, str]
    text: list[str] = field(default_factory=list)
    data: dict[str, str] = field(default_factory=dict)
    is_group: bool = False


def read_graphml(file: InputFile) -> AttributedGraph:
    file.check_size("<=")
    file.check_size(["<node"], MAX_NODES, "nodes")
    return _Reader(file).read()


class _Reader:
    def __init__(self, file: InputFile) -> None:
        self._file = file
        self._graph = AttributedGraph(file)
        self._open: list[_Element] = []
        self._key_names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._groups: list[_Element] = []
        self._graph_count = 0
        self._skipped_lines = file.text.partition("<")[0].count("\n")
        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._doctype
        self._parser.StartElementHandler = self._start
        self._parser.CharacterDataHandler = self._text
        self._parser.EndElementHandler = self._end

    def read(self) -> AttributedGraph:
        try:
            self._parser.Parse(self._file.text.lstrip(), True)
        except expat.ExpatError as error:
            hint = f" {TRUNCATED_HINT}" if error.code in _TRUNCATION_ERRORS else ""
            problem = f"this is not valid XML: {expat.ErrorString(error.code)}.{hint}"
            self._file.abort(error.lineno + self._skipped_lines, problem)
        # A node that holds a nested graph only groups others, unless a link ends at it.
        ends = {end for edge in self._graph.edges for end in (edge.source, edge.target)}
        for group in self._groups:
            if group.attributes.get("id") in ends:
                self._add_node(group)
        return self._graph

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped_lines

    def _doctype(self, name: str, system: str | None, public: str | None, inline: bool) -> None:
        if inline:
            self._file.abort(self._line, "XML entities and other declarations are not allowed.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if len(self._open) == MAX_DEPTH:
            too_deep = f"elements are nested deeper than the limit of {MAX_DEPTH} levels."
            self._file.abort(self._line, too_deep)
        if not self._open and tag != "graphml":
            self._file.abort(self._line, f"this is XML, but {shown(tag)} and not GraphML.")
        if tag == "graph" and (owner := self._innermost("node")):
            owner.is_group = True
        if tag == "graph" and len(self._open) == 1:
            self._graph_count += 1
            if self._graph_count > 1:
                self._file.abort(self._line, "a second graph starts here. Keep one to a file.")
        if tag == "hyperedge":
            self._file.add_fault(
                self._line, "a hyperedge is no link. Draw it as a node with links."
            )
        # yEd saves every graph as directed, whatever its edges look like.
        if "yfiles.type" in attributes:
            self._graph.ignore_direction = True
        self._open.append(_Element(tag, self._line, attributes))

    def _text(self, text: str) -> None:
        if self._open[-1].tag in _WITH_TEXT:
            self._open[-1].text.append(text)

    def _end(self, name: str) -> None:
        element = self._open.pop()
        parent = self._open[-1] if self._open else element
        text = "".join(element.text).strip()
        match element.tag, parent.tag:
            case "key", "graphml":
                self._add_key(element)
            case "default", "key":
                parent.data["default"] = text
            case "data", "node" | "edge" if text:
                key = element.attributes.get("key", "")
                parent.data[self._key_names.get(key, key)] = text
            case "data", "graph" if len(self._open) == 2:
                key = element.attributes.get("key", "")
                self._graph.attributes[self._key_names.get(key, key)] = text
            case "NodeLabel" | "EdgeLabel", _ if text:
                if owner := self._innermost("node", "edge"):
                    owner.data.setdefault("label", text)
            case "node", "graph" if element.is_group:
                self._groups.append(element)
            case "node", "graph":
                self._add_node(element)
            case "edge", "graph":
                self._add_edge(element, parent)

    def _innermost(self, *tags: str) -> _Element | None:
        return next((element for element in reversed(self._open) if element.tag in tags), None)

    def _add_key(self, key: _Element) -> None:
        if len(self._key_names) == MAX_COLUMNS:
            self._file.abort(key.line, f"there are more than the limit of {MAX_COLUMNS:,} keys.")
        identifier = key.attributes.get("id", "")
        name = self._key_names[identifier] = normalise_heading(
            key.attributes.get("attr.name", identifier)
        )
        if "default" in key.data and name in ATTRIBUTE_NAMES:
            for kind, defaults in self._defaults.items():
                if key.attributes.get("for", "all") in (kind, "all"):
                    defaults[name] = key.data["default"]

    def _add_node(self, node: _Element) -> None:
        if "id" in node.attributes:
            data = self._defaults["node"] | node.data
            self._graph.add_node(AttributedNode(node.line, node.attributes["id"], data))
        else:
            self._file.add_fault(node.line, "the node has no id.")

    def _add_edge(self, edge: _Element, parent: _Element) -> None:
        default = "true" if parent.attributes.get("edgedefault") == "directed" else "false"
        one_way = edge.attributes.get("directed", default) in ("true", "1")
        ends = edge.attributes.get("source"), edge.attributes.get("target")
        data = self._defaults["edge"] | edge.data
        self._graph.add_edge(AttributedEdge(edge.line, *ends, data, one_way))
