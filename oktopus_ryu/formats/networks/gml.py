"""GML, as the Topology Zoo, yEd and NetworkX write it.

NetworkX's reader refuses repeated labels and edges, which most Zoo files have, and names no line.
"""

import html
import re
from collections.abc import Iterator

from oktopus_ryu.formats.networks.attributed_graph import Drawing, DrawnEdge, DrawnNode
from oktopus_ryu.formats.parsing.input_file import CUT_SHORT, Source
from oktopus_ryu.formats.parsing.limits import MAX_DEPTH, MAX_VALUES
from oktopus_ryu.formats.text import shown

_TOKEN = re.compile(r'"[^"]*"?|[\[\]]|#.*|[^\s\[\]"]+')
_KEY = re.compile(r"[A-Za-z_][\w.-]*")
_ENTITY = re.compile(r"&#?\w{1,10};")

_Pairs = list[tuple[int, str, "str | _Pairs"]]
"""A block: the line, the key and the value of each of its pairs."""


def read_gml(source: Source) -> Drawing:
    source.limit("[\n")
    top = _block(source, _tokens(source), depth=0, opened=0)
    graphs = [value for _, key, value in top if key == "graph" and isinstance(value, list)]
    if len(graphs) != 1:
        source.stop((), f'a GML file holds one "graph [ ... ]", but this has {len(graphs)}.')
    drawing = Drawing(source, arrows_are_cables=_attributes(top).get("creator") == "yFiles")
    directed = _attributes(graphs[0]).get("directed") == "1"
    for line, key, value in graphs[0]:
        if key not in ("node", "edge") or not isinstance(value, list):
            continue
        attributes = _attributes(value)
        if key == "edge":
            ends = attributes.get("source"), attributes.get("target")
            drawing.add_edge(DrawnEdge(line, *ends, attributes, directed))
        elif "id" not in attributes:
            source.fault(line, "the node has no id.")
        elif attributes.get("isgroup") != "1":
            drawing.add_node(DrawnNode(line, attributes["id"], attributes))
    return drawing


def _attributes(block: _Pairs) -> dict[str, str]:
    """A block's plain values. A repeated key is how NetworkX writes a list."""
    found: dict[str, list[str]] = {}
    for _, key, value in block:
        if isinstance(value, str) and value != "_networkx_list_start":
            found.setdefault(key, []).append(value)
    return {key: "; ".join(values) for key, values in found.items()}


def _tokens(source: Source) -> Iterator[tuple[int, str]]:
    line, position = 1, 0
    for count, found in enumerate(_TOKEN.finditer(source.text)):
        line += source.text.count("\n", position, found.start())
        position = found.start()
        if count > MAX_VALUES:
            source.stop(line, f"the file holds more than the limit of {MAX_VALUES:,} values.")
        if not found[0].startswith("#"):
            yield line, found[0]


def _block(source: Source, tokens: Iterator[tuple[int, str]], depth: int, opened: int) -> _Pairs:
    if depth > MAX_DEPTH:
        source.stop(opened, f"blocks are nested deeper than the limit of {MAX_DEPTH} levels.")
    pairs: _Pairs = []
    for line, key in tokens:
        if key == "]" and depth:
            return pairs
        if not _KEY.fullmatch(key):
            source.stop(line, f"this is not valid GML: expected a key, but found {shown(key)}.")
        _, value = next(tokens, (line, ""))
        if value in ("", "]"):
            source.stop(line, f"key {shown(key)} has no value. {CUT_SHORT}")
        if value == "[":
            pairs.append((line, key.lower(), _block(source, tokens, depth + 1, line)))
        else:
            pairs.append((line, key.lower(), _scalar(source, line, value)))
    if depth:
        source.stop(opened, f'the "[" here is never closed. {CUT_SHORT}')
    return pairs


def _scalar(source: Source, line: int, token: str) -> str:
    if not token.startswith('"'):
        return token
    if len(token) == 1 or not token.endswith('"'):
        source.stop(line, f"a quote opens here and is never closed. {CUT_SHORT}")
    return _ENTITY.sub(lambda found: html.unescape(found[0]), token[1:-1])
