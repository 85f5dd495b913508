import random
from dataclasses import replace

import numpy as np
import pytest

from oktopus_ryu.model.ledger import NO_TERMS, Ledger, Terms
from oktopus_ryu.model.outcome import Admitted, Refused
from oktopus_ryu.model.session import Avoid
from oktopus_ryu.model.stages import Branch
from oktopus_ryu.solver.admission.moves import MoveRules
from oktopus_ryu.solver.admission.occupancy import Occupancy
from oktopus_ryu.solver.planner import Planner
from oktopus_ryu.solver.problem import Problem
from oktopus_ryu.solver.verifier import verify
from tests.builders import network, random_network, random_session, session
from tests.solver.cases import MBIT, crossed, visited, with_instances, with_links
from tests.solver.crowded import ledger_state

TRIANGLE = with_links(network("a-b a-c c-b", capacity=10 * MBIT), "a-b", capacity=20 * MBIT)
"""The way round a-b is too narrow for a large stream."""


def stream(name, mbit, source="a", destinations="b", chain="", **more):
    return session(source, destinations, chain, name, mbit * MBIT, **more)


def routes(plan):
    return [crossed(o.graph) if isinstance(o, Admitted) else None for o in plan.outcomes]


def planned(net, *requests, **arguments):
    return routes(Planner(Ledger(net), **arguments).plan(requests))


def test_a_request_gets_its_cheapest_graph_until_the_link_is_full():
    requests = [stream("1", 5), stream("2", 1), stream("3", 13), stream("4", 1), stream("5", 1)]
    assert planned(TRIANGLE, *requests) == ["ab", "ab", "ab", "ab", "ac cb"]
    assert planned(TRIANGLE, *requests[:2], admission="greedy") == ["ab", "ac cb"]
    assert planned(TRIANGLE, *requests[:2], settings={"load_aware": True}) == ["ab", "ac cb"]


def test_of_graphs_that_cost_the_same_a_request_takes_the_less_busy():
    square = network("a-c c-b a-d d-b", capacity=10 * MBIT)
    first, second = planned(square, stream("1", 6), stream("2", 1))
    assert {first, second} == {"ac cb", "ad db"}


@pytest.mark.parametrize("algorithm", ["oktopus-plus", "opt", "oktopus", "msa", "spt"])
def test_a_session_moves_for_one_that_fits_nowhere_else(algorithm):
    plan = Planner(Ledger(TRIANGLE), algorithm).plan([stream("small", 8), stream("large", 15)])
    assert routes(plan) == ["ac cb", "ab"]
    assert plan.routing_cost == (2 * 8 + 15) * MBIT


def test_no_more_sessions_move_than_is_needed():
    small = [stream(str(i), 2) for i in range(5)]
    assert sorted(planned(TRIANGLE, *small, stream("large", 15))) == ["ab"] * 3 + ["ac cb"] * 3


@pytest.mark.parametrize(
    "obstacle", [{"pinned": True}, {"max_hops": 1}, {"avoid": Avoid(nodes=("c",))}]
)
def test_a_session_that_may_not_move_stays(obstacle):
    assert planned(TRIANGLE, stream("1", 8, **obstacle), stream("2", 15)) == ["ab", None]


def test_moves_that_do_not_suffice_are_undone():
    ledger = Ledger(TRIANGLE)
    planner = Planner(ledger)
    planner.plan([stream("1", 7), stream("2", 7)])  # The way round holds only one of them.
    before = ledger_state(ledger)
    refusal = planner.admit(stream("3", 15))
    assert (refusal.code, ledger_state(ledger)) == ("no_capacity", before)
    assert [crossed(each.graph) for each in ledger.reservations.values()] == ["ab", "ab"]


def test_a_request_behind_a_full_cut_is_refused_without_solving_for_others(monkeypatch):
    planner = Planner(Ledger(network("a-b a-c c-b b-d", capacity=10 * MBIT)))
    planner.plan([stream(str(i), 1, "a", "d") for i in range(10)])
    solved, solve = [], planner.algorithm.solve
    monkeypatch.setattr(planner.algorithm, "solve", lambda p: solved.append(p) or solve(p))
    assert isinstance(planner.admit(stream("late", 1, "c", "d")), Refused)
    assert [problem.session.id for problem in solved] == ["late"]


def test_a_session_that_crosses_a_cut_only_for_a_service_is_served_elsewhere():
    net = network("a-b a-c c-d a-e", {"b": "fw", "d": "fw"}, capacity=10 * MBIT)
    plan = Planner(Ledger(net)).plan([stream("1", 8, "a", "e", "fw"), stream("2", 8, "a", "b")])
    assert routes(plan) == ["ac ae ca cd dc", "ab"]


