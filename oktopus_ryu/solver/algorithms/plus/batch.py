"""Batch admission: find shadow prices for all requests, then admit by value for the price.

Prices also give an upper bound. A plan that fits costs no more than all the free capacity does, and
a request costs at least the dual-ascent bound on the price of its trees. So no plan admits more
value than the fractional knapsack with that budget. The bound holds for any prices.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from oktopus_ryu.model.graph import DistributionGraph, routing_cost
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.model.outcome import Bound
from oktopus_ryu.solver.algorithm import ADMITTED_VALUE, Batch, Progress, Route
from oktopus_ryu.solver.algorithms.plus.dominance import rule_out_dominated_arcs
from oktopus_ryu.solver.algorithms.plus.dual_ascent import dual_ascent
from oktopus_ryu.solver.algorithms.plus.feasibility import FeasibilitySearch
from oktopus_ryu.solver.algorithms.plus.layered_graph import SteinerTask
from oktopus_ryu.solver.algorithms.plus.price_passes import PricePasses
from oktopus_ryu.solver.algorithms.plus.shadow_prices import NO_PARTS, PricedRequest, ShadowPrices
from oktopus_ryu.solver.problem import Objective, Problem

Solve = Callable[[Problem], Route | None]
Routes = list[Route | None]

_ARCS_SEARCHED = 96_000_000
_ARCS_PER_REROUTE = 300
"""A reroute's fixed work, in arcs."""
_FEWEST_PASSES, _MOST_PASSES = 6, 40

_CONVERGED = 0.005
"""Prices have converged when a pass changes them by less than this share."""

_BOUND_COST_SHARE = 0.02
"""The bound counts only prices, so it is tighter for those found with little regard to cost."""

_SMALL_BATCH = 1000
"""Up to this many requests, chance matters more than time, so more plans are tried."""


def solve_together(
    problems: Sequence[Problem], ledger: Ledger, solve: Solve, progress: Progress
) -> Batch:
    if not problems:
        return Batch([], Bound(0.0, ADMITTED_VALUE))
    return _BatchSolver(problems, ledger, solve, progress).solve()


