import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.vnf_stubs.frames import ADDRESSES, TAGS, Bench, fragments, ip, tagged, udp
from vnf_stubs import Packet, probe
from vnf_stubs.fragments import MAX_DATAGRAMS, MAX_FRAGMENTS, TIMEOUT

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
    for damage in damages:
        for part in [packet, *fragments(packet, 200)]:
            frame = bytearray(tagged(part, tags).ljust(101))
            for place, value in damage.items():
                frame[place] = value
            bench.feed(frame, frame[:size])
    assert bench.feed(tagged(PACKET, tags)) == [tagged(PACKET, tags, 1)]


@given(st.binary(max_size=99), st.binary(max_size=99), st.binary(max_size=9), st.integers(0, 3))
def test_a_write_keeps_the_checksum_right(before, new, after, option_words):
    options = b"\1" * 4 * option_words
    data = bytearray(udp(before + b"\xa7" * len(new) + after, options=options))
    Packet(memoryview(data)).write(len(before), new)
    assert data == udp(before + new + after, options=options)


def test_a_write_adds_no_checksum_and_mends_no_damage():
    unchecked = bytearray(PACKET[:26] + b"\0\0" + PACKET[28:])
    Packet(memoryview(unchecked)).write(0, b"j")
    assert unchecked[26:] == b"\0\0jello"

    damaged = bytearray(PACKET[:-1] + b"!")
    Packet(memoryview(damaged)).write(0, b"j")
    assert damaged == udp(b"jello")[:-1] + b"!"


@pytest.mark.parametrize("offset", [-1, 4])
def test_a_write_outside_the_payload_is_refused(offset):
    with pytest.raises(ValueError, match="do not fit a payload of 5 bytes"):
        Packet(memoryview(bytearray(PACKET))).write(offset, b"ab")


def test_ethernet_padding_is_not_payload():
    bench = Bench("vt", keep=0, bits=1)
    assert bench.feed(tagged(udp(b"ab")) + b"pad") == [tagged(udp(b"\0\0"), "vlan", 1) + b"pad"]


@both_tags
def test_a_probe_records_each_vnf_also_past_a_transcoder(tags):
    frames = [tagged(udp(probe.build(9, 100)), tags)]
    for bench in (Bench("fw"), Bench("vt", keep=0), Bench("größe"), Bench("fw")):
        frames = bench.feed(*frames)
    payload = frames[0][-100:]
    assert probe.read(payload) == (9, ["fw", "vt", "größe", "fw"])
    assert frames == [tagged(udp(payload), tags, 4)]


def test_a_full_probe_passes_unsigned():
    packet = udp(probe.build(1, probe.MIN_SIZE + 3))
    assert Bench("nat").feed(tagged(packet)) == [tagged(packet, "vlan", 1)]


@pytest.mark.parametrize("payload", [b"", b"x" * 50, probe.MAGIC, probe.MAGIC + b"\xff" * 20])
def test_other_payloads_do_not_read_as_probes(payload):
    with pytest.raises(ValueError, match="not a probe"):
        probe.read(payload)


@given(st.sampled_from(TAGS), st.integers(1, 185), st.randoms())
def test_fragments_in_any_order_are_transcoded_as_one_datagram(tags, eighths, rng):
    size = eighths * 8
    parts = list(
        zip(
            fragments(udp(b"\x5a" * (size * 3 + 1)), size),
            fragments(udp(b"\x50" * (size * 3 + 1)), size),
            strict=True,
        )
    )
    rng.shuffle(parts)
    out = Bench("vt", keep=0).feed(*(tagged(before, tags) for before, _ in parts))
    assert out == [tagged(after, tags, 1) for _, after in parts]


def test_a_fragmented_probe_is_signed():
    out = Bench().feed(*map(tagged, fragments(udp(probe.build(5, 60)), 16)))
    data = b"".join(frame[38:] for frame in out)
    assert probe.read(data[8:]) == (5, ["nat"])
    assert data == udp(data[8:])[20:]


def test_a_port_rule_drops_every_fragment():
    bench = Bench("fw", rules=[{"action": "drop", "destination_port": 5001}])
    assert bench.feed(*map(tagged, fragments(udp(bytes(100)), 24))) == []
    other = fragments(udp(bytes(100), ports=(1, 2)), 24)
    assert len(bench.feed(*map(tagged, other))) == len(other)


def test_a_signature_is_found_across_fragments():
    bench = Bench("ids")
    bench.feed(*map(tagged, fragments(udp(b"..../etc/passwd"), 16)))
    assert bench.counters["matches_passwd"] == 1


def test_classes_of_one_datagram_are_kept_apart_and_repeats_are_ignored():
    first, last = fragments(udp(bytes(20)), 16)
    out = Bench().feed(*(tagged(part, "vlan", k) for part in (first, first, last) for k in (0, 1)))
    assert out == [tagged(part, "vlan", k) for k in (1, 2) for part in (first, last)]


@pytest.mark.parametrize(
    "parts",
    [
        [ip(bytes(16), word=0x2000), ip(bytes(16), word=1)],
        [ip(bytes(16), word=0x2000), ip(b"x" * 16, word=0x2000)],
        [ip(bytes(8), word=0x2003), ip(bytes(8), word=1)],
        [ip(bytes(100), word=0x1FFF)],
        [ip(bytes(8), word=0x2000 | n) for n in range(MAX_FRAGMENTS + 1)],
    ],
    ids=["overlap", "other data", "past the end", "too long", "too many"],
)
def test_conflicting_fragments_drop_their_datagram(parts):
    bench = Bench()
    assert bench.feed(*map(tagged, parts)) == []
    assert (bench.counters["malformed"], bench.counters["incomplete"]) == (1, 1)


def test_waiting_datagrams_are_bounded_in_number_and_time():
    bench = Bench()
    bench.feed(*(tagged(ip(bytes(8), ident=n, word=0x2000)) for n in range(MAX_DATAGRAMS + 5)))
    bench.pipeline.reassembly.expire(TIMEOUT / 2)
    assert bench.counters["incomplete"] == 5
    bench.pipeline.reassembly.expire(TIMEOUT)
    assert bench.counters["incomplete"] == MAX_DATAGRAMS + 5
