"""Polls the switches' port counters, to show what each link really carries."""

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.events import NetworkShrank, SwitchUp
from oktopus_ryu.controller.scheduler import Job
from oktopus_ryu.controller.southbound.switches import Switch, Switches
from oktopus_ryu.framework import ofproto
from oktopus_ryu.protocols.openflow import messages

_INTERVAL = 2.0
_MAX_POLLS_PER_SECOND = 25
"""Over all switches. In a larger network, each is polled less often."""


class PortStats:
    def __init__(self, context: Context, switches: Switches) -> None:
        self.rates: dict[tuple[str, int], float] = {}
        """What each port of each node sends, in bit/s."""
        self._scheduler = context.scheduler
        self._switches = switches
        context.bus.subscribe(SwitchUp, self._on_switch_up)
        context.bus.subscribe(NetworkShrank, lambda event: event.purge(self.rates))

    def _on_switch_up(self, event: SwitchUp) -> None:
        switch = self._switches.by_node[event.node]
        self._scheduler.start(self._poll(switch, switch.connections))

    def _poll(self, switch: Switch, connection: int) -> Job[None]:
        last: dict[int, int] = {}
        last_time = 0.0
        while switch.connected and switch.connections == connection:
            transaction = self._switches.request_stats([switch], ofproto.OFPMP_PORT_STATS)
            yield transaction
            sent: dict[int, int] = {}
            for _, reply in transaction.replies:
                sent |= messages.read_bytes_sent(reply)
            for port in sent.keys() & last.keys():
                octets = max(0, sent[port] - last[port])
                self.rates[switch.node, port] = 8 * octets / (transaction.started - last_time)
            last, last_time = sent, transaction.started
            yield self._scheduler.after(
                max(_INTERVAL, len(self._switches.by_node) / _MAX_POLLS_PER_SECOND)
            )
