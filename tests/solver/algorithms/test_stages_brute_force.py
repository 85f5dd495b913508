"""Branches, rates, proxies and taps against trying every graph, on small networks.

What fits and what it costs is worked out here afresh, without the ledger or the verifier.
"""

import math
import random
from collections import Counter
from dataclasses import replace
from functools import cache

import pytest

from oktopus_ryu.model.graph import DistributionGraph, Hop, make_visit
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Admitted
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.stages import Branch
from oktopus_ryu.solver.algorithm import Route
from oktopus_ryu.solver.algorithms import opt
from oktopus_ryu.solver.planner import Planner
from oktopus_ryu.solver.problem import Objective
from oktopus_ryu.solver.verifier import InvalidGraph, verify
from tests.builders import random_network

RATES = [None, None, 300_000, 500_000, 1_500_000]


def random_request(rng, names, sender, small):
    def chain(least, most):
        services = tuple(f"s{rng.randrange(3)}" for _ in range(rng.randint(least, most)))
        return {"chain": services, "rates": tuple(rng.choice(RATES) for _ in services)}

    count = 1 if small else rng.randint(1, 2)
    branches = [
        Branch(destinations=(rng.choice(names),), **chain(1, 1 if small else 3 - count))
        for _ in range(count)
    ]
    return Session(
        "232.1.1.1",
        rng.choice(names),
        tuple(rng.sample(names, rng.randint(0, 3 - count - small))),
        1_000_000,
        **chain(0, 0 if small else 1),
        branches=tuple(branches),
        source_ip=f"10.0.0.{sender}" if sender else None,
        max_delay=rng.choice([None, None, 12]),
        max_hops=rng.choice([None, None, 4]),
        resources={"s0": {"cpu": 1}},
        value=rng.randint(1, 3),
    )


@cache
def random_case(seed, count):
    """A network, tight for three seeds in four, and requests for one group."""
    rng = random.Random(seed)
    net = random_network(rng, 5 if count == 1 else 4, tight=seed % 4 > 0)
    instances = [
        replace(
            each,
            attach=rng.choice(["tagged", "tagged", "proxy", "proxy", "tap"]),
            rewrites_source=rng.random() < 0.5,
            resources={"cpu": rng.randint(1, 3)},
        )
        for each in net.instances
    ]
    names = [node.name for node in net.nodes]
    requests = [random_request(rng, names, sender, count > 1) for sender in range(count)]
    return Network(net.nodes, net.links, instances), requests


def paths_into(net, stages, vertex, inside, passed=()):
    if vertex in inside:
        yield ()
        return
    node, k = vertex
    arcs = [Hop(link.source, node, k, link.index) for link in net.links if link.target == node]
    if (node, stages[k].service) in net.instance_ids:
        arcs.append(make_visit(node, stages[k].service, stages[k].parent, k))
    for arc in arcs:
        if arc.tail not in passed:
            for path in paths_into(net, stages, arc.tail, inside, (*passed, vertex)):
                yield (*path, arc)


def every_graph(net, request, arcs=(), served=0):
    if served == len(request.terminals):
        hops = tuple(arc for arc in arcs if isinstance(arc, Hop))
        yield DistributionGraph(hops, tuple(arc for arc in arcs if not isinstance(arc, Hop)))
        return
    inside = {(request.source, 0), *(arc.head for arc in arcs)}
    for path in paths_into(net, request.tree.stages, request.terminals[served], inside):
        yield from every_graph(net, request, arcs + path, served + 1)


def score(net, routed):
    """By objective: lost value, the objective and cost of some graphs. None if they do not fit."""
    left, senders, cost, delay = {}, {}, 0, 0

    def take(part, amount, capacity):
        left[part] = left.get(part, capacity) - amount

    for request, graph in routed:
        stages, arrival = request.tree.stages, Counter()
        for hop in graph.hops:
            link = net.links[net.link_ids[hop.link]]
            take(link, stages[hop.packet_class].rate, link.capacity)
            cost += stages[hop.packet_class].rate * link.cost
            arrival[hop] = link.delay
        for visit in graph.visits:
            box, rate = net.instances[net.instance_ids[visit.instance]], stages[visit.tail[1]].rate
            take(box.key, rate, box.capacity)
            take((box.key, "cpu"), box.service == "s0", box.resources["cpu"])
            if box.attach == "tap" and rate != stages[visit.head[1]].rate:
                return None
            if box.attach == "proxy":
                seen = senders.setdefault(box.key, [])
                seen.append(request.source_ip)
                if len(seen) > 1 and (box.rewrites_source or None in seen or seen[-1] in seen[:-1]):
                    return None
        for node in (request.source, *(arc.head[0] for arc in graph.arcs)):
            take(node, 1, net.node(node).table_size or math.inf)
        paths = [
            [arrival[a] for a in graph.path_to(end) if a in arrival] for end in request.terminals
        ]
        farthest = max(map(sum, paths))
        if farthest > (request.max_delay or 99) or max(map(len, paths)) > (request.max_hops or 99):
            return None
        delay += farthest
    if min(left.values(), default=0) < 0:
        return None
    load = max((round(1 - left[x] / x.capacity, 9) for x in net.links if x in left), default=0)
    lost = -sum(request.value for request, _ in routed)
    first = {Objective.ROUTING_COST: cost, Objective.DELAY: delay, Objective.MAX_LINK_LOAD: load}
    return {objective: (lost, amount, cost) for objective, amount in first.items()}


