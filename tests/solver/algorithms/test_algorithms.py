"""Every algorithm, on constraints that bind: each case also shows the answer without it."""

import random
from dataclasses import replace

import numpy as np
import pytest

from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.ledger import Ledger, Terms
from oktopus_ryu.model.network import Link, Network, Node
from oktopus_ryu.model.session import Avoid
from oktopus_ryu.solver.planner import Planner
from oktopus_ryu.solver.problem import Objective
from oktopus_ryu.solver.registry import find_algorithm
from tests.builders import network, random_network, random_session, session
from tests.solver.cases import MBIT, admit, crossed, solve, visited, with_instances, with_links

pytestmark = pytest.mark.parametrize("algorithm", ["oktopus-plus", "oktopus", "msa", "spt", "opt"])

TWO_WAYS = "a-b b-z a-c c-d d-z"
SHORT, LONG = "ab bz", "ac cd dz"
FIREWALLS = {"b": "fw", "d": "fw"}


def test_a_chain_is_passed_in_order_even_by_doubling_back(algorithm):
    graph = solve(
        algorithm, network("a-b b-c", {"c": "fw", "b": "ids"}), session("a", "c", "fw ids")
    )
    assert (crossed(graph), visited(graph)) == ("ab bc bc cb", "c b")


def test_the_source_can_be_the_only_destination(algorithm):
    net = network("a-b", {"b": "fw"})
    assert solve(algorithm, net, session("a", "a")).arcs == ()
    assert crossed(solve(algorithm, net, session("a", "a", "fw"))) == "ab ba"


def test_a_network_needs_no_links(algorithm):
    net = Network([Node("a"), Node("b")])
    assert solve(algorithm, net, session("a", "a")).arcs == ()
    assert solve(algorithm, net, session("a", "b")) is None


def test_a_full_link_is_avoided_until_nothing_is_left(algorithm):
    planner = Planner(Ledger(network(TWO_WAYS, capacity=MBIT)), algorithm)
    graphs = [admit(planner, session("a", "z", address=name)) for name in "123"]
    assert [graph and crossed(graph) for graph in graphs] == [SHORT, LONG, None]


def test_each_crossing_of_one_link_is_charged(algorithm):
    net = network("a-b a-c c-b", {"b": "fw", "a": "ids"}, capacity=2 * MBIT)
    request = session("a", "b", "fw ids")
    assert crossed(solve(algorithm, net, request)) == "ab ab ba"
    tight = with_links(net, "a-b a-c c-b", capacity=MBIT)
    assert crossed(solve(algorithm, tight, request)) == "ab ac ba cb"


def test_a_link_is_not_crossed_too_often_within_the_chain(algorithm):
    net = network("a-b a-c c-b", {"b": "fw nat", "a": "ids"}, capacity=MBIT)
    assert crossed(solve(algorithm, net, session("a", "b", "fw ids nat"))) == "ab ac ba cb"


def test_each_pass_through_one_instance_is_charged(algorithm):
    net, request = network("a-b b-c", {"a": "fw", "c": "fw"}), session("a", "b", "fw fw")
    assert visited(solve(algorithm, net, request)) == "a a"
    tight = with_instances(net, "a c", capacity=MBIT)
    assert visited(solve(algorithm, tight, request)) == "a c"


def test_each_class_takes_an_entry_in_a_table(algorithm):
    request = session("a", "z", "fw")
    assert visited(solve(algorithm, network(TWO_WAYS, FIREWALLS, {"b": 2}), request)) == "b"
    assert visited(solve(algorithm, network(TWO_WAYS, FIREWALLS, {"b": 1}), request)) == "d"


@pytest.mark.parametrize("destinations", ["a", "b"])
def test_the_source_needs_an_entry_too(algorithm, destinations):
    assert solve(algorithm, network("a-b", tables={"a": 0}), session("a", destinations)) is None


def test_an_instance_that_runs_out_of_a_resource_is_avoided(algorithm):
    net = with_instances(network(TWO_WAYS, FIREWALLS), "b d", resources={"cpu": 10})
    planner = Planner(Ledger(net), algorithm)
    requests = [session("a", "z", "fw", name, resources={"fw": {"cpu": 6}}) for name in "123"]
    graphs = [admit(planner, request) for request in requests]
    assert [graph and visited(graph) for graph in graphs] == ["b", "d", None]


@pytest.mark.parametrize(("limit", "expected"), [(20, SHORT), (19, LONG), (3, LONG), (2.9, None)])
def test_a_delay_limit_binds(algorithm, limit, expected):
    net = with_links(network(TWO_WAYS, FIREWALLS), "a-b b-z", delay=10)
    graph = solve(algorithm, net, session("a", "z", "fw", max_delay=limit))
    assert (graph and crossed(graph)) == expected


def test_a_delay_limit_turns_a_line_into_a_star(algorithm):
    net = with_links(network("a-b b-c c-d a-c a-d"), "a-c a-d", cost=3.5)
    assert crossed(solve(algorithm, net, session("a", "b c d"))) == "ab bc cd"
    assert crossed(solve(algorithm, net, session("a", "b c d", max_delay=1))) == "ab ac ad"


def test_delays_that_add_up_to_the_limit_fit(algorithm):
    assert solve(algorithm, network("a-b b-c c-d", delay=0.1), session("a", "d", max_delay=0.3))


@pytest.mark.parametrize(("limit", "expected"), [(3, LONG), (2, SHORT), (1, None), (0, None)])
def test_a_hop_limit_binds(algorithm, limit, expected):
    net = with_links(network(TWO_WAYS, FIREWALLS), "a-b b-z", cost=10)
    graph = solve(algorithm, net, session("a", "z", "fw", max_hops=limit))
    assert (graph and crossed(graph)) == expected


