from dataclasses import replace

import pytest

from oktopus_ryu.controller.api import Conflict, InstallFailed, NotFound, RequestRefused
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Network
from tests.builders import network, session
from tests.controller.consistency import assert_agreement, assert_empty
from tests.controller.rig import Rig

GROUP = "232.1.1.1"
STAR = network("a-b b-c b-d d-e", {"b": "fw"})
DETOUR = network("a-b b-c a-d d-e e-c", {"b": "fw", "d": "fw"})


def watch(rig, source, copies):
    """Trace a packet after every change to any switch. Returns the list of traces made."""
    seen = []

    def check():
        seen.append(rig.net.trace(source, GROUP))
        assert seen[-1].items() >= copies.items()

    rig.after_each_message = check
    return seen


def test_a_request_is_not_answered_before_every_barrier():
    rig = Rig(STAR)
    rig.stalled.add("c")
    ended = rig.start(rig.core.sessions.add(session("a", "c", "fw")), GROUP)
    rig.advance(1)
    assert not ended
    assert rig.api.session(GROUP).state == "installing"
    assert not rig.net.switches["a"].session_flows()
    rig.stalled.clear()
    rig.settle()
    assert ended == [True]


@pytest.mark.parametrize("node", ["a", "b", "c"])
def test_an_openflow_error_rolls_the_session_back_whole(node, tags):
    rig = Rig(STAR, tags)
    rig.net.switches[node].flow_limit = 0
    with pytest.raises(InstallFailed, match=f"switch {node}: the flow table is full.*rolled back"):
        rig.api.add(session("a", "c e", "fw"))
    assert_empty(rig)
    assert rig.api.sessions(0, 10) == ([], 0)


def test_a_switch_that_never_answers_is_given_up_and_cleaned_on_its_return():
    rig = Rig(STAR)
    rig.stalled.add("c")
    with pytest.raises(InstallFailed, match="switch c has no control connection"):
        rig.api.add(session("a", "c e", "fw"))
    rig.stalled.clear()
    rig.connect("c")
    rig.advance(1)
    assert_empty(rig)


def test_the_same_request_again_is_harmless_and_another_is_a_conflict():
    rig = Rig(STAR)
    assert rig.api.add(session("a", "c e"))[1]
    before = rig.tables()
    assert not rig.api.add(session("a", "e c"))[1]
    with pytest.raises(Conflict):
        rig.api.add(session("a", "c e", bandwidth=5))
    assert rig.tables() == before


@pytest.mark.parametrize("address", ["10.1.0.1", "224.0.0.5", "stream"])
def test_an_address_must_be_a_routable_group(address):
    with pytest.raises(InputError, match="not an IPv4 multicast group"):
        Rig(STAR).api.add(session("a", "c", address=address))


def test_requests_in_flight_together_never_overbook():
    rig = Rig(network("a-b b-c", capacity=3e6))
    requests = [session("a", "c", address=f"232.1.1.{i}") for i in range(10)]
    results = [rig.start(rig.core.sessions.add(each), each.address) for each in requests]
    assert_agreement(rig)
    assert results.count([True]) == 3
    assert rig.metric("refusals_total", cause="no_capacity") == 7


def test_receivers_that_stay_get_every_packet_once_through_joins_and_leaves(tags):
    rig = Rig(STAR, tags)
    rig.api.add(session("a", "c", "fw"))
    before, seen = rig.tables(), watch(rig, "a", {"c": [("fw",)]})
    for node in "eab":
        assert node in rig.api.join(GROUP, node).session.destinations
        assert node in rig.net.trace("a", GROUP)
    for node in "aeb":
        rig.api.leave(GROUP, node)
    assert len(seen) > 10
    assert rig.tables() == before


def test_a_session_survives_losing_its_last_destination():
    rig = Rig(STAR)
    rig.api.add(session("a", "c", "fw"))
    assert rig.api.leave(GROUP, "c").state == "active"
    assert rig.tables() == {}
    rig.api.join(GROUP, "e")
    assert_agreement(rig)
    with pytest.raises(NotFound, match="c is not a destination"):
        rig.api.leave(GROUP, "c")


