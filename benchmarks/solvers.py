"""Every algorithm beside the steiner_tree of NetworkX and of rustworkx: cost and speed.

    .venv/bin/python benchmarks/solvers.py [DATA] [--only cost pace speed idle] [--seed N]

Times are CPU time per request, and cover layers, solving, verifying, the ledger and explaining
refusals. NetworkX (Mehlhorn's method) and rustworkx get the same terminals with no chain and no
capacities, and their graphs are built beforehand. `speed` fills each network with the given
requests. `idle` draws new ones, and releases each session as soon as it is admitted.
"""

import csv
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from statistics import mean

import networkx as nx
import rustworkx as rx
from workloads import expected, has, heading, load, parser_for, row, timed, warm_planner

from oktopus_ryu.evaluation.generator import Parameters, generate
from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.requests.session_files import load_sessions
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Admitted
from oktopus_ryu.model.session import Session
from oktopus_ryu.solver.planner import Planner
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


def rustworkx_trees(network: Network, sessions: Sequence[Session]) -> tuple[float, float]:
    """The same for rustworkx. Its terminals are turned into numbers beforehand too."""
    graph, ids = rx.PyGraph(multigraph=False), network.node_ids
    graph.add_nodes_from(ids)
    graph.add_edges_from([(ids[e.source], ids[e.target], float(e.cost)) for e in network.links])
    terminals = [[ids[name] for name in (each.source, *each.destinations)] for each in sessions]
    weight, seconds = 0.0, 0.0
    for each in terminals:
        start = time.process_time()
        tree = rx.steiner_tree(graph, each, float)
        seconds += time.process_time() - start
        weight += sum(tree.edges())
    return weight, 1000 * seconds / len(sessions)


def idle_admissions(planner: Planner, sessions: Sequence[Session]) -> tuple[int, float]:
    """How many answers are proved optimal, and the milliseconds that `admit` took for one."""
    proved, seconds = 0, 0.0
    for session in sessions:
        start = time.process_time()
        outcome = planner.admit(session)
        seconds += time.process_time() - start
        if isinstance(outcome, Admitted):
            proved += outcome.gap == 0
            planner.ledger.release(session.id)
    return proved, 1000 * seconds / len(sessions)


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
    if not has(data, "pace"):
        return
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
        found["rustworkx"] = rustworkx_trees(network, [session])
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


def idle(data: Path, seed: int) -> None:
    heading(
        "2,000 requests, idle", "`oktopus-plus`, ms", "rustworkx, ms", "Ratio", "Proved optimal"
    )
    for name in expected(data):
        workload = generate(load(data, name, 10)[0], 2000, Parameters(), seed)
        network, sessions = workload.network, workload.sessions
        planner, proved, ours, theirs = warm_planner(network), 0, [], []
        for start in range(0, len(sessions), TURN):
            turn = sessions[start : start + TURN]
            count, milliseconds = idle_admissions(planner, turn)
            proved += count
            ours.append(milliseconds)
            theirs.append(rustworkx_trees(network, turn)[1])
        ratio, share = mean(ours) / mean(theirs), proved / len(sessions)
        row(name, f"{mean(ours):.3f}", f"{mean(theirs):.3f}", f"{ratio:.2f}", f"{share:.2%}")


if __name__ == "__main__":
    parser = parser_for(__doc__, ["cost", "pace", "speed", "idle"])
    parser.add_argument("--seed", type=int, default=1, help="of the requests that `idle` draws")
    options = parser.parse_args()
    parts = {"cost": cost, "pace": pace, "speed": speed, "idle": partial(idle, seed=options.seed)}
    for part in options.only:
        parts[part](options.data)
