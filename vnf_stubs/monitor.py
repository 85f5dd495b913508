"""A monitor: counts each group's bytes, and raises an alert when a group sends too fast."""

import math
from time import monotonic

from vnf_stubs.packet import Packet
from vnf_stubs.settings import invalid
from vnf_stubs.vnf import Vnf

WINDOW = 1.0
"""Seconds over which a rate is taken."""
NAMED_GROUPS = 20
"""How many groups get a counter of their own; a heartbeat has room for no more."""


class Monitor(Vnf):
    def __init__(self, alert_above_mbps: object = math.inf) -> None:
        limit = alert_above_mbps
        if isinstance(limit, bool) or not isinstance(limit, int | float) or not limit > 0:
            raise invalid("alert_above_mbps", limit, "a positive number of Mbit/s")
        self._limit = limit
        self._window_bytes = limit * 1e6 / 8 * WINDOW
        self._window_end = -math.inf
        self._sent: dict[str, int] = {}
        self._too_fast: set[str] = set()
        self._named: dict[str, str] = {}

    def process(self, packet: Packet) -> bool:
        group, size = packet.destination, len(packet)
        if group not in self._named and len(self._named) < NAMED_GROUPS:
            self._named[group] = f"bytes_{group}"
        self.counters[self._named.get(group, "bytes_other")] += size

        if (now := monotonic()) >= self._window_end:
            self._start_window(now)
        sent = self._sent[group] = self._sent.get(group, 0) + size
        if sent > self._window_bytes and group not in self._too_fast:
            self._too_fast.add(group)
            self.alert(f"{group} sends more than {self._limit:g} Mbit/s")
        return True

    def _start_window(self, now: float) -> None:
        """A group alerts again only after a window within the limit."""
        if now >= self._window_end + WINDOW:
            self._sent.clear()
        self._too_fast = {group for group, sent in self._sent.items() if sent > self._window_bytes}
        self._sent.clear()
        self._window_end = now + WINDOW
