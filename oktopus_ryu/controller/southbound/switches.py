"""The switches as the core sees them: what each should hold, and the talk with it."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field

from oktopus_ryu.controller.scheduler import Scheduler, Signal
from oktopus_ryu.protocols.openflow import decode, encode
from oktopus_ryu.protocols.openflow.wire import UNHEEDED, XIDS, Part, Type
from oktopus_ryu.rules.entries import Flow, FlowKey
from oktopus_ryu.rules.table import Diff, Table


@dataclass(eq=False)
class Switch:
    """Exists, with its table, whether or not the real one is connected."""

    node: str
    dpid: int
    table: Table = field(default_factory=Table)
    ports: dict[int, bool] = field(default_factory=dict)
    """Whether each port is up."""
    meters: int = 0
    connections: int = 0
    connected: bool = False
    writable: bool = False
    """Its groups have been read, so changes to the table are sent as they are made."""
    in_service_since: float | None = None
    """Set once it holds all that it should."""
    unsupported: str | None = None
    answered: float = 0.0
    """When the last barrier that it answered was sent."""
    silent_ticks: int = 0
    waiting: dict[int, "BarrierTransaction"] = field(default_factory=dict)
    touched: set[FlowKey | int] | None = None
    """During an audit: the flows and group ids that have changed since it asked."""

    @property
    def in_service(self) -> bool:
        return self.in_service_since is not None


class BarrierTransaction(Signal):
    """Messages to some switches under one xid. Fires when each has confirmed or is lost."""

    def __init__(self, xid: int, sent: float) -> None:
        super().__init__()
        self.xid = xid
        self.sent = sent
        self.switches: dict[Switch, None] = {}
        self.errors: list[str] = []
        self.lost: list[str] = []
        self.replies: list[tuple[Switch, bytes]] = []

    def settle(self, switch: Switch) -> None:
        del self.switches[switch]
        if not self.switches:
            self.fire()


class Switches:
    def __init__(self, scheduler: Scheduler) -> None:
        self.by_node: dict[str, Switch] = {}
        self.by_dpid: dict[int, Switch] = {}
        self.outbox: dict[int, bytearray] = {}
        self._scheduler = scheduler
        self._xids = (xid for _ in itertools.count() for xid in XIDS)

    def add(self, node: str, dpid: int) -> Switch:
        self.by_node[node] = self.by_dpid[dpid] = switch = Switch(node, dpid)
        return switch

    def send(self, switch: Switch, message: bytes) -> None:
        if switch.connected:
            self.outbox.setdefault(switch.dpid, bytearray()).extend(message)

    def begin(self) -> BarrierTransaction:
        return BarrierTransaction(next(self._xids), self._scheduler.now)

    def tell(self, exchange: BarrierTransaction, switch: Switch, message: bytes = b"") -> None:
        if switch.connected:
            exchange.switches[switch] = None
            self.send(switch, message)
        else:
            exchange.lost.append(switch.node)

    def end(self, exchange: BarrierTransaction) -> BarrierTransaction:
        for switch in exchange.switches:
            switch.waiting[exchange.xid] = exchange
            self.send(switch, encode.barrier(exchange.xid))
        if not exchange.switches:
            exchange.fire()
        return exchange

    def ask(
        self, switches: Iterable[Switch], part: Part, cookie: int | None = None
    ) -> BarrierTransaction:
        """The replies show every change that was sent before."""
        exchange = self.begin()
        question = encode.barrier(UNHEEDED) + encode.request(exchange.xid, part, cookie)
        for switch in switches:
            self.tell(exchange, switch, question)
        return self.end(exchange)

    def ping(self, switch: Switch) -> None:
        exchange = self.begin()
        self.tell(exchange, switch)
        self.end(exchange)

    def change(
        self, write: Iterable[tuple[str, Flow]] = (), remove: Iterable[tuple[str, Flow]] = ()
    ) -> BarrierTransaction:
        """Change nodes' tables. A switch out of reach counts as lost, and catches up on return."""
        by_node: dict[str, tuple[list[Flow], list[FlowKey]]] = {}
        for node, flow in write:
            by_node.setdefault(node, ([], []))[0].append(flow)
        for node, flow in remove:
            by_node.setdefault(node, ([], []))[1].append(flow.key)
        exchange = self.begin()
        for node, (flows, keys) in by_node.items():
            switch = self.by_node[node]
            diff = switch.table.update(flows, keys)
            if switch.writable:
                self.apply(exchange, switch, diff)
            else:
                exchange.lost.append(node)
        return self.end(exchange)

    def apply(self, exchange: BarrierTransaction, switch: Switch, diff: Diff) -> None:
        """A switch may reorder messages between barriers, so barriers fence what flows refer to."""
        xid, fence = exchange.xid, encode.barrier(UNHEEDED)
        messages = [encode.write_group(xid, *group) for group in diff.new_groups.items()]
        messages += [encode.add_meter(flow.meter) for flow in diff.written if flow.meter]
        if messages:
            messages.append(fence)
        messages += [encode.add_flow(xid, flow, switch.table.group_ids) for flow in diff.written]
        for table, priority, match in diff.removed:
            messages.append(encode.delete_flow(xid, table, priority, encode.match(match)))
        if diff.dead_groups:
            messages += [fence, *(encode.delete_group(xid, group) for group in diff.dead_groups)]
        self.tell(exchange, switch, b"".join(messages))
        if switch.touched is not None:
            switch.touched.update(diff.new_groups, diff.dead_groups, diff.removed)
            switch.touched.update(flow.key for flow in diff.written)

    def answer(self, switch: Switch, kind: int, xid: int, message: bytes) -> None:
        exchange = switch.waiting.get(xid)
        if exchange is None:
            return
        if kind == Type.ERROR:
            exchange.errors.append(f"switch {switch.node}: {decode.error(message)}")
        elif kind == Type.MULTIPART_REPLY:
            exchange.replies.append((switch, message))
        elif kind == Type.BARRIER_REPLY:
            switch.answered = exchange.sent
            switch.waiting.pop(xid).settle(switch)

    def lose(self, switch: Switch) -> None:
        switch.connected = switch.writable = False
        switch.in_service_since = None
        self.outbox.pop(switch.dpid, None)
        waiting, switch.waiting = switch.waiting, {}
        for exchange in waiting.values():
            exchange.lost.append(switch.node)
            exchange.settle(switch)
