"""Reads and writes workloads, in the folders that `workload_folders` describes."""

import hashlib
import json
import math
import os
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import networkx as nx
import yaml

from oktopus_ryu.formats.networks.loading import load_network, network_to_json
from oktopus_ryu.formats.output import csv_text, write_file
from oktopus_ryu.formats.requests.session_files import load_sessions
from oktopus_ryu.formats.text import Warn, some
from oktopus_ryu.formats.workload_folders import (
    NATIVE_TOPOLOGY,
    SERVICES,
    SESSIONS,
    TOPOLOGY,
    WorkloadFiles,
    find_workloads,
)
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session

_CSV_SAFE_NAME = re.compile(r"\w[\w .()/&-]*")


@dataclass(frozen=True)
class Workload:
    network: Network
    sessions: tuple[Session, ...]

    @cached_property
    def digest(self) -> str:
        parts = (self.network.nodes, self.network.links, self.network.instances, self.sessions)
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def read_workloads(folder: Path, warn: Warn) -> list[tuple[str, list[Workload]]]:
    """Each network's name and workloads, from one workload's folder, a network's, or one above."""
    found = defaultdict(list)
    for files in find_workloads(folder):
        found[files.name, files.topology].append(_read(files, warn))
    return [(name, workloads) for (name, _), workloads in found.items()]


def write_workload(workload: Workload, folder: Path, overwrite: bool, warn: Warn) -> list[Path]:
    """Write a generated workload into a network's folder. Returns topology, services, sessions."""
    network = workload.network
    _check_fits_csv(workload)
    if network.policies or any(node.hosts is not None for node in network.nodes):
        names = {name: name for name in (*network.node_ids, *network.host_nodes)}
        topology, text = NATIVE_TOPOLOGY, _native(network)
    else:
        names = _csv_safe_names(network, warn)
        topology, text = TOPOLOGY, _graphml(network, names)
    other = folder / (NATIVE_TOPOLOGY if topology == TOPOLOGY else TOPOLOGY)
    if other.exists():
        raise InputError(f"{other} is another network. Choose another folder with --out.")
    inner = folder / str(len(workload.sessions))
    files = {
        folder / topology: text,
        inner / SERVICES: _services(workload.network, names),
        inner / SESSIONS: csv_text([_session(each, names) for each in workload.sessions]),
    }
    if not overwrite and (taken := [p for p, text in files.items() if _differs(p, text)]):
        raise InputError(
            *(f"{path} exists, with other content." for path in taken),
            "Nothing was written. Choose another folder with --out, or overwrite with --force.",
        )
    for path, text in files.items():
        write_file(path, text)
    return list(files)


def _check_fits_csv(workload: Workload) -> None:
    faults = []
    if staged := [s.id for s in workload.sessions if not s.is_plain or s.on_alert]:
        faults.append(f"{SESSIONS} cannot hold the rates, branches or on_alert of {some(staged)}.")
    if boxes := [i.service for i in workload.network.instances if i.attach != "tagged"]:
        faults.append(
            f"{SERVICES} is written without attachments, so it cannot hold {some(boxes)}."
        )
    if faults:
        raise InputError(*faults, "Nothing was written.")


def _read(files: WorkloadFiles, warn: Warn) -> Workload:
    network = load_network(files.topology, files.services, warn=warn)
    sessions = load_sessions(files.sessions, network, warn)
    if not sessions:
        raise InputError(f"{files.sessions}: there are no requests to evaluate.")
    return Workload(network, tuple(sessions))


def _differs(path: Path, text: str) -> bool:
    try:
        return path.read_bytes() != text.encode()
    except OSError:
        return os.path.lexists(path)


def _csv_safe_names(network: Network, warn: Warn) -> dict[str, str]:
    """Each node's name in the files, where lists of nodes are joined by commas."""
    if all(_CSV_SAFE_NAME.fullmatch(name) for name in network.node_ids):
        return {name: name for name in network.node_ids}
    warn("some names do not suit a list in CSV, so nodes are numbered; their names are labels.")
    return {name: str(i + 1) for name, i in network.node_ids.items()}


def _native(network: Network) -> str:
    document = network_to_json(network.replace(instances=()))
    # Through JSON, since YAML writes no subclass of str.
    plain = json.loads(json.dumps(document))
    return yaml.safe_dump(plain, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _graphml(network: Network, names: Mapping[str, str]) -> str:
    graph = nx.MultiDiGraph()
    for node in network.nodes:
        if names[node.name] != node.name:
            node = replace(node, label=node.name)
        known = {
            "label": node.label,
            "Latitude": node.latitude,
            "Longitude": node.longitude,
            "table_size": node.table_size,
        }
        graph.add_node(names[node.name], **{k: v for k, v in known.items() if v is not None})
    for i, link in enumerate(network.links):
        graph.add_edge(
            names[link.source],
            names[link.target],
            f"e{i}",
            Capacity=round(link.capacity) if link.capacity < math.inf else "unlimited",
            Delay=float(link.delay),
            BandwidthCost=float(link.cost),
        )
    return "\n".join(['<?xml version="1.0" encoding="utf-8"?>', *nx.generate_graphml(graph), ""])


def _services(network: Network, names: Mapping[str, str]) -> str:
    hosted = defaultdict(list)
    for instance in network.instances:
        hosted[instance.node].append(instance.service)
    return csv_text(
        [
            {
                "node_id": names[node.name],
                "lat": node.latitude,
                "lon": node.longitude,
                "services_names": ",".join(hosted[node.name]),
            }
            for node in network.nodes
        ]
    )


def _session(session: Session, names: Mapping[str, str]) -> dict[str, object]:
    return {
        "addr": session.address,
        "src": names[session.source],
        "dsts": ",".join(names[node] for node in session.destinations),
        "bw": session.bandwidth,
        "t_class": "vod",
        "required_services": ",".join(session.chain),
    }
