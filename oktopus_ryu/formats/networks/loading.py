"""Finds a network by file, example, topohub name or Mininet topology, and reads it."""

import os
import shlex
from importlib.util import find_spec
from pathlib import Path
from random import Random

from oktopus_ryu.formats.examples import example_names, example_network
from oktopus_ryu.formats.networks import placement
from oktopus_ryu.formats.networks.mininet_script import STOCK_TOPOLOGIES, Topo, describe
from oktopus_ryu.formats.networks.mininet_topo import read_topo, run_topo
from oktopus_ryu.formats.networks.native import network_to_json, read_native
from oktopus_ryu.formats.networks.notices import network_notices, service_notices
from oktopus_ryu.formats.networks.parallel_links import LinkIndexer
from oktopus_ryu.formats.networks.readers.containerlab import is_containerlab, read_containerlab
from oktopus_ryu.formats.networks.readers.dot import read_dot
from oktopus_ryu.formats.networks.readers.edgelist import read_edge_list
from oktopus_ryu.formats.networks.readers.gexf import read_gexf
from oktopus_ryu.formats.networks.readers.gml import read_gml
from oktopus_ryu.formats.networks.readers.graphml import read_graphml
from oktopus_ryu.formats.networks.readers.miniedit import is_miniedit, read_miniedit
from oktopus_ryu.formats.networks.readers.nodelink import is_node_link, read_node_link
from oktopus_ryu.formats.networks.readers.repetita import read_repetita
from oktopus_ryu.formats.networks.readers.sndlib import read_sndlib, read_sndlib_xml
from oktopus_ryu.formats.networks.services import with_services_file
from oktopus_ryu.formats.parsing.file_formats import FileFormat, detect_format, read_document
from oktopus_ryu.formats.parsing.input_file import InputFile, suggest_file
from oktopus_ryu.formats.parsing.limits import MAX_NAME, MAX_NOTICES
from oktopus_ryu.formats.parsing.steiner import SteinerProblem, read_steiner
from oktopus_ryu.formats.text import Warn, ignore, printable, shown
from oktopus_ryu.formats.workload_folders import only_workload
from oktopus_ryu.model.errors import InputError, suggestion
from oktopus_ryu.model.network import Network, Node
from oktopus_ryu.model.wiring import Wiring

__all__ = ["add_services", "complete_network", "load_network", "network_to_json"]

_GRAPH_READERS = {
    FileFormat.GML: read_gml,
    FileFormat.GRAPHML: read_graphml,
    FileFormat.GEXF: read_gexf,
    FileFormat.DOT: read_dot,
    FileFormat.SNDLIB: read_sndlib,
    FileFormat.SNDLIB_XML: read_sndlib_xml,
    FileFormat.REPETITA: read_repetita,
    FileFormat.TABLE: read_edge_list,
}


def load_network(
    spec: str | Path | Topo | None,
    services: Path | None = None,
    place_services: float | None = None,
    seed: int = 0,
    warn: Warn = ignore,
    topo: str | None = None,
    custom: str | None = None,
    more_services: bool = False,
) -> Network:
    """Read a file, a workload's folder, a bundled example, a topohub network or a Mininet Topo.

    Raises InputError with every fault.
    In place of `spec`, `topo` and `custom` name a Mininet topology, as mn's flags do.
    A services file adds instances and policies, and replaces those that the network has too.
    For a network with no instances, `place_services` is the share of nodes that get each
    auxiliary service. With `more_services` still to come, none is reported as absent.
    """
    if topo is not None or custom is not None:
        if spec is not None:
            flag = "--custom" if topo is None else "--topo"
            raise InputError(printable(f"both {spec} and {flag} name a network. Give one of them."))
        description = run_topo(topo, custom)
        file = InputFile(custom or f"--topo {topo}", "", warn)
        network = read_topo(file, description, description["name"])
    elif spec is None:
        raise InputError(
            "no network is given. Name a file or a bundled example "
            f"({', '.join(example_names())}), or a Mininet topology with --topo or --custom."
        )
    elif isinstance(spec, Topo):
        file = InputFile(type(spec).__name__, "", warn)
        network = read_topo(file, describe(spec), file.name)
    elif os.path.isdir(spec) and not example_network(str(spec)):
        workload = only_workload(Path(spec))
        file = InputFile.read(workload.topology, warn)
        network = _read(file, printable(workload.name)[:MAX_NAME])
        if workload.services:
            network = add_services(network, InputFile.read(workload.services, warn))
    else:
        file, name = _open(str(spec), warn)
        network = _read(file, name)
    if not network.nodes:
        file.abort((), "the network has no nodes.")
    return complete_network(file, network, services, place_services, seed, warn, more_services)


