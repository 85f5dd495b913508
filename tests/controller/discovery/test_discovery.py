import random
from dataclasses import replace

import pytest

from oktopus_ryu.model.network import Instance, Link, Network, Node
from oktopus_ryu.protocols.lldp import Probe, ProbeCodec
from oktopus_ryu.rules.classifier import PACKET_IN_BURST
from tests.builders import network, session
from tests.controller.consistency import assert_agreement
from tests.controller.fake_switch import Packet
from tests.controller.rig import Rig
from vnf_stubs import heartbeat

GROUP = "232.1.1.1"


def link_states(rig):
    return {view.link.key: view.state for view in rig.api.topology().links}


def test_without_a_file_the_whole_network_is_learnt():
    rig = Rig(Network(), live=network("s1-s2 s2-s3"))
    rig.api.add(session("s1", "s3"))
    assert rig.net.trace("s1", GROUP) == {"s3": [()]}
    assert len(rig.api.topology().mismatches) == 3 + 2


def test_port_1_of_an_unlisted_switch_may_be_a_link():
    link = Link("s1", "s2", target_port=1)
    live = Network([Node("s1"), Node("s2")], [link, link.reversed()])
    rig = Rig(Network(), live=live)
    assert set(link_states(rig).values()) == {"up"}
    assert {view.node.name: view.host_port for view in rig.api.topology().nodes} == {
        "s1": 1,
        "s2": None,
    }


def test_differences_from_the_file_are_reported_once():
    listed = network("a-b b-c c-d", {"a": "fw", "b": "ids"})
    rig = Rig(listed, live=network("a-b a-c", {"a": "nat", "b": "ids"}), start=False)
    rig.net.set_vnf("b", "ids", False)
    rig.connect(*"abc")
    rig.advance(16)
    assert rig.events("mismatch") == list(rig.api.topology().mismatches)
    assert [message.split(".")[0] for message in rig.events("mismatch")] == [
        "switch d (dpid 4) has not connected",
        "link b->c is in the file but was not found",
        "link a->c was found but is not in the file; defaults apply",
        '"fw" on a should be on port 2, but the VNF there is "nat"',
        '"ids" on b has sent no heartbeat on port 2',
    ]
    assert (rig.api.status().ready, rig.api.status().complete) == (True, False)


def test_links_are_used_on_the_ports_where_they_are_found():
    def on_ports(*ports):
        link = Link("a", "b", source_port=ports[0], target_port=ports[1])
        return Network([Node("a"), Node("b")], [link, link.reversed()])

    rig = Rig(on_ports(5, 6), live=on_ports(7, 8))
    rig.api.add(session("a", "b"))
    assert_agreement(rig)
    assert rig.api.topology().mismatches == [
        "link a->b joins ports 7 and 8, not those in the file."
    ]


def test_a_cable_moved_to_other_ports_is_followed():
    rig = Rig(network("a-b"))
    rig.api.add(session("a", "b"))
    rig.net.set_link("a", "b", False)
    rig.net.cables = {("a", 9): ("b", 9), ("b", 9): ("a", 9)}
    for switch in rig.net.switches.values():
        switch.set_port(9, True)
    assert_agreement(rig)
    assert rig.api.session(GROUP).state == "active"
    assert len(link_states(rig)) == 2


def test_parallel_links_keep_their_own_capacities():
    pair = network("a-b a-b")
    links = [replace(link, capacity=(1e6, 5e6)[link.index]) for link in pair.links]
    rig = Rig(Network(pair.nodes, links))
    view, _ = rig.api.add(session("a", "b", bandwidth=4_000_000))
    assert view.graph.hops[0].parallel == 1
    rig.net.silence("a", "b", index=0)
    assert rig.net.trace("a", GROUP) == {"b": [()]}


def test_a_one_way_link_is_not_used_backwards():
    rig = Rig(Network([Node("a"), Node("b")], [Link("a", "b")]))
    assert link_states(rig) == {("a", "b", 0): "up"}
    assert rig.api.status().complete


def test_a_switch_that_comes_late_is_used():
    rig = Rig(network("a-b a-c c-b"), start=False)
    rig.connect("a", "b")
    rig.advance(1)
    rig.api.add(session("a", "b"))
    rig.net.set_link("a", "b", False)
    rig.advance(1)
    assert rig.api.session(GROUP).state == "degraded"
    rig.connect("c")
    rig.advance(1)
    assert rig.net.trace("a", GROUP) == {"b": [()]}


