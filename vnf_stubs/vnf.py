"""What a VNF is: a class that sees one packet at a time and says whether it goes on."""

from collections import defaultdict
from functools import cached_property

from vnf_stubs.heartbeat import MAX_ALERTS
from vnf_stubs.packet import Packet


class Vnf:
    """Passes every packet. Subclasses override `process`.

    The instance's settings arrive as keyword arguments of `__init__`, which raises ValueError
    for a bad one. `__init__` also runs when settings are only checked, so it starts nothing.
    """

    _suspicious = False
    """Set while a packet is processed, to flag its stream to the controller."""

    def process(self, packet: Packet) -> bool:
        """Return True to send the packet on, False to drop it."""
        return True

    @cached_property
    def counters(self) -> defaultdict[str, int]:
        """Whole numbers that only grow, by name. The controller shows them."""
        return defaultdict(int)

    def alert(self, message: str) -> None:
        """Raise an event at the controller, and set off the `on_alert` of the packet's session.

        All are counted; a burst sends the text of only its first few.
        """
        self._suspicious = True
        self.counters["alerts"] += 1
        if len(self._alerts) < MAX_ALERTS and message not in self._alerts:
            self._alerts.append(message)

    @cached_property
    def _alerts(self) -> list[str]:
        return []


def take_alerts(vnf: Vnf) -> list[str]:
    """Return the alerts raised since the last call."""
    alerts = vnf._alerts.copy()
    vnf._alerts.clear()
    return alerts
