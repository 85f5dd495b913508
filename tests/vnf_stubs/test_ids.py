"""The intrusion detector's counters and alerts."""

import pytest

from tests.vnf_stubs.frames import Bench, udp
from vnf_stubs import ids
from vnf_stubs.vnf import take_alerts


@pytest.mark.parametrize("action", ["alert", "drop"])
def test_ids_counts_every_match_and_alerts_once_in_a_while(action, clock):
    signatures = [{"name": "word", "text": "attack"}, {"name": "sled", "hex": "90 90"}]
    bench = Bench("ids", signatures=signatures, action=action)
    assert bench.passes(udp(b"harmless"))
    for payload in (b"an attack", b"attack \x90\x90"):
        assert bench.passes(udp(payload)) == (action == "alert")
    assert take_alerts(bench.processor.vnf) == [
        f"signature {name} in a packet from 10.0.0.1 to 232.1.1.1" for name in ("word", "sled")
    ]
    bench.passes(udp(b"attack"))
    assert take_alerts(bench.processor.vnf) == []
    clock[0] += ids.ALERT_HOLD_DOWN
    bench.passes(udp(b"attack"))
    assert len(take_alerts(bench.processor.vnf)) == 1
    assert [bench.counters[name] for name in ("matches_word", "matches_sled")] == [4, 1]


def test_every_match_flags_its_stream_but_only_a_new_one_is_urgent(clock):
    bench = Bench("ids")
    flagged = bench.processor.flagged
    for urgent in (True, False):
        bench.passes(udp(b"/bin/sh"))
        assert flagged.urgent == urgent
        assert flagged.take() == [("10.0.0.1", "232.1.1.1")]
    bench.passes(udp(b"harmless"))
    assert flagged.take() == []
