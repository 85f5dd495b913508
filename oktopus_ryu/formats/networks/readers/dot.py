"""Reads Graphviz's DOT language.

pydot's parser takes time that doubles with each level of subgraphs, and PyGraphviz is built on
Graphviz's C library, in which we could set no limits.
"""

import html
import re
from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple, NoReturn

from oktopus_ryu.formats.networks.attributed_graph import (
    AttributedEdge,
    AttributedGraph,
    AttributedNode,
)
from oktopus_ryu.formats.networks.attributes import set_default
from oktopus_ryu.formats.parsing.input_file import TRUNCATED_HINT, InputFile
from oktopus_ryu.formats.parsing.limits import (
    MAX_DEPTH,
    MAX_ENTRIES,
    MAX_KEYS,
    MAX_NAME,
    MAX_NODES,
    MAX_VALUES,
)
from oktopus_ryu.formats.text import counted, shown

_TOKEN = re.compile(
    r"""(?P<comment> //.* | \#.* | /\*(?s:.*?)(?:\*/|\Z) )
      | " (?P<quoted> (?:[^"\\]++|\\(?s:.))*+ ) "
      | < (?P<html> (?:[^<>]++|<[^<>]*+>)*+ ) >
      | (?P<word> (?:(?<!\w)-(?=[\d.]))? [\w.]+ (?:(?<=\d[eE])[-+]\d+)? )
      | -- | -> | \S""",
    re.VERBOSE,
)
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
_STYLES = ("dir", "style")
"""The attributes of a drawing that say what an edge is."""
_ID, _END = "a name", "the end"

_Defaults = dict[str, dict[str, str]]


class _Token(NamedTuple):
    line: int
    kind: str
    """_ID, _END, or else the keyword or the mark itself."""
    text: str


def read_dot(file: InputFile) -> AttributedGraph:
    return _Reader(file).read()


def _tokens(file: InputFile) -> Iterator[_Token]:
    line, position = 1, 0
    for count, found in enumerate(_TOKEN.finditer(file.text)):
        line += file.text.count("\n", position, found.start())
        position, text = found.start(), found[0]
        if count > MAX_VALUES:
            file.abort(line, f"the file holds more than the limit of {MAX_VALUES:,} values.")
        match found.lastgroup:
            case "quoted":
                yield _Token(line, _ID, text[1:-1].replace("\\\n", "").replace('\\"', '"'))
            case "html":
                yield _Token(line, _ID, html.unescape(re.sub(r"<[^<>]*>", " ", text[1:-1])))
            case "word":
                yield _Token(line, text.lower() if text.lower() in _KEYWORDS else _ID, text)
            case None if text in '"<':
                file.abort(line, f"a {text} opens here and is never closed. {TRUNCATED_HINT}")
            case None:
                yield _Token(line, text, text)
    while True:
        yield _Token(line, _END, "")


