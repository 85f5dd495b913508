"""The switches as the core sees them: what each should hold, and the messages to and from it."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field

from oktopus_ryu.controller.scheduler import Scheduler
from oktopus_ryu.controller.southbound.backoff import MendBackoff
from oktopus_ryu.controller.southbound.transaction import BarrierTransaction
from oktopus_ryu.framework import ofproto
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.protocols.openflow import entries, messages, meters
from oktopus_ryu.protocols.openflow.messages import IGNORED_XID, XIDS, Header
from oktopus_ryu.protocols.openflow.oxm import encode_match
from oktopus_ryu.rules.desired_state import DesiredState, Diff
from oktopus_ryu.rules.entries import Flow, FlowKey

_ORDERING_BARRIER = messages.barrier_request(IGNORED_XID)
"""A switch may reorder the messages between two barriers. Nobody waits for this one's reply."""

Entry = FlowKey | tuple[str, int]
"""A flow, or "group" or "meter" with an id."""
MAX_REPLY_BYTES = 64 * 2**20
"""Replies are kept until their barrier's. A switch that sends more than this is disconnected."""
_LEAST_REPLY_BYTES = 256
"""About what it costs to keep a short reply."""


@dataclass(eq=False)
class Switch:
    """Exists, with its desired state, whether or not the real one is connected."""

    node: str
    dpid: int
    desired: DesiredState = field(default_factory=DesiredState)
    ports: dict[int, bool] = field(default_factory=dict)
    """Whether each port counts as up."""
    not_live_since: dict[int, float] = field(default_factory=dict)
    """The ports that have a carrier but are not live, as when BFD has lost its peer."""
    connections: int = 0
    """How often it has connected, which tells one connection from the next."""
    connected: bool = False
    writable: bool = False
    """Its groups and meters have been read, so changes to the desired state are sent at once."""
    in_service_since: float | None = None
    """Set once it holds all that it should."""
    unsupported: str | None = None
    """Why it cannot be used, if so."""
    synced_until: float = 0.0
    """When its last answered barrier was sent. Its packet-ins from before then have arrived."""
    silent_ticks: int = 0
    """For how long it has sent no reply although one is due."""
    reply_bytes: int = 0
    """How much it has replied since it last finished a transaction."""
    transactions: dict[int, BarrierTransaction] = field(default_factory=dict)
    """Those that wait for its barrier reply, by xid, in the order of their barriers."""
    owed_barrier: int | None = None
    """The xid of the last transaction, if its barrier has yet to be queued."""
    changed_during_audit: set[Entry] | None = None
    """The entries written since a running audit asked for its tables."""
    backoff: MendBackoff = field(default_factory=MendBackoff)

    @property
    def in_service(self) -> bool:
        return self.in_service_since is not None

    def describe_failure(self, port: int) -> str:
        state = "not live" if port in self.not_live_since else "down"
        return f"port {port} of {self.node} is {state}"


