import random
from dataclasses import replace

import pytest

from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.session import Avoid
from oktopus_ryu.solver.algorithms.plus import OktopusPlus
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
    assert len(Planner(Ledger(net), admission="greedy").plan(requests).admitted) == 1
    assert len(batch(net, requests).admitted) == 2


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
