"""Linux's own IGMP and MLD as hosts have them set: old versions, source lists and filters."""

import socket
import struct

import pytest

from mininet_scripts.traffic.multicast import family_of, join
from mininet_scripts.waiting import wait_for
from tests.builders import session
from tests.emulation.harness import running
from tests.emulation.hosts import dropped, member, stock, sysctl, wait_for_members

MCAST_BLOCK_SOURCE, MCAST_UNBLOCK_SOURCE, MCAST_LEAVE_SOURCE_GROUP = 43, 44, 47
EARLY = {"239.7.7.7": "h2", "ff15::7": "h3", "239.7.7.8": "h4"}


@pytest.fixture(scope="module")
def shared_lab():
    """Some hosts have joined, and ceased to say so, before the controller starts."""
    with running(stock("linear,6"), controller=False) as lab:
        sysctl(lab, "h4", ipv4_rp_filter=1)
        lab.run("ip", "route", "del", "default", on="h4")
        lab.run("ip", "route", "add", "224.0.0.0/4", "dev", "h4-eth0", on="h4")
        sysctl(lab, "h5", ipv4_force_igmp_version=1)
        sysctl(lab, "h6", ipv4_force_igmp_version=2, ipv6_force_mld_version=1)
        for host in EARLY.values():
            sysctl(
                lab,
                host,
                ipv4_igmpv3_unsolicited_report_interval=1,
                ipv6_mldv2_unsolicited_report_interval=1,
            )
        early = [member(lab, host, group) for group, host in EARLY.items()]
        lab.controller.start("--igmp-interval=2")
        lab.connect(lab.controller)
        yield lab
        for each in early:
            each.close()


def set_source(sock, option, group, source):
    """One of the options of RFC 3678 that take a group_source_req."""
    family = family_of(group)
    level, head = (socket.IPPROTO_IP, "H2x") if family == socket.AF_INET else (41, "H6x")
    addresses = (struct.pack(head, family) + socket.inet_pton(family, a) for a in (group, source))
    sock.setsockopt(level, option, bytes(8) + b"".join(a.ljust(128, b"\0") for a in addresses))


@pytest.mark.parametrize("group", EARLY, ids=["IGMP", "MLD", "reverse-path filter"])
def test_a_member_from_before_the_controller_answers_its_query(lab, group):
    lab.client.add(session("h1", "", address=group, igmp=True))
    wait_for_members(lab, group, EARLY[group])
    lab.send(group, "h1", EARLY[group]).assert_delivered()


def test_hosts_of_older_versions_join_stay_and_leave(lab):
    for group in ("239.1.1.1", "ff15::1"):
        lab.client.add(session("h1", "", "fw", group, igmp=True))
    with member(lab, "h6", "239.1.1.1"), member(lab, "h6", "ff15::1"):
        with member(lab, "h5", "239.1.1.1"):
            wait_for_members(lab, "239.1.1.1", "h5 h6")
            lab.send("239.1.1.1", "h1", "h5 h6").assert_delivered("fw")
        # IGMPv1 has no leave, so h5 expires. By then h6 would have too, but for its answers.
        wait_for_members(lab, "239.1.1.1", "h6")
        for group in ("239.1.1.1", "ff15::1"):
            lab.send(group, "h1", "h6").assert_delivered("fw")
    for group in ("239.1.1.1", "ff15::1"):
        wait_for_members(lab, group, "")
        assert not lab.send(group, "h1", "").strays


@pytest.mark.parametrize(("version", "group"), [(4, "239.2.2.2"), (6, "ff15::2")])
def test_include_and_exclude_lists(lab, version, group):
    senders = {host: lab.address(host, version) for host in ("h1", "h5")}
    for host, address in senders.items():
        lab.client.add(session(host, "", address=group, igmp=True, source_ip=address))

    def check(**members):
        for host, names in members.items():
            wait_for_members(lab, f"{senders[host]},{group}", names)
        for host, names in members.items():
            lab.send(group, host, names, source_ip=senders[host]).assert_delivered()

    with (
        member(lab, "h2", group, senders["h1"]) as including,
        member(lab, "h3", group) as excluding,
    ):
        set_source(excluding, MCAST_BLOCK_SOURCE, group, senders["h1"])
        check(h1="h2", h5="h3")
        join(including, group, senders["h5"])
        set_source(including, MCAST_LEAVE_SOURCE_GROUP, group, senders["h1"])
        set_source(excluding, MCAST_UNBLOCK_SOURCE, group, senders["h1"])
        check(h1="h3", h5="h2 h3")


def test_a_join_without_a_source_gets_nothing_in_the_source_specific_range(lab):
    lab.client.add(session("h1", "h3", igmp=True, source_ip="10.0.0.1"))
    with member(lab, "h2", "232.1.1.1"), member(lab, "h6", "232.1.1.1", "10.0.0.1"):
        wait_for(lambda: dropped(lab, "any_source_join") >= 2, "the joins to be counted")
        lab.send("232.1.1.1", "h1", "h3", source_ip="10.0.0.1").assert_delivered()
