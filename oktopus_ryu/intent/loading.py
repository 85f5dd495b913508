"""Reads networks and sessions for the API. The readers' notices go to the log."""

import logging
from pathlib import Path
from random import Random
from typing import Any, TypeAlias

import networkx as nx

from oktopus_ryu.formats.networks.attributed_graph import (
    AttributedEdge,
    AttributedGraph,
    AttributedNode,
)
from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.networks.mininet_script import Topo
from oktopus_ryu.formats.networks.placement import place_services
from oktopus_ryu.formats.networks.services import with_services_file
from oktopus_ryu.formats.parsing.input_file import InputFile
from oktopus_ryu.formats.requests import session_files
from oktopus_ryu.intent.session import Session, session_from_model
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
    network = Network() if source is None else _from_networkx(source)
    if path:
        network = with_services_file(network, InputFile.read(path, notice))
    if share is None:
        return network
    if network.instances:
        raise InputError("the graph has services already, so none can be placed.")
    return place_services(network, share, Random(seed))


def load_sessions(source: str | Path) -> list[Session]:
    """The sessions of a file, for App.add_sessions. Their names are checked by solve."""
    return [session_from_model(each) for each in session_files.load_sessions(source, None)]


def load_sessions_of(network: Network, source: str | Path) -> list[Session]:
    return [
        session_from_model(each) for each in session_files.load_sessions(source, network, notice)
    ]


def _from_networkx(graph: "nx.Graph") -> Network:
    """Attributes mean what they mean in a GraphML file."""
    attributed = AttributedGraph(InputFile("the NetworkX graph", "", notice))
    for node, data in graph.nodes(data=True):
        attributed.add_node(AttributedNode(("nodes", str(node)), str(node), _plain(data)))
    for a, b, data in graph.edges(data=True):
        location = ("edges", f"{a}-{b}")
        attributed.add_edge(
            AttributedEdge(location, str(a), str(b), _plain(data), graph.is_directed())
        )
    return attributed.network(graph.name or "network")


def _plain(attributes: dict[Any, Any]) -> dict[str, object]:
    """With Python's numbers in place of NumPy's."""
    return {
        str(key): value.item() if getattr(value, "shape", None) == () else value
        for key, value in attributes.items()
    }
