"""Sessions that a first packet starts, and the streams that no session takes."""

import pytest

from oktopus_ryu.controller.edge import drop_entries, policies
from oktopus_ryu.controller.sessions.lifecycle import SessionActivated
from oktopus_ryu.model.network import Instance
from oktopus_ryu.model.policy import Policy, parse_group_range
from tests.builders import session
from tests.controller.consistency import assert_empty
from tests.controller.fake_hosts import TO_EXCLUDE, UDP, FakeHost, ip_packet, switches
from tests.controller.rig import Rig

GROUP, ID = "239.1.1.1", "10.0.0.1,239.1.1.1"
NETWORK = switches("s1-s2").replace(
    instances=[Instance("s2", "fw", port=9), Instance("s1", "ids", port=9)],
    policies=[
        Policy(parse_group_range(groups), chain=(service,), idle_timeout=4)
        for groups, service in (
            ("239.1.0.0/16", "fw"),
            ("ff15::/16", "fw"),
            ("239.9.0.0/16", "nat"),
        )
    ],
)


@pytest.fixture
def lan(tmp_path, tags):
    rig = Rig(NETWORK, tags, tmp_path / "store", settings={"auto": ["239.0.0.0/8"]})
    return rig, FakeHost(rig, "s1", 2, "10.0.0.1"), FakeHost(rig, "s2", 2, "10.0.0.2")


def ids(rig):
    return [view.session.id for view in rig.api.sessions(0, 1000)[0]]


def dropped(rig, cause):
    return rig.metric("dropped_frames_total", cause=cause)


@pytest.mark.parametrize(
    ("prefix", "group", "trail"),
    [("10.0.0.", GROUP, ("fw",)), ("10.0.0.", "239.2.2.2", ()), ("fd00::", "ff15::1", ("fw",))],
)
def test_every_packet_from_the_first_on_arrives_once_through_the_chain(lan, prefix, group, trail):
    rig = lan[0]
    sender, member = FakeHost(rig, "s1", 3, f"{prefix}3"), FakeHost(rig, "s2", 3, f"{prefix}4")
    member.report(TO_EXCLUDE, group)
    sent = [bytes([n]) for n in range(1, 30)]
    for data in sent:
        sender.send_udp(group, data, settle=False)
        rig.turn()
    rig.settle()
    assert sorted(member.datagrams()) == [(data, trail) for data in sent]
    assert ids(rig) == [f"{sender.address},{group}"]
    assert lan[2].datagrams() == []


@pytest.mark.parametrize("joined", [True, False])
def test_a_session_lasts_while_packets_come_also_across_a_restart(lan, joined):
    rig, sender, member = lan
    if joined:
        member.report(TO_EXCLUDE, GROUP)
    for second in range(14):
        sender.send_udp(GROUP)
        rig.restart() if second == 3 else rig.advance(1)
    assert ids(rig) == [ID] and not rig.events("removed")
    rig.advance(2.5)
    assert ids(rig) == [ID]
    rig.advance(2.5)
    assert rig.events("removed") == [f"{ID} was idle, and is removed"]
    assert_empty(rig)
    sender.send_udp(GROUP)
    assert ids(rig) == [ID]


def test_a_late_member_gets_the_running_stream(lan):
    rig, sender, member = lan
    for _ in range(3):
        sender.send_udp(GROUP, b"early")
    member.report(TO_EXCLUDE, GROUP)
    sender.send_udp(GROUP, b"late")
    rig.advance(1.1)
    assert member.datagrams() == [(b"late", ("fw",))]
    assert dropped(rig, "no_receivers") == 3


def test_nothing_arrives_while_the_chain_cannot_be_passed(lan):
    rig, sender, member = lan
    member.report(TO_EXCLUDE, "239.9.1.1")
    sender.send_udp("239.9.1.1")
    assert member.datagrams() == []
    assert "nat" in rig.api.session("10.0.0.1,239.9.1.1").cause


@pytest.mark.parametrize("source_ip", [None, "10.0.0.1"])
def test_a_requested_session_takes_the_place_of_the_policys(lan, source_ip):
    rig, sender, member = lan
    member.report(TO_EXCLUDE, GROUP)
    sender.send_udp(GROUP)
    member.datagrams()
    request = session("s1:2", "s2:2", "ids", GROUP, source_ip=source_ip)
    rig.api.add(request)
    sender.send_udp(GROUP)
    assert member.datagrams() == [(b"data", ("ids",))]
    rig.advance(10)
    assert ids(rig) == [request.id]


def test_another_sender_cannot_go_round_a_requested_sessions_chain(lan):
    rig, _, member = lan
    rig.api.add(session("s1:2", "", "ids", "239.2.2.2", igmp=True))
    member.report(TO_EXCLUDE, "239.2.2.2")
    FakeHost(rig, "s1", 3, "10.0.0.3").send_udp("239.2.2.2")
    assert (member.datagrams(), dropped(rig, "wrong_source")) == ([], 1)


