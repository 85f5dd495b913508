import pytest

from tests.vnf_stubs.frames import Bench, ip, tagged, udp
from vnf_stubs import Vnf, heartbeat, ids, monitor
from vnf_stubs.vnf import take_alerts


@pytest.fixture
def clock(monkeypatch):
    now = [100.0]
    for module in (ids, monitor):
        monkeypatch.setattr(module, "monotonic", lambda: now[0])
    return now


@pytest.mark.parametrize(
    ("match", "hit", "miss"),
    [
        ({"source": "10.1.0.0/16"}, udp(b"", source="10.1.2.3"), udp(b"", source="10.2.0.1")),
        ({"destination": "232.1.1.1"}, udp(b""), udp(b"", group="232.1.1.2")),
        ({"protocol": "ICMP"}, ip(bytes(8), protocol=1), udp(b"")),
        ({"protocol": 17}, udp(b""), ip(bytes(20), protocol=6)),
        ({"source_port": 4000}, udp(b""), udp(b"", ports=(5001, 4000))),
        ({"destination_port": "5000-5001"}, udp(b""), udp(b"", ports=(4000, 5002))),
        ({"destination_port": "0-65535"}, ip(bytes(20), protocol=6), ip(bytes(20), protocol=1)),
        ({"source": "10.0.0.1", "source_port": 4000}, udp(b""), udp(b"", ports=(1, 2))),
    ],
)
def test_firewall_matches(match, hit, miss):
    bench = Bench("firewall", rules=[{"action": "drop", **match}])
    assert [bench.passes(packet) for packet in (hit, miss, hit)] == [False, True, False]
    assert [bench.counters[name] for name in ("rule_1", "no_rule", "dropped")] == [2, 1, 2]


def test_firewall_takes_the_first_rule_and_then_the_default():
    rules = [{"action": "drop", "source_port": 1}, {"action": "accept", "destination_port": 2}]
    bench = Bench("fw", rules=rules, default="drop")
    passed = [bench.passes(udp(b"", ports=ports)) for ports in [(1, 2), (3, 2), (3, 4)]]
    assert passed == [False, True, False]


@pytest.mark.parametrize("action", ["alert", "drop"])
def test_ids_counts_every_match_and_alerts_once_in_a_while(action, clock):
    signatures = [{"name": "word", "text": "attack"}, {"name": "sled", "hex": "90 90"}]
    bench = Bench("ids", signatures=signatures, action=action)
    assert bench.passes(udp(b"harmless"))
    for payload in (b"an attack", b"attack \x90\x90"):
        assert bench.passes(udp(payload)) == (action == "alert")
    assert take_alerts(bench.pipeline.vnf) == [
        f"signature {name} in a packet from 10.0.0.1 to 232.1.1.1" for name in ("word", "sled")
    ]
    bench.passes(udp(b"attack"))
    assert take_alerts(bench.pipeline.vnf) == []
    clock[0] += ids.QUIET
    bench.passes(udp(b"attack"))
    assert len(take_alerts(bench.pipeline.vnf)) == 1
    assert [bench.counters[name] for name in ("matches_word", "matches_sled")] == [4, 1]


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
        alerts.append(take_alerts(bench.pipeline.vnf))
        clock[0] += pause
    alert = ["232.1.1.1 sends more than 0.008 Mbit/s"]
    assert alerts == [[], alert, [], [], alert, alert]


def test_transcoder_keeps_the_header_and_requantises_the_rest():
    bench = Bench("transcoder", bits=2, keep=3)
    out = bench.feed(tagged(udp(b"abc\xff\x7f\x3f\x80")))
    assert out == [tagged(udp(b"abc\xc0\x40\x00\x80"), "vlan", 1)]
    assert bench.counters["transcoded_bytes"] == 4


@pytest.mark.parametrize("packet", [udp(b"\xff" * 256), ip(b"\xff" * 900, protocol=6)])
def test_transcoder_leaves_short_datagrams_and_other_protocols(packet):
    assert Bench("vt").feed(tagged(packet)) == [tagged(packet, "vlan", 1)]


def test_a_burst_of_alerts_is_counted_but_not_kept():
    vnf = Vnf()
    for n in range(100):
        vnf.alert(f"alert {n // 2}")
    assert take_alerts(vnf) == [f"alert {n}" for n in range(heartbeat.MAX_ALERTS)]
    assert vnf.counters == {"alerts": 100}
