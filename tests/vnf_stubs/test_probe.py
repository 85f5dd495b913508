"""A probe records the VNFs that it passes."""

import pytest

from tests.vnf_stubs.frames import TAGS, Bench, tagged, udp
from vnf_stubs import probe


@pytest.mark.parametrize("tags", TAGS)
def test_a_probe_records_each_vnf_also_past_a_transcoder(tags):
    frames = [tagged(udp(probe.build(9, 100)), tags)]
    for bench in (Bench("fw"), Bench("vt", keep=0), Bench("größe"), Bench("fw")):
        frames = bench.feed(*frames)
    payload = frames[0][-100:]
    assert probe.read(payload) == (9, ["fw", "vt", "größe", "fw"])
    assert frames == [tagged(udp(payload), tags, 4)]


def test_a_full_probe_passes_with_its_trail_unchanged():
    packet = udp(probe.build(1, probe.MIN_SIZE + 3))
    assert Bench("nat").feed(tagged(packet)) == [tagged(packet, "vlan", 1)]


@pytest.mark.parametrize("payload", [b"", b"x" * 50, probe.MAGIC, probe.MAGIC + b"\xff" * 20])
def test_other_payloads_do_not_read_as_probes(payload):
    with pytest.raises(ValueError, match="not a probe"):
        probe.read(payload)