class _BatchSolver:
    def __init__(
        self, problems: Sequence[Problem], ledger: Ledger, solve: Solve, progress: Progress
    ) -> None:
        self._ledger, self._solve, self._progress = ledger, solve, progress
        self._values = [problem.session.value for problem in problems]
        self._shadow = ShadowPrices(ledger)
        self._free = self._shadow.free()
        self._shadow.set_supply(self._free)
        self._requests = [self._shadow.add(problem) for problem in problems]
        links = len(ledger.network.links)
        arcs = sum(_ARCS_PER_REROUTE + len(each.session.tree.stages) * links for each in problems)
        self._most_passes = min(max(_ARCS_SEARCHED // arcs, _FEWEST_PASSES), _MOST_PASSES)

    def solve(self) -> Batch:
        small = len(self._requests) <= _SMALL_BATCH
        with closing(PricePasses(self._shadow, self._requests)) as passes:
            means = self._converge(passes, "Passes to find prices", self._most_passes, _CONVERGED)
            prices = np.mean(means[2 * len(means) // 3 :], axis=0)
            least = self._least_prices(prices)
            bound, by_ratio = self._knapsack(least, prices), self._best_ratio_first(least)
            # In a large batch, the requests that hold a tree after the last pass nearly fit
            # together, so they go first. In a small one that set is down to chance.
            best = self._admit(sorted(by_ratio, key=lambda i: not self._requests[i].taken.any()))
            if small and self._value(best) < bound:
                best = max(best, self._admit(by_ratio), key=self._value)
            if self._value(best) < bound:
                self._shadow.cost_share = _BOUND_COST_SHARE
                means = self._converge(
                    passes, "Passes for the bound", self._most_passes // 3 + 1, 0.0
                )
                prices = np.mean(means[1:], axis=0)
                bound = min(bound, self._knapsack(self._least_prices(prices), prices))
        return Batch(best, Bound(max(bound, self._value(best)), ADMITTED_VALUE))

    def _value(self, routes: Routes) -> float:
        return math.fsum(value for value, route in zip(self._values, routes, strict=True) if route)

    def _converge(
        self, passes: PricePasses, title: str, most: int, tolerance: float
    ) -> list[Floats]:
        """Make passes until the prices settle, and return the mean prices of each."""
        means: list[Floats] = []
        for done in range(most):
            self._progress(title, done, most)
            means.append(latest := passes.run())
            change = np.abs(latest - means[done - 1]) @ self._free
            if done and change <= tolerance * (latest @ self._free):
                break
        return means

    def _best_ratio_first(self, prices: Sequence[float]) -> list[int]:
        values = self._values
        return sorted(
            range(len(values)), key=lambda i: prices[i] / values[i] if values[i] else np.inf
        )

    def _least_prices(self, unit_prices: Floats) -> list[float]:
        least = []
        for done, request in enumerate(self._requests):
            self._progress("Bounding", done, len(self._requests))
            least.append(_least_price(request, self._shadow.part_prices(request, unit_prices)))
        return least

    def _knapsack(self, least: Sequence[float], unit_prices: Floats) -> float:
        """The most value that the price of all free capacity buys, in fractions too."""
        total, budget = 0.0, float(unit_prices @ self._free)
        for i in self._best_ratio_first(least):
            if least[i] > budget:
                total += self._values[i] * budget / least[i]
                break
            total, budget = total + self._values[i], budget - least[i]
        integral = all(value == int(value) for value in self._values)
        return float(math.floor(total * (1 + 1e-9))) if integral else total

    def _admit(self, order: Sequence[int]) -> Routes:
        """Admit whatever fits, in this order and by the prices. Then release it all."""
        shadow, requests = self._shadow, self._requests
        routes: Routes = [None] * len(requests)
        try:
            for done, i in enumerate(order):
                self._progress("Admitting", done, len(order))
                problem, parts = requests[i].problem, NO_PARTS
                surcharge = shadow.surcharge(shadow.prices_for(requests[i]))
                if route := self._route(problem, surcharge):
                    self._ledger.reserve(problem.session, route.graph, problem.terms)
                    routes[i], parts = route, self._parts(problem, route)
                shadow.assign(requests[i], parts)
            left_out = any(not routes[i] and requests[i].price < np.inf for i in order)
            if not left_out or len(order) <= _SMALL_BATCH:
                self._undo_detours(routes)
        finally:
            for request, route in zip(requests, routes, strict=True):
                if route and request.problem.session.id in self._ledger.reservations:
                    self._ledger.release(request.problem.session.id)
        return routes

    def _parts(self, problem: Problem, route: Route) -> Ints:
        """As `ShadowPrices.parts_of`, but from the ids that the ledger has just looked up."""
        if problem.rates:
            return self._shadow.parts_of(problem, route.graph)
        held, links = self._ledger.reservations[problem.session.id], len(problem.link_room)
        tables = links + len(problem.instance_room)
        return np.concatenate([held.links, links + held.instances, tables + held.nodes])

    def _undo_detours(self, routes: Routes) -> None:
        """Give each session its cheapest graph in the room that all others have left."""
        for i, (request, route) in enumerate(zip(self._requests, routes, strict=True)):
            self._progress("Shortening", i, len(routes))
            problem = request.problem
            if route is None or route.gap == 0 or problem.objective is not Objective.ROUTING_COST:
                continue
            self._ledger.release(problem.session.id)
            other = self._route(problem, 0.0 * self._shadow.prices_for(request))
            if other and _cost(problem, other) <= _cost(problem, route):
                routes[i] = route = other
            self._ledger.reserve(problem.session, route.graph, problem.terms)

    def _route(self, problem: Problem, surcharge: Floats) -> Route | None:
        """Solve a problem again, on what the ledger has free now."""
        if not problem.session.all_destinations:
            return Route(DistributionGraph())
        now = Problem.of(self._ledger, problem.session, problem.terms, problem.objective)
        return self._solve(replace(now, surcharge=surcharge))


def _cost(problem: Problem, route: Route) -> float:
    return routing_cost(problem.session, route.graph, problem.network, problem.link_cost)


def _least_price(request: PricedRequest, part_prices: Floats) -> float:
    """No graph for this request costs less. Infinite if it is proved that there is none."""
    problem = request.problem
    if not problem.session.all_destinations:
        return 0.0
    task = SteinerTask.of(problem)
    weight = task.weights(part_prices)
    if request.price == np.inf:  # The passes found no tree.
        feasibility = FeasibilitySearch(task, weight)
        if feasibility.search() is None and feasibility.proved:
            return np.inf
    root_entry = float(part_prices[task.layers.first_table + task.constraints.root])
    rule_out_dominated_arcs(task, weight)
    return dual_ascent(task, weight).bound + root_entry
