"""Every algorithm beside NetworkX's steiner_tree: cost and speed.

    .venv/bin/python benchmarks/solvers.py DATA [--only cost pace speed]

Times are CPU time per request, and cover layers, solving, verifying, the ledger and explaining
refusals. NetworkX (Mehlhorn's method) gets the same terminals with no chain and no capacities, and
its graph is built beforehand.
"""

import csv
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import mean

import networkx as nx
from workloads import expected, heading, load, parser_for, row, timed, warm_planner

from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.requests.session_files import load_sessions
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session
from oktopus_ryu.solver.registry import algorithm_names

TURN = 100
"""The solvers take turns of this many requests, so that a busy machine slows all alike."""


def steiner_trees(network: Network, sessions: Sequence[Session]) -> tuple[float, float]:
    """The cost of NetworkX's trees per bit/s, and the milliseconds that one took."""
    graph = nx.Graph()
    graph.add_weighted_edges_from((link.source, link.target, link.cost) for link in network.links)
    start = time.process_time()
    trees = [
        nx.approximation.steiner_tree(graph, [each.source, *each.destinations], method="mehlhorn")
        for each in sessions
    ]
    milliseconds = 1000 * (time.process_time() - start) / len(sessions)
    return sum(tree.size("weight") for tree in trees), milliseconds


def cost(data: Path) -> None:
    known = expected(data)
    workloads = {name: load(data, name, 10) for name in known}
    heading("Above the optimum (ms per request)", *known)
    for algorithm in algorithm_names():
        cells = []
        for name, (network, sessions) in workloads.items():
            plan, milliseconds = timed(warm_planner(network, algorithm), sessions)
            above = plan.routing_cost / known[name]["10"]["optimal_cost"] - 1
            cells.append(f"{above:.2%} ({milliseconds:.1f})")
        row(f"`{algorithm}`", *cells)
    row("NetworkX, no chain", *(f"({steiner_trees(*each)[1]:.1f})" for each in workloads.values()))


def pace(data: Path) -> None:
    with (data / "pace" / "optima.csv").open() as file:
        optima = {line["instance"]: float(line["optimum"]) for line in csv.DictReader(file)}
    results: dict[str, list[tuple[float, float]]] = {}
    bounds = []
    for name, optimum in optima.items():
        network = load_network(data / "pace" / name)
        (session,) = load_sessions(data / "pace" / name, network)
        found = {}
        for algorithm in ("oktopus-plus", "msa", "spt"):
            plan, milliseconds = timed(warm_planner(network, algorithm), [session])
            found[f"`{algorithm}`"] = plan.routing_cost / session.bandwidth, milliseconds
            if bound := plan.admitted[0].lower_bound:
                bounds.append(bound.value / session.bandwidth / optimum)
        found["NetworkX"] = steiner_trees(network, [session])
        for solver, (weight, milliseconds) in found.items():
            results.setdefault(solver, []).append((weight / optimum - 1, milliseconds))

    heading(f"{len(optima)} PACE instances", "Mean above optimum", "Worst", "Optimal", "ms each")
    for solver, pairs in results.items():
        above, times = zip(*pairs, strict=True)
        optimal = sum(each < 1e-9 for each in above)
        row(solver, f"{mean(above):.2%}", f"{max(above):.1%}", optimal, f"{mean(times):.1f}")
    print(f"\nLower bounds, of the optimum: mean {mean(bounds):.2%}, highest {max(bounds):.2%}")


def speed(data: Path) -> None:
    heading("4,000 requests", "`oktopus-plus`, ms", "NetworkX, ms", "Ratio")
    for name in expected(data):
        network, sessions = load(data, name, 4000)
        planner, ours, theirs = warm_planner(network), [], []
        for start in range(0, len(sessions), TURN):
            turn = sessions[start : start + TURN]
            ours.append(timed(planner, turn)[1])
            theirs.append(steiner_trees(network, turn[:: TURN // 20])[1])
        row(name, f"{mean(ours):.2f}", f"{mean(theirs):.2f}", f"{mean(ours) / mean(theirs):.2f}")


if __name__ == "__main__":
    parts = {"cost": cost, "pace": pace, "speed": speed}
    options = parser_for(__doc__, parts).parse_args()
    for part in options.only:
        parts[part](options.data)