@pytest.mark.parametrize("failure", [RequestRefused, InstallFailed])
def test_a_join_that_fails_changes_nothing(failure):
    rig = Rig(network("a-b b-c b-d", tables={"d": 0} if failure is RequestRefused else {}))
    view, _ = rig.api.add(session("a", "c"))
    before = rig.tables()
    rig.net.switches["d"].flow_limit = 0
    with pytest.raises(failure):
        rig.api.join(GROUP, "d")
    assert rig.tables() == before
    assert rig.api.session(GROUP) == view
    assert_agreement(rig)


def test_a_join_that_no_branch_can_reach_in_time_gets_a_new_graph():
    links = [
        replace(link, cost=5) if {link.source, link.target} == {"a", "c"} else link
        for link in network("a-b b-c a-c c-d").links
    ]
    rig = Rig(Network(network("a-b b-c c-d").nodes, links))
    rig.api.add(session("a", "c", max_hops=2))
    watch(rig, "a", {"c": [()]})
    assert rig.api.join(GROUP, "d").version == 2
    assert_agreement(rig)


def on_the_detour(tags):
    rig = Rig(DETOUR, tags)
    rig.net.set_link("b", "c", False)
    rig.settle()
    view, _ = rig.api.add(session("a", "c", "fw"))
    assert len(view.graph.hops) == 3
    rig.net.set_link("b", "c", True)
    rig.advance(1)
    return rig


def test_reoptimising_makes_before_it_breaks(tags):
    rig = on_the_detour(tags)
    seen = watch(rig, "a", {"c": [("fw",)]})
    view = rig.api.reoptimise(GROUP)
    assert (view.version, len(view.graph.hops)) == (2, 2)
    assert "d" in rig.tables(), "packets of the old version are still under way"
    assert_agreement(rig)
    assert len(seen) >= 8
    assert rig.api.reoptimise(GROUP).version == 2


def test_an_error_in_the_new_version_keeps_the_old_one(tags):
    rig = on_the_detour(tags)
    before = rig.tables()
    rig.net.switches["b"].flow_limit = 1
    watch(rig, "a", {"c": [("fw",)]})
    rig.api.reoptimise(GROUP)
    assert rig.events("switch_rejecting") and rig.tables() == before
    assert_agreement(rig)


def test_removal_takes_a_draining_version_along(tags):
    rig = on_the_detour(tags)
    rig.api.reoptimise(GROUP)
    rig.api.remove(GROUP)
    assert_empty(rig)
    rig.api.add(session("a", "e", "fw"))
    assert_agreement(rig)


def test_a_host_cannot_skip_the_chain_by_tagging_its_own_frames():
    rig = Rig(STAR)
    rig.api.add(session("a", "c", "fw"))
    assert rig.net.trace("a", GROUP)
    for node in "abc":
        for vid in (0x1100, 0x1101):
            assert rig.net.trace(node, GROUP, vid=vid) == {}
        only_a_priority = rig.net.trace(node, GROUP, vid=0x1000)
        assert only_a_priority == ({"c": [("fw",)]} if node == "a" else {})


def test_rules_come_with_their_counters():
    rig = Rig(STAR)
    rig.api.add(session("a", "c d", "fw"))
    for _ in range(3):
        rig.net.trace("a", GROUP)
    rig.disconnect("d")
    rules = {each.node: each for each in rig.api.rules(GROUP)}
    assert [(flow.packet_class, flow.packets) for flow in rules["b"].flows] == [(0, 3), (1, 3)]
    assert len(rules["b"].groups) == 1
    assert rules["d"].flows[0].packets is None


def test_a_request_before_its_source_has_connected_says_so():
    with pytest.raises(RequestRefused, match="switch a is not in service: it is not connected"):
        Rig(STAR, start=False).api.add(session("a", "c", "fw"))
