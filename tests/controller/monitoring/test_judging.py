"""The judge on simulated counters, which lag as those of separate switches do."""

import random
from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate

import pytest

from oktopus_ryu.controller.monitoring.conditions import VnfCounts, explains_loss
from oktopus_ryu.controller.monitoring.judge import Judge, Reading
from oktopus_ryu.controller.monitoring.loss import POLL_INTERVAL
from oktopus_ryu.controller.monitoring.spans import Span
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.rules.meters import policing_meter
from tests.builders import session

FRAME = 1358
PER_SECOND = 190
"""Frames that carry 2 Mbit/s of payload."""
ALLOWED = policing_meter(session("a", "b", bandwidth=2_000_000), 1).band
PORT = Endpoint("b", 1)
SPANS = [Span("link", ("a", "b", 0), ("a", 0), ("b", 0)), Span("port", PORT, ("b", 0), PORT)]


@dataclass
class Calm:
    responsive: bool = True

    def steady_since(self, span):
        return -1.0

    def is_responsive(self, span):
        return self.responsive


def steady(start, end, rate=PER_SECOND):
    return [start + i / rate for i in range(int((end - start) * rate))]


def video(rng, end):
    """25 pictures a second, each sent at once. A key frame is half of the stream's second."""
    sizes = [90 if i % 25 == 0 else rng.randint(1, 7) for i in range(25 * end)]
    return [i / 25 for i, size in enumerate(sizes) for _ in range(size)]


def fitful(rng, end):
    """It starts, stops and changes its rate."""
    times, now = [], 0.0
    while now < end:
        span = rng.uniform(0.2, 8)
        times += steady(now, now + span, rng.choice((0.01, 2, 20, 100, PER_SECOND)))
        now += span
    return times


def refreshes(rng, end):
    period, first = rng.uniform(0.5, 0.52), rng.uniform(-0.5, 0)
    steps = (period + rng.expovariate(200) for _ in range(2 * end + 4))
    return list(accumulate(steps, initial=first))


def watch(rng, sent, end, lost=lambda time: False, together=False, interval=POLL_INTERVAL, **calm):
    """Each change of state with its time. The link passes 1.25 times the bandwidth, and queues."""
    arrived, free = [], 0.0
    for time in sent:
        if not lost(time):
            free = max(free, time) + 1 / (1.25 * PER_SECOND)
            arrived.append(min(free, time + 0.35))
    near = refreshes(rng, end)
    far = near if together else refreshes(rng, end)
    judge, changes, now = Judge(), [(0.0, "idle")], 0.0
    judge.follow(SPANS, -1.0)

    def count(times, moments):
        return bisect_right(times, moments[bisect_right(moments, now) - 1])

    while now < end:
        packets = {("a", 0): count(sent, near), ("b", 0): count(arrived, far)}
        packets[PORT] = bisect_right(arrived, now)
        reading = Reading(now, now + 0.03, packets, FRAME * packets["a", 0])
        judge.take(reading, Endpoint("a", 1), ALLOWED, Calm(**calm))
        if judge.traffic.state != changes[-1][1]:
            changes.append((now, judge.traffic.state))
        now += interval + rng.expovariate(200)
    return changes


@pytest.mark.parametrize("interval", [POLL_INTERVAL, 1.0, 4.8])
@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize("sender", [lambda rng, end: steady(1, end), video, fitful])
def test_late_counters_and_queues_raise_no_alarm(sender, together, interval):
    for seed in range(10):
        rng = random.Random(seed)
        changes = watch(rng, sender(rng, 120), 140, together=together, interval=interval)
        assert {state for _, state in changes} == {"idle", "flowing"}, seed
        assert changes[-1][1] == "idle"


@pytest.mark.parametrize(
    ("share", "together", "seconds"),
    [(1, False, 5), (0.5, False, 5), (0.2, False, 10), (0.15, True, 5), (0.02, True, 100)],
)
def test_loss_is_found_and_its_end_too(share, together, seconds):
    for seed in range(20):
        rng = random.Random(seed)
        start = rng.uniform(10, 11)
        stop = start + seconds + 10

        def lost(time, rng=rng, start=start, stop=stop):
            return start < time < stop and rng.random() < share

        changes = watch(rng, steady(1, stop + 15), int(stop) + 14, lost, together)
        found, state = changes[2]
        assert state == "lossy" and start < found <= start + seconds, seed
        assert changes[-1][1] == "flowing" and changes[-1][0] < stop + 10, seed
        assert len(changes) == 4 or share < 0.1, seed


@pytest.mark.parametrize("seed", [124, 318, 498, 667])
def test_changes_of_rate_that_widen_the_gap_five_times_running_are_no_loss(seed):
    rng = random.Random(seed)
    assert "lossy" not in dict(map(reversed, watch(rng, fitful(rng, 120), 130)))


def test_a_part_that_has_fallen_silent_is_left_to_the_repair():
    changes = watch(random.Random(1), steady(1, 20), 19, lambda time: time > 5, responsive=False)
    assert [state for _, state in changes] == ["idle", "flowing"]


def test_a_rare_lost_packet_is_tolerated():
    rng = random.Random(1)
    changes = watch(rng, steady(1, 600), 610, lambda _: rng.random() < 0.001, together=True)
    assert [state for _, state in changes] == ["idle", "flowing", "idle"]


@pytest.mark.parametrize(("times", "seconds"), [(10, 1.5), (2, 5), (1.4, 20)])
def test_an_overrun_is_found_and_its_end_too(times, seconds):
    for seed in range(10):
        sent = steady(1, 10) + steady(10, 40, times * PER_SECOND) + steady(40, 60)
        changes = watch(random.Random(seed), sent, 59)
        assert [state for _, state in changes] == ["idle", "flowing", "overrun", "flowing"], seed
        assert 10 < changes[2][0] <= 10 + seconds and 40 < changes[3][0] < 46, seed


@pytest.mark.parametrize(
    ("now", "explained"),
    [
        ({"packets": 20, "dropped": 1}, False),
        ({"packets": 20, "dropped": 2}, True),
        ({"packets": 20, "dropped": 1, "malformed": 1}, True),
        ({"packets": 20, "dropped": 2, "overruns": 5}, False),
        ({"packets": 3, "dropped": 0}, True),
        ({"packets": 20}, True),
    ],
)
def test_what_a_vnf_says_can_explain_loss(now, explained):
    before = VnfCounts.of({"packets": 10, "dropped": 1})
    assert explains_loss(before, VnfCounts.of(now)) == explained
