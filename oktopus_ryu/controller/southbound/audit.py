"""Reads a switch's tables and changes only what differs from its desired state.

The same job takes a switch into service when it connects, and mends it now and then afterwards.
Table 1 and our range of group ids are ours alone. Others' flows elsewhere, and their meters, stay.
"""

import math
from collections.abc import Callable, Hashable

from oktopus_ryu.controller.scheduler import Job, Signal
from oktopus_ryu.controller.southbound.switches import Entry, Switch, Switches
from oktopus_ryu.controller.southbound.transaction import BarrierTransaction
from oktopus_ryu.framework import ofproto
from oktopus_ryu.protocols.openflow import entries, meters
from oktopus_ryu.rules.desired_state import GROUP_IDS, Diff
from oktopus_ryu.rules.entries import (
    CLASSIFIER_TABLE,
    SESSION_TABLE,
    Band,
    Flow,
    FlowKey,
    GraphVersion,
    Group,
    Replicate,
)
from oktopus_ryu.rules.meters import could_be_ours

_BATCH = 500
"""Entries written in one step."""
_ROUNDING = 0.02
"""The share by which a switch may round a meter's rate and burst size."""

_Meters = dict[int, Band | None]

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
        self._is_due = switch.backoff.is_due
        self._connection = switch.connections
        self._changed: set[Entry] = set()
        self._our_meters: set[int | None] = set()
        """The ids that our flows were found to use."""
        self._needed_meters: set[int | None] = set()
        """Those used by flows that stay as they are, although they are not what is desired."""

    def run(self) -> Job[None]:
        self._switch.changed_during_audit = self._changed
        try:
            surplus_groups, other_meters = yield from self._mend_groups_and_meters()
            yield from self._mend_flows()
            yield from self._remove_meters(other_meters)
            if not self.stale_entries:
                transaction = self._switches.begin()
                for group_id in (i for i in surplus_groups if self._is_due(("group", i))):
                    self._send(transaction, entries.delete_group(transaction.xid, group_id))
                yield from self.commit(transaction)
        finally:
            if self._switch.changed_during_audit is self._changed:
                self._switch.changed_during_audit = None

    def read(self, part: int, table: int | None = None) -> Job[list[bytes]]:
        """The switch's replies to a multipart request."""
        transaction = self._switches.request_stats([self._switch], part, table=table)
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

    def _mend_groups_and_meters(self) -> Job[tuple[list[int], _Meters]]:
        """Returns the surplus groups and the meters that are not desired. Flows may yet use them.

        Both are mended in the step that makes the switch writable, as any flow may then be sent.
        """
        switch, desired = self._switch, self._switch.desired
        self._changed.clear()
        found_meters: _Meters = {}
        if desired.meters.features.highest_id:
            for reply in (yield from self.read(ofproto.OFPMP_METER_CONFIG)):
                found_meters |= meters.read_meters(reply)
        in_use = (yield from self._meters_by_flow()) if found_meters and not switch.writable else {}
        found: dict[int, Group | None] = {}
        for reply in (yield from self.read(ofproto.OFPMP_GROUP_DESC)):
            found |= {i: group for i, group in entries.read_groups(reply).items() if i in GROUP_IDS}
        if not switch.writable:
            desired.adopt_group_ids(found)
            desired.adopt_meter_ids(in_use)
            switch.writable = True
        transaction = self._switches.begin()
        for group, i in desired.group_ids.items():
            correct = ("group", i) in self._changed or _is_same_group(found.get(i), group)
            if not correct and self._is_due(("group", i, found.get(i, "missing"))):
                self._send(transaction, entries.write_group(transaction.xid, i, group, i in found))
        surplus = found.keys() - desired.group_ids.values()
        surplus = {i for i in surplus if ("group", i) not in self._changed}
        other_meters = self._mend_meters(transaction, found_meters)
        yield from self.commit(transaction)
        return sorted(surplus), other_meters

    def _meters_by_flow(self) -> Job[dict[FlowKey, int]]:
        """Equal meters can be told apart only by the flows that use them."""
        found: dict[FlowKey, int] = {}
        # Reading the session table twice would hold up a new master, and is seldom needed.
        flows = self._switch.desired.flows.values()
        policed = any(flow.meter and flow.key.table != CLASSIFIER_TABLE for flow in flows)
        table = None if policed else CLASSIFIER_TABLE
        for reply in (yield from self.read(ofproto.OFPMP_FLOW, table)):
            ours = (each for each in entries.read_flows(reply) if GraphVersion.of(each.cookie))
            found |= {each.key: i for each in ours if (i := each.meter_id)}
            yield from self.wait(None)
        return found

    def _mend_meters(self, transaction: BarrierTransaction, found: _Meters) -> _Meters:
        table = self._switch.desired.meters
        wanted = set(table.ids.values())
        others = {
            i: band
            for i, band in found.items()
            if i not in wanted and ("meter", i) not in self._changed
        }
        table.occupied = {i for i in others if i in table.features.our_ids}
        for name, i in table.ids.items():
            band = table.bands[name]
            correct = ("meter", i) in self._changed or _is_same_band(found.get(i), band)
            if not correct and self._is_due(("meter", i, found.get(i, "missing"))):
                self._send(transaction, meters.write_meter(transaction.xid, i, band, i in found))
        for i, band in table.number_the_rest().items():
            self._send(transaction, meters.write_meter(transaction.xid, i, band))
        return others

    def _remove_meters(self, others: _Meters) -> Job[None]:
        """A meter takes its flows with it, so one that any flow still uses stays.

        A meter has no cookie. It counts as ours by two of three signs: its id, its band, and a flow
        of ours that used it. Earlier releases gave out ids that are now left to others.
        """
        table, transaction = self._switch.desired.meters, self._switches.begin()
        for i, band in others.items():
            signs = (i in table.occupied) + could_be_ours(band) + (i in self._our_meters)
            if signs >= 2 and i not in self._needed_meters and self._is_due(("meter", i)):
                self._send(transaction, meters.delete_meter(transaction.xid, i))
                table.occupied.discard(i)
        yield from self.commit(transaction)

    def _mend_flows(self) -> Job[None]:
        desired = self._switch.desired
        correct: set[FlowKey] = set()
        wrong: dict[FlowKey, entries.FlowStats] = {}
        outdated: list[entries.FlowStats] = []
        self._changed.clear()
        for reply in (yield from self.read(ofproto.OFPMP_FLOW)):
            transaction = self._switches.begin()
            for found in entries.read_flows(reply):
                wanted = desired.flows.get(found.key)
                if GraphVersion.of(found.cookie):
                    self._our_meters.add(found.meter_id)
                if wanted is None and found.key.table == CLASSIFIER_TABLE:
                    outdated.append(found)
                elif wanted is None:
                    self._remove(transaction, found)
                elif self._is_same(found, wanted):
                    correct.add(found.key)
                else:
                    wrong[found.key] = found
            yield from self.commit(transaction)

        lacking = [key for key in desired.flows if key not in correct and key not in self._changed]
        lacking = [key for key in lacking if self._is_due(_difference(key, wrong.get(key)))]
        for start in range(0, len(lacking), _BATCH):
            keys = [key for key in lacking[start : start + _BATCH] if key not in self._changed]
            flows, transaction = [desired.flows[key] for key in keys], self._switches.begin()
            self._switches.send_diff(transaction, self._switch, Diff(written=flows))
            self.changes += len(flows)
            self.rewritten += flows
            yield from self.commit(transaction)

        rewritten = set() if self.errors else {flow.key for flow in self.rewritten}
        self._needed_meters.update(wrong[key].meter_id for key in wrong.keys() - rewritten)

        # Streams may pass an old classifier entry, so it goes only once the new ones are in place.
        transaction = self._switches.begin()
        for found in outdated:
            self._remove(transaction, found)
        yield from self.commit(transaction)

    def _is_same(self, found: entries.FlowStats, wanted: Flow) -> bool:
        desired = self._switch.desired
        ours = entries.encode_instructions(
            wanted, desired.group_ids, desired.meters.id_of(wanted.meter)
        )
        return found.cookie == wanted.cookie and entries.same_instructions(found.instructions, ours)

    def _remove(self, transaction: BarrierTransaction, found: entries.FlowStats) -> None:
        table, priority, _ = found.key
        version = GraphVersion.of(found.cookie)
        if found.key in self._changed or (version is None and table != SESSION_TABLE):
            self._needed_meters.add(found.meter_id)
        elif version and self._in_use(version):
            self._needed_meters.add(found.meter_id)
            self.stale_entries += 1
        elif self._is_due(_difference(found.key, found)):
            message = entries.delete_flow(transaction.xid, table, priority, found.encoded_match)
            self._send(transaction, message)
        else:
            self._needed_meters.add(found.meter_id)

    def _send(self, transaction: BarrierTransaction, message: bytes) -> None:
        self._switches.send(transaction, self._switch, message)
        self.changes += 1


def _difference(key: FlowKey, found: entries.FlowStats | None) -> Hashable:
    return (key, found.cookie, found.instructions) if found else key


def _is_same_group(found: Group | None, wanted: Group) -> bool:
    """The order of an ALL group's buckets means nothing."""
    if isinstance(found, Replicate) and isinstance(wanted, Replicate):
        return (found.vlan, sorted(found.ports)) == (wanted.vlan, sorted(wanted.ports))
    return found == wanted


def _is_same_band(found: Band | None, wanted: Band) -> bool:
    return (
        found is not None
        and found.unit == wanted.unit
        and math.isclose(found.rate, wanted.rate, rel_tol=_ROUNDING)
        and math.isclose(found.burst, wanted.burst, rel_tol=_ROUNDING)
    )
