"""Switches between a hosts' port and its hosts, which snoop, query, or wait to be asked."""

from dataclasses import replace

import pytest

from mininet_scripts.waiting import wait_for
from oktopus_ryu.model.network import Host
from tests.builders import session
from tests.emulation.harness import running
from tests.emulation.hosts import Wire, member, stock, wait_for_members

OPEN_VSWITCH, LINUX, QUERIER, FEED = LANS = ("ovs", "linux", "querier", "feed")
"""Each is on a port of s2, and has hosts such as ovs1, ovs2 and ovs3."""
CONTROLLER_MAC = bytes.fromhex("024f4b540003")
QUERYING = (
    "mcast_querier 1 mcast_query_use_ifaddr 1 mcast_query_interval 100 "
    "mcast_startup_query_interval 100 mcast_query_response_interval 50 "
    "mcast_membership_interval 300"
)
"""In hundredths of a second."""

both_versions = pytest.mark.parametrize("version", [4, 6])


@pytest.fixture(scope="module")
def shared_lab():
    network = stock("linear,2")
    hosts = [Host(f"{lan}{n}", port) for port, lan in enumerate(LANS, 11) for n in (1, 2, 3)]
    s1, s2 = network.nodes
    network = network.replace(nodes=[s1, replace(s2, hosts=(*s2.hosts, *hosts))])
    with running(network, "nsh", controller=False) as lab:
        snoop = (
            "mcast_snooping_enable=true",
            "other_config:mcast-snooping-disable-flood-unregistered=true",
        )
        lab.run("ovs-vsctl", "set", "Bridge", bridge_of(lab, OPEN_VSWITCH), *snoop)
        use_linux_bridge(lab, LINUX, "mcast_igmp_version 3 mcast_mld_version 2")
        lab.controller.start("--igmp-interval=2")
        lab.connect(lab.controller)
        use_linux_bridge(lab, QUERIER, f"{QUERYING} mcast_igmp_version 3 mcast_mld_version 2")
        use_linux_bridge(lab, FEED, QUERYING, uplink="mcast_router 0 mcast_flood off")
        yield lab


def bridge_of(lab, lan):
    return lab.blueprint.bridges["s2", 11 + LANS.index(lan)]


def use_linux_bridge(lab, lan, options, uplink=None):
    """Put a snooping Linux bridge in the place of the lab's own."""
    name, number = bridge_of(lab, lan), 200 + LANS.index(lan)
    lab.run("ovs-vsctl", "del-br", name)
    lab.run("ip", "link", "add", lan, "type", "bridge", "mcast_snooping", 1, *options.split())
    lab.run("sysctl", f"net.ipv6.conf.{lan}.disable_ipv6=0", f"net.ipv6.conf.{lan}.accept_dad=0")
    lines = [f"address add 10.0.0.{number}/32 dev {lan}"]
    lines += [f"link set {name}-eth{port} master {lan}" for port in (1, 2, 3, 4)]
    if uplink:
        lines.append(f"link set {name}-eth1 type bridge_slave {uplink}")
    lab.run("ip", "-batch", "-", stdin="\n".join([*lines, f"link set {lan} up\n"]))


def group_of(version, number):
    return f"239.1.1.{number}" if version == 4 else f"ff15::{number}"


def wait_until_snooping(lab, group, source, receiver, bystander):
    """A bridge floods until it has heard a querier, and the hosts have had time to answer."""

    def snoops():
        with Wire(lab) as wire:
            probes = lab.send(group, source, receiver, count=5, patience=0.1)
            return not probes.missing(receiver) and bystander not in wire.seen(b"OKTPROBE")

    wait_for(snoops, "the bridge to send the stream to its member alone")


@both_versions
@pytest.mark.parametrize("lan", [OPEN_VSWITCH, LINUX, QUERIER])
def test_a_receiver_behind_a_snooping_switch(lab, lan, version):
    group = group_of(version, 10 + LANS.index(lan))
    lab.client.add(session("h1", "", "fw", group, igmp=True))
    with member(lab, f"{lan}1", group):
        wait_for_members(lab, group, f"{lan}1")
        wait_until_snooping(lab, group, "h1", f"{lan}1", f"{lan}3")
        lab.send(group, "h1", f"{lan}1").assert_delivered("fw")


@both_versions
@pytest.mark.parametrize("lan", [OPEN_VSWITCH, LINUX, QUERIER])
def test_a_source_behind_a_snooping_switch_whose_neighbour_joins(lab, lan, version):
    group = group_of(version, 20 + LANS.index(lan))
    lab.client.add(session(f"{lan}1", "h1", address=group, igmp=True))
    with member(lab, f"{lan}2", group):
        wait_until_snooping(lab, group, f"{lan}1", f"{lan}2", f"{lan}3")
        lab.send(group, f"{lan}1", f"h1 {lan}2").assert_delivered()


def test_another_querier_wins_and_members_come_and_go_by_its_queries(lab):
    wait_for(lambda: lab.controller.log.count("is the querier on port 13") == 2, "both elections")
    groups = [group_of(version, 30) for version in (4, 6)]
    for group in groups:
        lab.client.add(session("h1", "", address=group, igmp=True))
    with Wire(lab) as wire, member(lab, "querier1", groups[0]), member(lab, "querier1", groups[1]):
        for group in groups:
            with member(lab, "querier2", group):
                wait_for_members(lab, group, "querier1")
        with lab.probes(groups[0], "h1", "querier1", rate=50) as ipv4:
            ipv6 = lab.send(groups[1], "h1", "querier1", rate=50, count=200)  # Past any timer.
        ipv4.assert_delivered()
        ipv6.assert_delivered()
        all_hosts = (bytes.fromhex("01005e000001"), bytes.fromhex("333300000001"))
        queriers = {frame[6:12] for frame in wire.received("querier3") if frame[:6] in all_hosts}
        assert queriers and CONTROLLER_MAC not in queriers
    for group in groups:
        wait_for_members(lab, group, "")


def test_pull_asks_a_feed_for_as_long_as_there_is_a_receiver(lab):
    def asked_for():
        entries = lab.run("bridge", "mdb", "show", "dev", FEED)
        return [g for g in groups if f"port {bridge_of(lab, FEED)}-eth1 grp {g} " in entries]

    groups = [group_of(version, 40) for version in (4, 6)]
    for group in groups:
        lab.client.add(session("feed1", "h1", address=group))
        assert not lab.send(group, "feed1", "h1", patience=0).numbers("h1"), "it sends unasked"
        lab.client.remove(group)
        lab.client.add(session("feed1", "", "fw", group, igmp=True, pull=True))
    wait_for(lambda: asked_for() == [], "h1 to have left")
    with member(lab, "h1", groups[0]), member(lab, "h1", groups[1]):
        wait_for(lambda: asked_for() == groups, "the joins at the feed")
        for group in groups:
            wait_for_members(lab, group, "h1")
        with lab.probes(groups[0], "feed1", "h1", rate=50) as ipv4:
            ipv6 = lab.send(groups[1], "feed1", "h1", rate=50, count=200)  # Past the feed's timer.
        ipv4.assert_delivered("fw")
        ipv6.assert_delivered("fw")
    wait_for(lambda: asked_for() == [], "the leaves at the feed")