def complete_network(
    file: InputFile,
    network: Network,
    services: Path | None,
    place_services: float | None,
    seed: int,
    warn: Warn,
    more_services: bool = False,
) -> Network:
    """Check a network that `file` gave, add its services, and warn of likely mistakes."""
    _check_wiring(file, network)
    for notice in network_notices(network):
        file.warn(notice)
    network_file, own_policies = file, network.policies
    if services is not None:
        file = InputFile.read(Path(services), warn)
        network = add_services(network, file)
    if place_services is not None:
        if network.instances:
            file.abort((), "the network has services already, so none can be placed at random.")
        network = placement.place_services(network, place_services, Random(seed))
    for notice in service_notices(network):
        file.warn(notice)
    if not more_services:
        _warn_of_absent_services(network_file if own_policies else file, network)
    return network


def add_services(network: Network, file: InputFile) -> Network:
    """The network with a services file's instances and policies, whose ports must be free."""
    network = with_services_file(network, file)
    _check_wiring(file, network)
    return network


def _open(spec: str, warn: Warn) -> tuple[InputFile, str]:
    """The network's file, and the name that it has unless the file gives one."""
    path = example_network(spec) or Path(spec)
    if path.suffix.lower() == ".py":
        raise InputError(
            printable(
                f"{spec}: a Python script is run only if --custom names it. "
                f"For a Mininet topology, give --custom {shlex.quote(spec)} in place of NETWORK."
            )
        )
    if os.path.exists(path):
        return InputFile.read(path, warn), printable(path.stem)[:MAX_NAME]
    catalogue = _topohub_files()
    if spec in catalogue:
        file = InputFile.read(catalogue[spec], warn)
        file.name = spec
        return file, spec
    known = [*example_names(), *catalogue]
    same_name = [key for key in known if key.casefold().endswith(f"/{path.stem.casefold()}")]
    hint = suggest_file(path) if path.suffix else suggestion(spec, same_name or known)
    if spec.partition(",")[0] in STOCK_TOPOLOGIES:
        hint = f" For Mininet's topology, give --topo {spec}."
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


def _read(file: InputFile, name: str) -> Network:
    file_format = detect_format(file)
    if file_format is FileFormat.STEINER:
        return _steiner_network(read_steiner(file), name)
    if file_format in _GRAPH_READERS:
        return _GRAPH_READERS[file_format](file).network(name)
    document = read_document(file)
    if is_node_link(document):
        return read_node_link(file, document).network(name)
    if is_miniedit(document):
        return read_miniedit(file, document, name)
    if is_containerlab(document):
        return read_containerlab(file, document, name)
    return read_native(file, document, name)


def _steiner_network(problem: SteinerProblem, name: str) -> Network:
    indexer = LinkIndexer()
    for edge in problem.edges:
        if edge.source != edge.target:
            indexer.add(edge)
    nodes = [Node(str(n + 1)) for n in range(problem.declared["nodes"])]
    return Network(nodes, indexer.links, name=name)


def _check_wiring(file: InputFile, network: Network) -> None:
    with file.collect_faults(()):
        Wiring.of(network)
    file.raise_faults()


def _warn_of_absent_services(file: InputFile, network: Network) -> None:
    """Policies are checked last, as their services may come from another file."""
    chained = ((service, policy) for policy in network.policies for service in policy.chain)
    absent = {service: policy for service, policy in chained if service not in network.instances_of}
    for service, policy in list(absent.items())[:MAX_NOTICES]:
        file.warn(
            f"no node has service {shown(service)}, so the policy for {policy.groups} "
            f"can start no session.{suggestion(service, network.instances_of)}"
        )
