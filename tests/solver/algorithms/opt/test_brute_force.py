"""`opt` against trying every graph, on small networks with tight capacities."""

import random
from dataclasses import replace

import numpy as np
import pytest

from oktopus_ryu.model.graph import DistributionGraph, Hop, Visit
from oktopus_ryu.model.ledger import Ledger, Terms
from oktopus_ryu.model.outcome import Admitted
from oktopus_ryu.model.session import Avoid
from oktopus_ryu.solver.algorithms import opt
from oktopus_ryu.solver.algorithms.opt import branching
from oktopus_ryu.solver.algorithms.spt import Spt
from oktopus_ryu.solver.planner import Planner
from oktopus_ryu.solver.problem import Objective
from oktopus_ryu.solver.verifier import InvalidGraph, verify
from tests.builders import random_network, random_session
from tests.solver.cases import MBIT, with_instances, worst_delay


def paths_into(net, request, vertex, inside, passed=()):
    """Every path without a loop that leads from one of the vertices `inside` to a vertex."""
    if vertex in inside:
        yield ()
        return
    node, k = vertex
    arcs = [Hop(link.source, node, k, link.index) for link in net.links if link.target == node]
    if k and (node, request.chain[k - 1]) in net.instance_ids:
        arcs.append(Visit(node, request.chain[k - 1], k - 1))
    for arc in arcs:
        if arc.tail not in passed:
            for path in paths_into(net, request, arc.tail, inside, (*passed, vertex)):
                yield (*path, arc)


def every_graph(net, request, arcs=(), served=0):
    if served == len(request.destinations):
        hops = tuple(arc for arc in arcs if isinstance(arc, Hop))
        yield DistributionGraph(hops, tuple(arc for arc in arcs if isinstance(arc, Visit)))
        return
    inside = {(request.source, 0), *(arc.head for arc in arcs)}
    for path in paths_into(
        net, request, (request.destinations[served], len(request.chain)), inside
    ):
        yield from every_graph(net, request, arcs + path, served + 1)


def fits(ledger, request, graph, terms):
    try:
        verify(ledger, request, graph, terms)
    except InvalidGraph:
        return False
    return True


def score(ledger, addresses, objective):
    """Lost value, objective and cost of those of some sessions that the ledger holds."""
    net = ledger.network
    held = [ledger.reservations[address] for address in addresses if address in ledger.reservations]
    cost = sum(
        h.session.bandwidth
        * (h.terms.link_cost[h.links].sum() + h.terms.instance_cost[h.instances].sum())
        for h in held
    )
    loads = ledger.link_used / net.link_capacity
    first = {
        Objective.ROUTING_COST: cost,
        Objective.DELAY: sum(worst_delay(net, h.session, h.graph) for h in held),
        Objective.MAX_LINK_LOAD: max((loads[i] for h in held for i in h.links), default=0),
    }
    return (-sum(h.session.value for h in held), round(first[objective], 9), cost)


def best_score(ledger, requests, terms, objective):
    net, addresses = ledger.network, [request.address for request in requests]
    options = [[g for g in every_graph(net, r) if fits(ledger, r, g, terms)] for r in requests]

    def scores(i):
        if i == len(requests):
            yield score(ledger, addresses, objective)
            return
        yield from scores(i + 1)
        for graph in options[i]:
            if fits(ledger, requests[i], graph, terms):
                ledger.reserve(requests[i], graph, terms)
                yield from scores(i + 1)
                ledger.release(requests[i].address)

    return min(scores(0))


def random_case(seed, size, count, longest_chain):
    """A partly used ledger, requests and their terms."""
    rng = random.Random(seed)
    net = with_instances(random_network(rng, size, tight=True), "n0 n1", resources={"cpu": 0.3})
    ledger = Ledger(net)
    Planner(ledger, "spt").admit(replace(random_session(rng, net, "old"), bandwidth=MBIT // 2))
    terms = Terms(
        link_cost=np.array([rng.randint(0, 4) for _ in net.links], dtype=float),
        instance_cost=np.array([rng.randint(0, 2) for _ in net.instances], dtype=float),
    )
    requests = []
    for i in range(count):
        request = random_session(rng, net, str(i))
        requests.append(
            replace(
                request,
                destinations=request.destinations[: 4 - count // 2 * 2],
                chain=request.chain[:longest_chain],
                bandwidth=rng.choice([MBIT // 2, MBIT]),
                value=rng.randint(1, 3),
                max_delay=rng.choice([None, None, 9]),
                max_hops=rng.choice([None, None, 3]),
                avoid=Avoid(sessions=rng.choice([(), (), (), ("0",)])),
                resources={"s0": {"cpu": rng.choice([0.1, 0.2])}},
            )
        )
    return ledger, requests, terms


def check_single(seed, objective):
    ledger, (request,), terms = random_case(seed, size=5, count=1, longest_chain=2)
    expected = best_score(ledger, [request], terms, objective)
    outcome = Planner(ledger, "opt", objective=objective).admit(request, terms)
    assert score(ledger, [request.address], objective) == expected, seed
    if isinstance(outcome, Admitted):
        assert (outcome.lower_bound.value, outcome.gap) == (pytest.approx(expected[1]), 0), seed
    return isinstance(outcome, Admitted)


def check_batch(seed, objective):
    ledger, requests, terms = random_case(seed, size=4, count=3, longest_chain=1)
    expected = best_score(ledger, requests, terms, objective)
    planner = Planner(ledger, "opt", objective=objective)
    plan = planner.plan(requests, batch=True, terms=lambda _: terms)
    assert score(ledger, [request.address for request in requests], objective) == expected, seed
    assert (plan.upper_bound.value, plan.gap) == (-expected[0], 0), seed
    return len(plan.admitted)


@pytest.fixture(params=["branching", "reduced model", "model"])
def poor_first_graphs(request, monkeypatch):
    """Each step would leave the next one little to find, and so hide its faults."""
    heuristic = (lambda network: None) if request.param == "model" else Spt
    monkeypatch.setattr(opt, "OktopusPlus", lambda network, load_aware: heuristic(network))
    if request.param != "branching":
        monkeypatch.setattr(branching, "_MOST_SUBPROBLEMS", 0)


@pytest.mark.parametrize("objective", Objective)
def test_one_request_gets_the_best_of_all_graphs(objective, poor_first_graphs):
    assert 20 < sum(check_single(seed, objective) for seed in range(60)) < 60


@pytest.mark.parametrize("objective", Objective)
@pytest.mark.parametrize("poor_first_graphs", ["reduced model"], indirect=True)
def test_a_batch_gets_the_best_of_all_plans(objective, poor_first_graphs):
    assert {check_batch(seed, objective) for seed in range(30)} >= {1, 2, 3}
