"""Reads the counters of some sessions' entries, receivers' ports and meters."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import partial

from oktopus_ryu.controller.monitoring.judge import Reading
from oktopus_ryu.controller.monitoring.spans import Point
from oktopus_ryu.controller.scheduler import Job, Scheduler
from oktopus_ryu.controller.sessions.lifecycle import Installation
from oktopus_ryu.controller.southbound.switches import Switch, Switches
from oktopus_ryu.controller.southbound.transaction import BarrierTransaction
from oktopus_ryu.framework import ofproto
from oktopus_ryu.model.graph import MergePoint, Vertex
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.protocols.errors import Dropped
from oktopus_ryu.protocols.openflow import counters
from oktopus_ryu.protocols.openflow.counters import FlowCounts
from oktopus_ryu.rules.entries import FlowKey

_PATIENCE = 1.0
"""Seconds after which a poll goes on without a switch's answer."""
_CHECK_EVERY = 0.03


@dataclass
class _Query:
    """What one switch is asked, and what it answers."""

    cookies: set[tuple[int, int]] = field(default_factory=set)
    """Each with its mask."""
    meter_ids: set[int] = field(default_factory=set)
    wants_ports: bool = False
    flows: dict[FlowKey, FlowCounts] | None = None
    ports: dict[int, int | None] | None = None
    meters: dict[int, int] = field(default_factory=dict)

    def encode(self, xid: int) -> list[bytes]:
        """Ports go first, so a packet that they count was not sent after the flows were read."""
        requests = [counters.request_ports(xid)] if self.wants_ports else []
        requests += [counters.request_flows(xid, *each) for each in self.cookies]
        return requests + [counters.request_meter(xid, each) for each in self.meter_ids]

    def decode(self, reply: bytes) -> None:
        part = counters.part_of(reply)
        if part == ofproto.OFPMP_FLOW:
            self.flows = self.flows or {}
            self.flows |= counters.read_flow_counts(reply)
        elif part == ofproto.OFPMP_PORT_STATS:
            self.ports = (self.ports or {}) | counters.read_port_counts(reply)
        elif part == ofproto.OFPMP_METER:
            self.meters |= counters.read_meter_drops(reply)


class Poll:
    """One round of requests. Add the sessions, run it, and take their readings."""

    def __init__(self, switches: Switches, scheduler: Scheduler, busy: set[str]) -> None:
        """`busy` is kept from poll to poll. No switch is asked while it owes an answer."""
        self.entries = 0
        """How many flow entries and ports are asked for."""
        self.requests = 0
        self._switches = switches
        self._scheduler = scheduler
        self._busy = busy
        self._queries: defaultdict[str, _Query] = defaultdict(_Query)
        self._answers: dict[str, _Query] = {}
        self._asked = self._answered = scheduler.now

    def add(self, installed: Installation, shards: int | None, flowing: bool) -> None:
        """With `shards`, one request serves all sessions whose numbers are equal modulo that."""
        cookie = installed.version.cookie_filter(shards)
        self.entries += len(installed.flows)
        for node, _ in installed.flows:
            self._queries[node].cookies.add(cookie)
        if flowing:
            for receiver in installed.served:
                self._queries[receiver.node].wants_ports = True
            if installed.source and (meter_id := self._meter_id(installed)):
                self._queries[installed.source.node].meter_ids.add(meter_id)

    def run(self) -> Job[None]:
        self._asked = self._scheduler.now
        sent: dict[str, BarrierTransaction] = {}
        for node, query in self._queries.items():
            switch = self._switches.by_node.get(node)
            if switch and switch.in_service and node not in self._busy:
                sent[node] = self._ask(switch, query)
        while self._scheduler.now < self._asked + _PATIENCE and _any_pending(sent.values()):
            yield self._scheduler.after(_CHECK_EVERY)
        self._answered = self._scheduler.now
        for node, transaction in [(n, t) for n, t in sent.items() if t.fired and not t.lost]:
            try:
                for _, reply in transaction.replies:
                    self._queries[node].decode(reply)
                    yield None
            except Dropped:
                continue
            self._answers[node] = self._queries[node]

    def reading(self, installed: Installation) -> Reading:
        assert installed.source
        packets: dict[Point, int] = {}
        ingress, octets = (installed.source.node, 0), None
        by_detour: dict[Vertex, int] = {}
        for point, flow in installed.flows.items():
            answer = self._answers.get(point[0])
            if answer is None or answer.flows is None:
                continue
            found = answer.flows.get(flow.key)
            if found is None or found.cookie != flow.cookie:
                if point == ingress:
                    continue
                count = 0  # Until an audit puts it back, nothing gets through.
            elif (count := found.packets) == counters.NOT_COUNTED:
                continue
            elif point == ingress and found.octets != counters.NOT_COUNTED:
                octets = found.octets
            if isinstance(point, MergePoint):
                by_detour[point.hop.head] = count
            else:
                packets[point] = count
        for vertex in by_detour.keys() & packets.keys():  # It has its packets from either entry.
            packets[vertex] += by_detour[vertex]
        for node, port, *_ in installed.served:
            answer = self._answers.get(node)
            # A port that is gone sends nothing.
            if answer and answer.ports and (sent := answer.ports.get(port, 0)) is not None:
                packets[Endpoint(node, port)] = sent
        policed: int | None = 0
        if meter_id := self._meter_id(installed):
            answer = self._answers.get(ingress[0])
            policed = answer.meters.get(meter_id) if answer else None
        return Reading(self._asked, self._answered, packets, octets, policed)

    def _ask(self, switch: Switch, query: _Query) -> BarrierTransaction:
        transaction = self._switches.begin()
        requests = query.encode(transaction.xid)
        self.requests += len(requests)
        self.entries += len(switch.ports) * query.wants_ports
        self._switches.send(transaction, switch, b"".join(requests))
        self._busy.add(switch.node)
        transaction.wake = partial(self._busy.discard, switch.node)
        return self._switches.commit(transaction)

    def _meter_id(self, installed: Installation) -> int | None:
        assert installed.source
        node = installed.source.node
        return self._switches.by_node[node].desired.meters.id_of(installed.flows[node, 0].meter)


def _any_pending(transactions: Collection[BarrierTransaction]) -> bool:
    return not all(each.fired for each in transactions)
