"""What the base class gives every VNF."""

import pytest

from tests.vnf_stubs.frames import Bench, udp
from vnf_stubs import Vnf, heartbeat
from vnf_stubs.flagged_streams import FlaggedStreams
from vnf_stubs.vnf import take_alerts


def test_a_burst_of_alerts_is_counted_but_not_kept():
    vnf = Vnf()
    for n in range(100):
        vnf.alert(f"alert {n // 2}")
    assert take_alerts(vnf) == [f"alert {n}" for n in range(heartbeat.MAX_ALERTS)]
    assert vnf.counters == {"alerts": 100}


def test_an_alert_flags_the_stream_of_its_packet(clock):
    bench = Bench("monitor", alert_above_mbps=0.001)
    bench.passes(udp(bytes(1000)))
    assert bench.processor.flagged.take() == [("10.0.0.1", "232.1.1.1")]


def test_streams_that_do_not_fit_a_heartbeat_go_in_the_next():
    flagged, streams, named = FlaggedStreams(), [("::1", f"ff15::{n}") for n in range(20)], []
    for stream in streams:
        flagged.add(*stream)
    while flagged.urgent:
        frame = heartbeat.encode(heartbeat.Heartbeat("ids", {}, (), flagged.take()))
        named += heartbeat.decode(frame).flagged
    assert named == streams


@pytest.mark.parametrize("attach", ["tagged", "proxy", "tap"])
def test_a_request_sets_the_heartbeat_interval_within_limits_and_goes_no_further(attach):
    bench = Bench(attach=attach)
    for asked, taken in ((100, 0.1), (0, heartbeat.SHORTEST_INTERVAL), (9000, heartbeat.INTERVAL)):
        assert bench.feed(heartbeat.encode_request(asked).ljust(60, b"\0")) == []
        assert bench.processor.heartbeat_interval == taken
    assert not any(bench.counters.values())
