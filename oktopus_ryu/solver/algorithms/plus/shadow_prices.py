"""Shadow prices: what a unit of each capacity is worth to the requests that compete for it.

A *capacity* is anything with a limit: the bandwidth of a link or an instance, an instance's other
resources, or a table. In a Lagrangian relaxation each limit is replaced by a price, so that
requests can be routed one by one: each takes a cheap tree at the current prices if that costs no
more than its value, and nothing otherwise. A price has a penalty term, which follows the ratio of
demand to supply at once, and a multiplier, which moves the same way until the two meet.

This is the method of multipliers, with one request rerouted at a time. A step takes one short
feasibility search. The trees are heuristic, so the prices are estimates and need not converge.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.plus.feasibility import FeasibilitySearch
from oktopus_ryu.solver.algorithms.plus.layered_graph import SteinerTask
from oktopus_ryu.solver.algorithms.plus.prices import prices
from oktopus_ryu.solver.compiling import helper
from oktopus_ryu.solver.problem import Problem

_LINK_VALUE = 0.001
"""In the choice of a route, a typical link's cost counts as this share of a typical value."""

_PENALTY_EXPONENT = 10.0
"""A price goes as this power of demand over supply."""

_STEP_SIZE = 4.0
"""The same for the multiplier, over one reroute of every request."""

_FEWEST_REQUESTS = 20
"""With fewer requests than this, the step for one reroute grows no further."""

_LEAST_RATIO, _MOST_RATIO = 0.5, 1.5
"""Demand over supply counts only within these."""

_HIGHEST_LOG_MULTIPLIER = 30.0
_FEASIBILITY_TRIES = 8

NO_PARTS = np.zeros(0, dtype=np.int64)


@dataclass(eq=False)
class PricedRequest:
    """A request whose demand counts towards the prices."""

    problem: Problem
    amount: Floats
    """How much of each capacity one use takes. If classes differ in rate, a row for each."""
    taken: Floats
    """How much of each capacity the request takes now."""
    price: float = math.inf
    """What the last tree that was found for it cost, whether it took that or not."""


class Market(NamedTuple):
    """The state of `ShadowPrices`, for a kernel to read."""

    part_of: Ints
    base: Floats
    log_multiplier: Floats
    demand: Floats
    supply: Floats
    unit_prices: Floats
    surcharge_per_value: float


@helper
def unit_price(market: Market, capacity: int, demand: float) -> float:
    """One entry of `ShadowPrices.unit_prices`."""
    excess = math.log(min(max(demand / market.supply[capacity], _LEAST_RATIO), _MOST_RATIO))
    exponent = max(market.log_multiplier[capacity] + _PENALTY_EXPONENT * excess, 0.0)
    return float(market.base[capacity] * math.expm1(exponent))


