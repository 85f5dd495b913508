"""Node-link JSON, as NetworkX, D3 and topohub write it."""

from typing import Any, TypeGuard

from oktopus_ryu.formats.networks.attributed_graph import Drawing, DrawnEdge, DrawnNode
from oktopus_ryu.formats.networks.native import listed
from oktopus_ryu.formats.parsing.input_file import Keys, Source
from oktopus_ryu.formats.parsing.limits import MAX_ENTRIES, MAX_NODES
from oktopus_ryu.formats.parsing.quantities import parse_flag
from oktopus_ryu.formats.text import shown


def is_node_link(document: object) -> TypeGuard[dict[str, Any]]:
    """Our own format never lists its nodes as mappings, nor has these keys."""
    if not isinstance(document, dict) or not isinstance(nodes := document.get("nodes"), list):
        return False
    return "multigraph" in document or any(
        isinstance(node, dict) and ("id" in node or "name" in node) for node in nodes[:1]
    )


def read_node_link(source: Source, document: dict[str, Any]) -> Drawing:
    drawing = Drawing(source)
    directed = False
    with source.at(("directed",), "directed"):
        directed = parse_flag(document.get("directed", False))
    section = "edges" if "edges" in document else "links"
    if section not in document:
        source.fault((), 'node-link JSON needs "edges" or "links" beside "nodes".')
    nodes = _mappings(source, document, "nodes", MAX_NODES)
    edges = _mappings(source, document, section, MAX_ENTRIES)
    # Only topohub's positions, which come with distances, are places; others are a layout.
    on_earth = all("dist" in edge for _, edge in edges) and all(_on_earth(n) for _, n in nodes)
    for i, (keys, node) in enumerate(nodes):
        position = (
            dict(zip(("longitude", "latitude"), node["pos"], strict=True)) if on_earth else {}
        )
        drawing.add_node(DrawnNode(keys, _name(node.get("id", i)), position | node))
    for keys, edge in edges:
        ends = _name(edge.get("source")), _name(edge.get("target"))
        if "between" in edge:
            source.stop(("nodes",), 'with "between" links, nodes are a mapping: {a: {}, b: {}}.')
        drawing.add_edge(DrawnEdge(keys, *ends, edge, directed))
    return drawing


def _mappings(
    source: Source, document: dict[str, Any], section: str, most: int
) -> list[tuple[Keys, dict[str, Any]]]:
    found = []
    for keys, item in listed(source, document.get(section), (section,), most):
        if isinstance(item, dict):
            found.append((keys, item))
        else:
            source.fault(keys, f"{shown(item)} is not a mapping.")
    return found


def _name(value: object) -> object:
    """NetworkX names the nodes of a grid by tuples, which JSON turns into lists."""
    if isinstance(value, list) and all(isinstance(part, int | str) for part in value):
        return "_".join(map(str, value[:20]))
    return value


def _on_earth(node: dict[str, Any]) -> bool:
    match node.get("pos"):
        case [int() | float() as longitude, int() | float() as latitude]:
            return abs(longitude) <= 180 and abs(latitude) <= 90
    return False
