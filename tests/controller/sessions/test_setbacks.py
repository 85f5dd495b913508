"""Switches that reject entries or miss a change, short outages, and the retries that follow."""

import pytest

from oktopus_ryu.controller.api import InstallFailed, NotFound, RequestRefused
from oktopus_ryu.controller.sessions.outages import HOLD
from tests.builders import network, session
from tests.controller.consistency import assert_agreement, assert_empty
from tests.controller.rig import Rig

GROUP, OTHER = "232.1.1.1", "232.1.1.2"
THREE_PATHS = network("a-b b-z a-c c-d d-z a-e e-f f-g g-z")
LINE = network("a-b b-c", capacity=1e6)


def shortest(net, **options):
    return Rig(net, algorithm_settings={"load_aware": False}, **options)


def nodes(rig, group=GROUP):
    return "".join(sorted({hop.link[1] for hop in rig.api.session(group).graph.hops}))


def solves(rig):
    return rig.metric("solve_seconds_count")


def test_a_repair_goes_round_a_switch_that_rejects_entries():
    rig = shortest(THREE_PATHS)
    rig.api.add(session("a", "z"))
    rig.net.switches["d"].flow_limit = 0
    rig.net.set_link("a", "b", False)
    rig.settle()
    assert (nodes(rig), rig.api.session(GROUP).state) == ("efgz", "active")
    assert_agreement(rig)


def test_requests_and_joins_go_round_such_switches_and_try_them_again_later():
    rig = shortest(THREE_PATHS)
    for node in "bd":
        rig.net.switches[node].flow_limit = 0
    rig.api.add(session("a", "z"))
    rig.advance(3)
    rig.api.add(session("a", "a", address=OTHER))
    rig.api.join(OTHER, "z")
    assert nodes(rig) == nodes(rig, OTHER) == "efgz"
    assert len(rig.events("switch_rejecting")) == 2 and not rig.events("rolled_back")
    rig.net.switches["b"].flow_limit = None
    rig.advance(4)
    rig.api.reoptimise(GROUP)
    assert nodes(rig) == "bz"
    assert_agreement(rig)


def test_a_switch_with_no_way_round_is_tried_for_each_request():
    rig = Rig(LINE)
    rig.net.switches["b"].flow_limit = 0
    with pytest.raises(InstallFailed, match="switch b: the flow table is full"):
        rig.api.add(session("a", "c"))
    assert_empty(rig)
    rig.net.switches["b"].flow_limit = None
    assert rig.api.add(session("a", "c"))[0].state == "active"


def test_a_receivers_full_table_is_repaired_without_a_second_version():
    rig = shortest(THREE_PATHS)
    rig.api.add(session("a", "z"))
    rig.net.switches["z"].flow_limit = 1
    rig.net.set_link("a", "b", False)
    rig.settle()
    assert nodes(rig) == "cdz"
    assert_agreement(rig)


def test_a_switch_that_goes_on_rejecting_is_tried_ever_less_often():
    rig = shortest(network("a-b b-z a-c c-z"))
    rig.api.add(session("a", "z"))
    rig.net.switches["c"].flow_limit = 0
    rig.net.set_link("a", "b", False)
    rig.advance(14.5)
    before = solves(rig)
    rig.advance(14)
    assert solves(rig) == before and "table is full" in rig.api.session(GROUP).cause
    rig.net.switches["c"].flow_limit = None
    rig.advance(2)
    assert nodes(rig) == "cz"


def test_a_reservation_outlasts_a_short_outage():
    rig = Rig(LINE)
    rig.api.add(session("a", "c"))
    rig.net.set_link("b", "c", False)
    rig.advance(HOLD - 1)
    with pytest.raises(RequestRefused, match="a->b"):
        rig.api.add(session("a", "b", address=OTHER))
    rig.net.set_link("b", "c", True)
    rig.advance(0.7)
    assert rig.api.session(GROUP).state == "active"
    assert_agreement(rig)


