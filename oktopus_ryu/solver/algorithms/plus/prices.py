"""Where arc weights come from: the price of one use of each link, instance and table.

A price is the part's cost plus a *surcharge* for scarcity. Surcharges count in typical links, so
that the unit in which a network gives its costs does not matter.
"""

import math

import numpy as np

from oktopus_ryu.model.network import Floats
from oktopus_ryu.solver.compiling import kernel
from oktopus_ryu.solver.problem import Problem, zeros

_LIGHT_LOAD, _HEAVY_LOAD = 0.1, 0.25
"""Surcharges set in as the fullest part's load goes from the first to the second."""

_STEEPNESS = np.log(1e5)
"""The logarithm of the fullest part's surcharge."""

_NO_SURCHARGE_BELOW = 0.3
"""A part with less than this share of the fullest one's load has no surcharge."""

_TIE_BREAK = 1e-6

_BUSY_LOAD, _BUSY_TIE_BREAK = 0.5, 1e-3
"""Once a link has this load, the fullest costs this share of the cheapest link more, in a tie."""


def routing_costs(problem: Problem) -> Floats:
    """Prices that weigh a tree by its routing cost per bit/s of the session's bandwidth."""
    links = len(problem.link_cost)
    cost = np.zeros(links + len(problem.instance_used) + len(problem.table_used))
    cost[:links] = problem.link_cost
    return _by_class(problem, cost)


def by_cost_alone(problem: Problem, surcharge: Floats) -> bool:
    """Whether `prices` are the same as `routing_costs`."""
    for extra in (surcharge, problem.instance_cost):
        if extra is not zeros(len(extra)) and np.count_nonzero(extra):
            return False
    return bool(np.count_nonzero(problem.link_cost) == len(problem.link_cost))


def prices(problem: Problem, surcharge: Floats) -> Floats:
    cost = problem.link_cost
    positive = cost[cost > 0]
    if len(positive) < len(cost):
        # A free link still takes bandwidth, so of two free routes the shorter is better.
        cost = np.maximum(cost, _TIE_BREAK * positive.min(initial=1.0))
    positive = positive[positive < np.inf]
    typical = positive.sum() / len(positive) if len(positive) else 1.0
    own = np.concatenate([cost, problem.instance_cost, np.zeros(len(problem.table_used))])
    total: Floats = _by_class(problem, own) + typical * surcharge
    return total


def load_surcharge(problem: Problem) -> Floats:
    """Steer round the fullest links, instances and tables, long before they fill."""
    network, links = problem.network, len(problem.link_used)
    first_table = links + len(problem.instance_used)
    surcharge = np.zeros(first_table + len(problem.table_used))
    _surcharge(problem.link_used, network.link_capacity, surcharge[:links])
    _surcharge(problem.instance_used, network.instance_capacity, surcharge[links:first_table])
    _surcharge(problem.table_used, network.table_size, surcharge[first_table:])
    return _by_class(problem, surcharge)


def busy_link_prices(problem: Problem) -> Floats | None:
    """Tiny prices that tell graphs of equal cost apart by their links' load, if any is busy."""
    load = problem.link_used / np.maximum(problem.network.link_capacity, 1e-9)
    if (peak := load.max(initial=0.0)) <= _BUSY_LOAD:
        return None
    price = np.zeros(len(load) + len(problem.instance_used) + len(problem.table_used))
    price[: len(load)] = _BUSY_TIE_BREAK * problem.link_cost.min() * (load / peak) ** 4
    return _by_class(problem, price)


def _by_class(problem: Problem, price: Floats) -> Floats:
    """If classes differ in rate, each pays for links and instances in proportion to its own."""
    if problem.rates is None:
        return price
    scaled = np.outer(problem.rates.rate / problem.session.bandwidth, price)
    first_table = len(price) - len(problem.table_used)
    scaled[:, first_table:] = price[first_table:]
    return scaled.ravel()


@kernel
def _surcharge(used: Floats, capacity: Floats, surcharge: Floats) -> None:
    """Set the surcharges that are above zero, for parts of one kind."""
    peak = 0.0
    for i in range(len(used)):
        peak = max(peak, used[i] / max(capacity[i], 1e-9))
    if peak <= _LIGHT_LOAD:
        return
    steepness = _STEEPNESS * min((peak - _LIGHT_LOAD) / (_HEAVY_LOAD - _LIGHT_LOAD), 1.0)
    for i in range(len(used)):
        excess = used[i] / max(capacity[i], 1e-9) / peak - _NO_SURCHARGE_BELOW
        if excess > 0:
            surcharge[i] = math.expm1(steepness * excess / (1 - _NO_SURCHARGE_BELOW))
