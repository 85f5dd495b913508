"""Sessions with rates and branches, through the planner."""

from dataclasses import replace

import numpy as np
import pytest

from oktopus_ryu.model.graph import BranchVisit, DistributionGraph, Hop, Visit
from oktopus_ryu.model.ledger import Ledger, Terms
from oktopus_ryu.model.stages import Branch
from oktopus_ryu.solver import registry
from oktopus_ryu.solver.algorithms.plus import OktopusPlus
from oktopus_ryu.solver.planner import Planner
from oktopus_ryu.solver.verifier import InvalidGraph, verify
from tests.builders import network, session
from tests.solver.cases import MBIT, crossed, solve, visited, with_instances, with_links

LINE = network("a-b b-c c-d", {"a": "tc", "b": "fw", "c": "tc"}, capacity=100 * MBIT)
SMALL = Branch(("tc",), ("d",), (MBIT,))
ABLE = ["oktopus-plus", "opt"]


def video(destinations="c", chain="", branches=(SMALL,), **more):
    return session("a", destinations, chain, bandwidth=8 * MBIT, branches=branches, **more)


def outcome(net, request):
    return Planner(Ledger(net)).admit(request)


@pytest.mark.parametrize("algorithm", ABLE)
def test_the_stream_is_transcoded_where_it_pays(algorithm):
    assert visited(solve(algorithm, LINE, video("c"))) == "c"
    assert visited(solve(algorithm, LINE, video(""))) == "a"
    assert visited(solve(algorithm, LINE, video("d", "tc", (), rates=(20 * MBIT,)))) == "c"


def test_each_stage_is_charged_its_own_rate():
    ledger = Ledger(LINE)
    admitted = Planner(ledger).admit(video())
    assert admitted.routing_cost == admitted.lower_bound.value == 17 * MBIT
    assert ledger.link_used[LINE.link_ids["c", "d", 0]] == MBIT
    assert ledger.instance_used[LINE.instance_ids["c", "tc"]] == 8 * MBIT


@pytest.mark.parametrize("algorithm", ABLE)
def test_a_link_must_hold_the_sum_of_its_classes(algorithm):
    assert solve(algorithm, with_links(LINE, "c-d", capacity=9 * MBIT), video("d"))
    assert not solve(algorithm, with_links(LINE, "c-d", capacity=9 * MBIT - 1), video("d"))


def test_a_receiver_joins_a_branch_that_the_graph_lacks():
    planner = Planner(Ledger(with_links(LINE, "c-d", capacity=9 * MBIT)))
    empty = video("d", branches=(Branch(("fw",)), replace(SMALL, destinations=())))
    before = planner.route(empty).graph
    after = planner.extend(empty.with_destinations([["d"], [], ["d"]]), before)
    assert set(after.graph.arcs) - set(before.arcs) == {
        BranchVisit("c", "tc", 0, 2),
        Hop("c", "d", 2),
    }
    assert after.routing_cost == after.lower_bound.value == 25 * MBIT
    refused = planner.extend(empty.with_destinations([["d"], ["d"], ["d"]]), after.graph)
    assert (refused.code, refused.details["branches"]) == ("no_capacity", [1])


def test_a_missing_service_is_named_with_its_branch():
    assert crossed(outcome(LINE, video(branches=(Branch(("ads",)),))).graph) == "ab bc"
    refused = outcome(LINE, video(branches=(SMALL, Branch(("ads",), ("b",)))))
    assert refused.message == 'no node hosts "ads", needed by branch 2.'
    assert refused.details == {"proved": True, "service": "ads", "branches": [2]}


def test_the_rate_that_does_not_fit_is_named():
    refused = outcome(with_links(LINE, "c-d", capacity=MBIT // 2), video())
    assert refused.message == (
        'there is no room for the stream to destination "d" of branch 1. Every way there is blocked'
        ' by link c->d (500 kbit/s free, 1 Mbit/s needed). It would fit without destination "d".'
    )
    refused = outcome(with_instances(LINE, "a c", capacity=5 * MBIT), video())
    assert (refused.code, refused.details["branches"]) == ("service_exhausted", [1])
    assert "(5 Mbit/s free, 8 Mbit/s needed)" in refused.message
    assert refused.details["would_fit"] == {"bandwidth": 5 * MBIT}


@pytest.mark.parametrize("algorithm", ["oktopus", "msa", "spt"])
@pytest.mark.parametrize("admission", [{}, {"admission": "priced", "forecast": 5}])
def test_other_algorithms_say_that_they_cannot(algorithm, admission):
    planner = Planner(Ledger(LINE), algorithm, **admission)
    for request in (video(), video("d", "tc", (), rates=(MBIT,))):
        refused = planner.admit(request)
        assert (refused.code, refused.details["algorithms"]) == ("unsupported", ABLE)
        assert refused.message.endswith(f"Use {' or '.join(ABLE)}.")


def test_a_batch_of_an_algorithm_without_stages_gets_only_plain_sessions(monkeypatch):
    class Plain(OktopusPlus):
        supports_stages = False

    monkeypatch.setitem(registry._registered, "plain", Plain)
    requests = [video(), session("a", "b", address="232.1.1.2")]
    refused, admitted = Planner(Ledger(LINE), "plain").plan(requests, batch=True).outcomes
    assert (refused.code, crossed(admitted.graph)) == ("unsupported", "ab")


@pytest.mark.parametrize(
    ("visits", "fault"),
    [
        ([Visit("a", "tc", 0)], '"tc" does not come next'),
        ([BranchVisit("a", "tc", 0, 7)], '"tc" does not come next'),
        ([BranchVisit("a", "tc", 1, 2)], '"tc" does not come next'),
        ([], "destination a is not served"),
    ],
)
def test_the_verifier_follows_the_stage_tree(visits, fault):
    request = video("a", branches=(Branch(("fw",)), replace(SMALL, destinations=("a",))))
    verify(Ledger(LINE), request, DistributionGraph((), (BranchVisit("a", "tc", 0, 2),)))
    with pytest.raises(InvalidGraph, match=fault):
        verify(Ledger(LINE), request, DistributionGraph((), tuple(visits)))


@pytest.mark.parametrize("algorithm", ABLE)
def test_a_stage_takes_its_share_of_a_link_usage(algorithm):
    terms = Terms(link_usage=np.full(len(LINE.links), 16.0 * MBIT + 1))
    needed = 2 * MBIT + 1
    assert solve(algorithm, with_links(LINE, "c-d", capacity=needed), video(), terms)
    assert not solve(algorithm, with_links(LINE, "c-d", capacity=needed - 1), video(), terms)


def test_prices_follow_the_rate_of_each_stage():
    """The narrow link takes one full stream or eight small ones, and the full one asks first."""
    net = with_links(network("a-b", {"a": "tc"}), "a-b", capacity=8 * MBIT)
    small = (replace(SMALL, destinations=("b",)),)
    requests = [video("b", branches=())]
    requests += [video("", branches=small, address=f"232.1.2.{i}") for i in range(10)]
    plan = Planner(Ledger(net)).plan(requests, batch=True)
    assert len(plan.admitted) == plan.upper_bound.value == 8
