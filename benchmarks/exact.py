"""What `opt` takes beyond `oktopus-plus` on idle networks, and what it gains.

    .venv/bin/python benchmarks/exact.py [DATA] [--requests 4000] [--seed N]

Each request is routed and verified on the empty network. The two algorithms take turns, and times
are CPU time. With --seed the requests are drawn afresh.
"""

import time
from statistics import mean

from workloads import expected, heading, load, parser_for, row, warm_planner

from oktopus_ryu.evaluation.generator import Parameters, generate
from oktopus_ryu.model.outcome import Admitted

TURN = 100


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--requests", type=int, default=4000)
    parser.add_argument("--seed", type=int)
    options = parser.parse_args()
    times = ("`oktopus-plus`, ms", "`opt`, ms", "Ratio", "Slowest of `opt`, ms")
    heading("Network", *times, "Unproved by `oktopus-plus`", "Made cheaper", "Unproved by `opt`")
    for name in expected(options.data):
        network, sessions = load(options.data, name, 4000)
        if options.seed is not None:
            drawn = generate(network, options.requests, Parameters(), options.seed)
            network, sessions = drawn.network, list(drawn.sessions)
        planners = [warm_planner(network), warm_planner(network, "opt")]
        seconds: list[list[float]] = [[], []]
        costs: list[list[float]] = [[], []]
        unproved = [0, 0]
        del sessions[options.requests :]
        for session in sessions:  # Or the first algorithm would pay for what a session caches.
            session.terminals  # noqa: B018
        for first in range(0, len(sessions), TURN):
            for i, planner in enumerate(planners):
                for session in sessions[first : first + TURN]:
                    start = time.process_time()
                    outcome = planner.route(session)
                    seconds[i].append(time.process_time() - start)
                    costs[i].append(outcome.routing_cost if isinstance(outcome, Admitted) else 0)
                    unproved[i] += isinstance(outcome, Admitted) and outcome.gap != 0
        plus, opt = (1000 * mean(each) for each in seconds)
        cheaper = sum(exact < first * (1 - 1e-9) for first, exact in zip(*costs, strict=True))
        cells = (f"{plus:.2f}", f"{opt:.2f}", f"{opt / plus:.2f}", f"{1000 * max(seconds[1]):.0f}")
        row(name, *cells, unproved[0], cheaper, unproved[1])


if __name__ == "__main__":
    main()
