import pytest

from oktopus_ryu.controller.api import RequestRefused
from tests.builders import network, session
from tests.controller.consistency import assert_agreement, assert_within_limits
from tests.controller.rig import Rig

GROUP = "232.1.1.1"
CABLES = "a-b b-c a-d d-e e-c a-f"
SERVICES = {"b": "fw", "d": "fw"}
RING = network(CABLES, SERVICES)


def lose_switch(rig, node):
    rig.disconnect(node)
    rig.net.switches[node].flows.clear()
    rig.net.switches[node].groups.clear()


FAILURES = {
    "link down": (lambda rig: rig.net.set_link("b", "c", False), 0),
    "silent link": (lambda rig: rig.net.silence("b", "c"), 3),
    "silent one way": (lambda rig: rig.net.silent.add(rig.net.ends("b", "c")[0]), 3),
    "dead VNF": (lambda rig: rig.net.set_vnf("b", "fw", False), 3),
    "VNF unplugged": (lambda rig: rig.net.switches["b"].set_port(2, False), 0),
    "switch lost": (lambda rig: lose_switch(rig, "b"), 3),
}


@pytest.mark.parametrize("failure", FAILURES)
def test_a_failure_reroutes_those_that_it_hits_and_no_others(failure, tags):
    rig = Rig(RING, tags)
    rig.api.add(session("a", "c", "fw"))
    rig.api.add(session("a", "f", address="232.1.1.2"))
    untouched = rig.net.switches["f"].changes
    happen, seconds = FAILURES[failure]
    happen(rig)
    assert rig.net.trace("a", GROUP) == {}
    rig.advance(seconds)
    assert rig.net.trace("a", GROUP) == {"c": [("fw",)]}
    assert rig.api.session(GROUP).version == 2
    assert rig.api.session("232.1.1.2").version == 1
    assert rig.net.switches["f"].changes == untouched
    assert rig.metric("repair_seconds_count") == 1
    assert_agreement(rig)


def test_reachable_receivers_stay_served_and_the_session_heals():
    rig = Rig(RING)
    rig.api.add(session("a", "c f"))
    rig.net.set_link("a", "f", False)
    rig.settle()
    view = rig.api.session(GROUP)
    assert (view.state, view.unserved) == ("degraded", ("f",))
    assert view.cause == "no working link leads from a to f."
    assert_agreement(rig)
    rig.net.set_link("a", "f", True)
    rig.advance(0.2)
    assert rig.net.trace("a", GROUP).keys() == {"c", "f"}
    assert rig.api.session(GROUP).state == "active"


def test_traffic_never_bypasses_a_dead_service():
    rig = Rig(network("a-b b-c a-c", {"b": "fw"}))
    rig.api.add(session("a", "b c", "fw"))
    rig.net.set_vnf("b", "fw", False)
    rig.advance(3)
    assert rig.tables() == {}
    assert "fw" in rig.api.session(GROUP).cause
    rig.net.set_vnf("b", "fw", True)
    rig.advance(1)
    assert rig.net.trace("a", GROUP) == {"b": [("fw",)], "c": [("fw",)]}


def test_a_degraded_session_takes_capacity_that_comes_free():
    rig = Rig(network("a-b a-c c-b a-d", capacity=1e6))
    rig.api.add(session("a", "b d"))
    rig.api.add(session("a", "c", address="232.1.1.2"))
    rig.net.set_link("a", "b", False)
    assert_agreement(rig)
    assert rig.api.session(GROUP).unserved == ("b",)
    rig.api.remove("232.1.1.2")
    rig.advance(2.1)
    assert rig.api.session(GROUP).state == "active"


def test_a_repair_fits_into_tables_that_have_no_room_for_two_versions():
    rig = Rig(network(CABLES, SERVICES, tables={"c": 1, "f": 1, "a": 1}))
    rig.api.add(session("a", "c f"))
    rig.after_each_message = lambda: assert_within_limits(rig)
    rig.net.set_link("b", "c", False)
    rig.settle()
    assert rig.net.trace("a", GROUP).keys() == {"c", "f"}
    assert_agreement(rig)


def test_a_flapping_link_waits_longer_each_time():
    rig = Rig(network("a-b"))
    rig.api.add(session("a", "b"))
    waits = []
    for _ in range(4):
        rig.net.set_link("a", "b", False)
        rig.advance(0.1)
        rig.net.set_link("a", "b", True)
        start = rig.now
        while not rig.net.trace("a", GROUP):
            rig.advance(0.1)
        waits.append(rig.now - start)
    assert waits == pytest.approx([0.3, 1.3, 2.3, 4.3], abs=0.45)
    assert rig.events("link_damped")


@pytest.mark.parametrize("how", ["closed", "stalled"])
@pytest.mark.parametrize("nodes", ["a", "b", "c", "bc", "abcdef"])
def test_switches_that_lose_only_their_controller_keep_their_receivers(nodes, how):
    rig = Rig(RING)
    view, _ = rig.api.add(session("a", "b c", "fw"))
    before = rig.tables()
    for node in nodes:
        rig.disconnect(node) if how == "closed" else rig.stalled.add(node)
    rig.advance(15)
    assert not set(nodes) & set(rig.connected)
    assert rig.api.session(GROUP) == view
    assert not rig.events("link_down") + rig.events("service_down")
    rig.stalled.clear()
    rig.connect(*nodes)
    rig.advance(3)
    assert rig.tables() == before


def test_a_repair_leaves_receivers_behind_such_a_switch_alone(tags):
    rig = Rig(RING, tags)
    rig.api.add(session("a", "c f"))
    rig.disconnect("f")

    def still_served():
        assert rig.net.trace("a", GROUP)["f"] == [()]

    rig.after_each_message = still_served
    rig.net.set_link("b", "c", False)
    assert_agreement(rig)
    assert rig.api.session(GROUP).state == "active"


def test_no_new_receiver_is_promised_on_such_a_switch_and_a_removal_catches_up():
    rig = Rig(RING)
    rig.api.add(session("a", "c"))
    rig.disconnect("b")
    with pytest.raises(RequestRefused, match="switch b is not in service"):
        rig.api.join(GROUP, "b")
    rig.api.remove(GROUP)
    assert rig.tables().keys() == {"b"}
    rig.connect("b")
    rig.settle()
    assert rig.tables() == {}


def test_a_repair_that_a_switch_rejects_is_tried_again():
    rig = Rig(RING)
    rig.api.add(session("a", "c"))
    rig.net.switches["e"].flow_limit = 0
    rig.net.set_link("b", "c", False)
    rig.advance(5)
    assert "switch e: the flow table is full" in rig.api.session(GROUP).cause
    assert len(rig.events("rolled_back")) == 1
    rig.net.switches["e"].flow_limit = None
    rig.advance(2.1)
    assert rig.api.session(GROUP).state == "active"
    assert_agreement(rig)