@pytest.mark.parametrize(
    ("limit", "needs"),
    [({"capacity": MBIT}, {}), ({"resources": {"cpu": 1}}, {"resources": {"fw": {"cpu": 1}}})],
)
def test_a_session_leaves_an_instance(limit, needs):
    net = with_instances(network("a-b a-c", {"b": "fw", "c": "fw"}), "b c", **limit)
    first, second = (stream(n, 1, "a", "b", "fw", **needs) for n in "12")
    plan = Planner(Ledger(net)).plan([first, replace(second, max_hops=1)])
    assert [visited(each.graph) for each in plan.admitted] == ["c", "b"]


def test_a_session_leaves_a_table():
    net = network("a-b b-c a-d d-e e-c", tables={"b": 1})
    assert planned(net, stream("1", 1, "a", "c"), stream("2", 1)) == ["ad de ec", "ab"]


def test_a_session_with_two_rates_moves():
    net = with_links(network("a-b a-c c-b", {"a": "tc"}), "a-b a-c c-b", capacity=10 * MBIT)
    thin = stream("1", 50, "a", "", branches=(Branch(("tc",), ("b",), (4 * MBIT,)),))
    assert planned(net, thin, stream("2", 8, max_hops=1)) == ["ac cb", "ab"]


def test_a_move_does_not_cost_a_session_its_protection():
    plan = Planner(Ledger(TRIANGLE)).plan([stream("1", 8, protect=True), stream("2", 15)])
    assert routes(plan) == ["ab", None]
    assert plan.outcomes[0].graph.unprotected() == []


def test_sessions_that_functions_have_priced_are_admitted_greedily():
    planner = Planner(Ledger(TRIANGLE))
    terms = Terms(link_cost=TRIANGLE.link_cost)
    plan = planner.plan([stream("1", 5), stream("2", 1)], terms=lambda _: terms)
    assert routes(plan) == ["ab", "ac cb"]


def test_a_running_session_rather_keeps_its_instances():
    net = network("a-b b-z a-c c-z a-d d-e e-b", {"b": "fw", "c": "fw"}, capacity=10 * MBIT)
    net = with_links(net, "a-c", cost=1.5)
    for live, instance in [(False, "c"), (True, "b")]:
        planner = Planner(Ledger(net))
        planner.admit(stream("1", 8, "a", "z", "fw"))
        before = ledger_state(planner.ledger)
        (move,) = planner.find_moves(stream("2", 8, max_hops=1), NO_TERMS, MoveRules(live=live))
        assert (visited(move.after.graph), ledger_state(planner.ledger)) == (instance, before)


def busy_case(seed):
    """A tight network, and requests of several rates with limits, protection and pins."""
    rng = random.Random(seed)
    net = random_network(rng, rng.choice([6, 10]), tight=True)
    requests = []
    for i in range(25):
        options = {"pinned": rng.random() < 0.2, "protect": rng.random() < 0.1}
        request = random_session(rng, net, str(i), max_hops=rng.choice([None, 6]), **options)
        rate = rng.choice([200_000, 500_000, 900_000])
        requests.append(replace(request, bandwidth=rate, destinations=request.destinations[:2]))
    return net, requests


def test_each_move_fits_at_its_turn_and_a_refusal_changes_nothing():
    moves = 0
    for seed in range(60):
        net, requests = busy_case(seed)
        planner, replayed = Planner(Ledger(net)), Ledger(net)
        for request in requests:
            if isinstance(outcome := planner.admit(request), Admitted):
                for each in (*outcome.moved, outcome):
                    if each is not outcome:
                        assert not replayed.release(each.session.id).session.pinned
                    verify(replayed, each.session, each.graph)
                    replayed.reserve(each.session, each.graph)
                moves += len(outcome.moved)
            assert ledger_state(planner.ledger) == ledger_state(replayed)
    assert moves > 30


def test_no_session_that_could_use_a_link_less_is_ruled_out():
    ruled_out = 0
    for seed in range(24):
        net, requests = busy_case(seed)
        planner = Planner(ledger := Ledger(net))
        planner.plan([replace(each, protect=False) for each in requests])
        occupancy = Occupancy(ledger)
        occupancy.update()
        able = [{e.session.id for e in occupancy.might_leave(i)} for i in range(len(net.links))]
        for held in list(ledger.reservations.values()):
            ledger.release(held.session.id)
            for link, uses in enumerate(np.bincount(held.links)):
                if uses and held.session.id not in able[link]:
                    problem = Problem.of(ledger, held.session)
                    room = problem.link_room.copy()
                    room[link] = uses - 1
                    assert planner.algorithm.solve(replace(problem, link_room=room)) is None
                    ruled_out += 1
            ledger.reserve(held.session, held.graph)
    assert ruled_out > 50