def test_a_vnf_may_do_without_heartbeats():
    plain = network("a-b")
    rig = Rig(
        Network(plain.nodes, plain.links, [Instance("b", "fw", heartbeat=False)]), start=False
    )
    rig.net.vnfs.clear()
    rig.connect("a", "b")
    rig.advance(5)
    assert [view.state for view in rig.api.instances()] == ["up"]


def test_counters_and_alerts_are_shown():
    rig = Rig(network("a-b", {"b": "ids"}))
    rig.vnf_counters["b", "ids"], rig.vnf_alerts["b", "ids"] = {"packets": 7}, ["worm"]
    rig.advance(1)
    assert rig.api.instances()[0].counters == {"packets": 7}
    assert rig.events("alert") == ['"ids" on b: worm']


def test_a_switch_without_nsh_is_refused_with_advice():
    rig = Rig(network("a-b"), "nsh", start=False)
    rig.net.switches["b"].has_nsh = False
    rig.connect("a", "b")
    rig.advance(1)
    (message,) = rig.events("switch_unsupported")
    assert "switch b" in message
    assert "does not support NSH" in message
    assert "--tags vlan" in message
    assert [view.state for view in rig.api.topology().nodes] == ["connected", "unsupported"]


def test_hosts_get_no_probes_and_cannot_invent_a_link_or_a_vnf():
    rig = Rig(network("a-b b-c", {"c": "fw"}), start=False)
    rig.net.set_vnf("c", "fw", False)
    rig.connect(*"abc")
    rig.advance(1)
    assert {packet.eth_type for packet in rig.net.at_hosts["a"]} == {0x0800, 0x86DD}
    before = link_states(rig)
    genuine = rig.core.links.codec.build(Probe(1, 2), rig.now)
    for frame in (genuine, heartbeat.encode(heartbeat.Heartbeat("fw", {}))):
        rig.host_sends("c", frame)
        rig.net.switches["c"].packet_in(1, frame)  # As under another application's entry.
    rig.advance(0.1)
    assert link_states(rig) == before
    assert rig.api.instances()[0].state == "missing"
    assert rig.metric("dropped_frames_total", cause="wrong_port") == 2


@pytest.mark.parametrize("cause", ["forged_lldp", "stale_lldp", "foreign_lldp"])
def test_probes_that_we_did_not_just_make_are_not_believed(cause):
    rig = Rig(network("a-b b-c"))
    for node in "ac":
        rig.net.switches[node].set_port(9, True)
    rig.settle()
    frame = {
        "forged_lldp": ProbeCodec().build(Probe(1, 9), rig.now),
        "stale_lldp": rig.core.links.codec.build(Probe(1, 9), rig.now - 60),
        "foreign_lldp": ProbeCodec().build(Probe(1, 9), rig.now)[:30],
    }[cause]
    rig.net.inject("c", 9, Packet.of(frame))
    rig.settle()
    assert len(link_states(rig)) == 4
    assert rig.metric("dropped_frames_total", cause=cause) == 1


def test_a_flood_is_limited_port_by_port():
    rig = Rig(network("a-b", {"a": "fw"}))
    for _ in range(3 * PACKET_IN_BURST):
        rig.net.switches["a"].packet_in(1, bytes(60))
    rig.advance(3)
    assert rig.metric("dropped_frames_total", cause="rate_limit") == pytest.approx(
        2 * PACKET_IN_BURST, abs=2
    )
    assert rig.api.status().complete


def test_mangled_frames_and_messages_do_no_harm():
    rig, rng = Rig(network("a-b", {"a": "fw"})), random.Random(1)
    samples = {
        1: bytes(12) + bytes.fromhex("0800 4600 0020 0000 0000 0102") + bytes(22),
        2: heartbeat.encode(heartbeat.Heartbeat("fw", {"n": 1})),
        3: rig.core.links.codec.build(Probe(2, 2), rig.now),
    }
    for _ in range(600):
        port = rng.choice(list(samples))
        frame = bytearray(samples[port])
        frame[rng.randrange(len(frame))] = rng.randrange(256)
        rig.net.switches["a"].packet_in(port, bytes(frame[: rng.randint(0, 2 * len(frame))]))
        if rng.random() < 0.1:
            rig.net.switches["a"].replies[-1] = rig.net.switches["a"].replies[-1][
                : rng.randint(0, 40)
            ]
    rig.advance(1)
    assert rig.metric("dropped_frames_total", cause="malformed") > 200
    assert rig.api.status().complete