class ShadowPrices:
    """The prices for a set of requests. Arrays have an entry for each finite capacity."""

    def __init__(self, ledger: Ledger) -> None:
        self.cost_share = 1.0
        """Below 1, cost counts for less than usual in the choice of a route."""
        self._ledger = ledger
        network = ledger.network
        limits = [network.link_capacity, network.instance_capacity, network.table_size]
        self._parts = sum(map(len, limits))
        self._resources = [
            (i, resource) for i, each in enumerate(network.instances) for resource in each.resources
        ]
        others = [network.instances[i].resources[name] for i, name in self._resources]
        capacity = np.concatenate([*limits, others])
        part_of = [*range(self._parts), *(len(network.links) + i for i, _ in self._resources)]
        self._limited = np.flatnonzero(capacity < np.inf)
        self._part_of = np.array(part_of, dtype=np.int64)[self._limited]
        self._capacity = capacity[self._limited]

        self._log_multiplier = np.zeros(len(self._limited))
        self._demand = np.zeros_like(self._log_multiplier)
        self._supply = np.ones_like(self._log_multiplier)
        self._requests = 0
        self._amounts = _GeometricMean(len(self._limited))
        self._values = _GeometricMean(1)
        self._link_value = 1.0
        self._base = np.zeros_like(self._log_multiplier)

    def add(self, problem: Problem) -> PricedRequest:
        """Add a request. It takes nothing until it is routed."""
        network, session = problem.network, problem.session
        others = [
            problem.terms.resources(session, i, network.instances[i].service).get(name, 0.0)
            for i, name in self._resources
        ]
        passes = np.full(len(network.instances), float(session.bandwidth))
        amount = np.concatenate([problem.link_usage, passes, np.ones(len(network.nodes)), others])
        if rates := problem.rates:
            amount = np.tile(amount, (len(rates.rate), 1))
            links = len(network.links)
            amount[:, :links] = rates.link_usage
            amount[:, links : links + len(passes)] = rates.rate[:, None]
        taken = np.zeros(len(self._limited))
        request = PricedRequest(problem, amount.take(self._limited, axis=-1), taken)
        self._count(request, +1)
        return request

    def remove(self, request: PricedRequest) -> None:
        self.assign(request, NO_PARTS)
        self._count(request, -1)

    def free(self, lasting: float = 1.0) -> Floats:
        """What is free of each capacity, once only this share of what is in use remains."""
        ledger = self._ledger
        others = [float(ledger.resources_used.get(key, 0)) for key in self._resources]
        used = np.concatenate([ledger.link_used, ledger.instance_used, ledger.table_used, others])
        up = np.concatenate(
            [
                ledger.availability.link_up,
                ledger.availability.instance_up,
                ledger.availability.node_up,
            ]
        )[self._part_of]
        free: Floats = np.maximum(self._capacity - lasting * used[self._limited], 0.0) * up
        return free

    def set_supply(self, supply: Floats) -> None:
        self._supply = np.maximum(supply, 1e-9)

    def reroute(self, request: PricedRequest) -> None:
        """Update the multipliers, and route one request again at the new prices."""
        self.update_multipliers(1)
        self.route(request)

    def update_multipliers(self, reroutes: int) -> None:
        """Move them as far as so many reroutes are due."""
        step = reroutes * _STEP_SIZE / max(self._requests, _FEWEST_REQUESTS)
        moved = np.maximum(self._log_multiplier + step * self._excess(self._demand), 0.0)
        self._log_multiplier = np.minimum(moved, _HIGHEST_LOG_MULTIPLIER)

    def route(self, request: PricedRequest) -> None:
        """Give a request a cheap tree at the prices, or nothing if it costs more than its value."""
        price = self.prices_for(request)
        task = SteinerTask.of(request.problem)
        weight = task.weights(prices(request.problem, self.surcharge(price)))
        parts, request.price = NO_PARTS, math.inf
        if (tree := FeasibilitySearch(task, weight, _FEASIBILITY_TRIES).search()) is not None:
            parts = task.uses(tree)
            request.price = float(price[parts].sum())
        self.assign(request, parts if request.price <= request.problem.session.value else NO_PARTS)

    def assign(self, request: PricedRequest, parts: Ints) -> None:
        """Replace the parts that a request takes."""
        self._demand -= request.taken
        request.taken[:] = self._taken(request, parts)
        self._demand += request.taken

    def add_demand(self, change: Floats) -> None:
        """For a caller that has changed what requests have `taken`."""
        self._demand += change

    def market(self) -> Market:
        state = (self._base, self._log_multiplier, self._demand, self._supply)
        return Market(
            self._part_of, *state, self.unit_prices(), 1 / (self._link_value * self.cost_share)
        )

    def prices_for(self, request: PricedRequest) -> Floats:
        """What one use of each part would cost a request now, in units of value."""
        # Half of its own use counts, so a large request pays for the rise that it causes.
        return self.part_prices(request, self.unit_prices(self._demand - request.taken / 2))

    def unit_prices(self, demand: Floats | None = None) -> Floats:
        """The price of a unit of each capacity."""
        excess = self._excess(self._demand if demand is None else demand)
        exponent = np.maximum(self._log_multiplier + _PENALTY_EXPONENT * excess, 0.0)
        price: Floats = self._base * np.expm1(exponent)
        return price

    def part_prices(self, request: PricedRequest, unit_prices: Floats) -> Floats:
        """The price of one use of each part, summed over the capacities that the use takes."""
        each = unit_prices * request.amount
        if request.problem.rates:
            summed = np.concatenate([np.bincount(self._part_of, row, self._parts) for row in each])
        else:
            summed = np.bincount(self._part_of, each, self._parts)
        return summed.astype(np.float64, copy=False)

    def surcharge(self, part_prices: Floats) -> Floats:
        """Convert prices from units of value to multiples of a typical link cost."""
        return part_prices / (self._link_value * self.cost_share)

    def parts_of(self, problem: Problem, graph: DistributionGraph) -> Ints:
        """What a graph takes, as in `SteinerTask.uses`."""
        network, session = problem.network, problem.session
        first_instance = len(network.links)
        first_table = first_instance + len(network.instances)
        parts = [network.link_ids[hop.link] for hop in graph.hops]
        parts += [first_instance + network.instance_ids[visit.instance] for visit in graph.visits]
        parts += [first_table + network.node_ids[node] for node, _ in graph.vertices(session)]
        if problem.rates:
            for i, arc in enumerate(graph.arcs):
                parts[i] += arc.packet_class * self._parts
        return np.array(parts, dtype=np.int64)

    def by_part(self, uses: Ints, price: Floats) -> Floats:
        """What some uses cost at each part, in all classes together."""
        return np.bincount(uses % self._parts, price[uses]).astype(np.float64)

    def _excess(self, demand: Floats) -> Floats:
        """The logarithm of demand over supply, clipped."""
        ratio = np.minimum(np.maximum(demand / self._supply, _LEAST_RATIO), _MOST_RATIO)
        excess: Floats = np.log(ratio)
        return excess

    def _taken(self, request: PricedRequest, parts: Ints) -> Floats:
        taken: Floats
        if request.problem.rates:
            uses = np.bincount(parts, minlength=len(request.amount) * self._parts)
            taken = (uses.reshape(-1, self._parts)[:, self._part_of] * request.amount).sum(axis=0)
        else:
            uses = np.bincount(parts, minlength=self._parts)
            taken = uses[self._part_of] * request.amount
        return taken

    def _count(self, request: PricedRequest, sign: int) -> None:
        self._requests += sign
        self._amounts.count(request.amount[0] if request.problem.rates else request.amount, sign)
        self._values.count(np.array([request.problem.session.value]), sign)
        self._link_value = _LINK_VALUE * float(self._values.mean()[0])
        # At this price per unit, a typical use of a capacity is worth as much as a typical link.
        self._base = self._link_value / self._amounts.mean()


class _GeometricMean:
    """Geometric means of the numbers above zero, so that one huge request cannot upset prices."""

    def __init__(self, size: int) -> None:
        self._logs = np.zeros(size)
        self._counts = np.zeros(size)

    def count(self, numbers: Floats, sign: int) -> None:
        positive = numbers > 0
        self._logs += sign * np.log(np.where(positive, numbers, 1.0))
        self._counts += sign * positive

    def mean(self) -> Floats:
        mean: Floats = np.exp(self._logs / np.maximum(self._counts, 1))
        return mean
