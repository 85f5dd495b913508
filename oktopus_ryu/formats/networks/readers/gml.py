"""Reads GML, as the Topology Zoo, yEd and NetworkX write it.

NetworkX's reader refuses repeated labels and edges, which most Zoo files have, and names no line.
"""

import html
import re
from collections.abc import Iterator

from oktopus_ryu.formats.networks.attributed_graph import (
    AttributedEdge,
    AttributedGraph,
    AttributedNode,
)
from oktopus_ryu.formats.parsing.input_file import TRUNCATED_HINT, InputFile
from oktopus_ryu.formats.parsing.limits import MAX_DEPTH, MAX_VALUES
from oktopus_ryu.formats.text import shown

_TOKEN = re.compile(r'"[^"]*"?|[\[\]]|#.*|[^\s\[\]"]+')
_KEY = re.compile(r"[A-Za-z_][\w.-]*")
_OWN_KEYS = ("id", "source", "target", "directed", "creator", "isgroup")
"""GML's own, in any letter case. The others keep theirs, which tells Mbps from MBps."""
_ENTITY = re.compile(r"&#?\w{1,10};")

_Pairs = list[tuple[int, str, "str | _Pairs"]]
"""A block: the line, the key and the value of each of its pairs."""


def read_gml(file: InputFile) -> AttributedGraph:
    file.check_size("[\n")
    top = _block(file, _tokens(file), depth=0, opened=0)
    graphs = [value for _, key, value in top if key.lower() == "graph" and isinstance(value, list)]
    if len(graphs) != 1:
        file.abort((), f'a GML file holds one "graph [ ... ]", but this has {len(graphs)}.')
    graph = AttributedGraph(file, ignore_direction=_attributes(top).get("creator") == "yFiles")
    graph.attributes.update(_attributes(graphs[0]))
    directed = graph.attributes.get("directed") == "1"
    for line, key, value in graphs[0]:
        if key.lower() not in ("node", "edge") or not isinstance(value, list):
            continue
        attributes = _attributes(value)
        if key.lower() == "edge":
            ends = attributes.get("source"), attributes.get("target")
            graph.add_edge(AttributedEdge(line, *ends, attributes, directed))
        elif attributes.get("isgroup") != "1":
            graph.add_node(AttributedNode(line, attributes.get("id"), attributes))
    return graph


def _attributes(block: _Pairs) -> dict[str, str]:
    """A block's plain values. A repeated key is how NetworkX writes a list."""
    found: dict[str, list[str]] = {}
    for _, key, value in block:
        if isinstance(value, str) and value != "_networkx_list_start":
            found.setdefault(key.lower() if key.lower() in _OWN_KEYS else key, []).append(value)
    return {key: "; ".join(values) for key, values in found.items()}


def _tokens(file: InputFile) -> Iterator[tuple[int, str]]:
    line, position = 1, 0
    for count, found in enumerate(_TOKEN.finditer(file.text)):
        line += file.text.count("\n", position, found.start())
        position = found.start()
        if count > MAX_VALUES:
            file.abort(line, f"the file holds more than the limit of {MAX_VALUES:,} values.")
        if not found[0].startswith("#"):
            yield line, found[0]


def _block(file: InputFile, tokens: Iterator[tuple[int, str]], depth: int, opened: int) -> _Pairs:
    if depth > MAX_DEPTH:
        file.abort(opened, f"blocks are nested deeper than the limit of {MAX_DEPTH} levels.")
    pairs: _Pairs = []
    for line, key in tokens:
        if key == "]" and depth:
            return pairs
        if not _KEY.fullmatch(key):
            file.abort(line, f"this is not valid GML: expected a key, but found {shown(key)}.")
        _, value = next(tokens, (line, ""))
        if value in ("", "]"):
            file.abort(line, f"key {shown(key)} has no value. {TRUNCATED_HINT}")
        if value == "[":
            pairs.append((line, key, _block(file, tokens, depth + 1, line)))
        else:
            pairs.append((line, key, _scalar(file, line, value)))
    if depth:
        file.abort(opened, f'the "[" here is never closed. {TRUNCATED_HINT}')
    return pairs


def _scalar(file: InputFile, line: int, token: str) -> str:
    if not token.startswith('"'):
        return token
    if len(token) == 1 or not token.endswith('"'):
        file.abort(line, f"a quote opens here and is never closed. {TRUNCATED_HINT}")
    return _ENTITY.sub(lambda found: html.unescape(found[0]), token[1:-1])
