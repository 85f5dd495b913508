"""Reads the networks of SNDlib, in its native format and in XML.

They are problems of network design: a link may have capacity installed, and modules to buy.
"""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from oktopus_ryu.formats.networks.attributed_graph import (
    AttributedEdge,
    AttributedGraph,
    AttributedNode,
)
from oktopus_ryu.formats.networks.distance import as_degrees
from oktopus_ryu.formats.parsing.input_file import TRUNCATED_HINT, InputFile
from oktopus_ryu.formats.parsing.limits import MAX_COLUMNS, MAX_LINES, MAX_NODES
from oktopus_ryu.formats.parsing.quantities import parse_number
from oktopus_ryu.formats.parsing.xml_documents import Element, XmlReader
from oktopus_ryu.formats.text import counted, shown
from oktopus_ryu.model.errors import InputError

_UNITS = {f"{prefix.upper()}BITPERSEC": f"{prefix}bit/s" for prefix in ("", "k", "M", "G")}
_FORMS = {
    "NODES": "a node, such as A ( 13.4 52.5 )",
    "LINKS": "a link, such as L1 ( A B ) 0 0 0 0 ( 155 1 )",
}


class _Link(NamedTuple):
    line: int
    source: str | None
    target: str | None
    installed: float
    largest_module: float
    routing_cost: float


@dataclass
class _Problem:
    file: InputFile
    nodes: list[tuple[int, str | None, str, str]] = field(default_factory=list)
    """The line, name, x and y of each."""
    links: list[_Link] = field(default_factory=list)
    unit: str = ""
    demands: int = 0

    def add_link(self, line: int, a: str | None, b: str | None, *numbers: str) -> None:
        """The numbers are the installed capacity, the routing cost and each module's capacity."""
        with self.file.collect_faults(line, "capacity or cost"):
            installed, cost, *modules = map(parse_number, numbers)
            self.links.append(_Link(line, a, b, installed, max(modules, default=0), cost))

    def graph(self) -> AttributedGraph:
        graph = AttributedGraph(self.file)
        places = as_degrees(self.file, [(line, x, y) for line, _, x, y in self.nodes])
        for (line, name, _, _), place in zip(self.nodes, places, strict=True):
            graph.add_node(AttributedNode(line, name, place))
        unit = _UNITS.get(self.unit.upper(), "Mbit/s")
        has_costs = any(link.routing_cost for link in self.links)
        for link in self.links:
            capacity = link.installed or link.largest_module
            data: dict[str, object] = {f"capacity ({unit})": capacity or None}
            data["cost"] = link.routing_cost if has_costs else None
            graph.add_edge(AttributedEdge(link.line, link.source, link.target, data, None))
        if self.unit and self.unit.upper() not in _UNITS:
            self.file.add_fault((), f"unit {shown(self.unit)} is not one of {', '.join(_UNITS)}.")
        if not self.unit:
            self.file.warn("no unit of rate is given, so capacities were read as Mbit/s.")
        if bought := sum(bool(link.largest_module and not link.installed) for link in self.links):
            self.file.warn(
                f"for {counted(bought, 'link')} with no capacity installed, "
                "assumed that of the largest module."
            )
        if self.demands:
            self.file.warn(f"ignored {counted(self.demands, 'unicast demand')}.")
        return graph


def read_sndlib(file: InputFile) -> AttributedGraph:
    file.check_size("\n", MAX_LINES, "lines")
    kind = re.match(r"\s*\?SNDlib.*type: *(\w+)", file.text[:200])
    if kind and kind[1] != "network":
        file.abort(1, f"this is an SNDlib file of the type {shown(kind[1])}, not a network.")
    problem = _Problem(file)
    section, depth, line = "", 0, 0
    seen = set()
    for line, text in enumerate(file.lines(), 1):
        text = text.partition("#")[0].strip()
        words = text.replace("(", " ( ").replace(")", " ) ").split(maxsplit=MAX_COLUMNS)
        if not words or text.startswith("?"):
            continue
        if not depth:
            section = words[0].upper()
            seen.add(section)
            if words[1:2] != ["("]:
                hint = f" {TRUNCATED_HINT}" if file.ends_within(line) else ""
                file.abort(line, f"{shown(text)} does not open a section, as NODES ( does.{hint}")
        elif words != [")"]:
            with file.collect_faults(line):
                _add_entry(problem, section, line, words)
        # Only paths nest further. Elsewhere, a stray bracket must not shift the later sections.
        if not depth or words == [")"] or section not in (*_FORMS, "META", "DEMANDS"):
            depth = max(0, depth + words.count("(") - words.count(")"))
    if depth:
        file.abort(line, f"section {shown(section)} is never closed. {TRUNCATED_HINT}")
    for section in _FORMS:
        if section not in seen:
            file.abort((), f"there is no section {section}. {TRUNCATED_HINT}")
    return problem.graph()


def _add_entry(problem: _Problem, section: str, line: int, words: list[str]) -> None:
    match section, words:
        case "NODES", [name]:
            problem.nodes.append((line, name, "", ""))
        case "NODES", [name, "(", x, y, ")"]:
            problem.nodes.append((line, name, x, y))
        case "LINKS", [_, "(", a, b, ")", installed, _, cost, _, "(", *modules, ")"]:
            problem.add_link(line, a, b, installed, cost, *modules[::2])
        case "META", _ if unit := re.fullmatch(r"unit *= *(\w+)", " ".join(words)):
            problem.unit = unit[1]
        case "DEMANDS", _:
            problem.demands += 1
        case _ if section in _FORMS and not problem.file.ends_within(line):
            if section == "NODES":  # Its links are not at fault.
                problem.nodes.append((line, words[0], "", ""))
            raise InputError(f"{shown(' '.join(words))} is not {_FORMS[section]}.")


def read_sndlib_xml(file: InputFile) -> AttributedGraph:
    file.check_size(["<node "], MAX_NODES, "nodes")
    reader = _XmlReader(file)
    reader.parse()
    return reader.problem.graph()


class _XmlReader(XmlReader):
    def __init__(self, file: InputFile) -> None:
        super().__init__(file)
        self.problem = _Problem(file)
        self._modules: list[str] = []

    def end(self, element: Element, parent: Element) -> None:
        data = element.data
        match element.tag, parent.tag:
            case "unit", "meta":
                self.problem.unit = element.text
            case "capacity", "addModule":
                self._modules.append(element.text)
            case "x" | "y" | "source" | "target" | "capacity" | "routingCost", _:
                if owner := self.innermost("node", "link"):
                    owner.data[element.tag] = element.text
            case "node", "nodes":
                is_pixel = parent.attributes.get("coordinatesType") == "pixel"
                x, y = ("" if is_pixel else data.get(axis, "") for axis in "xy")
                self.problem.nodes.append((element.line, element.attributes.get("id"), x, y))
            case "link", "links":
                numbers = (data.get("capacity", "0"), data.get("routingCost", "0"), *self._modules)
                self.problem.add_link(
                    element.line, data.get("source"), data.get("target"), *numbers
                )
                self._modules = []
            case "demand", "demands":
                self.problem.demands += 1
