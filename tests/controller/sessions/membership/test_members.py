import random
import socket
import struct

import pytest
from os_ken.lib.packet import ethernet, igmp, ipv4, packet

from oktopus_ryu.controller.sessions.membership import members as membership
from oktopus_ryu.protocols.errors import Dropped
from oktopus_ryu.protocols.frames import read_frame, read_ip
from oktopus_ryu.protocols.igmp import read
from oktopus_ryu.protocols.membership import RecordType
from tests.builders import network, session
from tests.controller.consistency import assert_agreement
from tests.controller.rig import Rig

GROUP = "232.1.1.1"
LINE = network("a-b b-c", {"b": "fw"})


def frame(body):
    layers = (
        ethernet.ethernet(src="02:00:00:00:00:09")
        / ipv4.ipv4(proto=2, ttl=1, src="10.0.0.9", dst=GROUP)
        / body
    )
    layers.serialize()
    return bytes(layers.data)


def v3(kind, *sources, group=GROUP):
    record = igmp.igmpv3_report_group(kind, address=group, srcs=list(sources))
    return frame(igmp.igmpv3_report(records=[record]))


JOINS = {
    "v2": frame(igmp.igmp(igmp.IGMP_TYPE_REPORT_V2, address=GROUP)),
    "v3": v3(igmp.CHANGE_TO_EXCLUDE_MODE),
    "v3 with a source": v3(igmp.ALLOW_NEW_SOURCES, "10.0.0.1"),
}
LEAVES = {
    "v2": frame(igmp.igmp(igmp.IGMP_TYPE_LEAVE, address=GROUP)),
    "v3": v3(igmp.CHANGE_TO_INCLUDE_MODE),
    "v3 with a source": v3(igmp.BLOCK_OLD_SOURCES, "10.0.0.1"),
}


def read_report(frame):
    return read(read_ip(read_frame(frame))).records


def queried_groups(rig, node):
    """Each IPv4 query also goes out from 0.0.0.0, which is left out here."""
    frames = [p.frame for p in rig.net.at_hosts.pop(node, []) if p.eth_type == 0x0800 and p.src]
    return [packet.Packet(each).get_protocol(igmp.igmpv3_query).address for each in frames]


@pytest.fixture
def rig(tmp_path):
    rig = Rig(LINE, store=tmp_path / "store")
    rig.api.add(session("a", "", "fw", igmp=True))
    return rig


@pytest.mark.parametrize("version", JOINS)
def test_a_host_joins_and_leaves(rig, version):
    rig.host_sends("c", JOINS[version])
    rig.advance(0.1)
    assert rig.net.trace("a", GROUP) == {"c": [("fw",)]}
    assert rig.api.session(GROUP).members == ("c",)
    assert queried_groups(rig, "c") == ["0.0.0.0"]
    rig.host_sends("c", LEAVES[version])
    rig.advance(1.8)
    assert queried_groups(rig, "c") == [GROUP, GROUP]
    assert rig.net.trace("a", GROUP)
    rig.advance(0.8)
    assert rig.tables() == {}
    assert_agreement(rig)


def test_another_host_behind_the_port_keeps_the_stream(rig):
    for report in (JOINS["v3"], LEAVES["v3"], v3(igmp.MODE_IS_EXCLUDE)):
        rig.host_sends("c", report)
        rig.advance(0.5)
    rig.advance(5)
    assert rig.net.trace("a", GROUP)


def test_a_silent_member_expires_after_two_queries_and_the_response_time(rig):
    rig.host_sends("c", JOINS["v2"])
    rig.advance(259)
    assert rig.net.trace("a", GROUP)
    assert queried_groups(rig, "c") == ["0.0.0.0"] * 3
    rig.advance(2)
    assert not rig.net.trace("a", GROUP)


def test_members_outlive_a_restart(rig):
    rig.host_sends("c", JOINS["v2"])
    rig.advance(0.1)
    rig.restart()
    assert_agreement(rig)
    assert rig.net.trace("a", GROUP)


def test_only_sessions_that_follow_igmp_do_and_earlier_joins_count():
    rig = Rig(LINE)
    rig.host_sends("c", JOINS["v3"])
    rig.api.add(session("a", "b"))
    rig.advance(1)
    assert rig.net.trace("a", GROUP).keys() == {"b"}
    rig.api.remove(GROUP)
    rig.api.add(session("a", "b", igmp=True))
    assert rig.net.trace("a", GROUP).keys() == {"b", "c"}


def test_a_listed_destination_stays_when_its_host_leaves(rig):
    rig.api.join(GROUP, "c")
    for report in (JOINS["v2"], LEAVES["v2"]):
        rig.host_sends("c", report)
        rig.advance(3)
    assert rig.net.trace("a", GROUP)


def test_a_node_has_only_so_many_groups(rig, monkeypatch):
    monkeypatch.setattr(membership, "MAX_GROUPS", 2)
    for i in range(3):
        rig.host_sends("c", v3(igmp.MODE_IS_EXCLUDE, group=f"232.2.2.{i}"))
    rig.settle()
    assert rig.metric("dropped_frames_total", cause="too_many_groups") == 1


def test_any_flipped_bit_in_a_report_is_noticed():
    rng, report = random.Random(1), JOINS["v3 with a source"]
    assert read_report(report) == [(RecordType.ALLOW_NEW_SOURCES, GROUP, {"10.0.0.1"})]
    for _ in range(300):
        mangled = bytearray(report)
        mangled[rng.randrange(14, 54)] ^= 1 << rng.randrange(8)
        with pytest.raises(Dropped):
            read_report(bytes(mangled))


@pytest.mark.parametrize(("records", "sources"), [(2, 0), (1, 500)])
def test_counts_that_run_past_the_end_are_refused(records, sources):
    body = struct.pack("!B5xHBxH4s", 0x22, records, 4, sources, socket.inet_aton(GROUP))
    checksum = igmp.packet_utils.checksum(body).to_bytes(2)
    with pytest.raises(Dropped):
        read_report(frame(body[:2] + checksum + body[4:]))
