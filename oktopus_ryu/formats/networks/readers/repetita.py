"""Reads the .graph files of REPETITA: a table of nodes, then one of edges, which number them."""

from oktopus_ryu.formats.networks.attributed_graph import (
    AttributedEdge,
    AttributedGraph,
    AttributedNode,
)
from oktopus_ryu.formats.networks.distance import as_degrees
from oktopus_ryu.formats.parsing.input_file import TRUNCATED_HINT, InputFile
from oktopus_ryu.formats.parsing.limits import MAX_LINES
from oktopus_ryu.formats.text import counted, shown

_HEADERS = {"NODES": "label x y", "EDGES": "label src dest weight bw delay"}

_Rows = list[tuple[int, list[str]]]


def read_repetita(file: InputFile) -> AttributedGraph:
    nodes, edges = _tables(file)
    graph = AttributedGraph(file)
    places = as_degrees(file, [(line, x, y) for line, (_, x, y) in nodes])
    for number, ((line, words), place) in enumerate(zip(nodes, places, strict=True)):
        graph.add_node(AttributedNode(line, number, {"label": words[0], **place}))
    for line, (_, a, b, weight, bw, delay) in edges:
        data = {"cost": weight, "capacity_kbps": bw, "delay_us": delay}
        graph.add_edge(AttributedEdge(line, a, b, data, one_way=True))
    file.warn("bw was read as kbit/s and delay as microseconds, which are REPETITA's units.")
    return graph


def _tables(file: InputFile) -> tuple[_Rows, _Rows]:
    file.check_size("\n", MAX_LINES, "lines")
    tables: dict[str, _Rows] = {}
    announced: dict[str, tuple[int, str]] = {}
    section = "NODES"
    for line, text in enumerate(file.lines(), 1):
        words, header = text.split(maxsplit=6), _HEADERS[section].split()
        if not words or words[0].startswith("#") or words == header:
            continue
        if words[0] in _HEADERS and len(words) <= 2:
            section = words[0]
            announced[section] = (line, "".join(words[1:]))
        elif len(words) == len(header):
            tables.setdefault(section, []).append((line, words))
        elif file.ends_within(line):
            file.abort(line, f"the last line is not whole. {TRUNCATED_HINT}")
        else:  # It may be the line that was to start the next table.
            file.abort(line, f'{shown(text.strip())} is not of the form "{_HEADERS[section]}".')
    if "EDGES" not in announced:
        file.abort((), f'there is no line "EDGES N". {TRUNCATED_HINT}')
    for section, (line, count) in announced.items():
        found = len(tables.setdefault(section, []))
        if count and count != str(found):
            holds = counted(found, section[:-1].lower())
            file.abort(
                line, f"the count is {shown(count)}, but there follow {holds}. {TRUNCATED_HINT}"
            )
    return tables.get("NODES", []), tables["EDGES"]
