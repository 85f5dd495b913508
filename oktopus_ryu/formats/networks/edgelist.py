"""A network as a CSV table with one link to a row."""

from collections import Counter
from contextlib import suppress

from oktopus_ryu.formats.networks.attributed_graph import (
    EDGE_ATTRIBUTES,
    Drawing,
    DrawnEdge,
    DrawnNode,
)
from oktopus_ryu.formats.parsing.csv_tables import Columns, read_table
from oktopus_ryu.formats.parsing.input_file import Source
from oktopus_ryu.formats.parsing.names import parse_name
from oktopus_ryu.formats.parsing.quantities import parse_flag
from oktopus_ryu.model.errors import InputError

_COLUMNS = Columns(
    {
        "source": "src from a u node1 node_a source_node",
        "target": "dst dest destination to b v node2 node_b target_node",
        **{name: EDGE_ATTRIBUTES[name] for name in ("capacity", "delay", "cost", "label")},
        "one_way": "directed",
    },
    required=("source", "target"),
    numeric=("capacity", "delay", "cost"),
)


def read_edge_list(source: Source) -> Drawing:
    rows = read_table(source, _COLUMNS)
    pairs = Counter((row.get("source"), row.get("target")) for _, row in rows)
    mirrored = bool(rows) and all(pairs[b, a] == count for (a, b), count in pairs.items())
    if mirrored:
        source.warn("every link is listed in both directions, so each row is one direction.")
    drawing = Drawing(source)
    names = set()
    for line, row in rows:
        ends = row.get("source"), row.get("target")
        for name in filter(None, map(_valid_name, ends)):
            if name not in names:
                names.add(name)
                drawing.add_node(DrawnNode(line, name, {}))
        one_way = mirrored
        with source.at(line, "one_way"):
            one_way = parse_flag(row.get("one_way", mirrored))
        drawing.add_edge(DrawnEdge(line, *ends, row, one_way))
    return drawing


def _valid_name(end: str | None) -> str | None:
    """A bad name makes no node. It is reported as the end of its link."""
    with suppress(InputError):
        return parse_name(end)
    return None
