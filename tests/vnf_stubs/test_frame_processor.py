"""A good frame leaves in the next class, and a bad one is dropped."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oktopus_ryu.protocols import box_probes
from tests.vnf_stubs.frames import (
    ADDRESSES,
    TAGS,
    Bench,
    fragments,
    fragments6,
    ip,
    tagged,
    udp,
    udp6,
)
from vnf_stubs import probe

both_tags = pytest.mark.parametrize("tags", TAGS)
PACKET = udp(b"hello")


@both_tags
@pytest.mark.parametrize("packet_class", [0, 7, 254])
def test_only_the_class_changes(tags, packet_class):
    bench = Bench()
    assert bench.feed(tagged(PACKET, tags, packet_class)) == [
        tagged(PACKET, tags, packet_class + 1)
    ]
    assert (bench.counters["packets"], bench.counters["bytes"]) == (1, len(PACKET))


@pytest.mark.parametrize("ethertype", ["0800", "88cc", "88b5"])
def test_untagged_frames_are_ignored(ethertype):
    bench = Bench()
    assert bench.feed(ADDRESSES + bytes.fromhex(ethertype) + PACKET) == []
    assert not any(bench.counters.values())


@both_tags
@pytest.mark.parametrize(
    ("packet", "packet_class"),
    [
        (PACKET, 255),
        (PACKET[:-1], 0),
        (PACKET[:10], 0),
        (b"\x65" + PACKET[1:], 0),
        (b"\x44" + PACKET[1:], 0),
        (b"\x4f" + PACKET[1:], 0),
        (ip(b"short"), 0),
    ],
    ids=["last class", "cut data", "cut header", "IPv6", "short header", "long header", "cut UDP"],
)
def test_malformed_frames_are_counted_and_dropped(tags, packet, packet_class):
    bench = Bench()
    assert bench.feed(tagged(packet, tags, packet_class)) == []
    assert bench.counters["malformed"] == 1


@given(
    st.sampled_from(TAGS),
    st.sampled_from(["fw", "ids", "monitor", "vt"]),
    st.lists(st.dictionaries(st.integers(12, 100), st.integers(0, 255), max_size=4), max_size=8),
    st.integers(0, 500),
)
def test_damaged_frames_leave_the_vnf_working(tags, service, damages, size):
    bench = Bench(service)
    packet = udp(probe.build(1, 400))
    packet6 = udp6(probe.build(1, 400), extensions=[60])
    for damage in damages:
        for part in [packet, *fragments(packet, 200), packet6, *fragments6(packet6, 200)]:
            frame = bytearray(tagged(part, tags).ljust(101))
            for position, value in damage.items():
                frame[position] = value
            bench.feed(frame, frame[:size])
    assert bench.feed(tagged(PACKET, tags)) == [tagged(PACKET, tags, 1)]


def test_ethernet_padding_is_not_payload():
    bench = Bench("vt", keep=0, bits=1)
    assert bench.feed(tagged(udp(b"ab")) + b"pad") == [tagged(udp(b"\0\0"), "vlan", 1) + b"pad"]


def test_behind_a_proxy_frames_are_plain_and_the_controller_s_probes_pass_uncounted():
    plain = [ADDRESSES + b"\x08\x00" + PACKET, ADDRESSES + b"\x86\xdd" + udp6(b"hello")]
    assert Bench(attach="proxy").feed(*plain, tagged(PACKET)) == plain
    bench = Bench("fw", attach="proxy", default="drop")
    assert bench.feed(*plain, *box_probes.FRAMES) == list(box_probes.FRAMES)
    assert bench.counters["packets"] == bench.counters["dropped"] == 2


def test_a_sender_cannot_hide_from_a_tap_behind_the_controller_s_address():
    bench = Bench("ids", attach="tap")
    bench.feed(box_probes.FRAMES[1][:14] + udp(b"/bin/sh"))
    assert bench.counters["matches_shell"] == 1
