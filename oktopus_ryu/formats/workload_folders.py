"""Finds the files of workloads, in the layout that the thesis's authors use.

NETWORK/topology.graphml           or topology.yaml, for a network with hosts or policies
NETWORK/4000/sessions.csv          one folder for each workload, named after its size
NETWORK/4000/nodes_services.csv
"""

import os
from pathlib import Path
from typing import NamedTuple

from oktopus_ryu.formats.text import printable, some
from oktopus_ryu.model.errors import InputError

TOPOLOGY = "topology.graphml"
NATIVE_TOPOLOGY = "topology.yaml"
SESSIONS = "sessions.csv"
SERVICES = "nodes_services.csv"


class WorkloadFiles(NamedTuple):
    name: str
    """That of the network's folder."""
    topology: Path
    services: Path | None
    sessions: Path


def find_workloads(folder: Path) -> list[WorkloadFiles]:
    """Those in one workload's folder, in a network's, or in the one above. At least one."""
    found = []
    for pattern in (SESSIONS, f"*/{SESSIONS}", f"*/*/{SESSIONS}"):
        for path in sorted(folder.glob(pattern)):
            above = Path(os.path.normpath(path.parent / os.pardir))
            topologies = (above / name for name in (TOPOLOGY, NATIVE_TOPOLOGY))
            if topology := next(filter(os.path.isfile, topologies), None):
                name, services = Path(os.path.abspath(above)).name, path.with_name(SERVICES)
                found.append(
                    WorkloadFiles(name, topology, services if services.exists() else None, path)
                )
    if not found:
        raise InputError(
            f"the folder {printable(str(folder))} holds no workload: a {TOPOLOGY} beside folders "
            f"with a {SESSIONS} each. `oktopus generate` writes those."
        )
    return found


def only_workload(folder: Path) -> WorkloadFiles:
    found = find_workloads(folder)
    if len(found) > 1:
        inner = [str(each.sessions.parent.relative_to(folder)) for each in found]
        raise InputError(
            printable(
                f"{folder} holds {len(found):,} workloads: {some(inner)}. "
                f"Name one, such as {found[0].sessions.parent}."
            )
        )
    return found[0]
