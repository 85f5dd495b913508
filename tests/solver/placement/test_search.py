from dataclasses import replace
from random import Random

import numpy as np
import pytest

from oktopus_ryu.model.network import Instance
from oktopus_ryu.solver.placement import search, trials
from oktopus_ryu.solver.placement.inventory import Inventory
from oktopus_ryu.solver.placement.routes import Chains, distances, find_routes, tree_costs
from oktopus_ryu.solver.placement.search import place
from oktopus_ryu.solver.placement.trials import Budget, plan_on, plan_work, score_of
from tests.builders import network, session
from tests.solver.cases import MBIT, with_links
from tests.solver.placement.small_cases import KINDS, best_of, every_choice, small_case

LINE = "a-b b-c c-d d-e"


def nodes_of(net, service):
    return " ".join(each.node for each in net.instances if each.service == service)


@pytest.mark.parametrize("kind", KINDS)
def test_a_search_of_some_placements_comes_near_brute_force(kind):
    net, requests, counts = small_case(kind, Random(kind), size=6, requests=4)
    every = every_choice(net, counts)
    optimum = best_of(net, requests, every)
    placed = place(net, requests, counts, work=0.4 * len(every) * plan_work(net, requests))
    found = score_of(placed.plan)
    assert placed.tried < 0.5 * len(every)
    assert found.refused_value == optimum.refused_value
    assert found.routing_cost <= 1.02 * optimum.routing_cost
    assert found == score_of(plan_on(placed.network, requests))


def test_a_small_case_is_tried_in_full():
    net, requests, _ = small_case("all", Random(1), size=5, requests=4)
    counts = {"fw": 1, "ids": 2}
    net = net.replace(instances=[replace(each, capacity=3 * MBIT) for each in net.instances])
    placed = place(net, requests, counts)
    assert (placed.exhaustive, placed.tried) == (True, 5 * 10)
    assert score_of(placed.plan) == best_of(net, requests, every_choice(net, counts))


@pytest.mark.parametrize("sample", [1000, 5])
@pytest.mark.parametrize("seed", range(3))
def test_a_short_search_is_repeatable_and_no_worse_than_the_given(seed, sample, monkeypatch):
    for module in (search, trials):
        monkeypatch.setattr(module, "SAMPLE", sample)
    net, requests, counts = small_case("all", Random(seed))
    first, second = (place(net, requests, counts, work=50_000) for _ in range(2))
    assert first.network.instances == second.network.instances
    assert len(first.plan.outcomes) == len(requests)
    assert score_of(first.given_plan) == score_of(plan_on(net, requests)) >= score_of(first.plan)


def test_value_comes_before_cost():
    """The firewall has room for one stream, and no stream can cross the middle link."""
    net = with_links(network(LINE), "b-c", capacity=1e3)
    net = net.replace(instances=[Instance("a", "fw", MBIT)])
    cheap, dear = session("a", "b", "fw"), session("c", "e", "fw", "232.1.1.2", value=2)
    placed = place(net, [cheap, dear], {"fw": 1})
    assert [each.session for each in placed.plan.admitted] == [dear]


def test_nothing_moves_without_a_gain():
    net = network(LINE, {"d": "fw"})
    assert place(net, [session("a", "e", "fw")], {"fw": 1}).network is net


def test_unlike_instances_go_where_each_is_needed():
    large, small = Instance("a", "fw", 5 * MBIT, settings={"x": 1}), Instance("e", "fw", MBIT)
    net = network(LINE).replace(instances=[large, small])
    requests = [session("a", "a", "fw"), session("e", "e", "fw", "232.1.1.2", 5 * MBIT)]
    for work in (None, 12_000):
        placed = place(net, requests, {"fw": 2}, work=work)
        assert placed.network.instances == (replace(small, node="a"), replace(large, node="e"))
    for count, capacities in ((1, [5]), (3, [1, 5, 5])):
        instances = place(net, requests, {"fw": count}).network.instances
        assert sorted(each.capacity / MBIT for each in instances) == capacities


def test_the_size_is_the_number_of_distinct_placements():
    instances = [Instance("a", "fw", 2), Instance("b", "fw", 1), Instance("c", "fw", 2)]
    net = network(LINE).replace(instances=instances)
    inventory = Inventory(net, [session("a", "e", "fw ids")], {"fw": 3, "ids": 2})
    every = list(inventory.placements())
    assert inventory.size == len(every) == len(set(every)) == 10 * 3 * 10
    assert inventory.present in every


def test_a_service_that_no_request_passes_stays():
    net = network(LINE, {"e": "nat", "a": "fw"})
    request = net, [session("c", "d", "fw")], {"nat": 2, "fw": 1}
    placed = place(*request)
    assert (nodes_of(placed.network, "nat"), Inventory(*request).unused) == ("b e", ["nat"])
    assert nodes_of(placed.network, "fw") in ("c", "d")


def test_requests_that_no_placement_serves():
    net = network("a-b c-d d-e")
    placed = place(net, [session("a", "e", "fw")], {"fw": 2}, work=1)
    assert not placed.plan.admitted
    assert len(placed.network.instances) == 2


@pytest.mark.parametrize("seed", range(5))
def test_the_model_is_exact_for_one_receiver_on_an_idle_network(seed):
    net, requests, _ = small_case("idle", Random(seed))
    requests = [replace(each, destinations=each.destinations[:1]) for each in requests]
    budget = Budget(1, lambda share: None)
    routes, distance = find_routes(net, requests, budget), distances(net, net.link_cost, budget)
    trees = np.array([tree_costs(route, distance) for route in routes])
    chains = Chains(net, routes, distance, trees, True, budget)
    sites = {service: net.instance_node[ids] for service, ids in net.instances_of.items()}
    costs = [plan_on(net, [each]).routing_cost for each in requests]
    assert chains.lengths(sites) == pytest.approx(costs)
    for node in range(len(net.nodes)):
        moved = sites | dict.fromkeys(("fw", "ids"), np.array([node]))
        assert chains.through(sites, ["fw", "ids"])[:, node] == pytest.approx(chains.lengths(moved))
