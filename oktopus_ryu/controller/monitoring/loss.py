"""Decides from two lagging counters whether packets are lost between them.

The gap is what the upstream counter has seen and the downstream one has not. Loss widens it for
good, but so do queues and late counters for a while: Open vSwitch refreshes its flow counters every
0.5 s, and each switch at its own moments. So one of two kinds of evidence is needed.

Proof holds however the refreshes fall. What was counted upstream LAG ago must have been counted
downstream by now, which bounds the gap from below, and the reverse bounds it from above. Packets
were lost if today's lower bound exceeds an earlier upper bound.

A steady rise finds lighter loss sooner. Successive polls meet the refreshes in different phases, so
counters that are out of step make the gap fall as often as it rises. One that only rises, and by
more than a queue holds, is loss.
"""

import math
from typing import NamedTuple

POLL_INTERVAL = 0.6
"""Longer than the refresh period, and no multiple of it."""
LAG = 1.0
"""Seconds within which a packet crosses a link, with its queue, and is counted."""
HOLD = 3.5
"""Seconds without new evidence after which an alarm ends."""
TOLERANCE = 0.005
"""The share of packets that may be lost without an alarm."""

_LEAST_LOST = 3
_PROOFS = 2
"""Proofs in a row that raise an alarm. A switch that stalls during a refresh can fake one."""
_RISES = 5
"""Rises in a row that raise an alarm. This many polls meet every phase of the refresh period."""
_UNEVEN_RISES = 8
"""For a stream whose rate varies, as the gap between late counters varies with it."""
_LONGEST_RISE = 100
_QUEUE = 0.25
"""Seconds of traffic that a queue may hold."""


class Counts(NamedTuple):
    """Both counters at one poll."""

    time: float
    sent: int
    received: int

    @property
    def gap(self) -> int:
        return self.sent - self.received


class Step(NamedTuple):
    """From one poll to the next."""

    sent: int
    growth: int
    """Of the gap."""


class Alarm(NamedTuple):
    onset: Counts
    until: float


class Balance(NamedTuple):
    """What the polls so far say about one pair of counters."""

    accepted: float = math.inf
    """The largest harmless gap: its lowest upper bound, or in an alarm its peak, plus tolerance."""
    proofs: int = 0
    rise: tuple[Step, ...] = ()
    """The latest steps, as far back as the gap has grown at each."""
    alarm: Alarm | None = None
    share: float = 0.0
    """Of what was sent since the last poll, how much seems to be missing. This proves nothing."""


def update_balance(
    balance: Balance,
    now: Counts,
    previous: Counts,
    settled: Counts | None,
    *,
    may_alarm: bool = True,
    alike: bool = True,
) -> Balance:
    """The balance after a poll. `settled` is the latest one that is LAG older, if there is any.

    `alike` is False for counters that are refreshed in different ways, whose gap drifts.
    """
    step = Step(now.sent - previous.sent, now.gap - previous.gap)
    if step.sent < 0 or now.received < previous.received:
        return Balance()  # An entry or a port has been made anew.
    tolerance = _tolerance(balance.alarm, now)
    accepted = balance.accepted + tolerance * step.sent
    rise = balance.rise
    if step != (0, 0):
        rising = alike and step.growth > tolerance * step.sent
        in_time = now.time - previous.time < 1.5 * POLL_INTERVAL
        rise = (*rise[-_LONGEST_RISE:], step) if rising and in_time else ()

    if alarm := balance.alarm:
        if now.gap > accepted or (step.sent and len(rise) > 2):
            alarm = Alarm(alarm.onset, now.time + HOLD)
        over = now.time >= alarm.until
        return Balance() if over else Balance(max(accepted, now.gap), 0, rise, alarm)

    # A counter that has moved has been refreshed since the previous poll.
    if earlier := previous if step.sent else settled:
        accepted = min(accepted, now.sent - earlier.received)
    proven = settled is not None and settled.sent - now.received >= accepted + _LEAST_LOST
    proofs = balance.proofs + 1 if proven else 0
    if may_alarm and (proofs >= _PROOFS or _is_loss(rise)):
        return Balance(now.gap, 0, rise, Alarm(settled or previous, now.time + HOLD))
    drift = 0.0 if alike else step.sent * POLL_INTERVAL / max(now.time - previous.time, LAG / 2)
    missing = step.growth - drift
    share = missing / step.sent if step.sent and missing >= _LEAST_LOST else 0.0
    return Balance(accepted, proofs, rise, None, share)


def _tolerance(alarm: Alarm | None, now: Counts) -> float:
    """An alarm goes on only above a third of its loss rate, or jitter would prolong it."""
    if alarm is None or now.sent == alarm.onset.sent:
        return TOLERANCE
    return max(TOLERANCE, (now.gap - alarm.onset.gap) / (now.sent - alarm.onset.sent) / 3)


def _is_loss(rise: tuple[Step, ...]) -> bool:
    """Steps count only as much as their lower quartile, so a few bursts cannot make up a rise."""
    if len(rise) < _RISES:
        return False
    sent = [step.sent for step in rise]
    if len(rise) < _UNEVEN_RISES and max(sent) > 2.5 * min(sent):  # A step may hold two refreshes.
        return False
    usual = sorted(step.growth for step in rise)[len(rise) // 4]
    queued = _QUEUE * sum(sent) / (len(rise) * POLL_INTERVAL)
    return usual * len(rise) >= max(queued, _LEAST_LOST)
