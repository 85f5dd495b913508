from dataclasses import replace

import numpy as np
import pytest

from oktopus_ryu.model.graph import DistributionGraph, Hop, Visit
from oktopus_ryu.model.ledger import Ledger, Terms
from oktopus_ryu.model.session import Avoid
from oktopus_ryu.solver.verifier import InvalidGraph, verify
from tests.builders import network, session
from tests.solver.cases import MBIT, with_instances

NET = network("a-b b-c a-c c-d", {"b": "fw ids"}, capacity=2 * MBIT)
REQUEST = session("a", "c", "fw")
AB, BC, FW = Hop("a", "b", 0), Hop("b", "c", 1), Visit("b", "fw", 0)
GOOD = DistributionGraph((AB, BC), (FW,))


def rejects(fault, ledger=None, request=REQUEST, graph=GOOD, **more):
    with pytest.raises(InvalidGraph, match=fault):
        verify(ledger or Ledger(NET), request, graph, **more)


@pytest.mark.parametrize(
    ("hops", "visits", "fault"),
    [
        ((AB, Hop("b", "d", 1)), (FW,), "no link b->d"),
        ((AB, Hop("b", "c", 1, 1)), (FW,), "no link b->c .parallel"),
        ((AB, BC), (Visit("b", "ids", 0),), "does not come next"),
        ((AB, BC), (FW, Visit("b", "fw", -1)), "does not come next"),
        ((Hop("a", "c", 1),), (Visit("a", "fw", 0),), "does not host"),
        ((Hop("a", "c", 0),), (), "class 0 ends at node c"),
        ((AB, BC, Hop("c", "d", 1)), (FW,), "ends at node d for no receiver"),
        ((AB, BC, BC), (FW,), "c receives class 1 twice"),
        ((AB, Hop("b", "a", 0), BC), (FW,), "a receives class 0 twice"),
        ((AB, BC, Hop("c", "d", 0)), (FW,), "cut off"),
        ((AB, BC, Hop("c", "d", 0), Hop("d", "c", 0)), (FW,), "cut off"),
        ((AB, BC, Hop("a", "c", 2)), (FW,), "cut off"),
        ((AB, BC, Hop("a", "c", -1)), (FW,), "cut off"),
        ((AB, BC, Hop("a", "c", 10**30)), (FW,), "cut off"),
        ((Hop("a", "b", 0.5), BC), (FW,), "cut off"),
        ((), (), "ends at node a"),
    ],
)
def test_a_graph_that_is_no_distribution_tree_is_rejected(hops, visits, fault):
    rejects(fault, graph=DistributionGraph(hops, visits))


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"destinations": ("c", "d")}, "d is not served"),
        ({"destinations": ("c", "z")}, "no node z"),
        ({"destinations": ()}, "no destination"),
        ({"max_delay": 1.99}, "2 ms away"),
        ({"max_hops": 1}, "2 hops away"),
        ({"bandwidth": 2 * MBIT + 1}, "a->b would be over capacity"),
        ({"avoid": Avoid(nodes=("b",))}, "node b is to be avoided"),
        ({"avoid": Avoid(links=(("c", "b"),))}, "b->c is to be avoided"),
    ],
)
def test_a_graph_that_breaks_the_sessions_terms_is_rejected(change, fault):
    verify(Ledger(NET), replace(REQUEST, max_delay=2, max_hops=2, bandwidth=2 * MBIT), GOOD)
    rejects(fault, request=replace(REQUEST, **change))


@pytest.mark.parametrize(
    ("flags", "index", "fault"),
    [("link_up", 0, "a->b is down"), ("instance_up", 0, "is down"), ("node_up", 1, "out of reach")],
)
def test_a_part_that_is_down_is_rejected(flags, index, fault):
    ledger = Ledger(NET)
    getattr(ledger.availability, flags)[index] = False
    rejects(fault, ledger)


def test_a_node_that_is_down_may_keep_its_arcs_but_gain_none():
    ledger = Ledger(NET)
    ledger.availability.node_up[NET.node_ids["b"]] = False
    onward = DistributionGraph((AB, BC, Hop("c", "d", 1)), (FW,))
    verify(ledger, session("a", "c d", "fw"), onward, installed=GOOD)
    back = DistributionGraph((AB, BC, Hop("b", "a", 1)), (FW,))
    rejects("out of reach", ledger, session("a", "c a", "fw"), back, installed=GOOD)


def test_a_cycle_cannot_serve_a_destination():
    hops = (Hop("b", "c", 0), Hop("c", "b", 0), Hop("c", "d", 0))
    rejects("cut off", request=session("a", "d"), graph=DistributionGraph(hops))


def test_a_graph_is_read_anew_for_a_network_that_numbers_its_links_otherwise():
    verify(Ledger(NET), REQUEST, GOOD)
    ledger = Ledger(NET.replace(links=NET.links[::-1]))
    verify(ledger, REQUEST, GOOD)
    ledger.availability.link_up[ledger.network.link_ids[BC.link]] = False
    rejects("b->c is down", ledger)


def test_each_crossing_of_a_link_counts():
    net = network("a-b", {"a": "ids", "b": "fw"}, capacity=MBIT)
    hops = (AB, Hop("b", "a", 1), Hop("a", "b", 2))
    graph = DistributionGraph(hops, (FW, Visit("a", "ids", 1)))
    rejects("a->b would be over capacity", Ledger(net), session("a", "b", "fw ids"), graph)


def test_a_sessions_own_link_usage_counts():
    rejects("over capacity", terms=Terms(link_usage=np.full(len(NET.links), 3.0 * MBIT)))


@pytest.mark.parametrize(
    ("net", "fault"),
    [
        (with_instances(NET, "b", capacity=1.5 * MBIT), '"fw" on node b would be over capacity'),
        (with_instances(NET, "b", resources={"cpu": 3}), "run out of cpu"),
        (network("a-b b-c", {"b": "fw"}, {"b": 3}), "table of node b would overflow"),
        (network("a-b b-c", {"b": "fw"}, capacity=1.5 * MBIT), "link a->b would be over"),
    ],
)
def test_what_others_hold_counts(net, fault):
    ledger, request = Ledger(net), replace(REQUEST, resources={"fw": {"cpu": 2}})
    verify(ledger, request, GOOD)
    ledger.reserve(replace(request, address="other"), GOOD)
    rejects(fault, ledger, request)


def test_a_rivals_links_are_rejected_whichever_session_named_the_other():
    for mine, theirs in [(("other",), ()), ((), (REQUEST.address,))]:
        ledger = Ledger(NET)
        other = session("c", "b", address="other", avoid=Avoid(sessions=theirs))
        ledger.reserve(other, DistributionGraph((Hop("c", "b", 0),)))
        rejects("b->c is to be avoided", ledger, replace(REQUEST, avoid=Avoid(sessions=mine)))
