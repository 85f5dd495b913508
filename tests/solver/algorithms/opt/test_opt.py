import random
from dataclasses import replace

import pytest

from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Link, Network, Node
from oktopus_ryu.model.session import Avoid
from oktopus_ryu.solver.algorithms import opt
from oktopus_ryu.solver.algorithms.opt import branching, single
from oktopus_ryu.solver.algorithms.spt import Spt
from oktopus_ryu.solver.planner import Planner
from oktopus_ryu.solver.problem import Objective, Problem
from tests.builders import network, session
from tests.solver.cases import MBIT, crossed, with_instances, with_links

INSTANT = {"time_limit": 1e-9}


def plan_batch(net, requests, settings=None, objective=Objective.ROUTING_COST):
    plan = Planner(Ledger(net), "opt", settings, objective).plan(requests, batch=True)
    assert "invalid_graph" not in [getattr(outcome, "code", None) for outcome in plan.outcomes]
    return plan


def routes(plan):
    return {each.session.address: crossed(each.graph) for each in plan.admitted}


@pytest.fixture
def triangle(monkeypatch):
    """The first graph costs 2.5 and the best 2, which is left to the model."""
    monkeypatch.setattr(opt, "OktopusPlus", lambda network, load_aware: Spt(network))
    monkeypatch.setattr(branching, "_MOST_SUBPROBLEMS", 0)
    return with_links(network("a-x a-y x-y"), "a-y", cost=1.5), session("a", "x y")


def test_a_proven_answer_meets_its_bound(triangle):
    net, request = triangle
    outcome = Planner(Ledger(net), "opt").admit(request)
    assert outcome.routing_cost == outcome.lower_bound.value == 2 * MBIT
    assert (outcome.lower_bound.of, outcome.gap) == ("routing cost", 0)


def test_what_oktopus_plus_proves_needs_no_more_work(monkeypatch):
    for step in ("BranchAndBound", "ArcSet"):
        monkeypatch.delattr(single, step)
    outcome = Planner(Ledger(network("a-x a-y x-y")), "opt").admit(session("a", "x y"))
    assert (outcome.routing_cost, outcome.lower_bound.value, outcome.gap) == (2 * MBIT, 2 * MBIT, 0)


def test_the_model_alone_takes_nothing_from_oktopus_plus(monkeypatch):
    monkeypatch.delattr(opt, "OktopusPlus")
    for step in ("BranchAndBound", "Reduction"):
        monkeypatch.delattr(single, step)
    planner = Planner(Ledger(network("a-x a-y x-y")), "opt", {"model_only": True})
    outcome = planner.admit(session("a", "x y"))
    assert (outcome.routing_cost, outcome.gap) == (2 * MBIT, 0)


def set_cover(seed, costs):
    """Each destination hangs from three of some relays. Dual ascent is weak on such networks."""
    rng = random.Random(seed)
    relays, ends = [f"r{i}" for i in range(9)], [f"d{i}" for i in range(14)]
    links = [Link("a", relay, cost=rng.choice(costs)) for relay in relays]
    links += [Link(relay, end) for end in ends for relay in rng.sample(relays, 3)]
    return Network(map(Node, ["a", *relays, *ends]), links), session("a", " ".join(ends))


@pytest.mark.parametrize("costs", [(4, 5, 6), (0.7, 0.8, 1.05)])
@pytest.mark.parametrize("subproblems", [2, 2000])
def test_branching_agrees_with_the_model_however_soon_it_stops(monkeypatch, costs, subproblems):
    cases = [set_cover(seed, costs) for seed in range(12)]
    optima = [Planner(Ledger(n), "opt", {"model_only": True}).admit(r) for n, r in cases]
    monkeypatch.setattr(opt, "OktopusPlus", lambda network, load_aware: Spt(network))
    monkeypatch.setattr(single, "_MAX_FLOWS_TO_REDUCE", 0)
    monkeypatch.setattr(branching, "_MOST_SUBPROBLEMS", subproblems)
    outcomes = [Planner(Ledger(net), "opt").admit(request) for net, request in cases]
    for ours, exact in zip(outcomes, optima, strict=True):
        assert 0 < ours.lower_bound.value - 1e-3 < exact.routing_cost < ours.routing_cost + 1e-3
    assert all(each.gap == 0 for each in outcomes) == (subproblems > 2)


def test_with_no_time_the_first_graph_comes_with_no_claim(triangle):
    net, request = triangle
    outcome = Planner(Ledger(net), "opt", INSTANT).admit(request)
    assert (outcome.routing_cost, outcome.lower_bound.value, outcome.gap) == (2.5 * MBIT, 0, None)


