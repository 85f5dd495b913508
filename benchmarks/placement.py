"""How near `oktopus place` comes to brute force, how it beats random placements, and its time.

    .venv/bin/python benchmarks/placement.py [DATA] [--only PART ...] [--network NAME ...]
                                             [--cases N] [--requests N] [--seed N]

brute-force: small random cases of each kind. `place` may try all their placements itself, so its
search is also run on a budget of about a tenth of them. Cost is compared where the value is equal.
random: the first requests of each workload, against the best of 20 random placements.
time: the CPU time on Colt, for those requests and for 4,000.
"""

import sys
import time
from argparse import Namespace
from pathlib import Path
from random import Random

sys.path.insert(0, str(Path(__file__).parents[1]))  # The tests' small cases serve here too.

from workloads import expected, heading, load, parser_for, row, warm_planner

from oktopus_ryu.model.network import Network
from oktopus_ryu.solver.placement.search import place
from oktopus_ryu.solver.placement.trials import Score, plan_work, score_of
from tests.solver.placement.small_cases import KINDS, best_of, every_choice, small_case

RANDOM_PLACEMENTS = 20
SEARCHED_SHARE = 0.1


def against_brute_force(options: Namespace) -> None:
    heading("Kind", "Search", "Optimal", "Less value", "Most cost above", "Placements tried")
    for kind in KINDS:
        results: dict[str, list[tuple[Score, Score, float]]] = {"whole": [], "a tenth": []}
        for case in range(options.cases):
            network, sessions, counts = small_case(kind, Random(f"{kind} {options.seed} {case}"))
            every = every_choice(network, counts)
            optimum = best_of(network, sessions, every)
            tenth = SEARCHED_SHARE * len(every) * plan_work(network, sessions)
            for search, work in (("whole", None), ("a tenth", tenth)):
                placed = place(network, sessions, counts, work=work)
                results[search].append((score_of(placed.plan), optimum, placed.tried / len(every)))
        for search, found in results.items():
            alike = [(a, b) for a, b, _ in found if a.refused_value == b.refused_value]
            above = max((a.routing_cost / b.routing_cost - 1 for a, b in alike), default=0.0)
            optimal = f"{sum(a <= b for a, b, _ in found)} of {len(found)}"
            tried = sum(share for _, _, share in found) / len(found)
            row(kind, search, optimal, len(found) - len(alike), f"{above:.2%}", f"{tried:.0%}")


def settings(network: Network) -> dict[str, dict[str, int]]:
    return {
        "two services, 3 and 2": {"3": 3, "4": 2},
        "six services, 5 to 2": dict(zip("123456", (5, 4, 3, 3, 2, 2), strict=True)),
        "six services, as given": {name: len(network.instances_of[name]) for name in "123456"},
    }


def against_random(options: Namespace) -> None:
    heading("Network", "Instances", "Refused", "Best random refuses", "Cost against best random")
    rng = Random(options.seed)
    for name in options.network or expected(options.data):
        network, sessions = load(options.data, name, 4000)
        sessions, nodes = sessions[: options.requests], list(network.node_ids)
        for setting, counts in settings(network).items():
            ours = score_of(place(network, sessions, counts).plan)
            draws = (
                {service: rng.sample(nodes, count) for service, count in counts.items()}
                for _ in range(RANDOM_PLACEMENTS)
            )
            best = best_of(network, sessions, draws)
            change = f"{ours.routing_cost / best.routing_cost - 1:+.2%}"
            row(name, setting, f"{ours.refused_value:g}", f"{best.refused_value:g}", change)


def times(options: Namespace) -> None:
    heading("Requests on Colt", "Instances", "Placements tried", "CPU time")
    network, sessions = load(options.data, "Colt", 4000)
    warm_planner(network)
    for requests in (options.requests, len(sessions)):
        for setting, counts in settings(network).items():
            start = time.process_time()
            tried = place(network, sessions[:requests], counts).tried
            row(f"{requests:,}", setting, tried, f"{time.process_time() - start:.0f} s")


def main() -> None:
    parts = {"brute-force": against_brute_force, "random": against_random, "time": times}
    parser = parser_for(__doc__, parts)
    parser.add_argument("--network", nargs="+")
    parser.add_argument("--cases", type=int, default=5, help="of each kind")
    parser.add_argument("--requests", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for part in options.only:
        parts[part](options)


if __name__ == "__main__":
    main()
