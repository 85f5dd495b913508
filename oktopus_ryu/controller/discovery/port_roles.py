"""Keeps each switch's classifier table in step with what is plugged into its ports."""

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.events import PortChanged, SwitchConfigured
from oktopus_ryu.controller.southbound.switches import Switches
from oktopus_ryu.rules.classifier import classifier_flows
from oktopus_ryu.rules.entries import Flow


class PortRoles:
    def __init__(self, context: Context, topology: LiveTopology, switches: Switches) -> None:
        self._topology = topology
        self._switches = switches
        self._installed: dict[str, list[Flow]] = {}
        context.bus.subscribe(SwitchConfigured, lambda event: self._update(event.node))
        context.bus.subscribe(PortChanged, self._on_port_changed)

    def _on_port_changed(self, event: PortChanged) -> None:
        if self._switches.by_node[event.node].writable:
            self._update(event.node)

    def _update(self, node: str) -> None:
        topology, switch = self._topology, self._switches.by_node[node]
        flows = classifier_flows(
            topology.wiring.host_ports.get(node),
            topology.instances_on[node],
            [port for port in switch.ports if topology.may_be_link(node, port)],
            switch.meters,
        )
        keys = {flow.key for flow in flows}
        surplus = [flow for flow in self._installed.get(node, ()) if flow.key not in keys]
        self._installed[node] = flows
        self._switches.update_flows(
            [(node, flow) for flow in flows], [(node, flow) for flow in surplus]
        )
