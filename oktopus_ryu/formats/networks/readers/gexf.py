"""Reads GEXF, as Gephi and NetworkX write it.

NetworkX's own reader names no line, and has none of our limits on XML.
"""

from oktopus_ryu.formats.networks.attributed_graph import (
    AttributedEdge,
    AttributedGraph,
    AttributedNode,
)
from oktopus_ryu.formats.networks.attributes import set_default
from oktopus_ryu.formats.parsing.input_file import InputFile
from oktopus_ryu.formats.parsing.xml_documents import Element, XmlReader
from oktopus_ryu.formats.text import shown


def read_gexf(file: InputFile) -> AttributedGraph:
    reader = _Reader(file)
    reader.parse()
    return reader.graph


class _Reader(XmlReader):
    def __init__(self, file: InputFile) -> None:
        super().__init__(file)
        self.graph = AttributedGraph(file)
        self._titles: dict[tuple[str, str], str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._edge_type = "undirected"

    def start(self, element: Element) -> None:
        if not self.open and element.tag != "gexf":
            self.file.abort(element.line, f"this is XML, but {shown(element.tag)} and not GEXF.")
        if element.tag == "graph":
            self._edge_type = element.attributes.get("defaultedgetype", "undirected")
            if element.attributes.get("mode") == "dynamic":
                self.file.warn(
                    "the graph changes over time. Every node and link was read, "
                    "each with its last values."
                )

    def end(self, element: Element, parent: Element) -> None:
        given, kind = element.attributes, parent.attributes.get("class", "")
        match element.tag, parent.tag:
            case "default", "attribute":
                parent.data["default"] = element.text
            case "attribute", "attributes" if kind in self._defaults:
                title = self._titles[kind, given.get("id", "")] = given.get("title", "")
                set_default(self._defaults[kind], kind, title, element.data.get("default", ""))
            case "attvalue", _ if owner := self.innermost("node", "edge"):
                key = given.get("for", given.get("id", ""))
                owner.data[self._titles.get((owner.tag, key), key)] = given.get("value", "")
            case "node", "nodes":
                self.graph.add_node(
                    AttributedNode(element.line, given.get("id"), self._data(element))
                )
            case "edge", "edges":
                ends = given.get("source"), given.get("target")
                one_way = given.get("type", self._edge_type) == "directed"
                self.graph.add_edge(
                    AttributedEdge(element.line, *ends, self._data(element), one_way)
                )

    def _data(self, element: Element) -> dict[str, str]:
        return self._defaults[element.tag] | element.attributes | element.data
