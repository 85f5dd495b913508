"""Which ports of each switch are for hosts, and the fixed entries that follow from that.

If the network file gives a node `host_port` or `hosts`, those are its only ports for hosts.
Otherwise any port that has no link and no service is one.
"""

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.events import (
    EndpointDown,
    EndpointUp,
    LinkDown,
    LinkUp,
    PortChanged,
    SwitchConfigured,
    SwitchRetired,
    SwitchUp,
)
from oktopus_ryu.controller.southbound.switches import Switch, Switches
from oktopus_ryu.model.endpoints import declared_endpoints
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.rules import unicast
from oktopus_ryu.rules.classifier import SwitchPorts, classifier_flows
from oktopus_ryu.rules.entries import Flow


class PortRoles:
    def __init__(self, context: Context, topology: LiveTopology, switches: Switches) -> None:
        self._context = context
        self._topology = topology
        self._switches = switches
        self._ports: dict[str, SwitchPorts] = {}
        self._flows: dict[str, list[Flow]] = {}
        self._up: dict[str, set[Endpoint]] = {}
        bus = context.bus
        bus.subscribe(SwitchConfigured, lambda event: self._update(event.node))
        bus.subscribe(SwitchRetired, self._on_switch_retired)
        bus.subscribe(SwitchUp, self._on_switch_up)
        bus.subscribe(PortChanged, lambda event: self._update_if_writable(event.node))
        bus.subscribe(LinkUp, lambda event: self._update_if_writable(*event.link[:2]))
        bus.subscribe(LinkDown, lambda event: self._update_if_writable(*event.link[:2]))

    def ports(self, node: str) -> SwitchPorts:
        return self._ports.get(node) or SwitchPorts()

    def is_up(self, endpoint: Endpoint) -> bool:
        """Whether hosts can be there now. A lost control connection changes nothing."""
        return endpoint in self._up.get(endpoint.node, ())

    def endpoints_up(self) -> list[Endpoint]:
        return sorted(endpoint for endpoints in self._up.values() for endpoint in endpoints)

    def has_link(self, node: str, port: int) -> bool:
        """A port whose unlisted link has fallen silent may have been replugged to a host."""
        topology = self._topology
        key = topology.link_at.get((node, port))
        if key is None:
            return (node, port) in topology.listed.declared_link_ports
        if frozenset(key[:2]) in topology.listed.links_between:
            return True
        port_is_up = self._switches.by_node[node].ports.get(port)
        return not port_is_up or any(each.working for each in topology.both_directions(key))

    def _on_switch_up(self, event: SwitchUp) -> None:
        """Its hosts could not be heard until now, so each endpoint counts as new."""
        known = set(self._up.get(event.node, ()))
        self._update(event.node)
        for endpoint in sorted(known & self._up[event.node]):
            self._context.bus.publish(EndpointUp(endpoint))

    def _on_switch_retired(self, event: SwitchRetired) -> None:
        node = event.node
        for endpoint in sorted(self._up.pop(node, ())):
            self._context.bus.publish(EndpointDown(endpoint))
        self._ports.pop(node, None)
        self._switches.update_flows(remove=[(node, flow) for flow in self._flows.pop(node, ())])
        self._update_if_writable(*event.neighbours)

    def _update_if_writable(self, *nodes: str) -> None:
        for node in nodes:
            if self._switches.by_node[node].writable:
                self._update(node)

    def _update(self, node: str) -> None:
        switch, bus = self._switches.by_node[node], self._context.bus
        ports = self._roles(switch)
        if ports != self._ports.get(node):
            self._ports[node] = ports
            self._install(node, ports)
        before = self._up.get(node, set())
        self._up[node] = now = {each for each in ports.endpoints if switch.ports.get(each.port)}
        for endpoint in sorted(before - now):
            bus.publish(EndpointDown(endpoint))
        for endpoint in sorted(now - before) if switch.in_service else ():
            bus.publish(EndpointUp(endpoint))

    def _roles(self, switch: Switch) -> SwitchPorts:
        topology, node = self._topology, switch.node
        services = sorted(topology.instances_on[node])
        probed = [port for port in sorted(switch.ports) if topology.may_be_link(node, port)]
        links = [port for port in probed if self.has_link(node, port)]
        endpoints = declared_endpoints(topology.network.node(node), topology.wiring)
        if endpoints is None:
            free = switch.ports.keys() - services - set(links)
            endpoints = [Endpoint(node, port) for port in sorted(free)]
        returns = [
            port
            for port, key in topology.instances_on[node].items()
            if port == topology.wiring.return_ports[key]
            and topology.listed.instance(key).attach == "proxy"
        ]
        return SwitchPorts(endpoints, services, links, probed, returns)

    def _install(self, node: str, ports: SwitchPorts) -> None:
        flows = classifier_flows(ports)
        if self._context.settings.unicast:
            flows += unicast.port_flows(ports)
        keys = {flow.key for flow in flows}
        surplus = [flow for flow in self._flows.get(node, ()) if flow.key not in keys]
        self._flows[node] = flows
        self._switches.update_flows(
            [(node, flow) for flow in flows], [(node, flow) for flow in surplus]
        )