def test_a_model_too_large_to_build_leaves_the_gap_to_the_proven_bound(triangle, monkeypatch):
    monkeypatch.setattr(single, "MAX_FLOWS", 0)
    net, request = triangle
    outcome = Planner(Ledger(net), "opt").admit(request)
    assert (outcome.routing_cost, outcome.lower_bound.value) == (2.5 * MBIT, 2 * MBIT)
    assert outcome.gap == pytest.approx(0.25)


def test_a_solver_that_runs_out_of_time_proves_nothing(triangle, monkeypatch):
    minimise = single.Program.minimise
    monkeypatch.setattr(single.Program, "minimise", lambda *args: minimise(*args[:-1], deadline=0))
    net, request = triangle
    outcome = Planner(Ledger(net), "opt").admit(request)
    assert (outcome.lower_bound.value, outcome.gap) == (2 * MBIT, pytest.approx(0.25))


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_unit_of_cost_does_not_matter(triangle, scale):
    net, request = triangle
    net = with_links(with_links(net, "a-x x-y", cost=scale), "a-y", cost=1.001 * scale)
    assert crossed(Planner(Ledger(net), "opt").admit(request).graph) == "ax xy"


def test_a_batch_reroutes_one_session_to_admit_another():
    net = network("a-b a-c c-b", capacity=MBIT)
    requests = [session("a", "b", address="free"), session("a", "b", address="near", max_hops=1)]
    assert routes(Planner(Ledger(net), "opt", admission="greedy").plan(requests)) == {"free": "ab"}
    plan = plan_batch(net, requests)
    assert routes(plan) == {"free": "ac cb", "near": "ab"}
    assert (plan.upper_bound.value, plan.gap) == (2, 0)


def test_a_batch_admits_the_most_value_and_not_the_most_sessions():
    small = [session("a", "b", address=name, value=2) for name in "12"]
    large = session("a", "b", address="large", bandwidth=2 * MBIT, value=5)
    assert routes(plan_batch(network("a-b", capacity=2 * MBIT), [*small, large])) == {"large": "ab"}


def test_a_batch_does_not_overfill_a_link_by_one_bit():
    requests = [session("a", "b", address=name, bandwidth=5 * 10**9) for name in "12"]
    plan = plan_batch(network("a-b", capacity=10**10 - 1), requests)
    assert (len(plan.admitted), plan.gap) == (1, 0)


def test_a_batch_shares_an_instances_resources():
    net = with_instances(network("a-b", {"b": "fw"}), "b", resources={"cpu": 0.3})
    needs = {"fw": {"cpu": 0.1}}
    requests = [session("a", "b", "fw", str(i), resources=needs, value=i) for i in (1, 2, 3, 4)]
    assert list(routes(plan_batch(net, requests))) == ["2", "3", "4"]


@pytest.mark.parametrize("avoider", [0, 1])
def test_members_of_a_batch_avoid_each_other_in_both_directions(avoider):
    requests = [session("a", "b", address="0"), session("b", "a", address="1", bandwidth=2 * MBIT)]
    net = network("a-b a-c c-b")
    assert routes(plan_batch(net, requests)) == {"0": "ab", "1": "ba"}
    requests[avoider] = replace(requests[avoider], avoid=Avoid(sessions=(str(1 - avoider),)))
    assert routes(plan_batch(net, requests)) == {"0": "ac cb", "1": "ba"}


def test_a_batch_spreads_load_when_asked_to():
    net, requests = network("a-b a-c c-b"), [session("a", "b", address=name) for name in "12"]
    assert sorted(routes(plan_batch(net, requests)).values()) == ["ab", "ab"]
    spread = plan_batch(net, requests, objective=Objective.MAX_LINK_LOAD)
    assert sorted(routes(spread).values()) == ["ab", "ac cb"]


def test_a_batch_with_no_time_gives_a_plan_that_fits_and_an_open_gap():
    requests = [session("a", "b", address=name) for name in "1234"]
    plan = plan_batch(network("a-b", capacity=MBIT), requests, INSTANT)
    assert (len(plan.admitted), plan.upper_bound.value, plan.gap) == (1, 4, 0.75)


def test_a_batch_may_be_empty_or_hold_sessions_with_no_destination():
    net, idle = network("a-b", tables={"a": 1}), session("a", "", address="idle")
    assert plan_batch(net, []).upper_bound.value == 0
    assert routes(plan_batch(net, [idle])) == {"idle": ""}
    plan = plan_batch(net, [idle, session("a", "b", address="1")])
    assert (routes(plan), plan.upper_bound.value) == ({"idle": "", "1": "ab"}, 2)


def test_a_batch_leaves_the_ledger_as_it_was():
    ledger = Ledger(network("a-b", capacity=MBIT))
    problems = [Problem.of(ledger, session("a", "b", address=name)) for name in "12"]
    batch = opt.Opt(ledger.network).solve_batch(problems, ledger)
    assert [route is None for route in batch.routes].count(True) == 1
    assert not ledger.reservations and not ledger.link_used.any()
