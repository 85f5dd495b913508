"""Watches the service instances: by their ports, and by their heartbeats where they send any.

As with links, silence counts only once the switch has answered a barrier sent after the timeout.
For a short detect time, a VNF that states its interval is asked for a shorter one. The short
timeout applies only while its last heartbeat states that interval.
"""

from collections import defaultdict
from collections.abc import Mapping

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.discovery.liveness import DEFAULT_TIMERS, Timers
from oktopus_ryu.controller.discovery.middleboxes import MiddleboxMonitor
from oktopus_ryu.controller.events import AlertRaised, PortChanged, SwitchUp
from oktopus_ryu.controller.southbound.switches import Switch, Switches
from oktopus_ryu.model.addresses import Channel, canonical
from oktopus_ryu.model.network import InstanceKey
from oktopus_ryu.protocols.errors import Dropped
from vnf_stubs import heartbeat


class InstanceMonitor:
    def __init__(self, context: Context, topology: LiveTopology, switches: Switches) -> None:
        self.counters: dict[InstanceKey, Mapping[str, int]] = {}
        self.wrong_service: dict[InstanceKey, str] = {}
        """What the VNF on an instance's port calls itself, where that is another service."""
        self._context = context
        self._topology = topology
        self._switches = switches
        self._middleboxes = MiddleboxMonitor(context, topology, switches, self._assess)
        timers = Timers.of(context.settings)
        self._interval_ms = round(1000 * min(timers.probe_interval, heartbeat.INTERVAL))
        self._short_timeout = timers.timeout
        self._long_timeout = max(timers.timeout, DEFAULT_TIMERS.timeout)
        self._timeouts: dict[InstanceKey, float] = {}
        self._ports: defaultdict[str, dict[InstanceKey, list[int]]] = defaultdict(dict)
        for key, port in topology.wiring.service_ports():
            self._ports[key[0]].setdefault(key, []).append(port)
        self._beating = {each.key for each in topology.listed.instances if each.heartbeat}
        """Those that must send heartbeats, and the proxies and taps that have sent one."""
        context.bus.subscribe(SwitchUp, self._on_switch_up)
        context.bus.subscribe(PortChanged, self._on_port_changed)

    def tick(self, switch: Switch) -> None:
        now = self._context.now
        for instance in self._ports[switch.node]:
            liveness = self._topology.instances[instance]
            timeout = self._timeouts.get(instance, self._long_timeout)
            if instance not in self._beating:
                self._assess(switch, instance)
            elif liveness.working and liveness.is_overdue(now, switch.synced_until, timeout):
                self._topology.report_instance(instance, "its heartbeats have stopped")

    def on_heartbeat(self, switch: Switch, port: int, frame: bytes) -> None:
        instance = self._topology.instances_on[switch.node].get(port)
        if instance is None:
            raise Dropped("wrong_port")
        node, service = instance
        beat = heartbeat.decode(frame)
        if beat is None:
            raise Dropped("malformed")
        if beat.service != service:
            self.wrong_service[instance] = beat.service[: heartbeat.MAX_TEXT]
            raise Dropped("wrong_service")
        self.wrong_service.pop(instance, None)
        self.counters[instance] = beat.counters
        self._agree_on_interval(switch, instance, beat.interval_ms)
        for alert in beat.alerts:
            self._context.log.record("warning", "alert", f'"{service}" on {node}: {alert}')
        for source, group in beat.flagged:
            channel = Channel(canonical(source), canonical(group))
            self._context.bus.publish(AlertRaised(instance, channel))
        if self._topology.listed.instance(instance).attach != "tagged":
            self._beating.add(instance)
        if not self._port_failure(switch, instance):
            self._topology.report_instance(instance)

    def on_own_frame(self, node: str, port: int) -> None:
        """A frame of the controller's has come back, which from a proxy is a probe."""
        if instance := self._topology.instances_on[node].get(port):
            self._middleboxes.on_probe(instance)

    def _agree_on_interval(self, switch: Switch, instance: InstanceKey, stated: int | None) -> None:
        agreed = stated == self._interval_ms
        self._timeouts[instance] = self._short_timeout if agreed else self._long_timeout
        if stated and not agreed:
            port = self._topology.wiring.instance_ports[instance]
            self._switches.send_frame(switch, port, heartbeat.encode_request(self._interval_ms))

    def _on_switch_up(self, event: SwitchUp) -> None:
        for instance in self._ports[event.node]:
            self._timeouts.pop(instance, None)  # Its VNF may have been restarted meanwhile.
            self._topology.instances[instance].restart_timeout(self._context.now)
            self._assess(self._switches.by_node[event.node], instance)

    def _on_port_changed(self, event: PortChanged) -> None:
        switch = self._switches.by_node[event.node]
        instance = self._topology.instances_on[event.node].get(event.port)
        if instance and switch.in_service:
            if not self._topology.listed.instance(instance).heartbeat:
                self._beating.discard(instance)  # Another box may have been plugged in.
            self._assess(switch, instance)

    def _assess(self, switch: Switch, instance: InstanceKey) -> None:
        """Judge an instance by its ports and, if it sends no heartbeats, by its probes."""
        if failure := self._port_failure(switch, instance):
            self._topology.report_instance(instance, failure)
        elif instance not in self._beating:
            self._topology.report_instance(instance, self._middleboxes.failure(instance))

    def _port_failure(self, switch: Switch, instance: InstanceKey) -> str | None:
        down = (port for port in self._ports[switch.node][instance] if not switch.ports.get(port))
        return next(map(switch.describe_failure, down), None)
