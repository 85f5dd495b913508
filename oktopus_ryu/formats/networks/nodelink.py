"""Reads node-link JSON, as NetworkX, D3 and topohub write it."""

from typing import Any, TypeGuard

from oktopus_ryu.formats.networks.attributed_graph import (
    AttributedEdge,
    AttributedGraph,
    AttributedNode,
)
from oktopus_ryu.formats.parsing.documents import list_items
from oktopus_ryu.formats.parsing.input_file import InputFile, KeyPath
from oktopus_ryu.formats.parsing.limits import MAX_ENTRIES, MAX_NODES
from oktopus_ryu.formats.parsing.quantities import parse_flag
from oktopus_ryu.formats.text import shown


def is_node_link(document: object) -> TypeGuard[dict[str, Any]]:
    """Tell node-link JSON from the native format, which never lists its nodes as mappings."""
    if not isinstance(document, dict) or not isinstance(nodes := document.get("nodes"), list):
        return False
    return "multigraph" in document or any(
        isinstance(node, dict) and ("id" in node or "name" in node) for node in nodes[:1]
    )


def read_node_link(file: InputFile, document: dict[str, Any]) -> AttributedGraph:
    graph = AttributedGraph(file)
    if isinstance(own := document.get("graph"), dict):
        graph.attributes.update(own)
    directed = False
    with file.collect_faults(("directed",), "directed"):
        directed = parse_flag(document.get("directed", False))
    section = "edges" if "edges" in document else "links"
    if section not in document:
        file.add_fault((), 'node-link JSON needs "edges" or "links" beside "nodes".')
    nodes = _mappings(file, document, "nodes", MAX_NODES)
    edges = _mappings(file, document, section, MAX_ENTRIES)
    # Only in topohub files, whose edges have "dist", is "pos" geographic. Elsewhere it is a layout.
    geographic = all("dist" in edge for _, edge in edges) and all(
        _has_coordinates(n) for _, n in nodes
    )
    for i, (keys, node) in enumerate(nodes):
        position = (
            dict(zip(("longitude", "latitude"), node["pos"], strict=True)) if geographic else {}
        )
        graph.add_node(AttributedNode(keys, _name(node.get("id", i)), position | node))
    for keys, edge in edges:
        ends = _name(edge.get("source")), _name(edge.get("target"))
        if "between" in edge:
            file.abort(("nodes",), 'with "between" links, nodes are a mapping: {a: {}, b: {}}.')
        graph.add_edge(AttributedEdge(keys, *ends, edge, directed))
    return graph


def _mappings(
    file: InputFile, document: dict[str, Any], section: str, most: int
) -> list[tuple[KeyPath, dict[str, Any]]]:
    found = []
    for keys, item in list_items(file, document.get(section), (section,), most):
        if isinstance(item, dict):
            found.append((keys, item))
        else:
            file.add_fault(keys, f"{shown(item)} is not a mapping.")
    return found


def _name(value: object) -> object:
    """NetworkX names the nodes of a grid by tuples, which JSON turns into lists."""
    if isinstance(value, list) and all(isinstance(part, int | str) for part in value):
        return "_".join(map(str, value[:20]))
    return value


def _has_coordinates(node: dict[str, Any]) -> bool:
    match node.get("pos"):
        case [int() | float() as longitude, int() | float() as latitude]:
            return abs(longitude) <= 180 and abs(latitude) <= 90
    return False
