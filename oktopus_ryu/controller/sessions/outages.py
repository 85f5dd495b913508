"""Keeps a session's bandwidth, services and table entries for it through a short outage."""

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.events import CapacityFreed
from oktopus_ryu.controller.scheduler import Job
from oktopus_ryu.controller.sessions.lifecycle import SessionRemoved
from oktopus_ryu.model.ledger import Ledger

HOLD = 30.0
"""Seconds for which the reservation of a broken branch outlasts the branch."""


class Outages:
    def __init__(self, context: Context, ledger: Ledger) -> None:
        self._context = context
        self._ledger = ledger
        self._began: dict[str, float] = {}
        context.bus.subscribe(SessionRemoved, lambda event: self.end(event.id))

    def begin(self, session_id: str) -> None:
        """Call before a session gives up receivers that it still wants."""
        if session_id not in self._began:
            self._began[session_id] = self._context.now
            self._ledger.hold(session_id)
            self._context.scheduler.start(self._expire(session_id, self._context.now))

    def end(self, session_id: str) -> None:
        if self._began.pop(session_id, None) is not None:
            self._ledger.end_hold(session_id)
            self._context.bus.publish(CapacityFreed())

    def _expire(self, session_id: str, began: float) -> Job[None]:
        yield self._context.scheduler.after(HOLD)
        if self._began.get(session_id) == began:
            self.end(session_id)
