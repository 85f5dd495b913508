"""Has switches drop, and count, the streams that no session takes.

The first packet of such a stream reaches the controller. An entry then drops the rest for some
seconds, below the sessions' entries, and its counter is added to the drops of that cause.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.events import NetworkShrank, SwitchUp, TrafficSeen
from oktopus_ryu.controller.scheduler import Job
from oktopus_ryu.controller.southbound.switches import Switch, Switches
from oktopus_ryu.framework import ofproto
from oktopus_ryu.model.addresses import Channel
from oktopus_ryu.protocols.openflow import messages
from oktopus_ryu.protocols.openflow.entries import read_flows
from oktopus_ryu.rules.entries import (
    CLASSIFIER_TABLE,
    DROPPING,
    SESSION_TABLE,
    Flow,
    FlowKey,
    Match,
)

MAX_ENTRIES = 100
"""Per port. Beyond that, one catch-all entry drops the port's other streams without a session."""

_LIFETIME = 10.0
_POLL_INTERVAL = 1.0
_TABLE_MISS_INTERVAL = 10.0
_STREAM_PRIORITY, _PORT_PRIORITY = 3, 2


@dataclass
class _Entry:
    flow: Flow
    cause: str
    channel: Channel | None
    expiry: float
    packets: int = 0


class DropEntries:
    def __init__(self, context: Context, switches: Switches) -> None:
        self._context = context
        self._switches = switches
        self._entries: defaultdict[str, dict[int, dict[FlowKey, _Entry]]] = defaultdict(dict)
        """By node and port."""
        self._polled: set[str] = set()
        context.bus.subscribe(SwitchUp, self._on_switch_up)
        context.bus.subscribe(NetworkShrank, lambda event: event.purge(self._entries))

    def is_full(self, node: str, port: int) -> bool:
        return len(self._entries[node].get(port, ())) > MAX_ENTRIES

    def add(self, node: str, port: int, match: Match, cause: str, channel: Channel | None) -> None:
        there = self._entries[node].setdefault(port, {})
        key = FlowKey(SESSION_TABLE, _STREAM_PRIORITY, (("in_port", port), *match))
        if key not in there and len(there) >= MAX_ENTRIES:
            key = FlowKey(SESSION_TABLE, _PORT_PRIORITY, (("in_port", port),))
            cause, channel = "too_many_streams", None
        if key in there:
            return
        flow = Flow(key, DROPPING.cookie)
        there[key] = _Entry(flow, cause, channel, self._context.now + _LIFETIME)
        self._switches.update_flows(write=[(node, flow)])
        if node not in self._polled:
            self._polled.add(node)
            self._context.scheduler.start(self._keep_polling(node))

    def remove_group(self, group: str) -> None:
        """Its sessions have changed, so its next packet must be looked at anew."""

        def of_group(entry: _Entry) -> bool:
            return entry.channel is not None and entry.channel.group == group

        for node in self._polled:
            if any(map(of_group, self._entries_on(node))):
                self._context.scheduler.start(self.poll(node, of_group))

    def poll(self, node: str, remove: Callable[[_Entry], bool] = lambda entry: False) -> Job[None]:
        """Read a switch's counters, and then remove some entries."""
        entries = {entry.flow.key: entry for entry in self._entries_on(node)}
        if not entries:
            return
        switch = self._switches.by_node[node]
        transaction = self._switches.request_stats([switch], ofproto.OFPMP_FLOW, DROPPING.cookie)
        ended = [entry.flow for entry in entries.values() if remove(entry)]
        for there in self._entries[node].values():
            for flow in ended:
                there.pop(flow.key, None)
        self._switches.update_flows(remove=[(node, flow) for flow in ended])
        yield transaction
        for found in (flow for _, reply in transaction.replies for flow in read_flows(reply)):
            entry = entries.get(found.key)
            if entry and found.packets > entry.packets:
                where = f"port {dict(found.key.match)['in_port']} of {node}"
                self._context.drops.count(entry.cause, where, found.packets - entry.packets)
                entry.packets = found.packets
                if entry.channel:
                    self._context.bus.publish(TrafficSeen(entry.channel))

    def _entries_on(self, node: str) -> list[_Entry]:
        return [entry for there in self._entries[node].values() for entry in there.values()]

    def _keep_polling(self, node: str) -> Job[None]:
        while self._entries_on(node):
            yield self._context.scheduler.after(_POLL_INTERVAL)
            yield from self.poll(node, lambda entry: entry.expiry <= self._context.now)
        self._polled.remove(node)

    def _on_switch_up(self, event: SwitchUp) -> None:
        switch = self._switches.by_node[event.node]
        if not self._context.settings.unicast:
            self._context.scheduler.start(self._count_table_misses(switch, switch.connections))

    def _count_table_misses(self, switch: Switch, connection: int) -> Job[None]:
        """What neither Oktopus nor another app claims shows only in the statistics of table 0."""
        last = None
        while switch.connected and switch.connections == connection:
            transaction = self._switches.request_stats([switch], ofproto.OFPMP_TABLE)
            yield transaction
            for _, reply in transaction.replies[:1]:
                misses = messages.read_table_misses(reply, CLASSIFIER_TABLE)
                if misses is not None and last is not None and misses > last:
                    self._context.drops.count(
                        "unclaimed", f"a port of {switch.node}", misses - last
                    )
                last = misses
            yield self._context.scheduler.after(_TABLE_MISS_INTERVAL)