def test_a_policys_session_follows_its_sender(lan):
    rig, sender, member = lan
    member.report(TO_EXCLUDE, GROUP)
    sender.send_udp(GROUP, b"here")
    sender.plug("s2", 7)
    sender.send_udp(GROUP, b"lost")
    rig.advance(0.4)
    sender.send_udp(GROUP, b"there")
    assert member.datagrams() == [(b"here", ("fw",)), (b"there", ("fw",))]


def test_one_port_starts_and_blocks_only_so_much(lan, monkeypatch):
    monkeypatch.setattr(policies, "MAX_SESSIONS", 3)
    monkeypatch.setattr(drop_entries, "MAX_ENTRIES", 5)
    rig, sender, other = lan
    for n in range(50):
        sender.send_udp(f"239.2.0.{n}")
    other.send_udp(GROUP)
    rig.advance(1.1)
    assert len(ids(rig)) == 3 + 1
    assert len([key for key in rig.net.switches["s1"].flows if key[0] == 1 and key[1] > 1]) == 6
    causes = ("no_receivers", "too_many_sessions", "too_many_streams")
    assert [dropped(rig, cause) for cause in causes] == [3 + 1, 3, 44]


def test_a_session_that_is_being_started_counts_once_against_its_port(lan, monkeypatch):
    monkeypatch.setattr(policies, "MAX_SESSIONS", 2)
    rig, sender, member = lan
    member.report(TO_EXCLUDE, GROUP)

    def send_again(event):  # The first is active, and its member is yet to be served.
        if event.id == ID:
            sender.send_udp("239.1.1.2", settle=False)

    rig.core.context.bus.subscribe(SessionActivated, send_again)
    sender.send_udp(GROUP)
    assert (len(ids(rig)), dropped(rig, "too_many_sessions")) == (2, 0)


NSH = bytes.fromhex("894f 0fc6 0103 000011fe")


@pytest.mark.parametrize(
    ("cause", "remedy", "send"),
    [
        ("no_session", "--auto", lambda host: host.send_udp("232.1.1.1")),
        ("wrong_vlan", "`vlan`", lambda host: host.send_udp(GROUP, tag=10)),
        ("bad_address", "Give the sender", lambda host: host.send_udp(GROUP, source="0.0.0.0")),
        ("stacked_tags", "NSH", lambda host: host.send(NSH)),
        ("unclaimed", "--unicast", lambda host: host.arp("10.0.0.2")),
    ],
)
def test_every_dropped_frame_is_counted_and_the_first_is_explained(lan, cause, remedy, send):
    rig, sender, _ = lan
    for _ in range(25):
        send(sender)
        rig.advance(0.5)
    rig.advance(11)
    assert dropped(rig, cause) == 25
    (message,) = rig.events("dropped")
    assert remedy in message
    assert not [key for key in rig.net.switches["s1"].flows if key[0] == 1 and key[1] > 1]


def test_a_priority_tag_or_a_unicast_mac_address_changes_nothing(lan):
    _, sender, member = lan
    member.report(TO_EXCLUDE, GROUP)
    for _ in range(2):
        sender.send_udp(GROUP, tag=0xA000)
        sender.send_udp(GROUP, to=member.mac)
    assert member.datagrams() == [(b"data", ("fw",))] * 4


def test_a_sender_that_leaves_its_checksums_to_the_hardware_is_told(lan):
    rig, sender, other = lan
    other.send_udp(GROUP)
    assert not rig.events("bad_checksum")
    sender.send(ip_packet(sender.address, GROUP, UDP, bytes.fromhex("1389 1389 0008 1234"), False))
    assert "ethtool -K" in rig.events("bad_checksum")[0]


def test_a_policy_can_police_its_sessions():
    policy = Policy(parse_group_range("239.1.0.0/16"), 2_000_000, police=True)
    rig = Rig(NETWORK.replace(policies=[policy]))
    FakeHost(rig, "s2", 2, "10.0.0.2").report(TO_EXCLUDE, GROUP)
    FakeHost(rig, "s1", 2, "10.0.0.1").send_udp(GROUP)
    rig.advance(0.5)
    assert (5, 2500, 2000) in rig.net.switches["s1"].meters.values()


def test_a_policy_can_protect_its_sessions():
    policy = Policy(parse_group_range("239.1.0.0/16"), protect=True)
    rig = Rig(switches("s1-s2 s2-s3 s1-s3").replace(policies=[policy]))
    FakeHost(rig, "s2", 1, "10.0.0.2").report(TO_EXCLUDE, GROUP)
    FakeHost(rig, "s1", 1, "10.0.0.1").send_udp(GROUP)
    rig.advance(0.5)
    (detour,) = rig.api.session(ID).graph.detours
    assert detour.path == (("s1", "s3", 0), ("s3", "s2", 0))
