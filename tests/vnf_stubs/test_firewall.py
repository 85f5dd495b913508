"""Which packets a firewall's rules match, and which rule decides."""

import pytest

from tests.vnf_stubs.frames import Bench, ip, udp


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
