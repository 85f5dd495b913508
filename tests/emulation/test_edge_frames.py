"""Frames as hosts really send them: in VLANs, with a priority, with IP options, in fragments."""

import socket
from dataclasses import replace

import pytest

from mininet_scripts.traffic.traffic_counter import PORT
from mininet_scripts.waiting import wait_for
from oktopus_ryu.model.network import Host
from tests.builders import session
from tests.emulation.harness import running
from tests.emulation.hosts import (
    Wire,
    dropped,
    joined,
    ping,
    stock,
    udp_frame,
    vlan_tag,
)
from vnf_stubs import probe

HOSTS = {
    "s1": (),
    "s2": (Host("camera", 1, 10), Host("beside", 1, 20), Host("near", 2, 10), Host("plain", 2)),
    "s3": (Host("far", 1, 30), Host("idle", 1, 10), Host("bare", 2)),
}
RECEIVERS = "beside near plain far bare"


@pytest.fixture(scope="module")
def shared_lab(tags):
    network = stock("tree,2,2", "239.9.0.0/16", "ff15:9::/32")
    nodes = [replace(node, hosts=HOSTS[node.name]) for node in network.nodes]
    with running(network.replace(nodes=nodes), tags, "--unicast") as lab:
        yield lab


@pytest.mark.parametrize(("group", "chain"), [("239.1.1.1", ""), ("ff15::1", "fw")])
def test_a_sender_in_a_vlan_reaches_receivers_in_others(lab, group, chain):
    lab.client.add(session("camera", RECEIVERS, chain, group))
    lab.send(group, "camera", RECEIVERS).assert_delivered(chain)


@pytest.mark.parametrize("group", ["239.9.1.1", "ff15:9::1"])
def test_joins_and_fragmented_first_packets_in_vlans(lab, group):
    with joined(lab, group, "camera", RECEIVERS):
        lab.send(group, "camera", RECEIVERS, size=4000).assert_delivered("fw")


def test_unicast_keeps_to_its_vlan(lab):
    with Wire(lab) as wire:
        for version in (4, 6):
            ping(lab, "camera", "idle", version)
        assert wire.seen(wire.mac("camera")).keys() - {"camera"} == {"near", "idle"}


def test_a_priority_tag_and_ip_options_change_nothing(lab):
    address, router_alert = lab.address("bare"), bytes.fromhex("94040000")
    with (
        joined(lab, "239.9.2.1", "bare", "plain"),
        joined(lab, "239.9.2.2", "bare", "plain"),
        lab.open_socket("plain", socket.AF_INET, socket.SOCK_DGRAM) as receiver,
        lab.open_socket("bare", socket.AF_INET, socket.SOCK_DGRAM) as sender,
        Wire(lab) as wire,
    ):
        receiver.bind(("", PORT))
        receiver.settimeout(20)
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_OPTIONS, router_alert)
        for number in range(2):  # The first starts the session, and the second finds it there.
            payload, tag = probe.build(number, 100), vlan_tag(0, priority=5)
            wire.send("bare", udp_frame(address, "239.9.2.1", payload, tag, mac=wire.mac("bare")))
            assert probe.read(receiver.recv(200)) == (number, ["fw"])
            sender.sendto(payload, ("239.9.2.2", PORT))
            assert probe.read(receiver.recv(200)) == (number, ["fw"])
        assert wire.seen(probe.MAGIC) == {("s1", "fw"): 4, "plain": 4}


@pytest.mark.parametrize(
    ("tagging", "cause", "remedy"),
    [
        (vlan_tag(40), "wrong_vlan", "Give the host its `vlan`"),
        (vlan_tag(0, ethertype=0x88A8) + vlan_tag(40), "stacked_tags", "two VLAN tags"),
        (vlan_tag(0) + vlan_tag(0), "stacked_tags", "two VLAN tags"),
    ],
    ids=["undeclared VLAN", "802.1ad", "two priority tags"],
)
def test_what_is_dropped_is_counted_and_logged_once(lab, tagging, cause, remedy):
    lab.client.add(session("bare", "plain"))
    before = dropped(lab, cause)
    with Wire(lab) as wire:
        frame = udp_frame(lab.address("bare"), "232.1.1.1", b"dropped", tagging)
        wire.send("bare", frame)
        wait_for(lambda: dropped(lab, cause) == before + 1, "the first drop")
        lab.purge_cache()  # Or the switch adds what it has sent up to its drop entry's count.
        wire.send("bare", *[frame] * 10)
        wait_for(lambda: dropped(lab, cause) == before + 11, "the other drops")
        assert wire.seen(b"dropped") == {}
    [line] = [line for line in lab.controller.log.splitlines() if f"({cause})" in line]
    assert remedy in line
