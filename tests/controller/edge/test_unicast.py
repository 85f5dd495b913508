from itertools import permutations

import pytest

from oktopus_ryu.model.network import Host, Instance
from tests.builders import session
from tests.controller.fake_hosts import ARP, UDP, FakeHost, ip_packet, switches
from tests.controller.fake_switch import Entry
from tests.controller.rig import Rig

GROUP = "239.1.1.1"
LOOPS = switches("s1-s2 s2-s3 s3-s4 s4-s1 s1-s3").replace(instances=[Instance("s2", "fw", port=9)])


@pytest.fixture
def lan(tags):
    rig = Rig(LOOPS, tags, settings={"unicast": True})
    places = [("s1", 1), ("s1", 2), ("s2", 1), ("s3", 1), ("s4", 1)]
    return rig, [FakeHost(rig, *place, f"10.0.0.{i}") for i, place in enumerate(places, 1)]


def assert_all_reach_all(hosts):
    for one, other in permutations(hosts, 2):
        one.send_udp(other.address, to=other.mac)
        assert [len(host.datagrams()) for host in hosts] == [host is other for host in hosts]


def announce(hosts):
    for host in hosts:
        host.arp(host.address)


def test_a_broadcast_reaches_each_other_host_once_and_no_service(lan):
    rig, hosts = lan
    hosts[0].send_udp("255.255.255.255", to=2**48 - 1, source="0.0.0.0")
    hosts[0].send_udp("224.0.0.251")
    assert [len(host.datagrams()) for host in hosts] == [0, 2, 2, 2, 2]
    assert rig.net.at_services == []


def test_known_hosts_talk_without_the_controller_on_one_entry_for_each_switch(lan):
    rig, hosts = lan
    before = sum(len(switch.flows) for switch in rig.net.switches.values())
    announce(hosts)
    assert_all_reach_all(hosts)
    after = sum(len(switch.flows) for switch in rig.net.switches.values())
    assert after - before == len(hosts) * (len(rig.net.switches) + 1)
    rig.boot()
    assert_all_reach_all(hosts)


def test_routes_go_round_a_failed_link_and_follow_a_host(lan):
    rig, hosts = lan
    announce(hosts)
    for cable in (("s1", "s3"), ("s1", "s2")):
        rig.net.set_link(*cable, False)
        rig.settle()
        assert_all_reach_all(hosts)
    hosts[0].plug("s3", 5)
    announce(hosts[:1])
    assert_all_reach_all(hosts)


def test_unicast_goes_on_through_a_switch_without_its_controller():
    rig = Rig(switches("s1-s2 s2-s3"), settings={"unicast": True})
    hosts = [FakeHost(rig, f"s{i}", 1, f"10.0.0.{i}") for i in (1, 2, 3)]
    announce(hosts)
    rig.disconnect("s2")
    rig.advance(3)
    assert_all_reach_all(hosts)


def test_two_hosts_ports_that_are_joined_outside_start_no_storm(lan):
    rig, hosts = lan
    rig.net.cables |= {("s2", 1): ("s3", 1), ("s3", 1): ("s2", 1)}
    hosts[0].arp("10.0.0.99")
    assert len(hosts[4].take(lambda packet: packet.eth_type == ARP)) == 1
    assert rig.metric("dropped_frames_total", cause="looped") == 2
    assert [host.endpoint for host in rig.api.hosts()] == ["s1"]


@pytest.mark.parametrize("vids", [[], [0], [0, 0], [0, 0x101], [0x101], [0, 0x100]])
def test_a_sessions_packet_cannot_travel_as_unicast(lan, vids):
    rig, (sender, stranger, _, receiver, other) = lan
    announce(lan[1])
    rig.api.add(session("s1", "s3", "fw", GROUP))
    tags = b"".join(b"\x81\x00" + vid.to_bytes(2) for vid in vids)
    for host in (sender, stranger):
        datagram = ip_packet(host.address, GROUP, UDP, bytes.fromhex("1389 1389 0009 0000 21"))
        for mac in (receiver.mac, other.mac, 2**48 - 1):
            host.send(tags + datagram, to=mac)
    arrived = [p for at in rig.net.at_hosts.values() for p in at if datagram[-13:-9] in p.body]
    assert [packet.trail for packet in arrived] == [("fw",)] * (3 if vids in ([], [0]) else 0)


def test_vlans_are_kept_apart():
    trunk = (Host("a", 1, 10), Host("b", 1, 20))
    net = switches("s1-s2", s1={"hosts": trunk}, s2={"hosts": (Host("c", 1, 10), Host("d", 2))})
    rig = Rig(net, settings={"unicast": True})
    places = [("s1", 1, 10), ("s1", 1, 20), ("s2", 1, 10), ("s2", 2, 0)]
    a, b, c, d = hosts = [FakeHost(rig, n, p, f"10.0.{v}.{n[1]}", v) for n, p, v in places]
    announce(hosts)
    assert_all_reach_all([a, c])
    for host in (b, d):
        host.send_udp(c.address, to=c.mac)
    assert [host.datagrams() for host in hosts] == [[]] * 4


def test_without_it_another_apps_table_miss_gets_all_but_routable_multicast():
    rig = Rig(switches("s1-s2"))
    host, switch = FakeHost(rig, "s1", 1, "10.0.0.1"), rig.net.switches["s1"]
    to_controller = bytes.fromhex("0004 0018 00000000 0000 0010 fffffffd ffff 000000000000")
    miss = switch.flows[0, 0, frozenset()] = Entry(
        0, bytes.fromhex("0001 0004 00000000"), to_controller
    )
    rig.advance(11)
    for group in ("224.0.1.0", "224.128.0.1", "239.255.255.255", "ff03::1", "ff05::1", "ff3e::1"):
        rig.net.trace("s1", group)
    assert miss.packets == 0
    for group in ("224.0.0.255", "255.255.255.255", "10.0.0.2", "ff02::1:ff00:2", "fd00::2"):
        rig.net.trace("s1", group)
    host.arp("10.0.0.2")
    assert (miss.packets, switch.flows[0, 0, frozenset()]) == (6, miss)
    assert rig.api.hosts()[0].addresses == ["10.0.0.1"]
    assert not rig.events("dropped")
