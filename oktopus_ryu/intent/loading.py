"""Reads networks and sessions for the API. The readers' notices go to the log."""

import logging
from numbers import Integral
from pathlib import Path
from typing import Any, TypeAlias

import networkx as nx

from oktopus_ryu.formats.networks.attributed_graph import (
    AttributedEdge,
    AttributedGraph,
    AttributedNode,
)
from oktopus_ryu.formats.networks.loading import complete_network, load_network
from oktopus_ryu.formats.networks.mininet_script import Topo
from oktopus_ryu.formats.parsing.input_file import InputFile
from oktopus_ryu.formats.requests import session_files
from oktopus_ryu.intent.session import Session, session_from_model
from oktopus_ryu.intent.validation import NodeId
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Network

NetworkSource: TypeAlias = "str | Path | nx.Graph | Topo"

notice = logging.getLogger("oktopus_ryu").warning


def load_app_network(
    source: "NetworkSource | None", services: str | Path | None, share: float | None, seed: int
) -> Network:
    path = None if services is None else Path(services)
    if isinstance(source, type):
        raise InputError(f"a network is an object, not a class. Give {source.__name__}().")
    if isinstance(source, str | Path | Topo):
        return load_network(source, path, share, seed, notice)
    if source is not None and not isinstance(source, nx.Graph):
        raise InputError(
            f"a network is a Mininet Topo, a file, a name or a NetworkX graph, not {source!r}."
        )
    file = InputFile("the App" if source is None else "the NetworkX graph", "", notice)
    network = Network() if source is None else _from_networkx(file, source)
    return complete_network(file, network, path, share, seed, notice)


def node_objects(source: object) -> list[NodeId]:
    """The nodes of a NetworkX graph that a name alone would not bring back."""
    nodes = source if isinstance(source, nx.Graph) else ()
    return [node for node in nodes if not isinstance(node, str | Integral)]


def load_sessions(source: str | Path) -> list[Session]:
    """The sessions of a file, for App.add_sessions. Their names are checked by solve."""
    return [session_from_model(each) for each in session_files.load_sessions(source, None)]


def _from_networkx(file: InputFile, graph: "nx.Graph") -> Network:
    """Attributes mean what they mean in a GraphML file."""
    attributed = AttributedGraph(file, attributes=_plain(graph.graph))
    for node, data in graph.nodes(data=True):
        attributed.add_node(AttributedNode(("nodes", str(node)), str(node), _plain(data)))
    # An edge may hold an object that is equal to the node, but prints differently.
    names = {node: str(node) for node in graph}
    for a, b, data in graph.edges(data=True):
        location = ("edges", f"{a}-{b}")
        attributed.add_edge(
            AttributedEdge(location, names[a], names[b], _plain(data), graph.is_directed())
        )
    return attributed.network(str(graph.name or "network"))


def _plain(attributes: dict[Any, Any]) -> dict[str, object]:
    """With Python's numbers in place of NumPy's."""
    return {
        str(key): value.item() if getattr(value, "shape", None) == () else value
        for key, value in attributes.items()
    }
