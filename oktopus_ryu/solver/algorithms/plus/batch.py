"""All requests at once: let them bid until prices settle, then admit the best bargains first.

The same prices give a bound. A plan that fits costs no more than all that is free, and a request
costs at least a lower bound on the price of its trees. So no plan is worth more than the best
bargains that this budget buys.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Floats
from oktopus_ryu.model.outcome import Bound
from oktopus_ryu.solver.algorithm import Batch, Route
from oktopus_ryu.solver.algorithms.plus.ascent import ascend
from oktopus_ryu.solver.algorithms.plus.fitting import Fitting
from oktopus_ryu.solver.algorithms.plus.layers import Task
from oktopus_ryu.solver.algorithms.plus.market import NO_PARTS, Bid, Market
from oktopus_ryu.solver.problem import Problem

Solve = Callable[[Problem], Route | None]

_BOUNDED = "admitted value"
_ARCS_SEARCHED = 120_000_000
_ARCS_PER_BID = 1000
"""A bid's fixed work, in arcs."""
_FEWEST_PASSES, _MOST_PASSES = 6, 40


def solve_together(problems: Sequence[Problem], ledger: Ledger, solve: Solve) -> Batch:
    """Never admits less value than taking the requests in their order does."""
    values = [problem.session.value for problem in problems]

    def worth(routes: list[Route | None]) -> float:
        return math.fsum(value for value, route in zip(values, routes, strict=True) if route)

    plans = [_admit(problems, range(len(problems)), ledger, solve)]
    if all(plans[0]):
        return Batch(plans[0], Bound(worth(plans[0]), _BOUNDED))

    market = Market(ledger)
    market.offer(free := market.free())
    bids = [market.enter(problem) for problem in problems]
    stock_prices = _settle(market, bids)
    least = [_least_price(bid.problem, market.part_prices(bid, stock_prices)) for bid in bids]
    bargains = sorted(range(len(bids)), key=lambda i: least[i] / values[i] if values[i] else np.inf)
    bound = _knapsack([(values[i], least[i]) for i in bargains], float(stock_prices @ free))

    # In a large batch the winners nearly fit together. In a small one, who won last is chance.
    for order in (sorted(bargains, key=lambda i: not bids[i].parts.size), bargains):
        if max(map(worth, plans)) < bound:
            plans.append(_admit(problems, order, ledger, solve, (market, bids)))
    best = max(plans, key=worth)
    return Batch(best, Bound(max(bound, worth(best)), _BOUNDED))


def _settle(market: Market, bids: list[Bid]) -> Floats:
    """Let everyone bid, pass after pass. Return the mean prices of the last third."""
    network = bids[0].problem.network
    arcs = sum(
        _ARCS_PER_BID + (len(bid.problem.session.chain) + 1) * len(network.links) for bid in bids
    )
    passes = min(max(_ARCS_SEARCHED // arcs, _FEWEST_PASSES), _MOST_PASSES)
    rng = np.random.default_rng(0)
    total, samples = 0.0 * market.stock_prices(), 0
    for done in range(passes):
        for i in rng.permutation(len(bids)).tolist():
            if bids[i].problem.session.destinations:
                market.rebid(bids[i])
            if 3 * done >= 2 * passes:
                total += market.stock_prices()
                samples += 1
    return total / samples


def _least_price(problem: Problem, part_prices: Floats) -> float:
    """No graph for this problem costs less. Infinite if it is proved that there is none."""
    if not problem.session.destinations:
        return 0.0
    task = Task.of(problem)
    weight = task.weights(part_prices)
    fitting = Fitting(task, weight)
    if fitting.search() is None and fitting.proved:
        return np.inf
    return ascend(task, weight).bound + float(
        part_prices[task.layers.first_table + task.rules.root]
    )


def _knapsack(offers: list[tuple[float, float]], budget: float) -> float:
    """The most value that a budget buys, in fractions too, from (value, price), best first."""
    total = 0.0
    for value, price in offers:
        if price > budget:
            total += value * budget / price
            break
        total, budget = total + value, budget - price
    whole = all(value == int(value) for value, _ in offers)
    return float(math.floor(total * (1 + 1e-9))) if whole else total


def _admit(
    problems: Sequence[Problem],
    order: Iterable[int],
    ledger: Ledger,
    solve: Solve,
    trade: tuple[Market, list[Bid]] | None = None,
) -> list[Route | None]:
    """Admit whatever fits, in this order, at the market's prices if any. Then release it all."""
    routes: list[Route | None] = [None] * len(problems)
    booked = []
    try:
        for i in order:
            session, terms = problems[i].session, problems[i].terms
            problem = Problem.of(ledger, session, terms, problems[i].objective)
            if trade:
                market, bid = trade[0], trade[1][i]
                problem = replace(problem, surcharge=market.surcharge(market.quote(bid)))
            routes[i] = route = (
                solve(problem) if session.destinations else Route(DistributionGraph())
            )
            if route:
                ledger.reserve(session, route.graph, terms)
                booked.append(session.address)
            if trade:
                market.take(bid, market.parts_of(session, route.graph) if route else NO_PARTS)
    finally:
        for address in booked:
            ledger.release(address)
    return routes
