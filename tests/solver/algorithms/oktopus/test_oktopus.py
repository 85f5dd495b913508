import random
from dataclasses import replace

import pytest

from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.session import Avoid
from oktopus_ryu.solver.algorithms.oktopus import calculate_graph, find_paths
from oktopus_ryu.solver.algorithms.oktopus.segments import SegmentStore
from oktopus_ryu.solver.algorithms.oktopus.weights import WeightFunction
from oktopus_ryu.solver.algorithms.shortest_paths import Dijkstra
from oktopus_ryu.solver.planner import Planner
from oktopus_ryu.solver.problem import Objective, Problem
from tests.builders import network, random_network, random_session, session
from tests.solver.cases import MBIT, admit, crossed, solve, visited, with_instances, with_links


@pytest.fixture
def attempts(monkeypatch):
    """Notes each search for a destination, as its node and "+" or "-", and each regeneration."""
    notes = []
    best_branch, regenerate = calculate_graph.GraphBuilder._best_branch, SegmentStore.regenerate

    def noting_branch(builder, dst):
        nodes = builder.tree.problem.network.nodes
        paths = best_branch(builder, dst)
        notes.append(nodes[dst % len(nodes)].name + ("+" if paths else "-"))
        return paths

    def noting_regenerate(store, full):
        notes.append("regenerate")
        regenerate(store, full)

    monkeypatch.setattr(calculate_graph.GraphBuilder, "_best_branch", noting_branch)
    monkeypatch.setattr(SegmentStore, "regenerate", noting_regenerate)
    return notes


def test_destinations_are_taken_by_their_cost_from_the_source(attempts):
    solve("oktopus", with_links(network("a-x a-b b-y a-z"), "a-x", cost=5), session("a", "x y z"))
    assert attempts == ["z+", "y+", "x+"]


def test_a_branch_may_start_before_the_chain_is_done():
    net = network("a-b b-x a-c c-y", {"a": "fw", "b": "ids", "c": "ids"})
    graph = solve("oktopus", net, session("a", "x y", "fw ids"))
    assert (crossed(graph), visited(graph)) == ("ab ac bx cy", "a b c")


def test_step_a_places_services_as_early_as_it_can():
    net = network("a-b b-c c-z", {"a": "ids", "b": "fw", "c": "fw ids", "z": "ids"})
    assert visited(solve("oktopus", net, session("a", "z", "fw ids"))) == "b c"


def test_of_equal_segments_step_a_takes_the_one_with_more_services():
    net = network("a-b b-z a-c c-z", {"b": "fw", "c": "fw ids"})
    graph = solve("oktopus", net, session("a", "z", "fw ids"))
    assert (crossed(graph), visited(graph)) == ("ac cz", "c c")


def test_step_b_fetches_services_that_no_segment_passes():
    net = network("a-b b-z b-s s-t a-u u-v v-w", {"b": "fw", "t": "ids", "w": "ids", "s": "nat"})
    request = session("a", "z", "fw ids nat")
    graph = solve("oktopus", net, request)
    assert (crossed(graph), visited(graph)) == ("ab bs bz sb st ts", "b t s")
    assert solve("oktopus", net, request, compose_services=False) is None


def test_of_equally_near_instances_step_b_takes_the_one_closer_to_the_destination():
    net = network("a-s a-t a-b b-z t-z", {"s": "fw", "t": "fw"})
    assert visited(solve("oktopus", net, session("a", "z", "fw"), k=1, omega=0.1)) == "t"


def test_a_path_that_brings_a_class_to_a_node_twice_is_turned_down():
    # b joins first, over the slow link. The only path that is fast enough for z passes b again.
    net = with_links(network("a-b a-c c-b b-z"), "a-b", delay=3)
    graph = solve("oktopus", net, session("a", "b z", max_delay=3))
    assert crossed(graph) == "ac bz cb"


def test_a_failed_destination_is_requeued_and_served_from_the_grown_graph(attempts):
    net = network("a-x a-b b-y", {"b": "fw"})
    graph = solve("oktopus", net, session("a", "x y", "fw"), compose_services=False)
    assert attempts == ["x-", "y+", "x+"]
    assert crossed(graph) == "ab ax ba by"


