"""Shadow prices: what a unit of each scarce thing is worth to the requests that compete for it.

A *stock* is anything with a limit: the bandwidth of a link or an instance, an instance's other
resources, or a table. Each request in the market *bids*: it takes its cheapest tree at the current
prices if that costs less than its value, and nothing otherwise. A stock's price follows the ratio
of demand to supply at once, and its level drifts the same way until the two meet. This is the
method of multipliers, with one request moving at a time.
"""

from dataclasses import dataclass

import numpy as np

from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.model.session import Session
from oktopus_ryu.solver.algorithms.plus.fitting import Fitting
from oktopus_ryu.solver.algorithms.plus.layers import Task
from oktopus_ryu.solver.algorithms.plus.prices import prices
from oktopus_ryu.solver.problem import Problem

_LINK_WORTH = 0.001
"""In the choice of a route, a typical link's cost counts as this share of a typical value."""

_RESPONSE = 10.0
"""A price goes as this power of demand over supply."""

_DRIFT = 4.0
"""The same for the level, over one bid by every request."""

_SMALL_MARKET = 20
"""With fewer bids than this, a level drifts no faster."""

_HIGHEST_LEVEL = 30.0
_FITTING_TRIES = 8

NO_PARTS = np.zeros(0, dtype=np.int64)


@dataclass(eq=False)
class Bid:
    problem: Problem
    amount: Floats
    """How much of each stock one use takes."""
    parts: Ints
    """What the request takes now, as in `Task.uses`."""


class Market:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        network = ledger.network
        limits = [network.link_capacity, network.instance_capacity, network.table_size]
        self._parts = sum(map(len, limits))
        self._resources = [
            (i, resource) for i, each in enumerate(network.instances) for resource in each.resources
        ]
        others = [network.instances[i].resources[name] for i, name in self._resources]
        capacity = np.concatenate([*limits, others])
        owners = [*range(self._parts), *(len(network.links) + i for i, _ in self._resources)]
        self._limited = np.flatnonzero(capacity < np.inf)
        self._owner = np.array(owners, dtype=np.int64)[self._limited]
        self._capacity = capacity[self._limited]

        self._level = np.zeros(len(self._limited))
        self._demand = np.zeros_like(self._level)
        self._supply = np.ones_like(self._level)
        self._bids = 0
        self._amounts = _Typical(len(self._limited))
        self._values = _Typical(1)
        self._link_worth = 1.0
        self._base = np.zeros_like(self._level)

    def enter(self, problem: Problem) -> Bid:
        """Add a request. It takes nothing until it bids."""
        network, session = problem.network, problem.session
        others = [
            problem.terms.resources(session, i, network.instances[i].service).get(name, 0.0)
            for i, name in self._resources
        ]
        passes = np.full(len(network.instances), float(session.bandwidth))
        amount = np.concatenate([problem.link_usage, passes, np.ones(len(network.nodes)), others])
        bid = Bid(problem, amount[self._limited], NO_PARTS)
        self._count(bid, +1)
        return bid

    def leave(self, bid: Bid) -> None:
        self.take(bid, NO_PARTS)
        self._count(bid, -1)

    def free(self, lasting: float = 1.0) -> Floats:
        """What is free of each stock, once only this share of what is in use remains."""
        ledger = self._ledger
        others = [float(ledger.resources_used.get(key, 0)) for key in self._resources]
        used = np.concatenate([ledger.link_used, ledger.instance_used, ledger.table_used, others])
        up = np.concatenate(
            [
                ledger.availability.link_up,
                ledger.availability.instance_up,
                ledger.availability.node_up,
            ]
        )[self._owner]
        free: Floats = np.maximum(self._capacity - lasting * used[self._limited], 0.0) * up
        return free

    def offer(self, supply: Floats) -> None:
        self._supply = np.maximum(supply, 1e-9)

    def rebid(self, bid: Bid) -> None:
        """Move the levels, and let one request choose again."""
        step = _DRIFT / max(self._bids, _SMALL_MARKET) * self._excess(self._demand)
        self._level = np.minimum(np.maximum(self._level + step, 0.0), _HIGHEST_LEVEL)
        price = self.quote(bid)
        task = Task.of(bid.problem)
        weight = task.weights(prices(bid.problem, self.surcharge(price)))
        parts = NO_PARTS
        if (tree := Fitting(task, weight, _FITTING_TRIES).search()) is not None:
            parts = task.uses(tree)
        self.take(bid, parts if price[parts].sum() <= bid.problem.session.value else NO_PARTS)

    def take(self, bid: Bid, parts: Ints) -> None:
        self._demand -= self._taken(bid)
        bid.parts = parts
        self._demand += self._taken(bid)

    def quote(self, bid: Bid) -> Floats:
        """What one use of each part would cost a request now, in units of value."""
        # Half of its own use counts, so that a large request feels the price that it causes.
        return self.part_prices(bid, self.stock_prices(self._demand - self._taken(bid) / 2))

    def stock_prices(self, demand: Floats | None = None) -> Floats:
        """The price of a unit of each stock."""
        excess = self._excess(self._demand if demand is None else demand)
        price: Floats = self._base * np.expm1(np.maximum(self._level + _RESPONSE * excess, 0.0))
        return price

    def part_prices(self, bid: Bid, stock_prices: Floats) -> Floats:
        summed = np.bincount(self._owner, stock_prices * bid.amount, self._parts)
        return summed.astype(np.float64, copy=False)

    def surcharge(self, part_prices: Floats) -> Floats:
        """Turn units of value into typical links."""
        return part_prices / self._link_worth

    def parts_of(self, session: Session, graph: DistributionGraph) -> Ints:
        network = self._ledger.network
        first_instance = len(network.links)
        first_table = first_instance + len(network.instances)
        parts = [network.link_ids[hop.link] for hop in graph.hops]
        parts += [first_instance + network.instance_ids[visit.instance] for visit in graph.visits]
        parts += [first_table + network.node_ids[node] for node, _ in graph.vertices(session)]
        return np.array(parts, dtype=np.int64)

    def _excess(self, demand: Floats) -> Floats:
        excess: Floats = np.log(np.minimum(np.maximum(demand / self._supply, 0.5), 1.5))
        return excess

    def _taken(self, bid: Bid) -> Floats:
        taken: Floats = np.bincount(bid.parts, minlength=self._parts)[self._owner] * bid.amount
        return taken

    def _count(self, bid: Bid, sign: int) -> None:
        self._bids += sign
        self._amounts.count(bid.amount, sign)
        self._values.count(np.array([bid.problem.session.value]), sign)
        self._link_worth = _LINK_WORTH * float(self._values.mean()[0])
        # At this price per unit, a typical use of a stock is worth as much as a typical link.
        self._base = self._link_worth / self._amounts.mean()


class _Typical:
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
