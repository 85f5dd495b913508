"""The monitor's counters and rate alerts."""

from tests.vnf_stubs.frames import Bench, tagged, udp
from vnf_stubs import heartbeat, monitor
from vnf_stubs.vnf import take_alerts


def test_monitor_counts_each_group_while_the_heartbeat_has_room():
    bench = Bench("monitor")
    for n in range(monitor.NAMED_GROUPS + 3):
        assert bench.passes(udp(bytes(72), group=f"232.100.100.{100 + n}"))
    assert (bench.counters["bytes_232.100.100.100"], bench.counters["bytes_other"]) == (100, 300)
    frame = heartbeat.encode(heartbeat.Heartbeat("monitor", bench.counters))
    assert heartbeat.decode(frame).counters == bench.counters


def test_monitor_alerts_each_time_that_a_group_becomes_too_fast(clock):
    bench = Bench("monitor", alert_above_mbps=0.008)
    alerts = []
    for packets, pause in [(10, 1), (11, 1), (30, 1), (2, 1), (11, 5), (11, 1)]:
        bench.feed(*[tagged(udp(bytes(72)))] * packets)
        alerts.append(take_alerts(bench.processor.vnf))
        clock[0] += pause
    alert = ["232.1.1.1 sends more than 0.008 Mbit/s"]
    assert alerts == [[], alert, [], [], alert, alert]
