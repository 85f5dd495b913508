"""Forgets switches that the network file lacks and that have gone: on request, or to bound them.

A switch is first retired: its links and endpoints go, and the sessions move off it. Only then does
it leave the network, which ends whatever still waits for it.
"""

from collections.abc import Collection

from oktopus_ryu.controller.api import Conflict, NotFound
from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.events import SwitchDown
from oktopus_ryu.controller.scheduler import Debouncer, Job
from oktopus_ryu.controller.sessions.installer import Installer
from oktopus_ryu.controller.sessions.lifecycle import SessionRecord, SessionTable
from oktopus_ryu.controller.sessions.manager import SessionManager
from oktopus_ryu.controller.sessions.reconciler import Reconciler
from oktopus_ryu.controller.sessions.repair import Repair
from oktopus_ryu.controller.sessions.unconfirmed import Unconfirmed
from oktopus_ryu.controller.southbound.switches import Switches
from oktopus_ryu.formats.text import shown, some
from oktopus_ryu.model.errors import suggestion
from oktopus_ryu.model.wiring import Endpoint

MAX_WITHOUT_LINKS = 32
MAX_WITH_LINKS = 1000
"""How many unlisted switches are kept that are not connected, and that no session has a use for."""
RECONNECT_TIME = 30.0
"""Seconds that the switches in the store get to connect, before they count as absent."""
JOB_KEY = "forgetting switches"

_TRIM_DELAY = 1.0
_MOST_ROUNDS = 5


class Forgetting:
    def __init__(
        self,
        context: Context,
        table: SessionTable,
        topology: LiveTopology,
        switches: Switches,
        sessions: SessionManager,
        reconciler: Reconciler,
        repair: Repair,
        installer: Installer,
        unconfirmed: Unconfirmed,
    ) -> None:
        self._context = context
        self._table = table
        self._topology = topology
        self._switches = switches
        self._sessions = sessions
        self._reconciler = reconciler
        self._repair = repair
        self._installer = installer
        self._unconfirmed = unconfirmed
        scheduler = context.scheduler
        losses = Debouncer[SwitchDown](
            scheduler, _TRIM_DELAY, lambda _: scheduler.start(self._trim(), JOB_KEY)
        )
        context.bus.subscribe(SwitchDown, losses.add)
        scheduler.start(self._trim_the_restored())

    def forget(self, node: str) -> Job[None]:
        """Start it under JOB_KEY. The checks are repeated after each wait."""
        for _ in range(_MOST_ROUNDS):
            self._check(node)
            self._topology.retire(node)
            yield None  # The failures that this has announced are taken up first.
            self._check(node)
            users = [record for record in self._table.values() if node in _nodes_used(record)]
            if not users:
                self._topology.remove([node])
                self._context.log.record("info", "switch_forgotten", f"switch {node} is forgotten")
                return
            self._reconciler.schedule(record.id for record in users)
            for record in users:
                yield from self._context.scheduler.call(self._move_off(record, node), record.id)
        raise Conflict(f"{_sessions(users)} could not be moved off switch {node}. Try again.")

    def _check(self, node: str) -> None:
        switch, listed = self._switches.by_node.get(node), self._topology.listed
        if node in listed.node_ids or listed.has_label(node):
            raise Conflict(
                f"switch {node} is in the network file. Remove it there, and restart Oktopus."
            )
        if switch is None:
            hint = suggestion(node, list(self._switches.by_node))
            raise NotFound(f"there is no switch {shown(node)}.{hint}")
        if switch.connected:
            raise Conflict(f"switch {node} is connected. Disconnect it from the controller first.")
        if naming := [record for record in self._table.values() if node in _nodes_named(record)]:
            raise Conflict(
                f"switch {node} is named by {_sessions(naming)}. Change or remove "
                f"{'them' if naming[1:] else 'it'} first."
            )
        for record in self._table.values():
            frozen = record.frozen_because and not record.session.idle_timeout
            if frozen and node in _nodes_used(record):
                raise Conflict(f"{record.id} cannot leave {node} now: {record.frozen_because}")

    def _move_off(self, record: SessionRecord, node: str) -> Job[None]:
        """A repair keeps the broken branches on an absent switch, in the hope of its return."""
        if self._table.get(record.id) is not record or node not in _nodes_used(record):
            return
        if record.session.idle_timeout and record.frozen_because:
            yield from self._sessions.end_automatic(record, f"hangs on switch {node}")
        elif not record.frozen_because:
            yield from self._reconciler.attempt(
                record.id, lambda: self._installer.prune(record, self._repair.reached(record))
            )
            self._reconciler.schedule([record.id])

    def _trim_the_restored(self) -> Job[None]:
        yield self._context.scheduler.after(RECONNECT_TIME)
        self._context.scheduler.start(self._trim(), JOB_KEY)

    def _trim(self) -> Job[None]:
        if not self._surplus(keep=()):
            return
        for node in (surplus := self._surplus(keep=self._nodes_needed())):
            self._topology.retire(node)
        yield None
        needed, switches = self._nodes_needed(), self._switches.by_node
        if gone := [node for node in surplus if not (node in needed or switches[node].connected)]:
            self._topology.remove(gone)
            message = f"too many unlisted switches are away, so these are forgotten: {some(gone)}"
            self._context.log.record("info", "switch_forgotten", message)

    def _surplus(self, keep: Collection[str]) -> list[str]:
        """Those that were found last go first, as a flood of dpids is newer than the network."""
        topology = self._topology
        away = [
            node
            for node, switch in self._switches.by_node.items()
            if not (switch.connected or node in topology.listed.node_ids or node in keep)
        ]
        linked = [node for node in away if topology.links_on.get(node)]
        lone = [node for node in away if not topology.links_on.get(node)]
        return lone[MAX_WITHOUT_LINKS:] + linked[MAX_WITH_LINKS:]

    def _nodes_needed(self) -> set[str]:
        nodes: set[str] = set()
        for record in (*self._table.values(), *self._table.removing.values()):
            nodes.update(_nodes_named(record), _nodes_used(record), self._unconfirmed.nodes(record))
        return nodes


def _nodes_named(record: SessionRecord) -> set[str]:
    """By themselves or by a port. An address names no switch, as its host can move."""
    session = record.session
    ends = (session.source, *session.all_destinations)
    avoided = (node for link in session.avoid.links for node in link)
    return {*ends, *(name.rpartition(":")[0] for name in ends), *session.avoid.nodes, *avoided}


def _nodes_used(record: SessionRecord) -> set[str]:
    request, installed = record.request, record.installed
    places = (installed.source, *request.members, *request.locations.values())
    ends = {place.node for place in places if isinstance(place, Endpoint)}
    return ends | installed.graph.nodes


def _sessions(records: list[SessionRecord]) -> str:
    return f"session{'s' if records[1:] else ''} {some([record.id for record in records])}"