def overloaded(**settings):
    """A planner whose only stored segment from a to z crosses a full link."""
    ledger = Ledger(network("a-b b-z b-c c-z", capacity=10 * MBIT))
    ledger.link_used[ledger.network.link_ids["b", "z", 0]] = 10 * MBIT
    return Planner(ledger, "oktopus", settings)


def test_a_second_failure_generates_segments_that_later_requests_find_in_the_store(attempts):
    planner = overloaded()
    assert crossed(admit(planner, session("a", "z", address="second"))) == "ab bc cz"
    assert crossed(admit(planner, session("a", "z", address="third"))) == "ab bc cz"
    assert attempts == ["z-", "z-", "regenerate", "z+", "z+"]


def test_a_third_failure_refuses_the_session(attempts):
    assert admit(overloaded(dynamic_segments=False), session("a", "z")) is None
    assert attempts == ["z-", "z-", "z-"]


@pytest.mark.parametrize(("k", "omega", "found"), [(1, 2, False), (2, 1, False), (2, 2, True)])
def test_k_and_omega_decide_which_detours_are_stored(k, omega, found):
    planner = overloaded(k=k, omega=omega, dynamic_segments=False)
    assert (admit(planner, session("a", "z")) is not None) == found


def test_dynamic_segments_go_round_an_avoided_node():
    request = session("a", "z", avoid=Avoid(nodes=("x",)))
    net = network("a-b b-x x-z b-c c-d d-z")
    assert crossed(solve("oktopus", net, request, k=1)) == "ab bc cd dz"


def test_a_link_is_shunned_once_it_would_be_over_half_full():
    planner = Planner(Ledger(network("a-z a-b b-z", capacity=4 * MBIT)), "oktopus")
    routes = [crossed(admit(planner, session("a", "z", address=name))) for name in "123"]
    assert routes == ["az", "az", "ab bz"]


def test_past_half_load_a_weight_grows_faster_on_a_more_central_link():
    net = network("a-b b-c c-d", capacity=100 * MBIT)
    outer, central = net.link_ids["a", "b", 0], net.link_ids["b", "c", 0]
    ratios = []
    for used in (10, 60, 90):
        ledger = Ledger(net)
        ledger.link_used[:] = used * MBIT
        weights, _ = next(WeightFunction(net, 1, 1).attempts(Problem.of(ledger, session("a", "d"))))
        ratios.append(weights.link[central] / weights.link[outer])
    # Of the 12 shortest paths, 4 cross the central link and 3 the outer one.
    assert ratios == pytest.approx([1, 61 ** (1 / 12), 91 ** (1 / 12)])


@pytest.mark.parametrize(("settings", "node"), [({}, "d"), ({"w2": 0}, "b"), ({"w1": 1e6}, "b")])
def test_w1_and_w2_set_a_busy_instance_against_a_longer_path(settings, node):
    net = with_instances(network("a-b b-z a-c c-d d-z", {"b": "fw", "d": "fw"}), "b", capacity=MBIT)
    assert visited(solve("oktopus", net, session("a", "z", "fw"), **settings)) == node


class EveryVertex(Dijkstra):
    """A search whose bounds prune nothing, which leaves the loops as the thesis prints them."""

    def __iter__(self):
        found = self._tree.depth if self._backward else [v for _, v in super().__iter__()]
        return iter([(-1, vertex) for vertex in found])

    def distances(self):
        return {vertex: distance for distance, vertex in super().__iter__()}


def random_run(seed):
    rng = random.Random(seed)
    net = random_network(rng, rng.randint(5, 14), tight=seed % 2)
    planner = Planner(Ledger(net), "oktopus", {"k": 2}, rng.choice(list(Objective)))
    requests = [random_session(rng, net, str(i)) for i in range(5)]
    return [admit(planner, replace(r, max_delay=rng.choice([None, 20]))) for r in requests]


def test_pruning_changes_no_graph(monkeypatch):
    pruned = [random_run(seed) for seed in range(60)]
    monkeypatch.setattr(calculate_graph, "Dijkstra", EveryVertex)
    monkeypatch.setattr(find_paths, "Dijkstra", EveryVertex)
    assert [random_run(seed) for seed in range(60)] == pruned
