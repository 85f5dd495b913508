"""Follows the removals that a switch has missed, as it had no control connection.

Such a switch goes on forwarding by its old entries until the audit at its return. What those
entries can still carry stays reserved until then.
"""

from collections.abc import Collection
from dataclasses import dataclass

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.events import CapacityFreed, NetworkShrank, SwitchUp
from oktopus_ryu.controller.sessions.lifecycle import RemovalConfirmed, SessionRecord, SessionTable
from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.ledger import Ledger, Reservation
from oktopus_ryu.model.session import Session


@dataclass
class _Removal:
    record: SessionRecord
    session: Session
    before: DistributionGraph
    after: DistributionGraph
    nodes: set[str]
    reservation: Reservation | None = None


class Unconfirmed:
    def __init__(self, context: Context, table: SessionTable, ledger: Ledger) -> None:
        self._bus = context.bus
        self._table = table
        self._ledger = ledger
        self._removals: dict[SessionRecord, list[_Removal]] = {}
        self._bus.subscribe(SwitchUp, self._on_switch_up)
        self._bus.subscribe(NetworkShrank, self._on_network_shrank)

    def note(self, record: SessionRecord, after: DistributionGraph, nodes: Collection[str]) -> None:
        """The installed graph is cut back to `after`, which these nodes have yet to confirm."""
        session = record.serving(record.installed.served)
        removal = _Removal(record, session, record.installed.graph, after, set(nodes))
        self._removals.setdefault(record, []).append(removal)
        self._reserve(removal)

    def nodes(self, record: SessionRecord) -> tuple[str, ...]:
        """The switches that have yet to confirm some change to a session."""
        nodes = {node for each in self._removals.get(record, ()) for node in each.nodes}
        source = record.installed.source
        if source and record.installed.ingress_unconfirmed and record.state != "removing":
            nodes.add(source.node)
        return tuple(sorted(nodes))

    def confirm(self, record: SessionRecord, nodes: set[str]) -> None:
        """These switches hold what they should for the session."""
        removals = self._removals.pop(record, [])
        for removal in removals:
            removal.nodes -= nodes
            self._reserve(removal)
        self._bus.publish(CapacityFreed())
        if waiting := [each for each in removals if each.nodes]:
            self._removals[record] = waiting
        elif self._table.removing.get(record.id) is record:
            self._bus.publish(RemovalConfirmed(record.id))

    def _on_switch_up(self, event: SwitchUp) -> None:
        for record in [each for each in self._removals if event.node in self.nodes(each)]:
            self.confirm(record, {event.node})

    def _on_network_shrank(self, event: NetworkShrank) -> None:
        """A forgotten switch will never confirm, and is no longer waited for."""
        for record, removals in list(self._removals.items()):
            for removal in removals:
                removal.before = removal.before.within(event.network)
            if not event.nodes.isdisjoint(self.nodes(record)):
                self.confirm(record, set(event.nodes))

    def _reserve(self, removal: _Removal) -> None:
        if removal.reservation:
            self._ledger.release_transitional(removal.reservation)
            removal.reservation = None
        if not removal.nodes:
            return
        kept = set(removal.after.arcs)
        reached = removal.before.reachable(
            (removal.session.source, 0), lambda arc: arc in kept or arc.tail[0] in removal.nodes
        )
        in_use = removal.before.only(lambda arc: arc not in kept and arc.head in reached)
        removal.reservation = self._ledger.reserve_transitional(removal.session, in_use, ())
