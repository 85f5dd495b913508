"""A VNF sees a fragmented datagram whole, and reassembly is bounded."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.vnf_stubs.frames import TAGS, Bench, fragments, ip, tagged, udp
from vnf_stubs import probe
from vnf_stubs.fragments import MAX_DATAGRAMS, MAX_FRAGMENTS, TIMEOUT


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


def test_a_fragmented_probe_records_the_vnf():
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
    bench.processor.reassembly.expire(TIMEOUT / 2)
    assert bench.counters["incomplete"] == 5
    bench.processor.reassembly.expire(TIMEOUT)
    assert bench.counters["incomplete"] == MAX_DATAGRAMS + 5