@pytest.mark.parametrize("avoid", [Avoid(nodes=("b",)), Avoid(links=(("z", "b"),))])
def test_avoided_parts_are_left_out(algorithm, avoid):
    assert crossed(solve(algorithm, network(TWO_WAYS), session("a", "z", avoid=avoid))) == LONG


def test_an_avoided_session_is_kept_clear_of(algorithm):
    planner = Planner(Ledger(network(TWO_WAYS)), algorithm)
    assert crossed(admit(planner, session("a", "z", address="1"))) == SHORT
    assert crossed(admit(planner, session("a", "z", avoid=Avoid(sessions=("1",))))) == LONG


@pytest.mark.parametrize("part", ["link_up", "instance_up", "node_up"])
def test_parts_that_are_down_are_left_out(algorithm, part):
    ledger = Ledger(network(TWO_WAYS, FIREWALLS))
    getattr(ledger.availability, part)[1 if part == "node_up" else 0] = False
    assert crossed(admit(Planner(ledger, algorithm), session("a", "z", "fw"))) == LONG


def test_a_sessions_own_link_costs_count(algorithm):
    net = network(TWO_WAYS)
    costs = np.array([9.0 if "b" in link.key else 1.0 for link in net.links])
    assert crossed(solve(algorithm, net, session("a", "z"), Terms(link_cost=costs))) == LONG


@pytest.mark.parametrize(("costs", "expected"), [([9, 0], "c"), ([0, 9], "b")])
def test_instance_costs_count_along_one_path(algorithm, costs, expected):
    net = network("a-b b-c c-d", {"b": "fw", "c": "fw"})
    terms = Terms(instance_cost=np.array(costs, dtype=float))
    assert visited(solve(algorithm, net, session("a", "d", "fw"), terms)) == expected


def test_instance_costs_count_against_link_costs(algorithm):
    terms = Terms(instance_cost=np.array([9.0, 0.0]))
    graph = solve(algorithm, network(TWO_WAYS, FIREWALLS), session("a", "z", "fw"), terms)
    assert crossed(graph) == LONG


def test_link_usage_is_what_must_fit(algorithm):
    net = network(TWO_WAYS, capacity=10 * MBIT)
    usage = np.array([(11.0 if "b" in link.key else 1.0) * MBIT for link in net.links])
    assert crossed(solve(algorithm, net, session("a", "z"), Terms(link_usage=usage))) == LONG


def test_parallel_links_are_told_apart(algorithm):
    links = [Link("a", "b", i, capacity=MBIT, cost=cost) for i, cost in enumerate([2, 1])]
    planner = Planner(Ledger(Network([Node("a"), Node("b")], links)), algorithm)
    graphs = [admit(planner, session("a", "b", address=name)) for name in "123"]
    assert [graph and graph.hops[0].parallel for graph in graphs] == [1, 0, None]


def test_one_way_links_are_crossed_one_way(algorithm):
    ring = Network(map(Node, "abc"), [Link("a", "b"), Link("b", "c"), Link("c", "a")])
    assert crossed(solve(algorithm, ring, session("a", "c"))) == "ab bc"


def test_free_links_leave_no_loop_or_idle_branch(algorithm):
    net = network(TWO_WAYS + " b-c b-d", FIREWALLS, cost=0, delay=0)
    assert solve(algorithm, net, session("a", "z c", "fw", max_delay=0))
    dear = with_links(network(TWO_WAYS, cost=0), "a-b", cost=1)
    assert crossed(solve(algorithm, dear, session("a", "z"))) == LONG


def test_a_disconnected_network_serves_only_the_sources_part(algorithm):
    net = network("a-b c-d", {"c": "fw"})
    assert crossed(solve(algorithm, net, session("a", "b"))) == "ab"
    for request in (session("a", "b c"), session("a", "b", "fw"), session("a", "b", "unknown")):
        assert solve(algorithm, net, request) is None


@pytest.mark.parametrize("objective", [Objective.DELAY, Objective.MAX_LINK_LOAD])
def test_an_objective_changes_the_result_or_is_turned_down(algorithm, objective):
    net = with_links(network(TWO_WAYS, FIREWALLS, capacity=10 * MBIT), "a-b b-z", delay=10)
    if objective not in find_algorithm(algorithm).objectives:
        with pytest.raises(InputError, match=objective.value):
            Planner(Ledger(net), algorithm, objective=objective)
        return
    ledger = Ledger(with_links(net, "a-c c-d d-z", cost=1000))
    assert crossed(admit(Planner(ledger, algorithm), session("a", "z", "fw", "1"))) == SHORT
    assert crossed(admit(Planner(ledger, algorithm), session("a", "z", "fw", "2"))) == SHORT
    planner = Planner(ledger, algorithm, objective=objective)
    assert crossed(admit(planner, session("a", "z", "fw"))) == LONG


def test_random_tight_requests_get_valid_graphs(algorithm):
    objectives = sorted(find_algorithm(algorithm).objectives, key=lambda each: each.value)
    admitted = []
    for seed in range(40):
        rng = random.Random(seed)
        net = random_network(rng, rng.randint(3, 9), tight=True)
        planner = Planner(Ledger(net), algorithm, objective=rng.choice(objectives))
        for name in "123":
            limits = {"max_delay": rng.choice([None, 15]), "max_hops": rng.choice([None, 5])}
            admitted.append(admit(planner, replace(random_session(rng, net, name), **limits)))
    assert 30 < sum(graph is not None for graph in admitted) < 100
