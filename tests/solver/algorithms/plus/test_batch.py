import random
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from oktopus_ryu.model.graph import DistributionGraph, Hop
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.session import Avoid
from oktopus_ryu.solver import registry
from oktopus_ryu.solver.admission import in_order
from oktopus_ryu.solver.algorithm import Batch, Route
from oktopus_ryu.solver.algorithms.plus import OktopusPlus, price_passes
from oktopus_ryu.solver.algorithms.plus.shadow_prices import ShadowPrices
from oktopus_ryu.solver.planner import Planner
from oktopus_ryu.solver.problem import Problem
from tests.builders import network, random_network, random_session, session
from tests.solver.cases import MBIT
from tests.solver.crowded import ledger_state

LINK = network("a-b", capacity=10 * MBIT)


def streams(*rates):
    return [session("a", "b", address=str(i), bandwidth=r * MBIT) for i, r in enumerate(rates)]


def batch(net, requests, algorithm="oktopus-plus", **settings):
    return Planner(Ledger(net), algorithm, settings).plan(requests, batch=True)


def test_a_batch_leaves_out_one_session_for_two_and_says_so():
    plan = batch(LINK, streams(7, 5, 5, 11))
    assert [each.session.address for each in plan.admitted] == ["1", "2"]
    assert plan.upper_bound.value == 2
    left_out, too_large = plan.outcomes[0], plan.outcomes[3]
    assert (left_out.code, left_out.details["cause"]) == ("left_out", "no_capacity")
    assert "left out of the batch" in left_out.message
    assert too_large.code == "no_capacity"


def test_value_decides():
    requests = streams(5, 5, 9)
    requests[2] = replace(requests[2], value=3)
    assert batch(LINK, requests).admitted_value == 3


def test_a_batch_moves_a_session_that_has_a_choice():
    net = network("a-b a-c c-b", capacity=MBIT)
    requests = [session("a", "b", address="free"), session("a", "b", address="bound", max_hops=1)]
    for together, admitted in [(False, 1), (True, 2)]:
        plan = Planner(Ledger(net), admission="greedy").plan(requests, together)
        assert len(plan.admitted) == admitted


def test_sessions_of_one_batch_avoid_each_other():
    first, second = streams(1, 1)
    assert len(batch(LINK, [first, replace(second, avoid=Avoid(sessions=("0",)))]).admitted) == 1


def test_an_empty_batch_and_a_session_without_destinations():
    assert batch(LINK, []).upper_bound.value == 0
    assert len(batch(LINK, [*streams(7, 5, 5), session("a", "")]).admitted) == 3


def test_the_ledger_is_left_unchanged():
    ledger = Ledger(LINK)
    Planner(ledger).admit(session("a", "b"))
    before = ledger_state(ledger)
    OktopusPlus(LINK).solve_batch([Problem.of(ledger, each) for each in streams(7, 4, 4)], ledger)
    assert ledger_state(ledger) == before


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_lies_between_the_answer_and_the_bound(seed):
    rng = random.Random(seed)
    net = random_network(rng, 5, tight=True)
    requests = [random_session(rng, net, str(i), value=rng.choice([1, 1.5, 3])) for i in range(5)]
    plan = batch(net, requests)
    in_order = Planner(Ledger(net)).plan(requests).admitted_value
    optimum = batch(net, requests, "opt", model_only=True).admitted_value
    assert in_order <= plan.admitted_value <= optimum <= plan.upper_bound.value + 1e-9
    assert all(getattr(each, "code", "") != "invalid_graph" for each in plan.outcomes)


def test_where_all_fit_none_takes_a_detour():
    net = network("a-b a-c c-b", capacity=4 * MBIT)
    assert batch(net, streams(1, 1, 1, 1)).routing_cost == 4 * MBIT
    # The last one fits nowhere, so prices are tried. Only one of the others must go round.
    assert batch(net, streams(1, 1, 1, 1, 1, 9)).routing_cost == 6 * MBIT


