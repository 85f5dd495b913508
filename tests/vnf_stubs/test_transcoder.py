"""Which bytes the transcoder changes."""

import pytest

from tests.vnf_stubs.frames import Bench, ip, tagged, udp


def test_transcoder_keeps_the_header_and_requantises_the_rest():
    bench = Bench("transcoder", bits=2, keep=3)
    out = bench.feed(tagged(udp(b"abc\xff\x7f\x3f\x80")))
    assert out == [tagged(udp(b"abc\xc0\x40\x00\x80"), "vlan", 1)]
    assert bench.counters["transcoded_bytes"] == 4


@pytest.mark.parametrize("packet", [udp(b"\xff" * 256), ip(b"\xff" * 900, protocol=6)])
def test_transcoder_leaves_short_datagrams_and_other_protocols(packet):
    assert Bench("vt", bits=4).feed(tagged(packet)) == [tagged(packet, "vlan", 1)]


@pytest.mark.parametrize("service", ["transcoder", "vt", "firewall", "ids", "monitor", "nat"])
def test_without_settings_no_vnf_changes_a_payload(service):
    packet = udp(bytes(range(256)) * 5)
    assert Bench(service).feed(tagged(packet)) == [tagged(packet, "vlan", 1)]
