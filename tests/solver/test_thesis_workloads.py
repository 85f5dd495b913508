"""The thesis's five networks with 10 requests each, whose optima are known."""

import json
from statistics import mean

import pytest

from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.requests.session_files import load_sessions
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.solver.planner import Planner

NETWORKS = ["AttMpls", "Dfn", "Columbus", "Ion", "Colt"]


def run(data, name, algorithm):
    """The plan, and what is known of the workload."""
    folder = data / "workloads" / name
    net = load_network(str(folder / "topology.graphml"), folder / "10" / "nodes_services.csv")
    plan = Planner(Ledger(net), algorithm).plan(load_sessions(folder / "10" / "sessions.csv", net))
    assert len(plan.admitted) == 10
    return plan, json.loads((data / "workloads" / "expected.json").read_text())[name]["10"]


@pytest.mark.parametrize("name", NETWORKS)
def test_opt_gives_every_optimum(data, name):
    plan, known = run(data, name, "opt")
    assert {a.session.address: len(a.graph.hops) for a in plan.admitted} == known["optimal_links"]


def test_oktopus_is_as_near_the_optimum_as_the_thesis_reports(data):
    runs = [run(data, name, "oktopus") for name in NETWORKS]
    assert mean(plan.routing_cost / known["optimal_cost"] for plan, known in runs) <= 1.055


@pytest.mark.parametrize("name", NETWORKS)
def test_msa_is_no_worse_than_the_one_that_the_thesis_compared_with(data, name):
    plan, known = run(data, name, "msa")
    assert plan.routing_cost <= known["authors_msa_cost"]
