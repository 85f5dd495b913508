import json
from collections import Counter
from dataclasses import replace

import pytest

from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Admitted, Refused
from oktopus_ryu.model.session import Avoid
from oktopus_ryu.solver.planner import Planner
from tests.builders import network, session
from tests.solver.cases import MBIT, with_instances, with_links
from tests.solver.crowded import crowded_case


def refusal(net, request, algorithm="oktopus-plus"):
    outcome = Planner(Ledger(net), algorithm).route(request)
    assert isinstance(outcome, Refused)
    return outcome


@pytest.mark.parametrize("algorithm", ["oktopus-plus", "oktopus", "msa", "spt", "opt"])
def test_the_cut_is_named_without_full_links_that_do_not_matter(algorithm):
    net = with_links(network("a-b a-c b-d c-d a-e"), "b-d a-e", capacity=MBIT)
    net = with_links(net, "c-d", capacity=2 * MBIT)
    refused = refusal(net, session("a", "b d", bandwidth=5 * MBIT), algorithm)
    assert refused.code == "no_capacity"
    assert refused.details == {
        "proved": True,
        "destinations": ["d"],
        "links": [
            {"from": "b", "to": "d", "free": MBIT},
            {"from": "c", "to": "d", "free": 2 * MBIT},
        ],
        "would_fit": {"bandwidth": 2 * MBIT, "without": ["d"]},
    }
    assert "link b->d (1 Mbit/s free) and link c->d (2 Mbit/s free)" in refused.message
    assert 'would fit at 2 Mbit/s, or without destination "d"' in refused.message


def test_a_link_that_must_be_crossed_twice_halves_the_bandwidth_that_fits():
    net = network("a-b", {"a": "ids", "b": "fw"}, capacity=3 * MBIT)
    refused = refusal(net, session("a", "b", "fw ids", bandwidth=2 * MBIT))
    assert (refused.code, refused.details["proved"]) == ("no_capacity", True)
    assert refused.details["would_fit"] == {"bandwidth": 1.5 * MBIT}


def test_a_service_that_nobody_hosts():
    refused = refusal(network("a-b", {"b": "firewall"}), session("a", "b", "firewal"))
    assert refused.code == "no_service"
    assert 'Did you mean "firewall"?' in refused.message


def test_a_service_whose_instances_are_all_down():
    ledger = Ledger(network("a-b", {"b": "fw"}))
    ledger.availability.instance_up[:] = False
    assert Planner(ledger).route(session("a", "b", "fw")).code == "service_down"


def test_an_exhausted_service_names_each_instance_and_what_it_lacks():
    net = with_instances(network("a-b", {"a": "fw", "b": "fw"}), "a", capacity=MBIT / 4)
    net = with_instances(net, "b", resources={"cpu": 5})
    refused = refusal(net, session("a", "b", "fw", resources={"fw": {"cpu": 8}}))
    assert refused.code == "service_exhausted"
    assert "node a (250 kbit/s free)" in refused.message
    assert "node b (5 cpu free, 8 needed)" in refused.message
    assert refused.details["would_fit"] == {"bandwidth": MBIT / 4}


@pytest.mark.parametrize(("node", "size"), [("a", 0), ("b", 0), ("b", 1), ("c", 0)])
def test_a_full_table(node, size):
    refused = refusal(network("a-b b-c", {"b": "fw"}, {node: size}), session("a", "c", "fw"))
    assert refused.code == "table_full"
    assert refused.details["tables"] == [{"node": node, "free": size}]


def test_an_avoided_link_is_not_called_full():
    refused = refusal(network("a-b b-c"), session("a", "b c", avoid=Avoid(links=(("b", "c"),))))
    assert refused.code == "unreachable"
    assert "Down or avoided on the way: link b->c." in refused.message
    assert refused.details["would_fit"] == {"without": ["c"]}


def test_a_destination_on_an_island():
    refused = refusal(network("a-b c-d"), session("a", "d"))
    assert refused.code == "unreachable"
    assert refused.message == 'no path leads from a to destination "d".'


@pytest.mark.parametrize(
    ("limits", "code", "would_fit"),
    [
        ({"max_delay": 1}, "max_delay", {"max_delay": 2}),
        ({"max_hops": 0}, "max_hops", {"max_hops": 1}),
        ({"max_delay": 5, "max_hops": 1}, "max_delay", {"max_delay": 7.124}),
    ],
)
def test_a_limit_is_told_the_best_that_could_be_had(limits, code, would_fit):
    net = with_links(network("a-b b-c a-c"), "a-c", delay=7.12345)
    refused = refusal(net, session("a", "c", **limits))
    assert (refused.code, refused.details["would_fit"]) == (code, would_fit)


def test_an_algorithm_that_misses_a_graph_does_not_claim_that_there_is_none():
    net = with_links(network("a-b b-c a-c"), "a-c", capacity=1)
    refused = Planner(Ledger(net), "msa", {"capacity_aware": False}).route(session("a", "c"))
    assert (refused.code, refused.details["proved"]) == ("not_found", False)


def test_a_wide_cut_is_abridged():
    net = network("a-b " * 50, capacity=1)
    refused = refusal(Network(net.nodes, net.links), session("a", "b"))
    assert len(refused.details["links"]) + refused.details["more"] == 50
    assert "and 46 more" in refused.message


def test_whatever_is_said_to_fit_does():
    codes, tried = Counter(), 0
    for seed in range(600):
        ledger, request = crowded_case(seed)
        outcome = Planner(ledger).route(request)
        if isinstance(outcome, Admitted):
            continue
        codes[outcome.code] += 1
        details = json.loads(json.dumps(outcome.details, allow_nan=False))
        changes = details.get("would_fit", {})
        lost = changes.pop("without", [])
        fewer = {"destinations": tuple(d for d in request.destinations if d not in lost)}
        for change in filter(None, [changes, lost and fewer]):
            assert isinstance(Planner(ledger).route(replace(request, **change)), Admitted), seed
            tried += 1
    assert tried > 100
    assert {"no_capacity", "service_exhausted", "table_full", "max_delay", "max_hops"} < set(codes)