class _Reader:
    def __init__(self, file: InputFile) -> None:
        self._file = file
        self._tokens = _tokens(file)
        self._next = next(self._tokens)
        self._nodes: dict[str, tuple[int, dict[str, str]]] = {}
        self._edges: dict[object, tuple[int, str, str, dict[str, str]]] = {}
        self._edge_count = 0
        self._strict = self._accept("strict")
        self._directed = self._next.kind == "digraph"

    def read(self) -> AttributedGraph:
        if not self._accept("graph", "digraph"):
            self._unexpected('"graph" or "digraph"')
        self._accept(_ID)
        self._block({"node": {}, "edge": {}}, depth=1)
        self._accept(";")
        if self._next.kind != _END:
            self._file.abort(self._next.line, "more follows the graph. Keep one graph to a file.")
        graph = AttributedGraph(self._file)
        for name, (line, data) in self._nodes.items():
            # In a label, \N stands for the name, and \n, \l and \r end a line.
            label = re.sub(
                r"\\[nlr]", " ", data.pop("label", "")[:MAX_NAME].replace("\\N", name, 1)
            )
            data |= {} if label == name else {"label": label}
            graph.add_node(AttributedNode(line, name, data))
        for line, a, b, data in self._edges.values():
            if "invis" not in data.get("style", ""):
                arrow = data.get("dir", "forward") if self._directed else "none"
                ends = (b, a) if arrow == "back" else (a, b)
                graph.add_edge(AttributedEdge(line, *ends, data, arrow in ("forward", "back")))
        if hidden := len(self._edges) - len(graph.edges):
            self._file.warn(f"left out {counted(hidden, 'invisible edge')}.")
        return graph

    def _block(self, outer: _Defaults, depth: int) -> list[str]:
        """Read the statements in braces, and return the nodes that they name."""
        if depth > MAX_DEPTH:
            too_deep = f"subgraphs are nested deeper than the limit of {MAX_DEPTH} levels."
            self._file.abort(self._next.line, too_deep)
        defaults = {kind: dict(values) for kind, values in outer.items()}
        members: list[str] = []
        self._take("{")
        while not self._accept("}"):
            kind = self._next.kind
            if self._accept("graph", "node", "edge"):
                for key, value in self._attributes().items():
                    if kind == "edge" and key in _STYLES:
                        defaults[kind][key] = value
                    elif kind != "graph":
                        set_default(defaults[kind], kind, key, value)
            elif not self._accept(";"):
                members += self._statement(defaults, depth)
        return list(dict.fromkeys(members))

    def _statement(self, defaults: _Defaults, depth: int) -> list[str]:
        line = self._next.line
        groups = [self._end(defaults, depth)]
        while (edge := self._next).kind in ("--", "->"):
            if (edge.kind == "->") != self._directed:
                self._file.add_fault(
                    edge.line, 'a "graph" has "--" between its nodes, and a "digraph" has "->".'
                )
            self._take(edge.kind)
            groups.append(self._end(defaults, depth))
        given = self._attributes()
        if len(groups) == 1:
            kept: dict[str, str] = {}
            for key, value in given.items():
                set_default(kept, "node", key, value)
            for name in groups[0]:
                self._nodes[name][1].update(kept)
        data = defaults["edge"] | given
        for tails, heads in pairwise(groups):
            self._edge_count += len(tails) * len(heads)
            if self._edge_count > MAX_ENTRIES:
                self._file.abort(line, f"there are more than the limit of {MAX_ENTRIES:,} links.")
            for a, b in product(tails, heads):
                self._add_edge(line, a, b, data, given)
        return [name for group in groups for name in group]

    def _add_edge(
        self, line: int, a: str, b: str, data: dict[str, str], given: dict[str, str]
    ) -> None:
        """In a strict graph, a repeated edge only adds attributes to the first."""
        pair = (a, b) if self._directed else frozenset((a, b))
        key = pair if self._strict else len(self._edges)
        if key in self._edges:
            line, a, b, earlier = self._edges[key]
            data = earlier | given
        self._edges[key] = (line, a, b, data)

    def _end(self, defaults: _Defaults, depth: int) -> list[str]:
        """The nodes at one end of an edge: a subgraph's, or some that commas join."""
        if self._next.kind in ("subgraph", "{"):
            if self._accept("subgraph"):
                self._accept(_ID)
            return self._block(defaults, depth + 1)
        names: list[str] = []
        while not names or self._accept(","):
            line, name = self._next.line, self._name()
            if self._accept("="):  # An attribute of the graph, such as rankdir=LR.
                self._name()
                return []
            while self._accept(":"):  # Where on the node's shape the edge is drawn.
                self._name()
            if name not in self._nodes:
                self._nodes[name] = (line, dict(defaults["node"]))
            if len(self._nodes) > MAX_NODES:
                self._file.abort(line, f"there are more than the limit of {MAX_NODES:,} nodes.")
            names.append(name)
        return names

    def _attributes(self) -> dict[str, str]:
        found = {}
        while self._accept("["):
            while not self._accept("]"):
                line, key = self._next.line, self._name()
                found[key] = self._name() if self._accept("=") else "true"
                if len(found) > MAX_KEYS:
                    self._file.abort(line, f"there are more than the limit of {MAX_KEYS} keys.")
                self._accept(",", ";")
        return found

    def _name(self) -> str:
        parts = [self._take(_ID)]
        while self._accept("+"):
            parts.append(self._take(_ID))
        return "".join(parts)

    def _accept(self, *kinds: str) -> bool:
        if found := self._next.kind in kinds:
            self._next = next(self._tokens)
        return found

    def _take(self, kind: str) -> str:
        text = self._next.text
        if not self._accept(kind):
            self._unexpected(kind if kind == _ID else f'"{kind}"')
        return text

    def _unexpected(self, wanted: str) -> NoReturn:
        line, kind, text = self._next
        found = f"the file ends. {TRUNCATED_HINT}" if kind == _END else f"found {shown(text)}."
        hint = " Put quotes around a name that holds a hyphen." if kind == "-" else ""
        self._file.abort(line, f"this is not valid DOT: expected {wanted}, but {found}{hint}")
