"""Batch admission: find shadow prices for all requests, then admit by value for the price.

The same prices give an upper bound. A plan that fits costs no more than all the free capacity does,
and a request costs at least the dual-ascent bound on the price of its trees. So no plan admits more
value than the fractional knapsack with that budget. The bound holds for any prices.

Each request is rerouted once in each of 6 to 40 passes, and is solved for at most three plans.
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
from oktopus_ryu.solver.algorithms.plus.dual_ascent import dual_ascent
from oktopus_ryu.solver.algorithms.plus.feasibility import FeasibilitySearch
from oktopus_ryu.solver.algorithms.plus.layered_graph import SteinerTask
from oktopus_ryu.solver.algorithms.plus.shadow_prices import NO_PARTS, PricedRequest, ShadowPrices
from oktopus_ryu.solver.problem import Problem

Solve = Callable[[Problem], Route | None]

_BOUNDED = "admitted value"
_ARCS_SEARCHED = 120_000_000
_ARCS_PER_REROUTE = 1000
"""A reroute's fixed work, in arcs."""
_FEWEST_PASSES, _MOST_PASSES = 6, 40


def solve_together(problems: Sequence[Problem], ledger: Ledger, solve: Solve) -> Batch:
    """Never admits less value than taking the requests in their order does."""
    values = [problem.session.value for problem in problems]

    def admitted_value(routes: list[Route | None]) -> float:
        return math.fsum(value for value, route in zip(values, routes, strict=True) if route)

    plans = [_admit(problems, range(len(problems)), ledger, solve)]
    if all(plans[0]):
        return Batch(plans[0], Bound(admitted_value(plans[0]), _BOUNDED))

    shadow = ShadowPrices(ledger)
    shadow.set_supply(free := shadow.free())
    requests = [shadow.add(problem) for problem in problems]
    unit_prices = _converge_prices(shadow, requests)
    least = [
        _least_price(request.problem, shadow.part_prices(request, unit_prices))
        for request in requests
    ]
    best_ratio_first = sorted(
        range(len(requests)), key=lambda i: least[i] / values[i] if values[i] else np.inf
    )
    bound = _knapsack([(values[i], least[i]) for i in best_ratio_first], float(unit_prices @ free))

    # In a large batch, the requests that hold a tree after the last pass nearly fit together, so
    # they go first. In a small one that set is down to chance, so the plain order is tried too.
    routed_first = sorted(best_ratio_first, key=lambda i: not requests[i].parts.size)
    for order in (routed_first, best_ratio_first):
        if max(map(admitted_value, plans)) < bound:
            plans.append(_admit(problems, order, ledger, solve, (shadow, requests)))
    best = max(plans, key=admitted_value)
    return Batch(best, Bound(max(bound, admitted_value(best)), _BOUNDED))


def _converge_prices(shadow: ShadowPrices, requests: list[PricedRequest]) -> Floats:
    """Reroute every request, pass after pass. Return the mean prices of the last third."""
    network = requests[0].problem.network
    arcs = sum(
        _ARCS_PER_REROUTE + len(request.problem.session.tree.stages) * len(network.links)
        for request in requests
    )
    passes = min(max(_ARCS_SEARCHED // arcs, _FEWEST_PASSES), _MOST_PASSES)
    rng = np.random.default_rng(0)
    total, samples = 0.0 * shadow.unit_prices(), 0
    for done in range(passes):
        for i in rng.permutation(len(requests)).tolist():
            if requests[i].problem.session.all_destinations:
                shadow.reroute(requests[i])
            if 3 * done >= 2 * passes:
                total += shadow.unit_prices()
                samples += 1
    return total / samples


def _least_price(problem: Problem, part_prices: Floats) -> float:
    """No graph for this problem costs less. Infinite if it is proved that there is none."""
    if not problem.session.all_destinations:
        return 0.0
    task = SteinerTask.of(problem)
    weight = task.weights(part_prices)
    feasibility = FeasibilitySearch(task, weight)
    if feasibility.search() is None and feasibility.proved:
        return np.inf
    root_entry = float(part_prices[task.layers.first_table + task.constraints.root])
    return dual_ascent(task, weight).bound + root_entry


def _knapsack(items: list[tuple[float, float]], budget: float) -> float:
    """The most value that a budget buys, in fractions too, from (value, price), best first."""
    total = 0.0
    for value, price in items:
        if price > budget:
            total += value * budget / price
            break
        total, budget = total + value, budget - price
    integral = all(value == int(value) for value, _ in items)
    return float(math.floor(total * (1 + 1e-9))) if integral else total


def _admit(
    problems: Sequence[Problem],
    order: Iterable[int],
    ledger: Ledger,
    solve: Solve,
    pricing: tuple[ShadowPrices, list[PricedRequest]] | None = None,
) -> list[Route | None]:
    """Admit whatever fits, in this order, by shadow prices if given. Then release it all."""
    routes: list[Route | None] = [None] * len(problems)
    reserved = []
    try:
        for i in order:
            session, terms = problems[i].session, problems[i].terms
            problem = Problem.of(ledger, session, terms, problems[i].objective)
            if pricing:
                shadow, request = pricing[0], pricing[1][i]
                problem = replace(problem, surcharge=shadow.surcharge(shadow.prices_for(request)))
            routes[i] = route = (
                solve(problem) if session.all_destinations else Route(DistributionGraph())
            )
            if route:
                ledger.reserve(session, route.graph, terms)
                reserved.append(session.id)
            if pricing:
                shadow.assign(request, shadow.parts_of(problem, route.graph) if route else NO_PARTS)
    finally:
        for address in reserved:
            ledger.release(address)
    return routes
