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
"""In a row, as a switch that stalls in the middle of a refresh can fake one."""
_RISES = 5
"""In a row. So many polls cover every phase of the refresh period."""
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


class Rise(NamedTuple):
    """A run of polls at each of which the gap had grown."""

    polls: int = 0
    sent: int = 0
    total: int = 0
    steepest: int = 0

    @property
    def is_loss(self) -> bool:
        if self.polls < _RISES:
            return False
        queued = _QUEUE * self.sent / (self.polls * POLL_INTERVAL)
        return self.total - self.steepest >= max(queued, _LEAST_LOST)


class Balance(NamedTuple):
    """What the polls so far say about one pair of counters."""

    accepted: float = math.inf
    """The gap that is no news: its lowest upper bound, or in an alarm its peak, plus tolerance."""
    proofs: int = 0
    rise: Rise = Rise()
    lossy_until: float | None = None
    share: float = 0.0
    """Of what was sent since the last poll, how much seems to be missing. This proves nothing."""

    @property
    def lossy(self) -> bool:
        return self.lossy_until is not None


def weigh(
    balance: Balance,
    now: Counts,
    previous: Counts,
    settled: Counts | None,
    *,
    may_alarm: bool = True,
    alike: bool = True,
) -> Balance:
    """Take in a poll. `settled` is the latest one that is LAG older, if there is any.

    `alike` is False for counters that are refreshed in different ways, whose gap drifts.
    """
    sent, growth = now.sent - previous.sent, now.gap - previous.gap
    if sent < 0 or now.received < previous.received:
        return Balance()  # An entry or a port has been made anew.
    accepted = balance.accepted + TOLERANCE * sent
    rise = _extend(balance.rise, sent, growth, now.time - previous.time) if alike else Rise()
    if balance.lossy_until is not None:
        if now.gap > accepted or (sent and rise.polls > 1):
            return Balance(max(accepted, now.gap), 0, rise, now.time + HOLD)
        if now.time < balance.lossy_until:
            return Balance(accepted, 0, rise, balance.lossy_until)
        return Balance()

    # A counter that has moved has been refreshed since the previous poll.
    if earlier := previous if sent else settled:
        accepted = min(accepted, now.sent - earlier.received)
    proven = settled is not None and settled.sent - now.received >= accepted + _LEAST_LOST
    proofs = balance.proofs + 1 if proven else 0
    if may_alarm and (proofs >= _PROOFS or rise.is_loss):
        return Balance(now.gap, 0, rise, now.time + HOLD)
    return Balance(accepted, proofs, rise, None, growth / sent if sent else 0.0)


def _extend(rise: Rise, sent: int, growth: int, seconds: float) -> Rise:
    if not sent and not growth:
        return rise
    if growth <= TOLERANCE * sent or seconds > 1.5 * POLL_INTERVAL:
        return Rise()
    return Rise(rise.polls + 1, rise.sent + sent, rise.total + growth, max(rise.steepest, growth))
