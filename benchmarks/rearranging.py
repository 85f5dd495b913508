"""Rearranging admission beside greedy admission: sessions admitted, cost and time.

    .venv/bin/python benchmarks/rearranging.py [DATA] [--network NAME ...] [--seed N ...]
                                                      [--lifetime ARRIVALS]

With --seed, requests and services are drawn afresh. After 1,000, 2,000 and 4,000 requests, a cell
holds the sessions admitted so far, and the cost of those that are live above their optima on an
idle network. The two admissions take turns, and time is CPU time.

With --lifetime each session ends after a random number of arrivals with that mean. In place of a
controller's background work, one displaced session is then offered a cheaper graph after each end.
"""

import heapq
import random
import time
from collections import deque

from workloads import expected, heading, load, parser_for, row, warm_planner

from oktopus_ryu.evaluation.generator import Parameters, generate
from oktopus_ryu.formats.workload import Workload
from oktopus_ryu.model.graph import routing_cost
from oktopus_ryu.model.outcome import Admitted

CHECKPOINTS = (1000, 2000, 4000)
TURN = 50


class Run:
    def __init__(self, network, admission, optima, lifetime):
        self.planner = warm_planner(network, admission=admission)
        self.idle = warm_planner(network)
        self.optima, self.lifetime = optima, lifetime
        self.admitted = self.moves = self.arrivals = 0
        self.seconds = 0.0
        self.cells, self.endings, self.displaced = [], [], deque()
        self.rng = random.Random(0)

    def take(self, sessions):
        start = time.process_time()
        for session in sessions:
            self.arrivals += 1
            while self.endings and self.endings[0][0] <= self.arrivals:
                self.planner.ledger.release(heapq.heappop(self.endings)[1])
                self.offer_cheaper_graph()
            life = self.rng.expovariate(1 / self.lifetime) if self.lifetime else None
            if isinstance(outcome := self.planner.admit(session), Admitted):
                self.admitted += 1
                self.moves += len(outcome.moved)
                if life:
                    heapq.heappush(self.endings, (self.arrivals + life, session.id))
                    for each in (outcome, *outcome.moved):
                        self.note(each.session.id, each.routing_cost)
        self.seconds += time.process_time() - start
        if self.arrivals in CHECKPOINTS:
            live = self.planner.ledger.reservations
            above = sum(map(self.cost, live.values())) / sum(self.optima[i] for i in live) - 1
            self.cells.append(f"{self.admitted:,}, {above:.2%}")

    def cost(self, held):
        network = self.planner.ledger.network
        return routing_cost(held.session, held.graph, network, network.link_cost)

    def note(self, session_id, cost):
        if self.planner.rearranges and cost > self.optima[session_id]:
            self.displaced.append(session_id)

    def offer_cheaper_graph(self):
        ledger = self.planner.ledger
        while self.displaced and self.displaced[0] not in ledger.reservations:
            self.displaced.popleft()
        if self.displaced:
            held = ledger.reservations[self.displaced.popleft()]
            if self.idle.route(held.session).routing_cost >= self.cost(held):
                return  # More room would not help it, so a controller forgets it too.
            ledger.release(held.session.id)
            route = self.planner.route(held.session)
            cheaper = isinstance(route, Admitted) and route.routing_cost < self.cost(held)
            ledger.reserve(held.session, route.graph if cheaper else held.graph)
            self.moves += cheaper
            self.note(held.session.id, route.routing_cost if cheaper else self.cost(held))


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--network", nargs="+")
    parser.add_argument("--seed", type=int, nargs="+", default=[None])
    parser.add_argument("--lifetime", type=float)
    options = parser.parse_args()
    counts = (f"{count:,} requests" for count in CHECKPOINTS)
    heading("Network", "Seed", "Admission", *counts, "Moves", "Seconds", "Over greedy's")
    for name in options.network or expected(options.data):
        given = Workload(*load(options.data, name, CHECKPOINTS[-1]))
        for seed in options.seed:
            drawn = given
            if seed is not None:
                drawn = generate(given.network, CHECKPOINTS[-1], Parameters(), seed)
            exact = warm_planner(drawn.network, "opt")
            optima = {each.id: exact.route(each).routing_cost for each in drawn.sessions}
            admissions = ("rearrange", "greedy")
            runs = [Run(drawn.network, each, optima, options.lifetime) for each in admissions]
            for first in range(0, len(drawn.sessions), TURN):
                for run in runs:
                    run.take(drawn.sessions[first : first + TURN])
            for admission, run in zip(admissions, runs, strict=True):
                times = f"{run.seconds:.1f}", f"{run.seconds / runs[1].seconds:.2f}"
                row(
                    name,
                    "none" if seed is None else seed,
                    admission,
                    *run.cells,
                    f"{run.moves:,}",
                    *times,
                )


if __name__ == "__main__":
    main()
