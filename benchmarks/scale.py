"""How time and memory grow with the network, the requests, and the switches to discover.

    .venv/bin/python benchmarks/scale.py [DATA] [--only size length discovery]

Requests come from the thesis's generator, so a quarter of the nodes receive each session. Times
are CPU time. Each row runs in a process of its own, whose peak memory it shows.
"""

import math
import random
import resource
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import mean

from stub_switches import discovery_seconds
from workloads import has, heading, load, parser_for, row, timed, warm_planner

from oktopus_ryu.evaluation.generator import Parameters, generate, with_capacity
from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.model.network import Link, Network, Node

SAMPLE = 20


def synthetic(size: int) -> Network:
    """A grid with two thirds of its vertical links left out, and random costs from 1 to 10."""
    rng, width = random.Random(size), math.isqrt(size)
    pairs = [(i - 1, i) for i in range(1, size) if i % width]
    pairs += [(i - width, i) for i in range(width, size) if i % width == 0 or rng.random() < 1 / 3]
    links = [Link(str(a), str(b), cost=rng.randint(1, 10)) for a, b in pairs]
    nodes = [Node(str(i)) for i in range(size)]
    return Network(nodes, links + [link.reversed() for link in links], name="synthetic")


def peak_memory() -> str:
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f}"


def size_row(network: Network) -> None:
    workload = generate(network, 2 * SAMPLE, Parameters(), seed=0)
    planner = warm_planner(with_capacity(workload.network, 1e12))
    timed(planner, workload.sessions[:SAMPLE])
    plan, milliseconds = timed(planner, workload.sessions[SAMPLE:])
    arcs = len(network.links) * mean(len(each.session.chain) + 1 for each in plan.admitted)
    above = plan.routing_cost / sum(each.lower_bound.value for each in plan.admitted) - 1
    times = f"{milliseconds:.1f}", f"{1000 * milliseconds / arcs:.2f}"
    row(network.name, len(network.nodes), f"{arcs:,.0f}", *times, f"{above:.2%}", peak_memory())


def length_row(network: Network, capacity: float) -> None:
    """The first and last thousand take turns, so that drift in the machine's speed cancels."""
    workload = generate(with_capacity(network, capacity), 40_000, Parameters(), seed=0)
    old, new, sessions = (
        warm_planner(workload.network),
        warm_planner(workload.network),
        workload.sessions,
    )
    old.plan(sessions[:39_000])
    first = last = 0.0
    for i in range(0, 1000, 100):
        first += timed(new, sessions[i : i + 100])[1] / 10
        last += timed(old, sessions[39_000 + i : 39_100 + i])[1] / 10
    admitted, fullest = f"{len(old.ledger.reservations):,}", f"{old.ledger.max_link_load:.0%}"
    row(
        f"{capacity / 1e9:,.0f} Gbit/s",
        admitted,
        fullest,
        f"{first:.2f}",
        f"{last:.2f}",
        peak_memory(),
    )


def in_own_process(measure: Callable[..., None], *arguments: object) -> None:
    with ProcessPoolExecutor(1) as pool:
        pool.submit(measure, *arguments).result()


def size(data: Path) -> None:
    heading("Network", "Nodes", "Arcs", "ms per request", "µs per arc", "Above its bound", "MB")
    for name in ("Colt", "Kdl") if has(data, "zoo") else ():
        in_own_process(size_row, load_network(data / "zoo" / f"{name}.gml"))
    for nodes in (150, 600, 1250, 2500, 5000):
        in_own_process(size_row, synthetic(nodes))


def length(data: Path) -> None:
    columns = [f"ms, {which} thousand" for which in ("first", "last")]
    heading("Colt's links", "Admitted of 40,000", "Highest load", *columns, "MB")
    for capacity in (10e9, 10e12):
        in_own_process(length_row, load(data, "Colt", 10)[0], capacity)


def discovery(_: Path) -> None:
    """With no network file. The sizes take turns, and the best of three runs counts."""
    heading("Switches", "Cables", "Seconds", "ms per switch", "Times the row above")
    networks = [synthetic(size) for size in (200, 400, 800)]
    runs = [[discovery_seconds(network) for network in networks] for _ in range(3)]
    before = None
    for network, seconds in zip(networks, map(min, *runs), strict=True):
        size, ratio = len(network.nodes), f"{seconds / before:.2f}" if before else ""
        row(size, len(network.links) // 2, f"{seconds:.2f}", f"{1000 * seconds / size:.2f}", ratio)
        before = seconds


if __name__ == "__main__":
    parts = {"size": size, "length": length, "discovery": discovery}
    options = parser_for(__doc__, parts).parse_args()
    for part in options.only:
        parts[part](options.data)
