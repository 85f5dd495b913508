"""Detours, the bandwidth that they share, and the verifier's view of them."""

import random
from collections import Counter
from dataclasses import replace

import networkx as nx
import pytest

from oktopus_ryu.model.graph import Detour, DistributionGraph, Hop
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.outcome import Refused
from oktopus_ryu.model.session import Avoid
from oktopus_ryu.solver.planner import Planner
from oktopus_ryu.solver.verifier import InvalidGraph, verify
from tests.builders import network, random_network, random_session, session

TRIANGLE = "a-b a-c c-b"
AB, ROUND_C = Hop("a", "b", 0), (("a", "c", 0), ("c", "b", 0))


def planner(net):
    return Planner(Ledger(net), settings={"load_aware": False})


def protected(source, destinations, n=1, **more):
    return session(source, destinations, address=f"232.1.1.{n}", protect=True, **more)


def test_each_link_gets_the_cheapest_detour_and_a_bridge_is_unprotected():
    graph = planner(network(f"{TRIANGLE} a-d d-e e-b b-z")).admit(protected("a", "z")).graph
    assert graph.detours == (Detour(AB, ROUND_C),)
    assert graph.unprotected() == [("b", "z", 0)]


def test_a_detour_keeps_to_the_avoid_lists():
    net = network(f"{TRIANGLE} a-d d-e e-b")
    for avoid in (Avoid(nodes=("c",)), Avoid(links=(("b", "c"),))):
        (detour,) = planner(net).admit(protected("a", "b", avoid=avoid)).graph.detours
        assert [target for _, target, _ in detour.path] == ["d", "e", "b"]


def test_failures_that_cannot_happen_together_share_their_spare_bandwidth():
    net = network("a-b b-c c-d d-a")
    plan = planner(net).plan([protected("a", "b"), protected("b", "c", 2), protected("a", "b", 3)])
    # Both detours cross a->d and d->c, which keep 2 Mbit/s for a-b's failure and need no third.
    assert plan.protection_cost == (2 + 2 + 2 + 1) * 1e6


def test_spare_bandwidth_is_kept_from_others_and_given_back():
    plan = planner(network(TRIANGLE, capacity=1e6))
    plan.admit(protected("a", "b"))
    assert isinstance(plan.admit(session("a", "c", address="232.1.1.2")), Refused)
    plan.ledger.release("232.1.1.1")
    assert not plan.ledger.link_used.any() and not plan.ledger.spare.loads


def test_a_link_whose_detour_has_no_room_is_unprotected():
    plan = planner(network(TRIANGLE, capacity=1e6))
    plan.admit(session("a", "c", address="232.1.1.2"))
    assert plan.admit(protected("a", "b")).graph.unprotected() == [AB.link]
    tight = planner(network(TRIANGLE, tables={"b": 1}))
    assert tight.admit(protected("a", "b")).graph.unprotected() == [AB.link]


@pytest.mark.parametrize(
    ("detours", "fault"),
    [
        ([Detour(AB, ROUND_C[:1])], "not a path round it"),
        ([Detour(AB, (AB.link,))], "not a path round it"),
        ([Detour(AB, (("a", "c", 0), ("c", "a", 0), *ROUND_C))], "not a path round it"),
        ([Detour(AB, (("a", "b", 1),))], "no link"),
        ([Detour(AB, ROUND_C)] * 2, "its second"),
        ([Detour(Hop("a", "c", 0), ROUND_C)], "no hop of the graph"),
    ],
)
def test_the_verifier_rejects_a_false_detour(detours, fault):
    graph = DistributionGraph((AB,), (), tuple(detours))
    with pytest.raises(InvalidGraph, match=fault):
        verify(Ledger(network(TRIANGLE)), protected("a", "b"), graph)


def test_the_verifier_rejects_a_failure_that_would_not_fit():
    net = network(TRIANGLE, capacity=2e6)
    ledger, graph = Ledger(net), DistributionGraph((AB,), (), (Detour(AB, ROUND_C),))
    ledger.reserve(protected("a", "b", 2), graph)
    verify(ledger, protected("a", "b"), graph)
    ledger.reserve(session("c", "b", address="232.1.1.3"), DistributionGraph((Hop("c", "b", 0),)))
    with pytest.raises(InvalidGraph, match="c->b would be over capacity if a->b failed"):
        verify(ledger, protected("a", "b"), graph)


@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_every_single_failure_fits_in_a_crowded_network(seed, batch):
    rng = random.Random(seed)
    net = random_network(rng, 8)
    net = net.replace(links=[replace(link, capacity=6e6) for link in net.links])
    requests = [random_session(rng, net, f"232.1.1.{i}", protect=i % 3 > 0) for i in range(25)]
    plan = Planner(Ledger(net)).plan(requests, batch=batch)
    assert not any(getattr(each, "code", None) == "invalid_graph" for each in plan.outcomes)
    assert any(each.graph.detours for each in plan.admitted)
    for failed in net.links:
        load = Counter()
        for each in plan.admitted:
            paths = dict(each.graph.detours)
            for hop in each.graph.hops:
                is_cut = hop.link in (failed.key, failed.reversed().key)
                load.update(paths.get(hop, ()) if is_cut else [hop.link])
        assert max(load.values()) <= 6


@pytest.mark.parametrize("seed", range(10))
def test_with_room_only_bridges_are_unprotected(seed):
    rng = random.Random(seed)
    net = random_network(rng, 12)
    cables = nx.MultiGraph([link.key[:2] for link in net.links if link.source < link.target])
    bridges = set(map(frozenset, nx.bridges(cables)))
    graph = Planner(Ledger(net)).admit(random_session(rng, net, protect=True)).graph
    crossed = {hop.link for hop in graph.hops}
    assert set(graph.unprotected()) == {k for k in crossed if frozenset(k[:2]) in bridges}
