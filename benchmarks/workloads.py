"""What the solver benchmarks share: reading a workload, timing a plan, and printing a table."""

import argparse
import json
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.requests.session_files import load_sessions
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Plan
from oktopus_ryu.model.session import Session
from oktopus_ryu.solver.planner import Planner


def parser_for(description: str, parts: Iterable[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder with workloads/, zoo/ and pace/")
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    return parser


def expected(data: Path) -> dict[str, Any]:
    return json.loads((data / "workloads" / "expected.json").read_text())


def load(data: Path, name: str, requests: int) -> tuple[Network, list[Session]]:
    folder = data / "workloads" / name / str(requests)
    network = load_network(folder.parent / "topology.graphml", folder / "nodes_services.csv")
    return network, load_sessions(folder / "sessions.csv", network)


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
