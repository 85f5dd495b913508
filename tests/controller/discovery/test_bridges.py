"""Links through ordinary bridges, and bridges that are no links."""

import pytest

from oktopus_ryu.model.network import Network
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.protocols.lldp import Probe, ProbeCodec
from tests.builders import network, session
from tests.controller.fake_switch import Packet
from tests.controller.rig import Rig

GROUP = "232.1.1.1"
LINE = network("s1-s2 s2-s3")


def link_states(rig):
    return [view.state for view in rig.api.topology().links]


def refusals(rig):
    return [each for each in rig.events("mismatch") if each.startswith("a bridge")]


@pytest.mark.parametrize("listed", [LINE, Network()], ids=["listed", "discovered"])
def test_a_bridged_link_is_found_used_and_watched(listed):
    rig = Rig(listed, live=LINE, start=False)
    rig.net.bridge(*rig.net.ends("s2", "s3"))
    rig.connect(*LINE.node_ids)
    rig.advance(2)
    rig.api.add(session("s1", "s3"))
    rig.advance(10)
    rig.disconnect("s3")  # From here on, its echoes keep the link up.
    rig.advance(10)
    assert rig.net.trace("s1", GROUP) == {"s3": [()]}
    assert not rig.events("link_down")
    assert {view.mtu for view in rig.api.topology().links} == {1600}
    rig.net.silence("s2", "s3")
    rig.advance(3)
    assert link_states(rig).count("down") == 2


def test_a_bridge_put_into_a_working_link_does_not_fail_it():
    rig = Rig(LINE)
    rig.net.bridge(*rig.net.ends("s1", "s2"))
    rig.advance(10)
    assert not rig.events("link_down")


@pytest.mark.parametrize(
    ("listed", "port", "reason"),
    [
        (LINE, 1, None),  # The file's ports for hosts get no probes at all.
        (LINE, 9, "the file does not have it"),
        (Network(), 1, "port 1 of s1 is for hosts"),
        (Network(), 9, "port 9 of s3 is for hosts"),
    ],
)
def test_hosts_that_bridge_two_switches_make_no_link(listed, port, reason):
    rig = Rig(listed, live=LINE)
    for node in ("s1", "s3"):
        rig.net.switches[node].set_port(port, True)
    rig.settle()
    rig.core.hosts.learn(Endpoint("s3", port), 0x020000000001, "10.0.0.3")
    rig.net.bridge(("s1", port), ("s3", port))
    rig.advance(20)
    assert link_states(rig) == ["up"] * 4
    assert [reason in each for each in refusals(rig)] == [True] * bool(reason)


def test_a_bridge_with_three_switches_gives_one_steady_link():
    rig = Rig(Network(), live=LINE)
    rig.net.bridge(*((node, 9) for node in LINE.node_ids))
    rig.advance(20)
    assert link_states(rig) == ["up"] * 6
    assert not rig.events("link_down")
    assert ["has a link already" in each for each in refusals(rig)] == [True] * 2


def test_only_our_own_probes_are_believed_and_those_of_the_mtu_make_no_link():
    rig = Rig(Network(), live=LINE)
    for node in ("s1", "s3"):
        rig.net.switches[node].set_port(9, True)
    rig.settle()
    for codec, probe in ((ProbeCodec(), Probe(1, 9)), (rig.core.links.codec, Probe(1, 9, 1))):
        rig.net.inject("s3", 9, Packet.of(codec.build(probe, rig.now, bridged=True)))
    rig.settle()
    assert len(link_states(rig)) == 4
    assert rig.metric("dropped_frames_total", cause="forged_lldp") == 1
