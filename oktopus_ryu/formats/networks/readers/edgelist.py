"""Reads a network with one link in each row: a table with a header, or bare lines of words.

NetworkX, SNAP and Rocketfuel write the bare kind: two names, and perhaps a weight.
"""

import re
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path

from oktopus_ryu.formats.networks.attributed_graph import (
    AttributedEdge,
    AttributedGraph,
    AttributedNode,
)
from oktopus_ryu.formats.networks.attributes import EDGE_ATTRIBUTES
from oktopus_ryu.formats.parsing.file_formats import has_bare_edges
from oktopus_ryu.formats.parsing.input_file import TRUNCATED_HINT, InputFile
from oktopus_ryu.formats.parsing.limits import MAX_COLUMNS, MAX_ENTRIES, MAX_KEYS, MAX_LINES
from oktopus_ryu.formats.parsing.names import parse_name
from oktopus_ryu.formats.parsing.quantities import parse_flag
from oktopus_ryu.formats.parsing.table_headers import ColumnSpec, Header, find_header
from oktopus_ryu.formats.parsing.tables import Row, read_table
from oktopus_ryu.formats.text import counted, shown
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
_ATTRIBUTE = re.compile(r"""[{,] *['"]([^'"]*)['"]: *(?:np\.\w+\()?('[^']*'|"[^"]*"|[^,)}]*)""")
"""An item of the dictionary that NetworkX writes after an edge."""
_CELL_END = re.compile(r"[,;\t] *| +[,;\t]? *")
_TIME = re.compile(r"\d(?:[mun\u03bc]?s|m?sec)$", re.IGNORECASE)


def read_edge_list(file: InputFile) -> AttributedGraph:
    if _is_matrix(file):
        file.abort(
            (),
            "this is an adjacency matrix, which is not read. "
            'List one link in each row, under a header such as "source,target,cost".',
        )
    header = find_header(file, _COLUMNS)
    if has_bare_edges(file) and not _is_header(file, header):
        rows = _bare_rows(file)
    else:
        rows = read_table(file, _COLUMNS, partial(_refuse_requests, file))
        ends = {row.get(end) for _, row in rows for end in ("source", "target")}
        if header and (both := [cell for cell in header.cells[:2] if cell in ends]):
            file.warn(
                f"line {header.line} was read as the header, though {shown(both[0])} is also a "
                'node. If that line is a link, put the header "source,target" above it.'
            )
    graph = AttributedGraph(file)
    names = set()
    for line, row in rows:
        a, b = row.pop("source", None), row.pop("target", None)
        for name in filter(None, map(_valid_name, (a, b))):
            if name not in names:
                names.add(name)
                graph.add_node(AttributedNode(line, name, {}))
        one_way = None
        if "one_way" in row:
            with file.collect_faults(line, "one_way"):
                one_way = parse_flag(row["one_way"])
        graph.add_edge(AttributedEdge(line, a, b, row, one_way))
    return graph


def _refuse_requests(file: InputFile, header: Header) -> None:
    if {"destinations", "dsts", "receivers"} & {*map(str.lower, header.cells)}:
        file.abort((), "this is a table of requests, not a network. Give it with --sessions.")


def _is_matrix(file: InputFile) -> bool:
    """A square table with the same names along its top and side, or with a diagonal of zeros."""
    lines = islice(filter(str.strip, file.lines()), MAX_COLUMNS)
    rows = [_CELL_END.split(line.strip(" \r\n"), MAX_COLUMNS) for line in lines]
    if len(rows) < 3 or any(len(row) != len(rows) for row in rows[1:]):
        return False
    names = [row[0] for row in rows[1:]]
    if len(names) > 2 and rows[0][-len(names) :] == names:
        return True
    return all(re.fullmatch(r"0[.0]*(e\+0+)?", row[i]) for i, row in enumerate(rows))


def _is_header(file: InputFile, header: Header | None) -> bool:
    """Among bare edges, "a b" is one more, as is any line after the first."""
    if not (header and header.is_complete) or max(map(len, header.cells)) == 1:
        return False
    above = file.text.split("\n", header.line - 1)[:-1]
    has_number = any(cell[:1].isdigit() or cell[:1] == "{" for cell in header.cells)
    return not has_number and all(line.strip()[:1] in "#%" for line in above)


def _bare_rows(file: InputFile) -> list[Row]:
    file.check_size("\n", MAX_LINES, "lines")
    # Rocketfuel gives each network twice, in weights.intra and latencies.intra.
    plain = "delay" if "latenc" in Path(file.name).name.lower() else "cost"
    rows: list[Row] = []
    for line, text in enumerate(file.lines(), 1):
        text, brace, attributes = text.partition("{")
        if comment := re.search(r"\s#", text):
            text, brace, attributes = text[: comment.start()], "", ""
        words = text.split(maxsplit=MAX_KEYS)
        if not words or words[0][0] in "#%":
            continue
        if brace and "}" not in attributes:
            file.add_fault(line, f'the "{{" here is never closed. {TRUNCATED_HINT}')
            continue
        row = {key: value.strip("'\"") for key, value in _ATTRIBUTE.findall(brace + attributes)}
        row |= dict(zip(("source", "target"), words, strict=False))
        for word in words[2:]:
            name = plain if word[-1].isdigit() else "delay" if _TIME.search(word) else "capacity"
            if name in row:
                file.abort(
                    line,
                    f"nothing says what {shown(word)} is. "
                    'Put a header above the links, such as "source target capacity delay".',
                )
            row[name] = word
        if len(rows) == MAX_ENTRIES:
            file.abort(line, f"there are more than the limit of {MAX_ENTRIES:,} links.")
        rows.append((line, row))
    lacking = [line for line, row in rows if plain not in row]
    notice = "there is no header, so each line was read as a link between two nodes"
    if len(lacking) < len(rows):
        notice += f", and a plain number as its {plain}{' in ms' if plain == 'delay' else ''}"
        if lacking:
            notice += f". It is missing on {counted(len(lacking), 'line')}, first line {lacking[0]}"
    file.warn(f"{notice}.")
    return rows


def _valid_name(end: str | None) -> str | None:
    """None for an invalid name, which is reported later as a fault of its link."""
    with suppress(InputError):
        return parse_name(end)
    return None
