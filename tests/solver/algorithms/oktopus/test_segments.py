import random
from collections import Counter

import networkx as nx
import pytest

from oktopus_ryu.model.network import Network
from oktopus_ryu.solver.algorithms.oktopus import segments
from oktopus_ryu.solver.algorithms.oktopus.segments import SegmentStore, diameter, edge_disjoint
from oktopus_ryu.solver.algorithms.partial_tree import AdjacencyLists
from tests.builders import network, random_network


def random_case(seed):
    """Parallel and one-way links, the same in NetworkX, and two nodes."""
    rng = random.Random(seed)
    net = random_network(rng, rng.randint(3, 12))
    adjacency = AdjacencyLists(
        Network(net.nodes, [link for link in net.links if rng.random() < 0.9])
    )
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(adjacency.size))
    for link, ends in enumerate(zip(adjacency.source, adjacency.target, strict=True)):
        graph.add_edge(*ends, link)
    return adjacency, graph, *rng.sample(range(adjacency.size), 2)


def simple_paths(graph, n, m):
    return {tuple(link for *_, link in path) for path in nx.all_simple_edge_paths(graph, n, m)}


@pytest.mark.parametrize(("k", "omega"), [(1, 1), (4, 0.5), (4, 1), (1000, 2)])
def test_a_pair_has_the_first_k_segments_within_the_length_and_then_disjoint_ones(k, omega):
    for seed in range(60):
        adjacency, graph, n, m = random_case(seed)
        longest = max(max(row.values()) for _, row in nx.all_pairs_shortest_path_length(graph))
        every = simple_paths(graph, n, m)
        lengths = sorted(len(path) for path in every if len(path) <= omega * longest)[:k]
        stored = list(SegmentStore(adjacency, k, omega).between(n, m))
        first = stored[: len(lengths)]

        assert diameter(adjacency) == longest
        assert [len(segment) for segment in first] == lengths
        assert set(stored) == {*first, *edge_disjoint(adjacency, n, m, set())} <= every
        assert len(set(stored)) == len(stored)


def test_edge_disjoint_segments_are_as_many_as_the_maximum_flow():
    for seed in range(100):
        adjacency, graph, n, m = random_case(seed)
        merged = nx.DiGraph(graph)
        nx.set_edge_attributes(merged, Counter(graph.edges()), "capacity")
        found = edge_disjoint(adjacency, n, m, set())
        assert len(found) == nx.maximum_flow_value(merged, n, m)
        assert set(Counter(link for segment in found for link in segment).values()) <= {1}


def test_the_flow_gives_up_a_shortest_path_that_blocks_two_others():
    net = network("s-a a-b b-t a-c c-d d-t s-e e-f f-b")
    found = edge_disjoint(AdjacencyLists(net), 0, net.node_ids["t"], set())
    assert sorted("".join(net.links[i].target for i in s) for s in found) == ["acdt", "efbt"]


def test_segments_are_made_when_first_read_and_then_kept(monkeypatch):
    flows = []
    monkeypatch.setattr(segments, "edge_disjoint", lambda _, *pair: flows.append(pair[:2]) or [])
    store = SegmentStore(AdjacencyLists(network("a-b b-c a-c")), k=10, omega=2)
    first = next(store.between(0, 2))
    assert flows == []
    assert list(store.between(0, 2)) == list(store.between(0, 2)) == [first, (0, 2)]
    assert flows == [(0, 2)]


def test_only_overloaded_pairs_get_new_segments_and_only_the_latest_are_kept():
    net = network("a-b b-z b-c c-z")
    a, z, c = (net.node_ids[name] for name in "azc")
    store = SegmentStore(AdjacencyLists(net), k=1, omega=1)
    to_z, to_c = list(store.between(a, z)), list(store.between(a, c))

    store.regenerate({net.link_ids["b", "z", 0]})
    assert list(store.between(a, z)) == [*to_z, (*to_c[0], net.link_ids["c", "z", 0])]
    assert list(store.between(a, c)) == to_c

    store.regenerate({net.link_ids["b", "c", 0]})
    assert list(store.between(a, z)) == to_z