@pytest.mark.parametrize("small", [0, 1000])
def test_admission_in_order_stands_in_for_a_poor_batch(monkeypatch, small):
    solve_batch = OktopusPlus.solve_batch
    monkeypatch.setattr(in_order, "_SMALL_BATCH", small)
    monkeypatch.setattr(
        OktopusPlus, "solve_batch", lambda *args: replace(solve_batch(*args), routes=[None] * 3)
    )
    assert [each.session.address for each in batch(LINK, streams(7, 5, 3)).admitted] == ["0", "2"]


def test_a_large_batch_that_fits_whole_costs_no_more_than_admission_in_order(monkeypatch):
    """Admission in order is given up at its first move, and the batch then takes a detour."""

    def wasteful(self, problems, ledger):
        round_about = DistributionGraph((Hop("a", "c", 0), Hop("c", "b", 0)))
        direct = DistributionGraph((Hop("a", "b", 0),))
        return Batch([Route(round_about), Route(direct), Route(round_about)])

    monkeypatch.setattr(in_order, "_SMALL_BATCH", 0)
    monkeypatch.setattr(OktopusPlus, "solve_batch", wasteful)
    requests = streams(2, 2, 1)
    requests[1] = replace(requests[1], max_hops=1)
    net = network("a-b a-c c-b", capacity=3 * MBIT)
    assert batch(net, requests).routing_cost == 7 * MBIT


def test_a_users_own_batch_is_taken_as_it_is(monkeypatch):
    class FirstOnly(OktopusPlus):
        def solve_batch(self, problems, ledger):
            return Batch([self.solve(problems[0]), None])

    monkeypatch.setattr(registry, "_registered", {"first-only": FirstOnly})
    assert len(batch(LINK, streams(1, 1), "first-only").admitted) == 1


def crowd(seed, count):
    rng = random.Random(seed)
    net = random_network(rng, 8, tight=True)
    limits = (None, None, 4)
    return net, [
        replace(random_session(rng, net, str(i)), bandwidth=MBIT // 4, max_hops=rng.choice(limits))
        for i in range(count)
    ]


def test_the_number_of_cores_changes_nothing_and_passes_are_reported(monkeypatch):
    monkeypatch.setattr(price_passes, "_BLOCKS", 4)
    monkeypatch.setattr(price_passes, "_SMALLEST_CHUNK", 2)
    net, requests = crowd(1, 48)
    plans, steps = [], []
    for cores in (1, 5):
        monkeypatch.setattr(price_passes, "cores", lambda cores=cores: cores)
        plan = Planner(Ledger(net)).plan(requests, True, lambda *step: steps.append(step))
        plans.append((plan.outcomes, plan.upper_bound))
    assert plans[0] == plans[1] and 0 < len(plan.admitted) < len(requests)
    assert ("Passes to find prices", 1, 40) in steps
    assert all(0 <= done <= total for _, done, total in steps)


@pytest.mark.parametrize("seed", range(4))
def test_the_kernel_prices_a_tree_as_the_shadow_prices_do(seed):
    net, sessions = crowd(seed, 40)
    shadow = ShadowPrices(ledger := Ledger(net))
    shadow.set_supply(shadow.free())
    requests = [shadow.add(Problem.of(ledger, each)) for each in sessions]
    with closing(price_passes.PricePasses(shadow, requests)) as passes:
        for _ in range(3):
            passes.run()
    market, compared = shadow.market(), 0
    assert market.demand == pytest.approx(sum(each.taken for each in requests), abs=1e-3)
    for group in passes._groups:
        for row, request in enumerate(group.members):
            unit_prices = shadow.unit_prices(market.demand - request.taken / 2)
            _, left = group.reroute(market, np.array([row]))
            if not left and request.taken.any():
                assert request.price == pytest.approx(unit_prices @ request.taken)
                compared += request.price > 0
    assert compared
