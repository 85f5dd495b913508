"""Failures that strike in the middle of a change."""

import pytest

from oktopus_ryu.controller.api import InstallFailed, RequestRefused, Unavailable
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Avoid
from tests.builders import network, session
from tests.controller.consistency import assert_agreement, assert_within_limits
from tests.controller.rig import Rig
from tests.controller.sessions.membership.test_members import JOINS

GROUP, OTHER = "232.1.1.1", "232.1.1.2"
RING = "a-b b-c a-d d-e e-c d-f"


def on_the_detour(store=None, **attributes):
    rig = Rig(network(RING, **attributes), store=store)
    rig.net.set_link("b", "c", False)
    rig.settle()
    rig.api.add(session("a", "c"))
    rig.net.set_link("b", "c", True)
    rig.advance(1)
    return rig


def start_reoptimising(rig):
    ended = rig.start(rig.core.sessions.reoptimise(GROUP), GROUP)
    rig.settle()
    return ended


def always_delivering(rig, address):
    def check():
        assert rig.net.trace("a", address)

    rig.after_each_message = check


def test_while_it_is_unknown_whether_the_ingress_moved_both_graphs_are_kept():
    rig = on_the_detour(capacity=1e6)
    always_delivering(rig, GROUP)
    start_reoptimising(rig)
    rig.disconnect("a")
    rig.advance(5)
    assert "in the middle of a change" in rig.api.session(GROUP).cause
    with pytest.raises(Unavailable):
        rig.api.join(GROUP, "f")
    with pytest.raises(RequestRefused):
        rig.api.add(session("d", "e", address=OTHER, avoid=Avoid(nodes=("a",))))
    rig.connect("a")
    rig.advance(1)
    assert_agreement(rig)
    assert rig.api.join(GROUP, "f").state == "active"


def test_a_working_stream_is_not_moved_onto_a_link_that_has_just_failed():
    rig = on_the_detour()
    always_delivering(rig, GROUP)
    ended = start_reoptimising(rig)
    rig.net.set_link("b", "c", False)
    assert_agreement(rig)
    assert isinstance(ended[0], InstallFailed)


def test_a_rival_keeps_off_the_old_graph_until_the_change_is_confirmed():
    rig = on_the_detour()
    rig.stalled.add("b")
    start_reoptimising(rig)
    with pytest.raises(RequestRefused):
        rig.api.add(session("d", "e", address=OTHER, avoid=Avoid(sessions=(GROUP,))))


def test_a_degraded_session_takes_what_a_failed_request_gives_back():
    rig = Rig(network("a-b a-c c-b c-d", capacity=1e6))
    rig.api.add(session("a", "b"))
    rig.stalled.add("d")
    rig.start(rig.core.sessions.add(session("a", "d", address=OTHER)), OTHER)
    rig.settle()
    rig.net.set_link("a", "b", False)
    rig.advance(1)
    assert rig.api.session(GROUP).state == "degraded"
    rig.advance(8)
    assert rig.net.trace("a", GROUP) == {"b": [()]}


def test_a_link_that_returns_during_a_repair_is_not_missed():
    rig = Rig(network("a-b a-c"))
    rig.api.add(session("a", "", igmp=True))
    rig.net.set_link("a", "c", False)
    rig.advance(3)
    for node in "bc":
        rig.host_sends(node, JOINS["v2"])
    rig.settle()
    rig.stalled.add("b")
    rig.advance(0.1)
    rig.net.set_link("a", "c", True)
    rig.advance(0.2)
    rig.stalled.clear()
    rig.advance(0.5)
    assert rig.net.trace("a", GROUP).keys() == {"b", "c"}


def test_a_crash_during_a_graft_spares_the_session_that_took_the_freed_capacity(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("oktopus_ryu.controller.sessions.outages.HOLD", 0.1)
    long_way = network("a-b b-c c-d a-e e-f f-g g-d", tables={"d": 1}, capacity=1e6)
    rig = Rig(long_way, store=tmp_path / "store")
    rig.api.add(session("a", "d"))
    rig.stalled.add("f")
    rig.net.set_link("b", "c", False)
    rig.advance(0.2)
    rig.api.add(session("a", "b", address=OTHER))
    rig.stalled.clear()
    always_delivering(rig, OTHER)
    rig.restart()
    assert_agreement(rig)


def test_an_old_version_that_outlives_a_restart_still_counts_against_its_table(tmp_path):
    rig = on_the_detour(tmp_path / "store", tables={"d": 1})
    rig.api.reoptimise(GROUP)
    rig.restart()
    with pytest.raises(RequestRefused, match="table"):
        rig.api.add(session("f", "d", address=OTHER))
    assert_agreement(rig)
    rig.api.add(session("f", "d", address=OTHER))
    assert_within_limits(rig)


@pytest.mark.parametrize(("mute", "flapping"), [("c", "ab"), ("a", "bc"), ("b", "ab")])
def test_a_branch_that_could_not_be_rebuilt_outlasts_a_flap(mute, flapping):
    rig = Rig(network("a-b b-c"))
    rig.api.add(session("a", "c"))
    rig.disconnect(mute)
    rig.net.set_link(*flapping, False)
    rig.advance(0.2)
    assert rig.api.session(GROUP).state == "degraded"
    rig.net.set_link(*flapping, True)
    rig.advance(1)
    assert rig.api.session(GROUP).state == "active"
    assert rig.net.trace("a", GROUP) == {"c": [()]}
    with pytest.raises(RequestRefused, match=f"without a control connection: {mute}"):
        rig.api.reoptimise(GROUP)


def test_a_switch_that_talks_but_does_not_listen_is_given_up():
    rig = Rig(network("a-b b-c", {"b": "fw"}))
    rig.net.switches["b"].handle = lambda message: None
    rig.advance(6)
    assert "b" not in rig.connected


def test_an_address_that_is_reused_at_once_takes_no_packet_of_its_last_session():
    rig = Rig(network("a-b b-c", {"b": "fw", "c": "ids"}))
    rig.api.add(session("a", "c", "fw"))
    under_way = {"port": rig.net.wiring.instance_ports["b", "fw"], "vid": 0x1101}
    assert rig.net.trace("b", GROUP, **under_way)
    rig.api.remove(GROUP)
    rig.api.add(session("a", "c", "fw ids"))
    assert rig.net.trace("b", GROUP, **under_way) == {}


def test_a_repair_overtakes_the_retries_of_degraded_sessions():
    rig = Rig(network(RING))
    for i in range(50):
        rig.api.add(session("a", "f", address=f"232.0.1.{i}"))
    rig.api.add(session("a", "c f"))
    rig.net.set_link("d", "f", False)
    rig.advance(3)
    rig.core.reconciler.retry_degraded()
    rig.net.set_link("b", "c", False)
    for _ in range(20):
        rig.turn()
    assert rig.net.trace("a", GROUP) == {"c": [()]}


def test_a_source_whose_port_turns_out_to_be_a_link_is_degraded_and_restored(tmp_path):
    rig = Rig(Network(), store=tmp_path / "store", live=network("s1-s2 s2-s3"))
    rig.api.add(session("s1", "", igmp=True))
    rig.net.cables |= {("s1", 1): ("s3", 9), ("s3", 9): ("s1", 1)}
    rig.net.switches["s3"].set_port(9, True)
    rig.advance(1)
    rig.host_sends("s2", JOINS["v2"])
    for _ in range(2):
        rig.advance(1)
        assert "s1 has no port for hosts" in rig.api.session(GROUP).cause
        rig.restart()