@cache
def best_scores(seed, count):
    net, requests = random_case(seed, count)
    plans = [()]
    for request in requests:
        graphs = [g for g in every_graph(net, request) if score(net, [(request, g)])]
        longer = [(*plan, (request, graph)) for plan in plans for graph in graphs]
        plans += [plan for plan in longer if score(net, plan)]
    scores = [score(net, plan) for plan in plans]
    return {objective: min(each[objective] for each in scores) for objective in Objective}


def run(seed, count, algorithm, objective, **settings):
    """The plan, its score, and the best score."""
    net, requests = random_case(seed, count)
    planner = Planner(Ledger(net), algorithm, objective=objective, **settings)
    plan = planner.plan(requests, batch=count > 1 and not settings)
    assert all(isinstance(x, Admitted) or x.code != "invalid_graph" for x in plan.outcomes), seed
    found = score(net, [(each.session, each.graph) for each in plan.admitted])[objective]
    assert plan.routing_cost == found[2], seed
    return plan, found, best_scores(seed, count)[objective]


@pytest.fixture
def no_first_graphs(monkeypatch):
    """A good heuristic would leave the model of `opt` little to find, and so hide its faults."""

    monkeypatch.setattr(opt, "OktopusPlus", lambda network, load_aware: None)


# In the last two cases, repairing the lightest tree does not give the best one.
SINGLE, BATCH = [*range(30), 59, 62], range(8)


@pytest.mark.parametrize("objective", Objective)
def test_opt_finds_the_best_graph(objective, no_first_graphs):
    for seed in SINGLE:
        plan, found, best = run(seed, 1, "opt", objective)
        assert found == best, seed
        for each in plan.admitted:
            assert (each.lower_bound.value, each.gap) == (pytest.approx(best[1]), 0), seed


def test_opt_branches_from_a_poor_graph_to_the_best(monkeypatch):
    class Misled(opt.OktopusPlus):
        def solve(self, problem):
            route = super().solve(replace(problem, link_cost=1 / (1 + problem.link_cost) ** 4))
            return route and Route(route.graph)

    monkeypatch.setattr(opt, "OktopusPlus", Misled)
    for seed in SINGLE:
        _, found, best = run(seed, 1, "opt", Objective.ROUTING_COST)
        assert found == best, seed


@pytest.mark.parametrize("objective", Objective)
def test_opt_finds_the_best_plan(objective, no_first_graphs):
    for seed in BATCH:
        plan, found, best = run(seed, 3, "opt", objective)
        assert (found, plan.upper_bound.value, plan.gap) == (best, -best[0], 0), seed


@pytest.mark.parametrize("objective", Objective)
def test_oktopus_plus_finds_a_best_graph_or_proves_that_there_is_none(objective):
    admitted = 0
    for seed in SINGLE:
        plan, found, best = run(seed, 1, "oktopus-plus", objective)
        assert found[:2] == best[:2], seed
        (outcome,) = plan.outcomes
        if isinstance(outcome, Admitted):
            admitted += 1
            assert outcome.lower_bound.value <= best_scores(seed, 1)[Objective.ROUTING_COST][2]
        else:
            assert outcome.details["proved"], seed
    assert len(SINGLE) / 4 < admitted < len(SINGLE)


def test_batch_and_priced_plans_of_oktopus_plus_fit_and_keep_the_bound():
    for seed in BATCH:
        plan, found, best = run(seed, 3, "oktopus-plus", Objective.ROUTING_COST)
        assert -found[0] <= -best[0] <= plan.upper_bound.value, seed
        run(seed, 3, "oktopus-plus", Objective.ROUTING_COST, admission="priced", forecast=3)


def test_the_verifier_accepts_exactly_the_graphs_that_fit():
    verdicts = Counter()
    for seed in SINGLE[:15]:
        net, (request,) = random_case(seed, 1)
        ledger = Ledger(net)
        for graph in every_graph(net, request):
            try:
                verify(ledger, request, graph)
                accepted = True
            except InvalidGraph:
                accepted = False
            verdicts[accepted, score(net, [(request, graph)]) is not None] += 1
    assert set(verdicts) == {(True, True), (False, False)}
