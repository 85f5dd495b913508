"""Watches the service instances by their heartbeats, or by their ports if they send none.

As with links, silence counts only once the switch has answered a barrier sent after the timeout.
"""

from collections.abc import Mapping

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.discovery.liveness import TIMEOUT
from oktopus_ryu.controller.events import PortChanged, SwitchUp
from oktopus_ryu.controller.southbound.switches import Switch, Switches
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
        context.bus.subscribe(SwitchUp, self._on_switch_up)
        context.bus.subscribe(PortChanged, lambda event: self._check_port(event.node, event.port))

    def tick(self, switch: Switch) -> None:
        for port, instance in self._topology.instances_on[switch.node].items():
            liveness = self._topology.instances[instance]
            if not self._sends_heartbeats(instance):
                if liveness.state == "damped":
                    self._check_port(switch.node, port)
            elif switch.synced_until > liveness.last_heard + TIMEOUT and liveness.working:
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
        for alert in beat.alerts:
            self._context.log.record("warning", "alert", f'"{service}" on {node}: {alert}')
        if switch.ports.get(port):
            self._topology.report_instance(instance)

    def _on_switch_up(self, event: SwitchUp) -> None:
        for port, instance in self._topology.instances_on[event.node].items():
            self._topology.instances[instance].restart_timeout(self._context.now)
            self._check_port(event.node, port)

    def _check_port(self, node: str, port: int) -> None:
        switch, instance = self._switches.by_node[node], self._topology.instances_on[node].get(port)
        if instance is None or not switch.in_service:
            return
        if not switch.ports.get(port):
            self._topology.report_instance(instance, f"port {port} of {node} is down")
        elif not self._sends_heartbeats(instance):
            self._topology.report_instance(instance)

    def _sends_heartbeats(self, instance: InstanceKey) -> bool:
        network = self._topology.network
        return network.instances[network.instance_ids[instance]].heartbeat