def test_so_does_that_of_a_branch_while_another_branch_is_rerouted():
    rig = shortest(network("a-b b-c a-d d-z b-z a-e e-f f-z c-y", capacity=1e6))
    rig.api.add(session("a", "z y"))
    for ends in ("cy", "bz"):
        rig.net.set_link(*ends, False)
    rig.advance(1)
    assert rig.api.session(GROUP).unserved == ("y",)
    with pytest.raises(RequestRefused, match="b->c"):
        rig.api.add(session("b", "c", address=OTHER))
    assert_agreement(rig)


@pytest.mark.parametrize(
    "end",
    [
        lambda rig: rig.advance(HOLD),
        lambda rig: rig.api.leave(GROUP, "c"),
        lambda rig: rig.api.remove(GROUP),
    ],
    ids=["time", "leave", "remove"],
)
def test_what_was_kept_is_given_up_in_the_end(end):
    rig = Rig(LINE)
    rig.api.add(session("a", "c"))
    rig.net.set_link("b", "c", False)
    rig.advance(1)
    end(rig)
    assert rig.api.add(session("a", "b", address=OTHER))[0].state == "active"


@pytest.mark.parametrize("restart", [False, True])
def test_a_session_is_removing_and_keeps_its_bandwidth_until_its_switches_confirm(
    restart, tmp_path
):
    rig = Rig(LINE, store=tmp_path / "store")
    rig.api.add(session("a", "c"))
    for node in "abc":
        rig.disconnect(node)
    assert rig.api.remove(GROUP).unconfirmed == ("a", "b", "c")
    if restart:
        rig.boot()
        rig.settle()
    assert rig.api.remove(GROUP).state == "removing" and rig.net.trace("a", GROUP)
    assert rig.api.sessions(0, 10, "removing")[1] == rig.api.status().sessions["removing"] == 1
    assert rig.core.ledger.link_used.sum() == 2e6

    rig.connect("a", "b")
    rig.advance(1)
    assert rig.api.session(GROUP).unconfirmed == ("c",) and not rig.events("removed")
    assert not rig.net.trace("a", GROUP) and not rig.core.ledger.link_used.any()
    rig.connect("c")
    rig.advance(1)
    with pytest.raises(NotFound):
        rig.api.session(GROUP)
    assert len(rig.events("removed")) == 1
    assert_empty(rig)
    assert_agreement(rig)


def test_a_new_session_may_take_the_place_of_one_whose_source_switch_is_gone(tmp_path):
    rig = Rig(network("a-b b-c d-b", {"b": "fw"}), store=tmp_path / "store")
    rig.api.add(session("a", "c"))
    rig.disconnect("a")
    assert rig.api.remove(GROUP)
    rig.advance(3)
    assert rig.api.add(session("d", "c", "fw"))[0].state == "active"
    assert (rig.net.trace("a", GROUP), rig.net.trace("d", GROUP)) == ({}, {"c": [("fw",)]})
    rig.connect("a")
    assert_agreement(rig)


def test_a_leave_that_a_switch_has_missed_is_unconfirmed_and_keeps_its_bandwidth():
    rig = Rig(LINE)
    rig.api.add(session("a", "b c"))
    rig.disconnect("b")
    assert rig.api.leave(GROUP, "c").unconfirmed == ("b",)
    assert rig.core.ledger.link_used.sum() == 2e6
    rig.connect("b")
    assert_agreement(rig)
    assert rig.api.session(GROUP).unconfirmed == ()


def test_a_degraded_session_is_retried_only_when_what_it_lacked_comes_free():
    rig = Rig(network("a-b a-c c-b a-d", {"d": "fw"}, capacity=1e6))
    rig.api.add(session("a", "b"))
    rig.api.add(session("a", "c", address=OTHER))
    rig.net.set_link("a", "b", False)
    rig.advance(3)
    rig.api.add(session("d", "a", address="232.1.1.3"))
    before = solves(rig)
    rig.api.remove("232.1.1.3")
    for alive in (False, True):
        rig.net.set_vnf("d", "fw", alive)
        rig.advance(3)
    assert solves(rig) == before > 0
    rig.api.remove(OTHER)
    rig.advance(2.1)
    assert rig.api.session(GROUP).state == "active"
