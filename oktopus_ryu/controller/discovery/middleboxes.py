"""Notices when a proxy that sends no heartbeats has stopped forwarding.

What a box drops says little, as a firewall may drop a whole stream on purpose. So a box is sent
probes, and has failed when it once passed them and now passes neither them nor any stream. One that
has never passed a probe is not judged. A box that sends packets of its own passes no probes, but
does not filter either: it has failed when packets go in and none come out.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.discovery.liveness import Timers
from oktopus_ryu.controller.events import SwitchUp
from oktopus_ryu.controller.scheduler import Job
from oktopus_ryu.controller.southbound.switches import Switch, Switches
from oktopus_ryu.framework import ofproto
from oktopus_ryu.model.network import Instance, InstanceKey
from oktopus_ryu.protocols import box_probes
from oktopus_ryu.protocols.openflow import messages
from oktopus_ryu.protocols.openflow.entries import read_flows
from oktopus_ryu.rules.entries import SESSION_TABLE, FlowKey

_ROUNDS_BEFORE_SUSPICION = 2
_ROUNDS_BEFORE_FAILURE = 4
_SECONDS_BEFORE_NOTICE = 5.0
_OUTPUT_INTERVAL = 0.5
"""For a box that passes no probes. Its output is bursty, so the detect time does not apply."""
_INPUT_PAUSE = 1.9
"""Seconds without input, after which a stream counts as new."""
_LEAST_INPUT = 3
"""Packets that must go into a box in a round. Fewer may be another app's broadcasts."""
_STALL_TIMEOUT = 3.0
_START_TIMEOUT = 10.0
"""For a box's first output, as a transcoder reads some seconds of a new stream first."""
_FIRST_RETRY, _LONGEST_RETRY = 10.0, 320.0
"""Such a box shows that it works only under traffic, so it is used again after a growing wait."""


@dataclass
class _Box:
    instance: Instance
    failure: str | None = None
    last_output: float = 0.0
    """When a probe or a session's packet last came back."""
    returned: dict[FlowKey, int] = field(default_factory=dict)
    """The counters of its return entries."""

    passes_probes: bool = False
    unanswered_rounds: int = 0

    sent: int | None = None
    last_input: float = 0.0
    input_since: float = 0.0
    retry_at: float = 0.0
    retry_delay: float = _FIRST_RETRY


class MiddleboxMonitor:
    def __init__(
        self,
        context: Context,
        topology: LiveTopology,
        switches: Switches,
        on_failure: Callable[[Switch, InstanceKey], None],
    ) -> None:
        self._context = context
        self._timers = Timers.of(context.settings)
        self._on_failure = on_failure
        self._wiring = topology.wiring
        self._switches = switches
        self._boxes = {
            each.key: _Box(each)
            for each in topology.listed.instances
            if each.attach == "proxy" and not each.heartbeat
        }
        context.bus.subscribe(SwitchUp, self._on_switch_up)

    def failure(self, instance: InstanceKey) -> str | None:
        box = self._boxes.get(instance)
        return box.failure if box else None

    def on_probe(self, instance: InstanceKey) -> None:
        if (box := self._boxes.get(instance)) and not box.instance.rewrites_source:
            box.passes_probes, box.unanswered_rounds, box.failure = True, 0, None
            box.last_output = self._context.now

    def _on_switch_up(self, event: SwitchUp) -> None:
        switch = self._switches.by_node[event.node]
        for (node, _), box in self._boxes.items():
            if node == event.node:
                box.last_output, box.unanswered_rounds, box.sent = self._context.now, 0, None
                self._context.scheduler.start(self._watch(box, switch, switch.connections))

    def _watch(self, box: _Box, switch: Switch, connection: int) -> Job[None]:
        check, interval = self._check_probes, self._timers.probe_interval
        if box.instance.rewrites_source:
            check, interval = self._check_output, _OUTPUT_INTERVAL
        while switch.connected and switch.connections == connection:
            yield from check(box, switch)
            yield self._context.scheduler.after(interval)

    def _check_probes(self, box: _Box, switch: Switch) -> Job[None]:
        node, service = key = box.instance.key
        rounds_before_notice = round(_SECONDS_BEFORE_NOTICE / self._timers.probe_interval)
        if (
            box.passes_probes
            and box.unanswered_rounds >= _ROUNDS_BEFORE_SUSPICION
            and not box.failure
        ):
            asked = yield from self._read_returns(box, switch)
            silent = asked is not None and asked > box.last_output + self._timers.timeout
            if silent and box.unanswered_rounds >= _ROUNDS_BEFORE_FAILURE:
                box.failure = "it has stopped forwarding"
                self._on_failure(switch, key)
        elif not box.passes_probes and box.unanswered_rounds == rounds_before_notice:
            message = (
                f'"{service}" on {node} passes no probes, so its failure would not be noticed. '
                f"If it works, let it pass ARP, or UDP to {box_probes.GROUP}."
            )
            self._context.log.record("warning", "service_unwatched", message)
        for frame in box_probes.FRAMES:
            self._switches.send_frame(switch, self._wiring.instance_ports[key], frame)
        box.unanswered_rounds += 1

    def _check_output(self, box: _Box, switch: Switch) -> Job[None]:
        if box.failure and self._context.now >= box.retry_at:
            box.failure, box.input_since = None, self._context.now
        transaction = self._switches.request_stats([switch], ofproto.OFPMP_PORT_STATS)
        now = yield from self._read_returns(box, switch)
        port, before = self._wiring.instance_ports[box.instance.key], box.sent
        for _, reply in transaction.replies:
            box.sent = messages.read_packets_sent(reply).get(port, box.sent)
        if now is None or box.sent is None or before is None or box.sent - before < _LEAST_INPUT:
            return
        if now > box.last_input + _INPUT_PAUSE:
            box.input_since = now
        box.last_input = now
        if box.last_output >= box.input_since:
            box.retry_delay, deadline = _FIRST_RETRY, box.last_output + _STALL_TIMEOUT
        else:
            deadline = box.input_since + _START_TIMEOUT
        if now > deadline and not box.failure:
            box.failure, box.retry_at = "packets go in, and none come out", now + box.retry_delay
            box.retry_delay = min(2 * box.retry_delay, _LONGEST_RETRY)

    def _read_returns(self, box: _Box, switch: Switch) -> Job[float | None]:
        """Note whether sessions' packets have come back. Returns when the switch was asked."""
        port = self._wiring.return_ports[box.instance.key]
        transaction = self._switches.request_stats([switch], ofproto.OFPMP_FLOW, in_port=port)
        yield transaction
        if transaction.lost:
            return None
        counters = {
            flow.key: flow.packets
            for _, reply in transaction.replies
            for flow in read_flows(reply)
            if flow.key.table == SESSION_TABLE and ("in_port", port) in flow.key.match
        }
        if any(packets > box.returned.get(key, 0) for key, packets in counters.items()):
            box.last_output = max(box.last_output, transaction.started)
        box.returned = counters
        return transaction.started
