"""Reads a network from a CSV table that has one link in each row."""

from collections import Counter
from contextlib import suppress

from oktopus_ryu.formats.networks.attributed_graph import (
    EDGE_ATTRIBUTES,
    AttributedEdge,
    AttributedGraph,
    AttributedNode,
)
from oktopus_ryu.formats.parsing.csv_tables import ColumnSpec, read_table
from oktopus_ryu.formats.parsing.input_file import InputFile
from oktopus_ryu.formats.parsing.names import parse_name
from oktopus_ryu.formats.parsing.quantities import parse_flag
from oktopus_ryu.model.errors import InputError

_COLUMNS = ColumnSpec(
    {
        "source": "src from a u node1 node_a source_node",
        "target": "dst dest destination to b v node2 node_b target_node",
        **{name: EDGE_ATTRIBUTES[name] for name in ("capacity", "delay", "cost", "label")},
        "one_way": "directed",
    },
    required=("source", "target"),
    numeric=("capacity", "delay", "cost"),
)


def read_edge_list(file: InputFile) -> AttributedGraph:
    rows = read_table(file, _COLUMNS)
    pairs = Counter((row.get("source"), row.get("target")) for _, row in rows)
    mirrored = bool(rows) and all(pairs[b, a] == count for (a, b), count in pairs.items())
    if mirrored:
        file.warn("every link is listed in both directions, so each row is one direction.")
    graph = AttributedGraph(file)
    names = set()
    for line, row in rows:
        ends = row.get("source"), row.get("target")
        for name in filter(None, map(_valid_name, ends)):
            if name not in names:
                names.add(name)
                graph.add_node(AttributedNode(line, name, {}))
        one_way = mirrored
        with file.collect_faults(line, "one_way"):
            one_way = parse_flag(row.get("one_way", mirrored))
        graph.add_edge(AttributedEdge(line, *ends, row, one_way))
    return graph


def _valid_name(end: str | None) -> str | None:
    """None for an invalid name, which is reported later as a fault of its link."""
    with suppress(InputError):
        return parse_name(end)
    return None
