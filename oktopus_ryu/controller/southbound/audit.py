"""Reads a switch's tables and changes only what differs from what it should hold.

The same job takes a switch into service when it connects, and mends it now and then afterwards.
Table 1 and our range of group ids are ours alone. Elsewhere, others' entries are left in place.
"""

from collections.abc import Callable

from oktopus_ryu.controller.scheduler import Job, Signal
from oktopus_ryu.controller.southbound.switches import BarrierTransaction, Switch, Switches
from oktopus_ryu.protocols.openflow import decode, encode
from oktopus_ryu.protocols.openflow.wire import Part
from oktopus_ryu.rules.entries import SESSION_TABLE, Flow, FlowKey, GraphVersion, Replicate
from oktopus_ryu.rules.table import GROUP_IDS, Diff

_SLICE = 500
"""Entries written in one step."""


class Interrupted(Exception):
    """The switch's connection ended during the job."""


class Audit:
    """One pass over one switch.

    `in_use` says whether packets may still follow a version that we no longer want.
    """

    def __init__(
        self, switch: Switch, switches: Switches, in_use: Callable[[GraphVersion], bool]
    ) -> None:
        self.errors: list[str] = []
        self.changes = 0
        self.spared = 0
        """Entries of old versions that had to stay for now."""
        self.refilled: list[Flow] = []
        self._switch = switch
        self._switches = switches
        self._in_use = in_use
        self._connection = switch.connections
        self._touched: set[FlowKey | int] = set()

    def run(self) -> Job[None]:
        self._switch.touched = self._touched
        try:
            surplus_groups = yield from self._mend_groups()
            yield from self._mend_flows()
            if not self.spared:
                exchange = self._switches.begin()
                for group_id in surplus_groups:
                    self._send(exchange, encode.delete_group(exchange.xid, group_id))
                yield from self.confirm(exchange)
        finally:
            if self._switch.touched is self._touched:
                self._switch.touched = None

    def read(self, part: Part) -> Job[list[bytes]]:
        self._touched.clear()
        exchange = self._switches.ask([self._switch], part)
        yield from self.wait(exchange)
        self.errors += exchange.errors
        return [reply for _, reply in exchange.replies]

    def wait(self, signal: Signal | None) -> Job[None]:
        yield signal
        if not self._switch.connected or self._switch.connections != self._connection:
            raise Interrupted

    def confirm(self, exchange: BarrierTransaction) -> Job[None]:
        yield from self.wait(self._switches.end(exchange) if exchange.switches else None)
        self.errors += exchange.errors

    def _mend_groups(self) -> Job[list[int]]:
        """Returns the surplus groups, which can go only when no flow refers to them."""
        switch = self._switch
        found: dict[int, Replicate | None] = {}
        for reply in (yield from self.read(Part.GROUPS)):
            found |= {i: group for i, group in decode.groups(reply).items() if i in GROUP_IDS}
        if not switch.writable:
            switch.table.adopt(found)
            switch.writable = True
        exchange = self._switches.begin()
        for group, i in switch.table.group_ids.items():
            if i not in self._touched and found.get(i) != group:
                self._send(exchange, encode.write_group(exchange.xid, i, group, i in found))
        surplus = found.keys() - switch.table.group_ids.values() - self._touched
        yield from self.confirm(exchange)
        return sorted(surplus)

    def _mend_flows(self) -> Job[None]:
        table = self._switch.table
        replies = yield from self.read(Part.FLOWS)
        sound: set[FlowKey] = set()
        for reply in replies:
            exchange = self._switches.begin()
            for found in decode.flows(reply):
                wanted = table.flows.get(found.key)
                if wanted is None:
                    self._remove(exchange, found)
                elif wanted.cookie == found.cookie and found.instructions == encode.instructions(
                    wanted, table.group_ids
                ):
                    sound.add(found.key)
            yield from self.confirm(exchange)

        lacking = [key for key in table.flows if key not in sound]
        for start in range(0, len(lacking), _SLICE):
            keys = [key for key in lacking[start : start + _SLICE] if key not in self._touched]
            flows, exchange = [table.flows[key] for key in keys], self._switches.begin()
            self._switches.apply(exchange, self._switch, Diff(written=flows))
            self.changes += len(flows)
            self.refilled += flows
            yield from self.confirm(exchange)

    def _remove(self, exchange: BarrierTransaction, found: decode.FoundFlow) -> None:
        table, priority, _ = found.key
        owner = GraphVersion.of(found.cookie)
        if found.key in self._touched or (owner is None and table != SESSION_TABLE):
            return
        if owner and self._in_use(owner):
            self.spared += 1
        else:
            self._send(
                exchange, encode.delete_flow(exchange.xid, table, priority, found.encoded_match)
            )

    def _send(self, exchange: BarrierTransaction, message: bytes) -> None:
        self._switches.tell(exchange, self._switch, message)
        self.changes += 1
