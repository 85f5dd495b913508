"""Reads node-link JSON, as NetworkX, D3 and topohub write it."""

from typing import Any, TypeGuard

from oktopus_ryu.formats.networks.attributed_graph import (
    AttributedEdge,
    AttributedGraph,
    AttributedNode,
)
from oktopus_ryu.formats.parsing.documents import list_mappings
from oktopus_ryu.formats.parsing.input_file import InputFile, describe_location
from oktopus_ryu.formats.parsing.limits import MAX_NODES
from oktopus_ryu.formats.parsing.quantities import parse_flag


def is_node_link(document: object) -> TypeGuard[dict[str, Any]]:
    """Tell node-link JSON from the native format, which never lists its nodes as mappings."""
    if not isinstance(document, dict) or not isinstance(nodes := document.get("nodes"), list):
        return False
    return "multigraph" in document or any(
        isinstance(node, dict) and ("id" in node or "name" in node) for node in nodes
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
    nodes = list_mappings(file, document["nodes"], ("nodes",), MAX_NODES)
    file.raise_faults()
    edges = list_mappings(file, document.get(section), (section,))
    # Only in topohub files, whose edges have "dist", is "pos" geographic. Elsewhere it is a layout.
    without = [keys for keys, edge in edges if "dist" not in edge]
    geographic = all(_has_coordinates(node) for _, node in nodes)
    if geographic and 0 < len(without) < len(edges):
        file.warn(
            f'{describe_location(without[0])} has no "dist", so "pos" was read as a layout and '
            "not as longitude and latitude."
        )
    geographic = geographic and not without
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
