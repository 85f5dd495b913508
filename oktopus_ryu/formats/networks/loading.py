"""Finds a network by file, example or topohub name, and reads it in whichever format it has."""

import os
from collections import Counter
from importlib.util import find_spec
from pathlib import Path
from random import Random

from oktopus_ryu.formats.networks import placement
from oktopus_ryu.formats.networks.edgelist import read_edge_list
from oktopus_ryu.formats.networks.examples import example_names, example_network
from oktopus_ryu.formats.networks.gml import read_gml
from oktopus_ryu.formats.networks.graphml import read_graphml
from oktopus_ryu.formats.networks.native import network_to_json, read_native
from oktopus_ryu.formats.networks.nodelink import is_node_link, read_node_link
from oktopus_ryu.formats.networks.services import read_services
from oktopus_ryu.formats.networks.steiner import read_steiner
from oktopus_ryu.formats.parsing.file_formats import Kind, kind_of, read_document
from oktopus_ryu.formats.parsing.input_file import Source, near_file
from oktopus_ryu.formats.parsing.limits import MAX_NAME
from oktopus_ryu.formats.text import Warn, counted, ignore, printable, some
from oktopus_ryu.model.errors import InputError, suggestion
from oktopus_ryu.model.network import Instance, Network
from oktopus_ryu.model.wiring import Wiring

__all__ = ["load_network", "network_to_json"]

_DRAWINGS = {Kind.GML: read_gml, Kind.GRAPHML: read_graphml, Kind.TABLE: read_edge_list}


def load_network(
    spec: str | Path,
    services: Path | None = None,
    place_services: float | None = None,
    seed: int = 0,
    warn: Warn = ignore,
) -> Network:
    """Read a file, a bundled example or a topohub network. Raises InputError with every fault.

    A services file adds instances, and replaces those that the network has too. For a network
    with none, `place_services` is the share of nodes that get each auxiliary service.
    """
    source, name = _open(str(spec), warn)
    network = _read(source, name)
    if not network.nodes:
        source.stop((), "the network has no nodes.")
    _check_wiring(source, network)
    _tell_oddities(source, network)
    if services is not None:
        source = Source.read(Path(services), warn)
        network = _with_instances(network, read_services(source, network))
        _check_wiring(source, network)
    if place_services is not None:
        if network.instances:
            source.stop((), "there are services here already, so none can be placed.")
        network = placement.place_services(network, place_services, Random(seed))
    return network


def _open(spec: str, warn: Warn) -> tuple[Source, str]:
    """The network's file, and the name that it has unless the file gives one."""
    path = example_network(spec) or Path(spec)
    if os.path.exists(path):
        return Source.read(path, warn), printable(path.stem)[:MAX_NAME]
    catalogue = _topohub_files()
    if spec in catalogue:
        source = Source.read(catalogue[spec], warn)
        source.name = spec
        return source, spec
    known = [*example_names(), *catalogue]
    same_name = [key for key in known if key.casefold().endswith(f"/{path.stem.casefold()}")]
    hint = near_file(path) if path.suffix else suggestion(spec, same_name or known)
    raise InputError(
        printable(
            f"{spec}: there is no such file, bundled example ({', '.join(example_names())}) "
            f"or topohub network (such as topozoo/Abilene).{hint}"
        )
    )


def _topohub_files() -> dict[str, Path]:
    package = find_spec("topohub")
    if package is None or package.origin is None:
        return {}
    folder = Path(package.origin).parent / "data"
    files = sorted(folder.rglob("*.json"))
    return {path.relative_to(folder).as_posix().removesuffix(".json"): path for path in files}


def _read(source: Source, name: str) -> Network:
    kind = kind_of(source)
    if kind is Kind.STEINER:
        return read_steiner(source).network(name)
    if kind in _DRAWINGS:
        return _DRAWINGS[kind](source).network(name)
    document = read_document(source)
    if is_node_link(document):
        return read_node_link(source, document).network(name)
    return read_native(source, document, name)


def _with_instances(network: Network, added: list[Instance]) -> Network:
    """Instances go in the order of their nodes, so that the order of a file's rows is moot."""
    merged = {each.key: each for each in (*network.instances, *added)}
    instances = sorted(merged.values(), key=lambda each: network.node_ids[each.node])
    return Network(network.nodes, network.links, instances, network.name)


def _check_wiring(source: Source, network: Network) -> None:
    with source.at(()):
        Wiring.of(network)
    source.finish()


def _tell_oddities(source: Source, network: Network) -> None:
    parts = _parts(network)
    if len(parts) > 1:
        outside = [name for part in parts[1:] for name in part]
        source.warn(
            f"the network is in {len(parts):,} unconnected parts. "
            f"Outside the largest: {some(outside)}."
        )
    spellings = Counter(node.name.casefold() for node in network.nodes)
    if alike := [node.name for node in network.nodes if spellings[node.name.casefold()] > 1]:
        source.warn(f"these differ only in letter case, and are separate nodes: {some(alike)}.")
    if slow := {frozenset(link.key[:2]) for link in network.links if link.capacity < 1000}:
        source.warn(
            f"links carry under 1 kbit/s between {counted(len(slow), 'pair')} of nodes. "
            "Without a unit, a capacity is in bit/s."
        )


def _parts(network: Network) -> list[list[str]]:
    """The sets of nodes that links hold together, the largest first."""
    neighbours: dict[str, list[str]] = {node.name: [] for node in network.nodes}
    for a, b in network.links_between:
        neighbours[a].append(b)
        neighbours[b].append(a)
    parts = []
    seen = set()
    for start in neighbours:
        if start in seen:
            continue
        seen.add(start)
        part = [start]
        for name in part:
            fresh = [other for other in neighbours[name] if other not in seen]
            seen.update(fresh)
            part += fresh
        parts.append(part)
    return sorted(parts, key=len, reverse=True)
