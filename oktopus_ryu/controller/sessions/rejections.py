"""Remembers the switches that have rejected entries, as a full table does.

Such a switch still forwards, so the graphs that it carries stay. New ones go round it where they
can, for a wait that doubles each time that it is tried and rejects again.
"""

from dataclasses import dataclass

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.events import EntryRejected, NetworkShrank, RejectionExpired
from oktopus_ryu.controller.scheduler import Job

_FIRST_WAIT, _LONGEST_WAIT = 2.0, 16.0
_FORGET_AFTER = 60.0


@dataclass
class _Wait:
    seconds: float
    ends: float


class Rejections:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._avoided: dict[str, None] = {}
        self._last_waits: dict[str, _Wait] = {}
        context.bus.subscribe(EntryRejected, lambda event: self.note(event.node))
        context.bus.subscribe(NetworkShrank, self._on_network_shrank)

    @property
    def nodes(self) -> list[str]:
        """Those to go round now. The last has rejected an entry most recently."""
        return list(self._avoided)

    def note(self, node: str) -> None:
        if node in self._avoided:
            del self._avoided[node]
        else:
            now, last = self._context.now, self._last_waits.get(node)
            if last and now < last.ends + _FORGET_AFTER:
                seconds = min(2 * last.seconds, _LONGEST_WAIT)
            else:
                seconds = _FIRST_WAIT
                message = f"switch {node} rejects entries, so routes go round it where they can"
                self._context.log.record("warning", "switch_rejecting", message)
            self._last_waits[node] = _Wait(seconds, now + seconds)
            self._context.scheduler.start(self._expire(node, seconds))
        self._avoided[node] = None

    def _on_network_shrank(self, event: NetworkShrank) -> None:
        event.purge(self._avoided)
        event.purge(self._last_waits)

    def _expire(self, node: str, seconds: float) -> Job[None]:
        yield self._context.scheduler.after(seconds)
        self._avoided.pop(node, None)
        self._context.bus.publish(RejectionExpired(node))
