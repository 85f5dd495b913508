"""Takes sessions back to cheaper graphs when room returns, in the background and a few a second.

A session that got its graph while some part was full or down may be on a long way round. Each such
session is looked at again after capacity is freed or a part recovers, until it costs no more than
it would on an idle network.
"""

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.events import (
    CapacityFreed,
    InstanceDown,
    InstanceUp,
    LinkDown,
    LinkUp,
    MoveEnded,
    NetworkShrank,
)
from oktopus_ryu.controller.scheduler import Debouncer, Job, Priority
from oktopus_ryu.controller.sessions.lifecycle import (
    GraphInstalled,
    SessionAborted,
    SessionRemoved,
    SessionRestored,
    SessionTable,
)
from oktopus_ryu.controller.sessions.path_computer import PathComputer
from oktopus_ryu.controller.sessions.rearranging import Rearranging
from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.network import InstanceKey, LinkKey

DELAY = 3.0
"""Seconds after capacity is freed. Degraded sessions, which are retried sooner, get it first."""
WAIT_TO_RESTORE = 10.0
"""Seconds for which a part must have been up again before a working stream returns to it."""
_AFTER_LOOK, _AFTER_MOVE = 0.05, 0.2
"""Pauses that limit the work to 20 sessions looked at, and 5 moved, in a second."""


class Reversion:
    def __init__(
        self, context: Context, table: SessionTable, paths: PathComputer, rearranging: Rearranging
    ) -> None:
        self._context = context
        self._table = table
        self._paths = paths
        self._rearranging = rearranging
        self._displaced: dict[str, None] = {}
        self._due: dict[str, None] = {}
        """Those still to be looked at, in their order. The first is under way."""
        self._up_since: dict[LinkKey | InstanceKey, float | None] = {}
        """Of the parts that have failed. It is None while they are down."""

        scheduler, bus = context.scheduler, context.bus
        self._freed = Debouncer[object](scheduler, DELAY, self._begin_sweep)
        self._recovered = Debouncer[object](scheduler, WAIT_TO_RESTORE, self._begin_sweep)
        bus.subscribe(CapacityFreed, self._freed.add)
        bus.subscribe(LinkDown, lambda event: self._on_down(event.link))
        bus.subscribe(InstanceDown, lambda event: self._on_down(event.instance))
        bus.subscribe(LinkUp, lambda event: self._on_up(event.link))
        bus.subscribe(InstanceUp, lambda event: self._on_up(event.instance))
        bus.subscribe(NetworkShrank, self._on_network_shrank)
        bus.subscribe(GraphInstalled, self._on_graph_installed)
        bus.subscribe(MoveEnded, lambda event: self._displaced.setdefault(event.id))
        bus.subscribe(SessionRestored, lambda event: self._displaced.setdefault(event.id))
        bus.subscribe(SessionRemoved, lambda event: self._displaced.pop(event.id, None))
        bus.subscribe(SessionAborted, lambda event: self._displaced.pop(event.id, None))

    def _on_graph_installed(self, event: GraphInstalled) -> None:
        if self._paths.is_crowded(self._table[event.id].request.in_effect):
            self._displaced[event.id] = None

    def _on_down(self, part: LinkKey | InstanceKey) -> None:
        self._up_since[part] = None

    def _on_up(self, part: LinkKey | InstanceKey) -> None:
        if part in self._up_since:
            self._up_since[part] = self._context.now
            self._recovered.add(part)

    def _on_network_shrank(self, event: NetworkShrank) -> None:
        parts = event.network.link_ids.keys() | event.network.instance_ids.keys()
        self._up_since = {part: time for part, time in self._up_since.items() if part in parts}

    def _begin_sweep(self, _: list[object]) -> None:
        if self._displaced and not self._due:
            self._context.scheduler.start(self._sweep(), priority=Priority.BACKGROUND)
        self._due |= self._displaced

    def _sweep(self) -> Job[None]:
        scheduler = self._context.scheduler
        try:
            while self._due:
                session_id = next(iter(self._due))
                look = self._look_at(session_id)
                moved = yield from scheduler.call(look, session_id, Priority.BACKGROUND)
                yield scheduler.after(_AFTER_MOVE if moved else _AFTER_LOOK)
                del self._due[session_id]
        finally:
            self._due.clear()

    def _look_at(self, session_id: str) -> Job[bool]:
        if session_id not in self._displaced or not self._rearranging.may_move(session_id):
            return False
        if self._rearranging.under_way:  # What is free now is meant for a request.
            self._freed.add(session_id)
            return False
        record = self._table[session_id]
        if not record.installed.served or self._paths.is_cheapest(record):
            del self._displaced[session_id]
            return False
        if (route := self._paths.cheaper(record)) is None:
            return False
        if self._has_just_recovered(route.graph):
            self._recovered.add(session_id)
            return False
        old = record.installed.graph
        return (yield from self._rearranging.move(old, route, "has gone back to a cheaper graph"))

    def _has_just_recovered(self, graph: DistributionGraph) -> bool:
        parts = [hop.link for hop in graph.hops] + [visit.instance for visit in graph.visits]
        times = (self._up_since.get(part) for part in parts)
        return any(t is not None and self._context.now < t + WAIT_TO_RESTORE for t in times)
