"""Priced admission: refuse a request that would crowd out more value than it brings.

The latest requests stand in for those to come. They bid in a market for their share of what is
free, a few of them at each arrival, and the new request is charged the prices that result.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Floats
from oktopus_ryu.model.outcome import Admitted, Outcome, Refused
from oktopus_ryu.solver.admission.bottlenecks import Parts, rounded_up
from oktopus_ryu.solver.algorithms.plus.market import Bid, Market
from oktopus_ryu.solver.algorithms.plus.prices import load_surcharge
from oktopus_ryu.solver.problem import Problem

_MOST_BIDS, _FEWEST_BIDS = 500, 50
_PARTS_REMEMBERED = 2_000_000
"""Large networks keep fewer requests, which bounds the memory."""

_REBIDS_PER_FORECAST = 8000
_FEWEST_REBIDS, _MOST_REBIDS = 2, 40
_ARCS_PER_ARRIVAL = 50_000
"""A short forecast needs more bids for each arrival, and this bounds the time that they take."""

_MEMORY = 2000
"""The rate at which sessions end is a mean over about this many arrivals."""

_LIFETIMES = 1.0
"""Where sessions end, the horizon is at most this many of their mean lifetimes away."""

_HEDGE = 0.7
"""The power to which greedy admission's surcharges count beside the prices."""

_OVERTIME = 0.1
"""Each request past the forecast makes this many more expected."""

_DEAREST = 4


class Pricing:
    def __init__(self, ledger: Ledger, forecast: int) -> None:
        network = ledger.network
        self._ledger = ledger
        self._horizon = _Horizon(forecast)
        self._market = Market(ledger)
        self._blank = Ledger(network)
        self._bids: deque[Bid] = deque()
        self._turn = 0
        parts = len(network.links) + len(network.instances) + len(network.nodes)
        self._kept = min(max(_PARTS_REMEMBERED // max(parts, 1), _FEWEST_BIDS), _MOST_BIDS)
        self._rebids = min(max(_REBIDS_PER_FORECAST // forecast, _FEWEST_REBIDS), _MOST_REBIDS)

    def decide(self, problem: Problem, route: Callable[[Problem], Outcome]) -> Outcome:
        """Learn from a request, have it routed at today's prices, and charge it for its graph."""
        self._horizon.arrive(len(self._ledger.reservations))
        price = self._market.quote(self._learn(problem))
        # Sparing the fullest parts too is a hedge against a forecast that is too low.
        surcharge = self._market.surcharge(price) + (1 + load_surcharge(problem)) ** _HEDGE - 1
        outcome = route(replace(problem, surcharge=surcharge))
        if isinstance(outcome, Admitted):
            outcome = self._charge(problem, outcome, price)
        if isinstance(outcome, Admitted):
            self._horizon.admit()
        return outcome

    def _learn(self, problem: Problem) -> Bid:
        market, bids = self._market, self._bids
        # What is free today is the market's business, so the request bids on an empty network.
        newest = market.enter(Problem.of(self._blank, problem.session, problem.terms))
        bids.append(newest)
        if len(bids) > self._kept:
            market.leave(bids.popleft())
        coming, lasting = self._horizon.outlook()
        market.offer(market.free(lasting) * (len(bids) / coming))

        market.rebid(newest)
        arcs = (len(problem.session.chain) + 1) * len(problem.network.links)
        for _ in range(min(self._rebids, _ARCS_PER_ARRIVAL // (arcs + 1) + 1)):
            self._turn = (self._turn + 1) % len(bids)
            market.rebid(bids[self._turn])
        return newest

    def _charge(self, problem: Problem, offer: Admitted, price: Floats) -> Outcome:
        session, graph = offer.session, offer.graph
        parts = self._market.parts_of(session, graph)
        total = float(price[parts].sum())
        if total <= session.value:
            return offer
        share = np.bincount(parts, price[parts])
        order = np.argsort(-share, kind="stable")[:_DEAREST]
        dearest = Parts(self._ledger, problem, order[share[order] > 0].tolist())
        total = rounded_up(total)
        message = (
            f"refused by price: it fits, but what it would take is worth {total:g} to the requests "
            f"still expected, and its value is {session.value:g}. Dearest: {dearest.words()}."
        )
        details = {"proved": False, "price": total, "value": session.value, **dearest.details()}
        return Refused(session, "priced_out", message, details)


class _Horizon:
    """How far to look ahead. Time is counted in arrivals."""

    def __init__(self, forecast: int) -> None:
        self._forecast = forecast
        self._arrivals = 0
        self._live = 0
        self._ended = 0.0
        self._exposure = 0.0

    def arrive(self, live: int) -> None:
        """Sessions that have left the ledger since the last arrival have ended."""
        fading = 1 - 1 / _MEMORY
        self._ended = fading * self._ended + max(self._live - live, 0)
        self._exposure = fading * self._exposure + self._live
        self._live = live
        self._arrivals += 1

    def admit(self) -> None:
        self._live += 1

    def outlook(self) -> tuple[float, float]:
        """At the horizon: how many coming requests would be live, and what share of today's."""
        left = self._forecast - self._arrivals
        ahead = 1.0 + (left if left >= 0 else min(-left * _OVERTIME, self._forecast))
        rate = self._ended / self._exposure if self._exposure else 0.0
        if rate * ahead < 1e-6:
            return ahead, 1.0
        lasting = math.exp(-min(rate * ahead, _LIFETIMES))
        return max((1 - lasting) / rate, 1.0), lasting
