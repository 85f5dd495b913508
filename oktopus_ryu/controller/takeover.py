"""Holds a new master's first requests back, which it would refuse for want of switches and VNFs."""

from collections.abc import Callable

from oktopus_ryu.controller import snapshots
from oktopus_ryu.controller.core import Core
from oktopus_ryu.controller.southbound.roles import Roles

_MAX_WAIT = 30.0
_WAIT_FOR_ROLES = 5.0
"""Seconds for a switch to answer a role request. Once it has, the core notices its silence."""
_RECONNECT_TIME = 9.0
"""Seconds after a controller's start by when Open vSwitch has tried it again."""
_WAIT_FOR_HEARTBEATS = 0.7
"""Seconds after the last switch is in service, by when each VNF that lives has been heard."""


class Takeover:
    def __init__(self, core: Core, roles: Roles, started: float, now: float) -> None:
        """`started` is when the controller began to listen."""
        self.waiting: list[Callable[[], None]] = []
        """Each starts a request."""
        self._core = core
        self._roles = roles
        self._all_connected_by = started + _RECONNECT_TIME
        self._began = self._last_busy = now

    def is_over(self, now: float) -> bool:
        switches = self._core.switches.by_node.values()
        being_read = any(s.connected and not s.in_service and not s.unsupported for s in switches)
        negotiating = self._roles.negotiating and now < self._began + _WAIT_FOR_ROLES
        awaited = now < self._all_connected_by and not all(s.connected for s in switches)
        if being_read or negotiating or awaited:
            self._last_busy = now
            return now >= self._began + _MAX_WAIT
        waited = now >= self._last_busy + _WAIT_FOR_HEARTBEATS
        return waited or snapshots.status(self._core, "").complete
