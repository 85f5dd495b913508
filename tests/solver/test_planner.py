import random
from dataclasses import replace

import pytest

from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.graph import DistributionGraph, Hop
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.outcome import Admitted
from oktopus_ryu.solver import registry
from oktopus_ryu.solver.algorithm import Algorithm, Route
from oktopus_ryu.solver.planner import Planner
from tests.builders import network, random_network, random_session, session
from tests.solver.cases import MBIT, crossed, with_instances, with_links
from tests.solver.crowded import crowded_case, ledger_state

LINE = DistributionGraph((Hop("a", "b", 0), Hop("b", "c", 0)))


@pytest.mark.parametrize("seed", range(20))
def test_refusals_reserve_nothing_and_releases_restore_the_ledger_exactly(seed):
    rng = random.Random(seed)
    net = random_network(rng, tight=True)
    net = with_instances(net, " ".join(net.node_ids), resources={"cpu": 0.7})
    ledger, history = Ledger(net), []
    planner = Planner(ledger, admission="greedy")
    for i in range(15):
        needs = {f"s{k}": {"cpu": rng.choice([0.1, 0.2, 1 / 3])} for k in range(3)}
        request = random_session(rng, net, str(i), resources=needs)
        before = ledger_state(ledger)
        if isinstance(planner.admit(replace(request, bandwidth=333_337)), Admitted):
            history.append((request.address, before))
            assert ledger_state(ledger) != before
        else:
            assert ledger_state(ledger) == before
    for address, before in reversed(history):
        ledger.release(address)
        assert ledger_state(ledger) == before


def test_an_invalid_graph_is_not_committed(monkeypatch):
    class Careless(Algorithm):
        def solve(self, problem):
            return Route(LINE)

    monkeypatch.setattr(registry, "_registered", {})
    registry.register_algorithm("careless", Careless)
    ledger = Ledger(network("a-b b-c c-d"))
    assert Planner(ledger, "careless").admit(session("a", "c d")).code == "invalid_graph"
    assert not ledger.reservations


@pytest.mark.parametrize("batch", [False, True])
def test_a_plan_with_a_repeated_address_reserves_nothing(batch):
    ledger = Ledger(network("a-b"))
    with pytest.raises(InputError, match="another session has this address"):
        Planner(ledger).plan([session("a", "b")] * 2, batch)
    assert not ledger.reservations


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        ({"admission": "price"}, 'Did you mean "priced"'),
        ({"admission": "priced"}, "needs a forecast"),
        ({"admission": "priced", "forecast": 0}, "needs a forecast"),
        ({"forecast": 10}, "only for priced admission"),
        ({"settings": {"round": 1}}, 'Did you mean "rounds"'),
        ({"settings": {"rounds": 0}}, "whole number above 0"),
        ({"algorithm": "octopus"}, 'Did you mean "oktopus"'),
    ],
)
def test_bad_arguments_are_named(arguments, fault):
    with pytest.raises(InputError, match=fault):
        Planner(Ledger(network("a-b")), **arguments)


@pytest.mark.parametrize("algorithm", ["oktopus-plus", "spt"])
def test_an_extension_keeps_a_detour_and_reserves_nothing(algorithm):
    ledger = Ledger(network("a-b b-c a-c c-d"))
    outcome = Planner(ledger, algorithm).extend(session("a", "c d"), LINE)
    assert crossed(outcome.graph) == "ab bc cd"
    assert outcome.lower_bound.value == outcome.routing_cost == 3 * MBIT
    assert not ledger.link_used.any()


def test_an_extension_counts_hops_from_the_source():
    planner = Planner(Ledger(with_links(network("a-b b-c c-d a-d"), "a-d", cost=9)))
    assert crossed(planner.extend(session("a", "c d", max_hops=2), LINE).graph) == "ab ad bc"


def test_an_extension_passes_a_node_that_is_down_but_does_not_branch_there():
    net = network("a-b b-c b-d c-e e-d b-f")
    ledger = Ledger(net)
    ledger.availability.node_up[[net.node_ids["a"], net.node_ids["b"]]] = False
    assert crossed(Planner(ledger).extend(session("a", "c d"), LINE).graph) == "ab bc ce ed"
    assert Planner(ledger).extend(session("a", "c f"), LINE).code == "unreachable"


def test_random_extensions_keep_every_arc():
    extended = 0
    for seed in range(400):
        ledger, request = crowded_case(seed)
        planner = Planner(ledger)
        whole = planner.route(request)
        if isinstance(whole, Admitted):
            # The rest of the whole graph is one way to extend this part, so there must be one.
            part = whole.graph.pruned(request.destinations[:1], len(request.chain))
            assert set(part.arcs) <= set(planner.extend(request, part).graph.arcs)
            extended += 1
    assert extended > 100
