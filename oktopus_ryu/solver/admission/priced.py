"""Priced admission: refuse a request that would crowd out more value than it brings.

The latest requests serve as a sample of those to come. Shadow prices are kept for that sample, with
its share of the free capacity as the supply, and each arrival reroutes a few of its members to
update them. A new request is admitted if its graph costs no more than its value at those prices.
This is bid-price control, as in revenue management. It is a heuristic, with no guarantee on the
value admitted.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Floats
from oktopus_ryu.model.outcome import Admitted, Outcome, Refused
from oktopus_ryu.solver.admission.bottlenecks import Bottlenecks, rounded_up
from oktopus_ryu.solver.algorithms.plus.prices import load_surcharge
from oktopus_ryu.solver.algorithms.plus.shadow_prices import PricedRequest, ShadowPrices
from oktopus_ryu.solver.problem import Problem

_MOST_SAMPLES, _FEWEST_SAMPLES = 500, 50
_PARTS_REMEMBERED = 2_000_000
"""Large networks keep fewer requests, which bounds the memory."""

_REROUTES_PER_FORECAST = 8000
_FEWEST_REROUTES, _MOST_REROUTES = 2, 40
_ARCS_PER_ARRIVAL = 50_000
"""A short forecast needs more reroutes for each arrival. This bounds the time that they take."""

_AVERAGING_WINDOW = 2000
"""The rate at which sessions end is a mean over about this many arrivals."""

_LIFETIMES = 1.0
"""Where sessions end, the horizon is at most this many of their mean lifetimes away."""

_LOAD_SURCHARGE_POWER = 0.7
"""The power to which greedy admission's surcharges count beside the prices."""

_EXPECTED_PER_OVERRUN = 0.1
"""For each request beyond the forecast, this many more are expected."""

_PARTS_REPORTED = 4


class PricedAdmission:
    """Decides on requests as they arrive, given a forecast of how many will arrive in all."""

    def __init__(self, ledger: Ledger, forecast: int) -> None:
        network = ledger.network
        self._ledger = ledger
        self._horizon = _Horizon(forecast)
        self._shadow = ShadowPrices(ledger)
        self._empty_ledger = Ledger(network)
        self._sample: deque[PricedRequest] = deque()
        self._next = 0
        parts = len(network.links) + len(network.instances) + len(network.nodes)
        self._sample_size = min(
            max(_PARTS_REMEMBERED // max(parts, 1), _FEWEST_SAMPLES), _MOST_SAMPLES
        )
        self._reroutes = min(
            max(_REROUTES_PER_FORECAST // forecast, _FEWEST_REROUTES), _MOST_REROUTES
        )

    def decide(self, problem: Problem, route: Callable[[Problem], Outcome]) -> Outcome:
        """Update the prices with a request, route it by them, and refuse it if too costly."""
        self._horizon.arrive(len(self._ledger.reservations))
        price = self._shadow.prices_for(self._update_prices(problem))
        # Also steer round the fullest parts, in case the forecast is too low.
        by_load = (1 + load_surcharge(problem)) ** _LOAD_SURCHARGE_POWER
        surcharge = self._shadow.surcharge(price) + by_load - 1
        outcome = route(replace(problem, surcharge=surcharge))
        if isinstance(outcome, Admitted):
            outcome = self._charge(problem, outcome, price)
        if isinstance(outcome, Admitted):
            self._horizon.admit()
        return outcome

    def _update_prices(self, problem: Problem) -> PricedRequest:
        """Add a request to the sample, and reroute it and a few others, round robin."""
        shadow, sample = self._shadow, self._sample
        # Free capacity enters through the supply, so the sample is routed on an empty network.
        newest = shadow.add(Problem.of(self._empty_ledger, problem.session, problem.terms))
        sample.append(newest)
        if len(sample) > self._sample_size:
            shadow.remove(sample.popleft())
        coming, lasting = self._horizon.outlook()
        shadow.set_supply(shadow.free(lasting) * (len(sample) / coming))

        shadow.reroute(newest)
        arcs = len(problem.session.tree.stages) * len(problem.network.links)
        for _ in range(min(self._reroutes, _ARCS_PER_ARRIVAL // (arcs + 1) + 1)):
            self._next = (self._next + 1) % len(sample)
            shadow.reroute(sample[self._next])
        return newest

    def _charge(self, problem: Problem, admitted: Admitted, price: Floats) -> Outcome:
        session, graph = admitted.session, admitted.graph
        parts = self._shadow.parts_of(problem, graph)
        total = float(price[parts].sum())
        if total <= session.value:
            return admitted
        share = self._shadow.by_part(parts, price)
        order = np.argsort(-share, kind="stable")[:_PARTS_REPORTED]
        costliest = Bottlenecks(self._ledger, problem, order[share[order] > 0].tolist())
        total = rounded_up(total)
        message = (
            f"refused by price: it fits, but what it would take is worth {total:g} to the requests "
            f"still expected, and its value is {session.value:g}. Dearest: {costliest.words()}."
        )
        details = {"proved": False, "price": total, "value": session.value, **costliest.details()}
        return Refused(session, "priced_out", message, details)


class _Horizon:
    """Estimates future demand from the forecast and session lifetimes. Time is in arrivals."""

    def __init__(self, forecast: int) -> None:
        self._forecast = forecast
        self._arrivals = 0
        self._live = 0
        self._ended = 0.0
        self._exposure = 0.0

    def arrive(self, live: int) -> None:
        """Sessions that have left the ledger since the last arrival have ended."""
        decay = 1 - 1 / _AVERAGING_WINDOW
        self._ended = decay * self._ended + max(self._live - live, 0)
        self._exposure = decay * self._exposure + self._live
        self._live = live
        self._arrivals += 1

    def admit(self) -> None:
        self._live += 1

    def outlook(self) -> tuple[float, float]:
        """At the horizon: how many future requests would be live, and what share of today's."""
        left = self._forecast - self._arrivals
        ahead = 1.0 + (left if left >= 0 else min(-left * _EXPECTED_PER_OVERRUN, self._forecast))
        rate = self._ended / self._exposure if self._exposure else 0.0
        if rate * ahead < 1e-6:
            return ahead, 1.0
        lasting = math.exp(-min(rate * ahead, _LIFETIMES))
        return max((1 - lasting) / rate, 1.0), lasting
