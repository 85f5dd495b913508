"""The thesis's algorithm, its baselines and the exact one, on the thesis's five networks.

.venv/bin/python benchmarks/thesis_algorithms.py DATA [--requests 4000] [--algorithm NAME ...]

Times are CPU time per request. They cover segments, solving, verifying and the ledger.
"""

import argparse
import json
import time
from pathlib import Path

from oktopus_ryu.formats.networks import load_network
from oktopus_ryu.formats.sessions import load_sessions
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.outcome import Plan
from oktopus_ryu.solver.planner import Planner


def run(folder: Path, requests: str, algorithm: str) -> tuple[Plan, float]:
    """The plan, and the milliseconds that a request took."""
    network = load_network(
        str(folder / "topology.graphml"), folder / requests / "nodes_services.csv"
    )
    sessions = load_sessions(folder / requests / "sessions.csv", network)
    planner = Planner(Ledger(network), algorithm)
    planner.warm_up()
    start = time.process_time()
    plan = planner.plan(sessions)
    return plan, 1000 * (time.process_time() - start) / len(sessions)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--requests", choices=["10", "4000"], default="10")
    parser.add_argument("--algorithm", nargs="+", help="default: all; no opt with 4000 requests")
    options = parser.parse_args()
    workloads, small = options.data / "workloads", options.requests == "10"
    known = json.loads((workloads / "expected.json").read_text())

    print("| Algorithm |", " | ".join(known), "| Mean |")
    print("| --- " * (len(known) + 2) + "|")
    for algorithm in options.algorithm or ["oktopus", "msa", "spt", *["opt"] * small]:
        figures, times = [], []
        for name in known:
            plan, milliseconds = run(workloads / name, options.requests, algorithm)
            above = 100 * (plan.routing_cost / known[name]["10"]["optimal_cost"] - 1)
            figures.append(above if small else len(plan.admitted))
            times.append(milliseconds)
        title, style = ("% above the optimum", ".2f") if small else ("admitted", ",.0f")
        for label, row, spec in ((title, figures, style), ("ms per request", times, ".1f")):
            cells = [format(value, spec) for value in (*row, sum(row) / len(row))]
            print(f"| `{algorithm}`, {label} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
