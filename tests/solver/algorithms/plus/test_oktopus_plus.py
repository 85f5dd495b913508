import json
import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import combinations

import pytest

from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.requests.session_files import load_sessions
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Admitted
from oktopus_ryu.solver.algorithms.plus import dual_ascent, multistart
from oktopus_ryu.solver.planner import Planner
from oktopus_ryu.solver.problem import Objective
from tests.builders import network, random_network, random_session, session
from tests.solver.cases import MBIT, crossed, with_instances, with_links, worst_delay
from tests.solver.crowded import crowded_case

MODEL_ONLY = {"model_only": True}
"""Otherwise `opt` takes on trust what oktopus-plus claims to have proved."""


def roomy_case(seed, size=25):
    rng = random.Random(seed)
    net = random_network(rng, size)
    links = [replace(link, cost=rng.choice([0, 0.3, 1, 2.5, 7])) for link in net.links]
    destinations = tuple(rng.sample(list(net.node_ids), size // 3))
    request = replace(random_session(rng, net), destinations=destinations)
    return Ledger(Network(net.nodes, links, net.instances)), request


def test_under_constraints_it_finds_what_the_exact_algorithm_finds():
    solvable = missed = 0
    for seed in range(400):
        ledger, request = crowded_case(seed)
        ours, exact = (
            Planner(ledger).route(request),
            Planner(ledger, "opt", MODEL_ONLY).route(request),
        )
        solvable += isinstance(exact, Admitted)
        if isinstance(ours, Admitted):
            assert ours.lower_bound.value <= exact.routing_cost <= ours.routing_cost, seed
        else:
            assert ours.code != "invalid_graph", seed
            assert not (isinstance(exact, Admitted) and ours.details["proved"]), seed
            missed += isinstance(exact, Admitted)
    assert solvable > 150
    assert missed <= solvable / 100


def test_cost_is_near_the_optimum_with_uneven_and_free_links():
    ours = optimum = 0
    for seed in range(60):
        ledger, request = roomy_case(seed)
        outcome = Planner(ledger).route(request)
        exact = Planner(ledger, "opt", MODEL_ONLY).route(request).routing_cost
        assert 0.8 * exact <= outcome.lower_bound.value <= exact * (1 + 1e-9)
        ours, optimum = ours + outcome.routing_cost, optimum + exact
    assert ours <= 1.002 * optimum


def test_the_bound_holds_where_the_ascent_is_cut_short(monkeypatch):
    for seed in range(30):
        ledger, request = roomy_case(seed)
        cost = Planner(ledger).route(request).routing_cost
        with monkeypatch.context() as patch:
            patch.setattr(dual_ascent, "_SCANS_PER_ARC", 1)
            assert 0 < Planner(ledger).route(request).lower_bound.value <= cost * (1 + 1e-9)


def test_a_fork_that_is_on_no_shortest_path_is_found():
    net = with_links(network("a-b b-c a-c x-a x-b x-c", cost=5), "x-a x-b x-c", cost=3)
    outcome = Planner(Ledger(net)).route(session("a", "b c"))
    assert crossed(outcome.graph) == "ax xb xc"
    assert (outcome.lower_bound.value, outcome.gap) == (9 * MBIT, 0)
    assert "routing cost" in outcome.lower_bound.of


def test_splitting_proves_an_optimum_that_no_single_bound_meets(monkeypatch):
    # Each two of five forks share a destination, so a tree needs four. Half of each costs less.
    pairs = [a + b for a, b in combinations("vwxyz", 2)]
    cables = [f"s-{fork}" for fork in "vwxyz"] + [f"{fork}-{p}" for p in pairs for fork in p]
    net = network(" ".join(cables), cost=30)
    links = [replace(link, cost=1) if link.target in pairs else link for link in net.links]
    planner, request = Planner(Ledger(net.replace(links=links))), session("s", " ".join(pairs))
    outcome = planner.route(request)
    assert (outcome.routing_cost, outcome.gap) == (130 * MBIT, 0)
    monkeypatch.setattr(multistart, "_ROUNDS_BEFORE_SPLITTING", 100)
    assert planner.route(request).gap > 0


def test_a_service_is_passed_later_where_the_first_host_has_no_room_for_both_classes():
    net = network("a-b b-c", dict.fromkeys("abc", "fw"), {"a": 1})
    (visit,) = Planner(Ledger(net)).route(session("a", "c", "fw")).graph.visits
    assert visit.node == "b"
    net = network("a-b b-c", dict.fromkeys("abc", "fw ids"), {"a": 2})
    graph = Planner(Ledger(net)).route(session("a", "c", "fw ids")).graph
    assert len(graph.hops) == 2
    assert [visit.node for visit in graph.visits] != ["a", "a"]


def test_threads_that_share_a_network_get_the_answers_of_one():
    ledger, request = roomy_case(2, size=90)
    requests = [replace(request, source=node) for node in ledger.network.node_ids]
    planner = Planner(ledger)
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(planner.route, requests)) == list(map(planner.route, requests))


def test_the_ids_that_a_graph_is_born_with_are_those_of_its_hops():
    for seed in range(10):
        ledger, request = roomy_case(seed)
        graph = Planner(ledger).route(request).graph
        born, looked_up = graph.hop_ids(ledger.network), replace(graph).hop_ids(ledger.network)
        assert born is not looked_up
        assert born.links.tolist() == looked_up.links.tolist()
        assert born.classes.tolist() == looked_up.classes.tolist()


def test_answers_do_not_depend_on_what_was_solved_before():
    ledger, request = roomy_case(1, size=90)
    planner = Planner(ledger)
    first = planner.route(request)
    planner.route(replace(request, chain=("s0",) * 5))
    assert planner.route(request) == first == Planner(ledger).route(request)


@pytest.mark.parametrize(
    ("load", "settings", "expected"),
    [(8, {}, "ab"), (60, {}, "ac cb"), (60, {"load_aware": False}, "ab")],
)
def test_cost_decides_at_light_load_and_load_at_heavy(load, settings, expected):
    planner = Planner(
        Ledger(network("a-b a-c c-b", capacity=100 * MBIT)), settings=settings, admission="greedy"
    )
    planner.admit(session("a", "b", address="earlier", bandwidth=load * MBIT))
    outcome = planner.admit(session("a", "b"))
    assert crossed(outcome.graph) == expected
    assert outcome.lower_bound.value == MBIT


def test_a_busy_instance_is_spared():
    net = with_instances(network("a-b a-c", {"b": "fw", "c": "fw"}), "b c", capacity=4 * MBIT)
    planner = Planner(Ledger(net), admission="greedy")
    graphs = [planner.admit(session("a", "b", "fw", str(i))).graph for i in range(2)]
    assert [graph.visits[0].node for graph in graphs] == ["b", "c"]


def test_small_tables_on_a_larger_network():
    rng = random.Random(0)
    cables = [f"{i}-{(i + step) % 80}" for i in range(80) for step in (1, 9)]
    names = [str(i) for i in range(80)]
    net = network(" ".join(cables), dict.fromkeys(names, "fw ids"), dict.fromkeys(names, 2))
    request = session("0", " ".join(rng.sample(names, 30)), "fw ids fw ids fw")
    assert isinstance(Planner(Ledger(net)).route(request), Admitted)


def test_least_delay_and_least_load_match_the_exact_algorithm():
    def peak(ledger, request, graph):
        ledger.reserve(request, graph)
        links = ledger.reservations[request.address].links
        load = (ledger.link_used / ledger.network.link_capacity)[links].max(initial=0)
        ledger.release(request.address)
        return load

    def delay(ledger, request, graph):
        return worst_delay(ledger.network, request, graph)

    compared = 0
    for seed in range(120):
        ledger, request = crowded_case(seed)
        for objective, measure in [(Objective.DELAY, delay), (Objective.MAX_LINK_LOAD, peak)]:
            ours = Planner(ledger, objective=objective).route(request)
            if isinstance(ours, Admitted):
                exact = Planner(ledger, "opt", MODEL_ONLY, objective=objective).route(request)
                assert measure(ledger, request, ours.graph) == measure(ledger, request, exact.graph)
                compared += 1
    assert compared > 80


def test_the_thesis_workloads_are_solved_within_half_a_percent(data):
    for name, expected in json.loads((data / "workloads/expected.json").read_text()).items():
        folder = data / "workloads" / name
        net = load_network(folder / "topology.graphml", folder / "10/nodes_services.csv")
        plan = Planner(Ledger(net)).plan(load_sessions(folder / "10/sessions.csv", net))
        bound = sum(each.lower_bound.value for each in plan.admitted)
        assert bound <= expected["10"]["optimal_cost"] <= plan.routing_cost <= 1.005 * bound
