"""Reads a switch's tables and changes only what differs from its desired state.

The same job takes a switch into service when it connects, and mends it now and then afterwards.
Table 1 and our range of group ids are ours alone. Elsewhere, others' entries are left in place.
"""

from collections.abc import Callable

from oktopus_ryu.controller.scheduler import Job, Signal
from oktopus_ryu.controller.southbound.switches import Switch, Switches
from oktopus_ryu.controller.southbound.transaction import BarrierTransaction
from oktopus_ryu.framework import ofproto
from oktopus_ryu.protocols.openflow import entries
from oktopus_ryu.rules.desired_state import GROUP_IDS, Diff
from oktopus_ryu.rules.entries import (
    CLASSIFIER_TABLE,
    SESSION_TABLE,
    Flow,
    FlowKey,
    GraphVersion,
    Replicate,
)

_BATCH = 500
"""Entries written in one step."""

InUse = Callable[[GraphVersion], bool]
"""Says whether packets may still follow a graph version that is no longer wanted."""


class ConnectionLost(Exception):
    """The switch's connection ended during the job."""


class Audit:
    """One pass over one switch. Sessions may change its entries while the pass waits."""

    def __init__(self, switch: Switch, switches: Switches, in_use: InUse) -> None:
        self.errors: list[str] = []
        self.changes = 0
        self.stale_entries = 0
        """Entries of old versions that had to stay, as packets may still follow them."""
        self.rewritten: list[Flow] = []
        self._switch = switch
        self._switches = switches
        self._in_use = in_use
        self._connection = switch.connections
        self._changed: set[FlowKey | int] = set()

    def run(self) -> Job[None]:
        self._switch.changed_during_audit = self._changed
        try:
            surplus_groups = yield from self._mend_groups()
            yield from self._mend_flows()
            if not self.stale_entries:
                transaction = self._switches.begin()
                for group_id in surplus_groups:
                    self._send(transaction, entries.delete_group(transaction.xid, group_id))
                yield from self.commit(transaction)
        finally:
            if self._switch.changed_during_audit is self._changed:
                self._switch.changed_during_audit = None

    def read(self, part: int) -> Job[list[bytes]]:
        """The switch's replies to a multipart request."""
        self._changed.clear()
        transaction = self._switches.request_stats([self._switch], part)
        yield from self.wait(transaction)
        self.errors += transaction.errors
        return [reply for _, reply in transaction.replies]

    def wait(self, signal: Signal | None) -> Job[None]:
        yield signal
        if not self._switch.connected or self._switch.connections != self._connection:
            raise ConnectionLost

    def commit(self, transaction: BarrierTransaction) -> Job[None]:
        yield from self.wait(self._switches.commit(transaction) if transaction.pending else None)
        self.errors += transaction.errors

    def _mend_groups(self) -> Job[list[int]]:
        """Returns the surplus groups, which can go only when no flow refers to them."""
        switch = self._switch
        found: dict[int, Replicate | None] = {}
        for reply in (yield from self.read(ofproto.OFPMP_GROUP_DESC)):
            found |= {i: group for i, group in entries.read_groups(reply).items() if i in GROUP_IDS}
        if not switch.writable:
            switch.desired.adopt_group_ids(found)
            switch.writable = True
        transaction = self._switches.begin()
        for group, i in switch.desired.group_ids.items():
            if i not in self._changed and found.get(i) != group:
                self._send(transaction, entries.write_group(transaction.xid, i, group, i in found))
        surplus = found.keys() - switch.desired.group_ids.values() - self._changed
        yield from self.commit(transaction)
        return sorted(surplus)

    def _mend_flows(self) -> Job[None]:
        desired = self._switch.desired
        correct: set[FlowKey] = set()
        outdated: list[entries.FlowStats] = []
        for reply in (yield from self.read(ofproto.OFPMP_FLOW)):
            transaction = self._switches.begin()
            for found in entries.read_flows(reply):
                wanted = desired.flows.get(found.key)
                if wanted is None and found.key.table == CLASSIFIER_TABLE:
                    outdated.append(found)
                elif wanted is None:
                    self._remove(transaction, found)
                elif self._is_same(found, wanted):
                    correct.add(found.key)
            yield from self.commit(transaction)

        lacking = [key for key in desired.flows if key not in correct]
        for start in range(0, len(lacking), _BATCH):
            keys = [key for key in lacking[start : start + _BATCH] if key not in self._changed]
            flows, transaction = [desired.flows[key] for key in keys], self._switches.begin()
            self._switches.send_diff(transaction, self._switch, Diff(written=flows))
            self.changes += len(flows)
            self.rewritten += flows
            yield from self.commit(transaction)

        # Streams may pass an old classifier entry, so it goes only once the new ones are in place.
        transaction = self._switches.begin()
        for found in outdated:
            self._remove(transaction, found)
        yield from self.commit(transaction)

    def _is_same(self, found: entries.FlowStats, wanted: Flow) -> bool:
        instructions = entries.encode_instructions(wanted, self._switch.desired.group_ids)
        return found.cookie == wanted.cookie and found.instructions == instructions

    def _remove(self, transaction: BarrierTransaction, found: entries.FlowStats) -> None:
        table, priority, _ = found.key
        version = GraphVersion.of(found.cookie)
        if found.key in self._changed or (version is None and table != SESSION_TABLE):
            return
        if version and self._in_use(version):
            self.stale_entries += 1
        else:
            message = entries.delete_flow(transaction.xid, table, priority, found.encoded_match)
            self._send(transaction, message)

    def _send(self, transaction: BarrierTransaction, message: bytes) -> None:
        self._switches.send(transaction, self._switch, message)
        self.changes += 1