class Switches:
    def __init__(self, scheduler: Scheduler) -> None:
        self.by_node: dict[str, Switch] = {}
        self.by_dpid: dict[int, Switch] = {}
        self._outbox: dict[int, bytearray] = {}
        self._scheduler = scheduler
        self._xids = (xid for _ in itertools.count() for xid in XIDS)

    def add(self, node: str, dpid: int) -> Switch:
        self.by_node[node] = self.by_dpid[dpid] = switch = Switch(node, dpid)
        return switch

    def remove(self, node: str) -> None:
        """Frames and entries that are still meant for it are dropped from now on."""
        del self.by_dpid[self.by_node.pop(node).dpid]

    def take_outbox(self) -> dict[int, bytearray]:
        """The bytes that wait to be sent, by dpid."""
        for dpid in self._outbox:
            if switch := self.by_dpid.get(dpid):
                self._queue(switch, b"")
        outbox, self._outbox = self._outbox, {}
        return outbox

    def send_frame(self, switch: Switch, port: int, frame: bytes) -> None:
        self._queue(switch, messages.packet_out([port], frame))

    def send_to(self, endpoints: Iterable[Endpoint], frame: bytes) -> None:
        """Send a frame out of each endpoint's port. It must have their VLAN tag already."""
        ports: dict[str, list[int]] = {}
        for node, port, _ in endpoints:
            ports.setdefault(node, []).append(port)
        for node, numbers in ports.items():
            if switch := self.by_node.get(node):
                self._queue(switch, messages.packet_out(numbers, frame))

    def resubmit(self, switch: Switch, port: int, frame: bytes) -> None:
        """Have a switch treat a frame as if it had just arrived on a port."""
        self._queue(switch, messages.packet_out([ofproto.OFPP_TABLE], frame, in_port=port))

    def update_flows(
        self, write: Iterable[tuple[str, Flow]] = (), remove: Iterable[tuple[str, Flow]] = ()
    ) -> BarrierTransaction:
        """Change the desired state of some nodes, and send each switch the difference.

        A switch that cannot be written counts as lost. The audit at its return catches it up.
        """
        by_node: dict[str, tuple[list[Flow], list[FlowKey]]] = {}
        for node, flow in write:
            by_node.setdefault(node, ([], []))[0].append(flow)
        for node, flow in remove:
            by_node.setdefault(node, ([], []))[1].append(flow.key)
        transaction = self.begin()
        for node, (flows, keys) in by_node.items():
            if (switch := self.by_node.get(node)) is None:
                continue
            diff = switch.desired.update(flows, keys)
            if not switch.writable:
                transaction.lost.append(node)
            elif diff.only_adds:
                self._send_additions(transaction, switch, diff)
            else:
                self.send_diff(transaction, switch, diff)
        return self.commit(transaction)

    def request_stats(
        self,
        switches: Iterable[Switch],
        part: int,
        cookie: int | None = None,
        in_port: int | None = None,
        table: int | None = None,
    ) -> BarrierTransaction:
        """Send a multipart request. The replies show every change that was sent before it."""
        transaction = self.begin()
        request = messages.multipart_request(transaction.xid, part, cookie, in_port, table)
        for switch in switches:
            self.send(transaction, switch, _ORDERING_BARRIER + request)
        return self.commit(transaction)

    def sync(self, *switches: Switch) -> BarrierTransaction:
        """Send lone barriers, whose replies move each switch's `synced_until` on."""
        transaction = self.begin()
        for switch in switches:
            self.send(transaction, switch, b"")
        return self.commit(transaction)

    def begin(self) -> BarrierTransaction:
        return BarrierTransaction(next(self._xids), self._scheduler.now)

    def send(self, transaction: BarrierTransaction, switch: Switch, message: bytes) -> None:
        if switch.connected:
            transaction.pending[switch.node] = None
            self._queue(switch, message)
        else:
            transaction.lost.append(switch.node)

    def send_diff(self, transaction: BarrierTransaction, switch: Switch, diff: Diff) -> None:
        self.send(transaction, switch, self._encode(transaction.xid, switch, diff))

    def commit(self, transaction: BarrierTransaction) -> BarrierTransaction:
        """Send the barriers. A job yields the transaction to wait for their replies."""
        for node in transaction.pending:
            switch = self.by_node[node]
            if switch.owed_barrier != transaction.xid:
                switch.transactions[transaction.xid] = transaction
                self._queue(switch, messages.barrier_request(transaction.xid))
        if not transaction.pending:
            transaction.fire()
        return transaction

    def on_reply(self, switch: Switch, header: Header, message: bytes) -> None:
        switch.silent_ticks = 0
        transaction = switch.transactions.get(header.xid)
        if transaction is None:
            return
        switch.reply_bytes += max(len(message), _LEAST_REPLY_BYTES)
        if switch.reply_bytes > MAX_REPLY_BYTES:
            return
        if header.type == ofproto.OFPT_ERROR and (taken := meters.read_taken_id(message)):
            # Another application has added it since the last audit.
            self.send_diff(transaction, switch, switch.desired.give_up_meter_id(taken))
            self._queue(switch, messages.barrier_request(header.xid))
            transaction.superseded_barriers.append(switch.node)
            switch.transactions[header.xid] = switch.transactions.pop(header.xid)
        elif header.type == ofproto.OFPT_ERROR:
            transaction.errors.append(f"switch {switch.node}: {messages.read_error(message)}")
            transaction.rejected_by.add(switch.node)
        elif header.type == ofproto.OFPT_MULTIPART_REPLY:
            transaction.replies.append((switch.node, message))
        elif header.type == ofproto.OFPT_BARRIER_REPLY:
            if switch.node in transaction.superseded_barriers:
                transaction.superseded_barriers.remove(switch.node)
            else:
                self._confirm_up_to(switch, transaction)

    def on_disconnect(self, switch: Switch) -> None:
        switch.connected = switch.writable = False
        switch.in_service_since = switch.owed_barrier = None
        switch.backoff = MendBackoff()
        self._outbox.pop(switch.dpid, None)
        transactions, switch.transactions = switch.transactions, {}
        for transaction in transactions.values():
            transaction.lost.append(switch.node)
            transaction.finish_on(switch.node)

    def _send_additions(self, transaction: BarrierTransaction, switch: Switch, diff: Diff) -> None:
        """New entries may be applied in any order, so a run of them shares one barrier."""
        transaction.pending[switch.node] = None
        switch.transactions[transaction.xid] = transaction
        switch.owed_barrier = None
        self._queue(switch, self._encode(transaction.xid, switch, diff))
        switch.owed_barrier = transaction.xid

    def _encode(self, xid: int, switch: Switch, diff: Diff) -> bytes:
        """Groups and meters go before the flows that use them, and unused ones after."""
        group_ids = switch.desired.group_ids
        batch: list[bytes] = []
        if diff.new_groups or diff.new_meters or diff.changed_meters:
            batch += [entries.write_group(xid, *group) for group in diff.new_groups.items()]
            batch += [meters.write_meter(xid, *meter) for meter in diff.new_meters.items()]
            batch += [meters.write_meter(xid, *m, exists=True) for m in diff.changed_meters.items()]
            batch.append(_ORDERING_BARRIER)
        for flow in diff.written:
            meter_id = switch.desired.meters.id_of(flow.meter)
            batch.append(entries.add_flow(xid, flow, group_ids, meter_id))
        for table, priority, match in diff.removed:
            batch.append(entries.delete_flow(xid, table, priority, encode_match(match)))
        if diff.dead_groups or diff.dead_meters:
            batch.append(_ORDERING_BARRIER)
            batch += [entries.delete_group(xid, group) for group in diff.dead_groups]
            batch += [meters.delete_meter(xid, meter) for meter in diff.dead_meters]
        if (changed := switch.changed_during_audit) is not None:
            changed.update(diff.removed, (flow.key for flow in diff.written))
            changed.update(("group", i) for i in (*diff.new_groups, *diff.dead_groups))
            meter_ids = (*diff.new_meters, *diff.changed_meters, *diff.dead_meters)
            changed.update(("meter", i) for i in meter_ids)
        return b"".join(batch)

    def _confirm_up_to(self, switch: Switch, last: BarrierTransaction) -> None:
        """A barrier's reply also confirms the transactions that were sent before it."""
        switch.synced_until, switch.reply_bytes = last.started, 0
        for transaction in list(switch.transactions.values()):
            switch.transactions.pop(transaction.xid).finish_on(switch.node)
            if transaction is last:
                return

    def _queue(self, switch: Switch, message: bytes) -> None:
        if switch.connected:
            outbox = self._outbox.setdefault(switch.dpid, bytearray())
            if switch.owed_barrier is not None:
                outbox += messages.barrier_request(switch.owed_barrier)
                switch.owed_barrier = None
            outbox += message
