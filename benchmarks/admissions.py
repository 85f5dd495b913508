"""How many of 4,000 requests each policy admits, and how much bandwidth.

    .venv/bin/python benchmarks/admissions.py [DATA] [--only POLICY ...] [--network NAME ...]
                                                   [--lifetime ARRIVALS] [--seed N]

A cell holds the sessions admitted, their share of the known upper bound, their bandwidth, and the
CPU time of the whole run. With --lifetime each session ends after a random number of arrivals with
that mean. With --seed the requests are drawn afresh. The known bounds apply to neither.
"""

import heapq
import random
import time
from collections.abc import Sequence

from workloads import expected, heading, load, parser_for, row, warm_planner

from oktopus_ryu.evaluation.generator import Parameters, generate
from oktopus_ryu.model.outcome import Admitted, Plan
from oktopus_ryu.model.session import Session
from oktopus_ryu.solver.planner import Planner

REQUESTS = 4000
POLICIES = {
    "oktopus": {"algorithm": "oktopus", "admission": "greedy"},
    "msa": {"algorithm": "msa", "admission": "greedy"},
    "rearrange": {},
    "greedy": {"admission": "greedy"},
    "priced": {"admission": "priced", "forecast": REQUESTS},
    "priced-half": {"admission": "priced", "forecast": REQUESTS // 2},
    "priced-twice": {"admission": "priced", "forecast": REQUESTS * 2},
    "batch": {},
}


def plan_with_departures(planner: Planner, sessions: Sequence[Session], lifetime: float) -> Plan:
    rng = random.Random(0)
    outcomes, endings = [], []
    for now, session in enumerate(sessions):
        while endings and endings[0][0] <= now:
            planner.ledger.release(heapq.heappop(endings)[1])
        end = now + rng.expovariate(1 / lifetime)
        outcomes.append(planner.admit(session))
        if isinstance(outcomes[-1], Admitted):
            heapq.heappush(endings, (end, session.address))
    return Plan(planner.name, tuple(outcomes), planner.ledger.max_link_load, 0.0)


def cell(plan: Plan, bound: int | None, seconds: float) -> str:
    count = len(plan.admitted)
    share = f" ({count / bound:.1%})" if bound else ""
    own = f", own bound {plan.upper_bound.value:,.0f}" if plan.upper_bound else ""
    return f"{count:,}{share}, {plan.admitted_bandwidth / 1e9:.1f} Gbit/s, {seconds:.0f} s{own}"


def main() -> None:
    parser = parser_for(__doc__, POLICIES)
    parser.add_argument("--network", nargs="+")
    parser.add_argument("--lifetime", type=float)
    parser.add_argument("--seed", type=int)
    options = parser.parse_args()
    known = expected(options.data)
    workloads = {name: load(options.data, name, REQUESTS) for name in options.network or known}
    if options.seed is not None:
        for name, (network, _) in workloads.items():
            drawn = generate(network, REQUESTS, Parameters(), options.seed)
            workloads[name] = drawn.network, drawn.sessions
    as_given = options.seed is None and not options.lifetime

    heading("Policy", *workloads)
    for policy in options.only:
        if policy == "batch" and options.lifetime:
            continue
        cells = []
        for name, (network, sessions) in workloads.items():
            planner = warm_planner(network, **POLICIES[policy])
            start = time.process_time()
            if options.lifetime:
                plan = plan_with_departures(planner, sessions, options.lifetime)
            else:
                plan = planner.plan(sessions, batch=policy == "batch")
            bound = known[name][str(REQUESTS)]["admitted_upper_bound"] if as_given else None
            cells.append(cell(plan, bound, time.process_time() - start))
        row(policy, *cells)


if __name__ == "__main__":
    main()
