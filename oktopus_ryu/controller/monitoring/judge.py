"""Turns successive readings of one session's counters into its `traffic`."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from oktopus_ryu.controller.monitoring.loss import LAG, TOLERANCE, Balance, Counts, update_balance
from oktopus_ryu.controller.monitoring.overrun import Bucket, update_bucket
from oktopus_ryu.controller.monitoring.spans import Point, Span
from oktopus_ryu.controller.views import Traffic
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.rules.entries import Band

IDLE_AFTER = 2.9
"""Seconds without a packet."""
_FRESH = Balance()


class Reading(NamedTuple):
    """A session's counters at one poll. What could not be read is left out, or None."""

    asked: float
    answered: float
    packets: Mapping[Point, int]
    octets: int | None = None
    """At the ingress, and before its meter."""
    policed: int | None = 0
    """Packets that the meter has dropped. 0 without a meter."""


class Conditions(Protocol):
    """What else is known of the network."""

    def steady_since(self, span: Span) -> float:
        """The last time at which loss there had a known cause."""

    def is_responsive(self, span: Span) -> bool:
        """False for a part that has gone quiet. If it is dead, a repair follows, not an alarm."""


class Judge:
    def __init__(self) -> None:
        self.traffic = Traffic("idle")
        self.suspicion = 0.0
        """Above 0 if closer polls might find something. Higher is more urgent."""
        self._readings: list[Reading] = []
        self._balances: dict[Span, Balance] = {}
        self._added: dict[Span, float] = {}
        self._bucket = Bucket()
        self._last_packet = -math.inf
        self._last_policed = -math.inf

    def follow(self, spans: Sequence[Span], since: float) -> None:
        """Compare these spans from a time on. Those that were followed keep their history."""
        self._added = {span: self._added.get(span, since) for span in spans}
        self._balances = {s: b for s, b in self._balances.items() if s in self._added}

    def forget(self) -> None:
        """The session has no entries, so nothing is counted."""
        self._readings, self._bucket, self._last_packet = [], Bucket(), -math.inf
        self.traffic, self.suspicion = Traffic("idle"), 0.0

    def may_be_flowing(self, reading: Reading) -> bool:
        """Whether packets flow, or may have begun to. If not, spans need not be followed."""
        if self.traffic.state != "idle":
            return True
        before = self._readings[-1].packets if self._readings else reading.packets
        return any(count > before.get(point, count) for point, count in reading.packets.items())

    def take(
        self, reading: Reading, source: Endpoint, allowed: Band, conditions: Conditions
    ) -> None:
        """Bring `traffic` and `suspicion` up to date with a reading."""
        if self._readings:
            previous, ingress = self._readings[-1], (source.node, 0)
            if reading.packets == previous.packets:  # Idle sessions then take half the memory.
                reading = reading._replace(packets=previous.packets)
            self._note_packets(reading, previous, ingress)
            self._check_rate(reading, previous, allowed)
            self._check_spans(reading, previous, ingress, conditions)
            self.traffic = self._verdict(reading.asked, source)
            shares = [each.share for each in self._balances.values() if each.share > TOLERANCE]
            worst = max(self._bucket.kilobits / allowed.burst, *shares, 0.0)
            self.suspicion = worst if self.traffic.state == "flowing" else 0.0
        self._readings.append(reading)
        while len(self._readings) > 1 and self._readings[1].answered + LAG <= reading.asked:
            del self._readings[0]

    def _note_packets(self, reading: Reading, previous: Reading, ingress: Point) -> None:
        """A port also counts others' packets, so only entries tell whether the stream flows."""
        now, before = reading.packets, previous.packets
        if ingress in now and ingress in before:
            moved = now[ingress] > before[ingress]
        else:
            entries = [p for p in now.keys() & before.keys() if not isinstance(p, Endpoint)]
            unknown = not entries and self.traffic.state != "idle"
            moved = unknown or any(now[each] > before[each] for each in entries)
        if moved:
            self._last_packet = reading.asked

    def _check_rate(self, reading: Reading, previous: Reading, allowed: Band) -> None:
        octets, policed = _growth(previous.octets, reading.octets), reading.policed
        dropped = _growth(previous.policed, policed) > 0
        times = previous.asked, reading.asked
        self._bucket = update_bucket(self._bucket, allowed, octets, *times, policed=dropped)
        if policed is None or policed != previous.policed:
            self._last_policed = reading.asked

    def _check_spans(
        self, reading: Reading, previous: Reading, ingress: Point, conditions: Conditions
    ) -> None:
        old_enough = [each for each in self._readings if each.answered + LAG <= reading.asked]
        before, self._balances = self._balances, {}
        for span, added in self._added.items():
            since = max(added, conditions.steady_since(span))
            if span.upstream == ingress:  # The ingress also counts what its meter drops.
                since = max(since, self._last_policed)
            now, last = _counts(reading, span, since), _counts(previous, span, since)
            if now and last:
                balance = before.get(span)
                settled = _counts(old_enough[-1], span, since) if balance and old_enough else None
                self._balances[span] = update_balance(
                    *(balance or _FRESH, now, last, settled),
                    may_alarm=conditions.is_responsive(span),
                    alike=span.kind != "port",
                )

    def _verdict(self, now: float, source: Endpoint) -> Traffic:
        """A sender that overruns may well lose packets too, but that is the consequence."""
        if self._bucket.overrun:
            return Traffic("overrun", str(source))
        if places := [span.name for span, balance in self._balances.items() if balance.alarm]:
            where = self.traffic.where  # Keep naming the same place while it loses packets.
            return Traffic("lossy", where if where in places else places[0])
        return Traffic("flowing" if now < self._last_packet + IDLE_AFTER else "idle")


def _counts(reading: Reading, span: Span, since: float) -> Counts | None:
    sent, received = reading.packets.get(span.upstream), reading.packets.get(span.downstream)
    if sent is None or received is None or reading.asked <= since:
        return None
    return Counts(reading.asked, sent, received)


def _growth(before: int | None, after: int | None) -> int:
    return 0 if before is None or after is None else max(0, after - before)
