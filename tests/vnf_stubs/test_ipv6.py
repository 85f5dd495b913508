"""The VNFs treat IPv6 as they do IPv4, whatever extension headers and fragments it comes in."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.vnf_stubs.frames import TAGS, Bench, fragment6, fragments6, ip6, tagged, udp, udp6
from vnf_stubs import probe
from vnf_stubs.packet import Ipv6Packet
from vnf_stubs.settings import SettingsError
from vnf_stubs.vnf import take_alerts

extension_headers = st.lists(st.sampled_from([0, 43, 60]), max_size=3)


def test_a_packet_shows_what_follows_its_extension_headers():
    packet = Ipv6Packet(memoryview(bytearray(udp6(b"hello", extensions=[0, 43, 60]))))
    assert (packet.version, packet.source, packet.destination) == (6, "fd00::1", "ff3e::1")
    assert (packet.protocol, packet.source_port, packet.destination_port) == (17, 4000, 5001)
    assert (packet.payload, len(packet)) == (b"hello", 40 + 48 + 8 + 5)


@given(st.sampled_from(TAGS), st.binary(max_size=99), st.integers(0, 9), extension_headers)
def test_a_transcoded_datagram_has_a_right_checksum(tags, payload, keep, extensions):
    expected = payload[:keep] + bytes(sample & 0xF0 for sample in payload[keep:])
    out = Bench("vt", keep=keep).feed(tagged(udp6(payload, extensions=extensions), tags))
    assert out == [tagged(udp6(expected, extensions=extensions), tags, 1)]


def test_a_checksum_that_comes_to_zero_is_sent_as_all_ones():
    data, cancelling = bytearray(udp6(b"ab")), udp6(b"\0\0")[46:48]
    Ipv6Packet(memoryview(data)).write(0, cancelling)
    assert data[46:] == b"\xff\xff" + cancelling


@given(
    st.sampled_from(TAGS), st.integers(1, 180), extension_headers, extension_headers, st.randoms()
)
def test_fragments_in_any_order_are_transcoded_as_one_datagram(tags, eighths, outer, inner, rng):
    size = eighths * 8
    before, after = (udp6(byte * (size * 3 + 1), extensions=inner) for byte in (b"\x5a", b"\x50"))
    split = (fragments6(each, size, extensions=outer) for each in (before, after))
    parts = list(zip(*split, strict=True))
    rng.shuffle(parts)
    bench = Bench("vt", keep=0)
    out = bench.feed(*(tagged(part, tags) for part, _ in parts))
    assert out == [tagged(part, tags, 1) for _, part in parts]
    assert (bench.counters["packets"], bench.counters["bytes"]) == (
        1,
        len(before) + 16 * len(outer),
    )


def test_the_largest_datagram_passes_and_a_probe_records_the_vnf():
    out = Bench().feed(*map(tagged, fragments6(udp6(probe.build(5, 65527)), 1448)))
    data = b"".join(frame[18 + 48 :] for frame in out)
    assert probe.read(data[8:]) == (5, ["nat"])
    assert data == udp6(data[8:])[40:]


def test_datagrams_are_told_apart_by_sender_and_identification():
    senders = [{}, {"ident": 0x10001}, {"source": "fd00::2"}]
    firsts, lasts = zip(*(fragments6(udp6(bytes(20)), 16, **each) for each in senders), strict=True)
    assert len(Bench().feed(*map(tagged, firsts + lasts))) == 6


def test_an_atomic_fragment_is_a_datagram_of_its_own():
    first, last = fragments6(udp6(bytes(20)), 16)
    (atomic,) = fragments6(udp6(b"hello"), 16)
    out = Bench().feed(*map(tagged, (first, atomic, last)))
    assert out == [tagged(part, "vlan", 1) for part in (atomic, first, last)]


@pytest.mark.parametrize(
    "parts",
    [
        [udp6(b"hello")[:-1]],
        [udp6(b"hello")[:30]],
        [ip6(b"short")],
        [ip6(b"\x3b\x09" + bytes(6), protocol=60)],
        [ip6(b"\x11\0\0\x01", protocol=44)],
        [fragment6(bytes(16), 0, True), fragment6(bytes(16), 8, False)],
        [fragment6(bytes(8), 65528, False)],
        fragments6(fragment6(bytes(24), 0, True), 16),
    ],
    ids=["data", "header", "UDP", "options", "Fragment header", "overlap", "too long", "nested"],
)
def test_cut_and_conflicting_packets_are_counted_and_dropped(parts):
    bench = Bench()
    assert bench.feed(*map(tagged, parts)) == []
    assert bench.counters["malformed"] == 1


@pytest.mark.parametrize(
    ("match", "hit", "miss"),
    [
        ({"source": "fd00::/64"}, udp6(b""), udp6(b"", source="fd00:1::1")),
        ({"destination": "FF3E:0::1"}, udp6(b""), udp6(b"", group="ff3e::2")),
        ({"source": "::/0"}, udp6(b""), udp(b"")),
        ({"source": "0.0.0.0/0"}, udp(b""), udp6(b"")),
        ({"protocol": "icmp"}, ip6(bytes(8), protocol=58, extensions=[0]), udp6(b"")),
        ({"destination_port": 5001}, udp6(b"", extensions=[0, 60]), udp6(b"", ports=(1, 2))),
    ],
)
def test_firewall_matches(match, hit, miss):
    bench = Bench("firewall", rules=[{"action": "drop", **match}])
    assert [bench.passes(packet) for packet in (hit, miss)] == [False, True]


def test_a_firewall_rule_of_two_versions_is_refused():
    with pytest.raises(SettingsError, match="rule 1 mixes IPv4 and IPv6"):
        Bench("fw", rules=[{"action": "drop", "source": "10.0.0.1", "destination": "ff3e::1"}])


def test_the_ids_and_the_monitor_name_the_group():
    packet = udp6(b"..../etc/passwd")
    ids, monitor = Bench("ids"), Bench("monitor")
    for bench in (ids, monitor):
        bench.feed(*map(tagged, fragments6(packet, 16)))
    assert take_alerts(ids.processor.vnf) == [
        "signature passwd in a packet from fd00::1 to ff3e::1"
    ]
    assert monitor.counters["bytes_ff3e::1"] == len(packet)
