"""What the benchmarks share: their workloads, timing a plan, and printing a table.

A benchmark's DATA is a folder with `workloads/`, and perhaps `zoo/` and `pace/`. In its place one
can name networks, or nothing. Such a folder is then generated, and lasts as long as the process.
"""

import argparse
import atexit
import json
import shutil
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from oktopus_ryu.evaluation.generator import Parameters, generate, short_name
from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.requests.session_files import load_sessions
from oktopus_ryu.formats.workload import SERVICES, SESSIONS, Workload, write_workload
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Plan
from oktopus_ryu.model.session import Session
from oktopus_ryu.solver.planner import Planner

_SHIPPED = "topozoo/AttMpls,topozoo/Dfn,topozoo/TataNld"
_FEW, _MANY = 10, 4000
_PUBLISHED = {
    "zoo": "the GML files of https://topology-zoo.org/dataset.html",
    "pace": "track 1 of https://github.com/PACE-challenge/SteinerTree-PACE-2018-instances, "
    "with an optima.csv whose columns are instance and optimum",
}


def parser_for(description: str, parts: Iterable[str] = ()) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument(
        "data",
        metavar="DATA",
        nargs="?",
        default=_SHIPPED,
        type=_data_folder,
        help="a folder with workloads/, or networks joined by commas, for which requests are "
        f"generated (default: {_SHIPPED})",
    )
    if parts := list(parts):
        parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    return parser


def has(data: Path, part: str) -> bool:
    """Whether DATA has `zoo` or `pace`. If not, say where that is published."""
    if not (found := (data / part).is_dir()):
        _note(f"skipped what needs DATA/{part}: {_PUBLISHED[part]}.")
    return found


def expected(data: Path) -> dict[str, Any]:
    """What is known of each network's workloads, from the smallest network to the largest."""
    return json.loads((data / "workloads" / "expected.json").read_text())


def files(data: Path, name: str, requests: int) -> tuple[Path, Path, Path]:
    """A workload's topology, services and sessions.

    If DATA lacks them, its smallest network stands in for AttMpls, and its largest for Colt.
    """
    names = list(expected(data))
    if name not in names:
        if not (other := {"AttMpls": names[0], "Colt": names[-1]}.get(name)):
            sys.exit(f"{name} is not among the networks of DATA: {', '.join(names)}.")
        _note(f"{other} stands in for {name}.")
        name = other
    folder = data / "workloads" / name / str(requests)
    return next(folder.parent.glob("topology.*")), folder / SERVICES, folder / SESSIONS


def load(data: Path, name: str, requests: int) -> tuple[Network, list[Session]]:
    topology, services, sessions = files(data, name, requests)
    network = load_network(topology, services)
    return network, load_sessions(sessions, network)


def _data_folder(given: str) -> Path:
    if Path(given, "workloads", "expected.json").is_file():
        return Path(given)
    if Path(given).is_dir():
        raise argparse.ArgumentTypeError(f"{given} has no workloads/expected.json.")
    data = Path(tempfile.mkdtemp(prefix="oktopus-data-"))
    atexit.register(shutil.rmtree, data)
    try:
        networks = sorted(map(load_network, given.split(",")), key=lambda each: len(each.nodes))
        known = {short_name(each.name): _generate(each, data) for each in networks}
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    (data / "workloads" / "expected.json").write_text(json.dumps(known))
    return data


def _generate(network: Network, data: Path) -> dict[str, Any]:
    """Write a network's workloads, and return what is known of them."""
    many = generate(network, _MANY, Parameters(), seed=0)
    few = Workload(many.network, many.sessions[:_FEW])
    for workload in (few, many):
        write_workload(workload, data / "workloads" / short_name(network.name), False, _note)
    optimum = warm_planner(few.network, "opt").plan(few.sessions).routing_cost
    return {str(_FEW): {"optimal_cost": optimum}, str(_MANY): {"admitted_upper_bound": None}}


def _note(message: str) -> None:
    print(f"note: {message}", file=sys.stderr)


def warm_planner(network: Network, algorithm: str = "oktopus-plus", **arguments: Any) -> Planner:
    planner = Planner(Ledger(network), algorithm, **arguments)
    planner.warm_up()
    return planner


def timed(planner: Planner, sessions: Sequence[Session], batch: bool = False) -> tuple[Plan, float]:
    """The plan, and the milliseconds of CPU time that a request took."""
    start = time.process_time()
    plan = planner.plan(sessions, batch)
    return plan, 1000 * (time.process_time() - start) / len(sessions)


def heading(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
