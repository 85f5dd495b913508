"""Proxies, taps and barred instances, for every algorithm and in the verifier."""

import pytest

from oktopus_ryu.model.graph import DistributionGraph, Hop, Visit
from oktopus_ryu.model.ledger import Ledger, Terms
from oktopus_ryu.model.stages import Branch
from oktopus_ryu.solver.planner import Planner
from oktopus_ryu.solver.verifier import InvalidGraph, verify
from tests.builders import network, session
from tests.solver.cases import MBIT, admit, solve, visited, with_instances

ALGORITHMS = ["oktopus-plus", "oktopus", "msa", "spt", "opt"]
AT_A = DistributionGraph((Hop("a", "b", 1),), (Visit("a", "fw", 0),))


def boxes(nodes, attach="proxy", **more):
    net = network("a-b b-c", dict.fromkeys(nodes.split(), "fw"))
    return with_instances(net, nodes, attach=attach, **more)


def sender(number, address="232.1.1.1"):
    return session("a", "b", "fw", address, source_ip=f"10.0.0.{number}" if number else None)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_session_visits_a_proxy_once(algorithm):
    assert visited(solve(algorithm, boxes("a c"), session("a", "b", "fw fw"))) == "a c"


def test_a_second_visit_is_refused_with_the_cause():
    request = session("a", "a", "fw fw")
    refused = Planner(Ledger(boxes("a"))).admit(request)
    assert (refused.code, refused.details["proved"]) == ("ambiguous_return", True)
    assert "would not tell two visits apart" in refused.message
    twice = DistributionGraph((), (Visit("a", "fw", 0), Visit("a", "fw", 1)))
    with pytest.raises(InvalidGraph, match="visited twice"):
        verify(Ledger(boxes("a")), request, twice)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("first", "second", "rewrites_source", "node"),
    [
        (sender(1), sender(2), False, "a"),
        (sender(1), sender(2), True, "c"),
        (sender(0), sender(2), False, "c"),
        (sender(1), sender(0), False, "c"),
        (sender(0), sender(0, "232.1.1.2"), True, "a"),
    ],
)
def test_sessions_share_a_proxy_if_their_packets_differ(
    algorithm, first, second, rewrites_source, node
):
    ledger = Ledger(boxes("a c", rewrites_source=rewrites_source))
    ledger.reserve(first, AT_A)
    assert visited(admit(Planner(ledger, algorithm), second)) == node


def test_a_transitional_graph_holds_its_proxy_against_others_only():
    ledger = Ledger(boxes("a"))
    planner, old = Planner(ledger), ledger.reserve_transitional(sender(0), AT_A, ())
    refused = planner.admit(sender(2))
    assert refused.code == "ambiguous_return"
    assert "could not be told from those of 232.1.1.1" in refused.message
    with pytest.raises(InvalidGraph, match="look like those of"):
        verify(ledger, sender(2), AT_A)
    assert planner.route(sender(0)).graph == AT_A
    ledger.release_transitional(old)
    assert admit(planner, sender(2)) == AT_A


@pytest.mark.parametrize("algorithm", ["oktopus-plus", "opt"])
def test_a_batch_keeps_its_own_sessions_apart(algorithm):
    planner = Planner(Ledger(boxes("a c", rewrites_source=True)), algorithm)
    plan = planner.plan([sender(1), sender(2), sender(3)], batch=True)
    assert sorted(visited(each.graph) for each in plan.admitted) == ["a", "c"]
    (refused,) = (each for each in plan.outcomes if each not in plan.admitted)
    assert (refused.code, refused.details["cause"]) == ("left_out", "ambiguous_return")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_barred_instance_has_no_room(algorithm):
    net, terms = boxes("a c", "tagged"), Terms(barred_instances=frozenset({0}))
    assert visited(solve(algorithm, net, sender(0), terms)) == "c"
    with pytest.raises(InvalidGraph, match="barred"):
        verify(Ledger(net), sender(0), AT_A, terms)
    refused = Planner(Ledger(boxes("a", "tagged")), algorithm).admit(sender(0), terms)
    assert refused.code == "service_barred"


def test_a_tap_serves_only_a_stage_that_keeps_its_rate():
    shrunk = session("a", "b", "fw", rates=(MBIT // 2,))
    refused = Planner(Ledger(boxes("a", "tap"))).admit(shrunk)
    assert refused.code == "tap_keeps_rate"
    assert "a tap only gets a copy" in refused.message
    with pytest.raises(InvalidGraph, match="cannot change the rate"):
        verify(Ledger(boxes("a", "tap")), shrunk, AT_A)
    mixed = with_instances(boxes("a c", "tagged"), "a", attach="tap")
    both = session("a", "b", "fw", branches=(Branch(("fw",), ("b",), (MBIT // 2,)),))
    assert visited(solve("oktopus-plus", mixed, both)) == "a c"
