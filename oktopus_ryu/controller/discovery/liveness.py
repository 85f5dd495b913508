"""Decides whether a link or a VNF can be used, with damping for one that flaps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oktopus_ryu.controller.settings import Settings
from oktopus_ryu.controller.views import LinkState

LONGEST_HOLD_DOWN = 30.0
FORGET_FAILURES_AFTER = 60.0
_SILENT_ROUNDS = 4


class Timers(NamedTuple):
    """The timers that follow from the detect time, in seconds."""

    probe_interval: float
    """A multiple of the core's tick."""
    timeout: float
    """Without a probe or a heartbeat for this long, a part has failed."""

    @classmethod
    def of(cls, settings: Settings) -> "Timers":
        """The timeout leaves time for the barrier and the tick that must follow it.

        Probes are never rarer than by default, as discovery and monitoring rely on them.
        """
        seconds = settings.detect_seconds()
        if seconds >= 2:
            return cls(DEFAULT_TIMERS.probe_interval, seconds - 0.1)
        return cls(round(seconds * 10) // _SILENT_ROUNDS / 10, seconds - 0.2)


DEFAULT_TIMERS = Timers(0.5, 1.9)


class Liveness:
    """The timers behind one flag of the Availability.

    After its first failure a part is used again at once. After each further one it must work for
    1, 2, 4... seconds first. A minute without a failure clears its history.
    """

    def __init__(self, flags: Callable[[], NDArray[np.bool_]], index: int) -> None:
        """`flags` gives the array that holds the flag, which is replaced as the network grows."""
        self.last_heard = 0.0
        """When it last showed that it works, or when its timeout was last restarted."""
        self.unanswered_probes = 0
        self.observed = False
        """False while it counts as up only because the store says that it was."""
        self._flags = flags
        self.index = index
        self._why_not_up: LinkState = "missing"
        self._failures = 0
        self._working_since = 0.0
        self._silent_rounds = 0
        self._round_began = 0.0

    @property
    def state(self) -> LinkState:
        return "up" if self._flags()[self.index] else self._why_not_up

    @property
    def working(self) -> bool:
        return self._why_not_up == "damped" or bool(self._flags()[self.index])

    def presume_up(self) -> None:
        self._flags()[self.index] = True

    def restart_timeout(self, now: float) -> None:
        self.last_heard, self.unanswered_probes = now, 0
        self._round_began, self._silent_rounds = now, 0

    def is_overdue(self, now: float, synced_until: float, timeout: float) -> bool:
        """Called at each tick, with the time up to which its switches have reported everything.

        The silence must also outlast several barriers, each sent after the last was answered. A
        switch that has stalled answers all its barriers at once, before it reads its ports.
        """
        if synced_until >= self._round_began:
            self._round_began, self._silent_rounds = now, self._silent_rounds + 1
        return self._silent_rounds >= _SILENT_ROUNDS and synced_until > self.last_heard + timeout

    def mark_working(self, now: float) -> None:
        self.restart_timeout(now)
        self.observed = True
        if not self.working:
            self._working_since = now
        self._flags()[self.index] = now >= self._working_since + self._hold_down()
        self._why_not_up = "damped"

    def mark_failed(self, now: float) -> None:
        if self.working:
            steady = now - self._working_since > FORGET_FAILURES_AFTER
            self._failures = 1 if steady else min(self._failures + 1, 10)
            self._flags()[self.index] = False
            self._why_not_up = "down"

    def _hold_down(self) -> float:
        return min(LONGEST_HOLD_DOWN, 2.0 ** (self._failures - 2)) if self._failures > 1 else 0.0
