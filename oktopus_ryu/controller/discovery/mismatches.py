"""Where the live network differs from its file."""

from collections.abc import Iterator, Mapping

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.bridges import Bridges
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.events import SwitchConfigured
from oktopus_ryu.controller.southbound.switches import Switches
from oktopus_ryu.model.network import InstanceKey, link_name
from oktopus_ryu.model.wiring import reverse

_REPORT_INTERVAL = 5.0


class Mismatches:
    def __init__(
        self,
        context: Context,
        topology: LiveTopology,
        switches: Switches,
        wrong_service: Mapping[InstanceKey, str],
        bridges: Bridges,
    ) -> None:
        self._bridges = bridges
        self._context = context
        self._topology = topology
        self._switches = switches
        self._wrong_service = wrong_service
        self._reported: set[str] = set()
        self._next_report = context.now + _REPORT_INTERVAL
        context.bus.subscribe(SwitchConfigured, lambda _: self._postpone_report())

    def find(self) -> list[str]:
        """Leaves out the links and instances of switches that are not in service."""
        return [
            *_of_switches(self._topology, self._switches),
            *_of_links(self._topology, self._switches),
            *_of_instances(self._topology, self._switches, self._wrong_service),
            *self._bridges.refusals(),
        ]

    def tick(self) -> None:
        """Log each mismatch once, but not while switches are still connecting."""
        if self._context.now < self._next_report:
            return
        self._postpone_report()
        if any(switch.connections for switch in self._switches.by_node.values()):
            # Without a file, every switch and link would be reported as missing from it.
            found = self.find() if self._topology.listed.nodes else self._bridges.refusals()
            for mismatch in found:
                if mismatch not in self._reported:
                    self._context.log.record("warning", "mismatch", mismatch)
            self._reported = set(found)

    def _postpone_report(self) -> None:
        self._next_report = self._context.now + _REPORT_INTERVAL


def _of_switches(topology: LiveTopology, switches: Switches) -> Iterator[str]:
    for node, switch in switches.by_node.items():
        if switch.unsupported:
            yield switch.unsupported
        elif not switch.connections:
            yield f"switch {node} (dpid {switch.dpid}) has not connected."
        elif node not in topology.listed.node_ids:
            yield f"switch {node} (dpid {switch.dpid}) is not in the file; defaults apply."
        elif switch.in_service:
            ports = {each.port for each in topology.wiring.hosts.values() if each.node == node}
            if node in topology.wiring.host_ports:
                ports.add(topology.wiring.host_ports[node])
            for port in sorted(ports - switch.ports.keys()):
                yield f"switch {node} has no port {port}, where its hosts should be."


def _of_links(topology: LiveTopology, switches: Switches) -> Iterator[str]:
    ports, named = topology.wiring.link_ports, set()
    for link in topology.network.links:
        key, name = link.key, link_name(link.key)
        if reverse(key) in named or not all(switches.by_node[end].in_service for end in key[:2]):
            continue
        declared, found = (link.source_port, link.target_port), (ports[key], ports[reverse(key)])
        if topology.links[key].state == "missing":
            yield (
                f"link {name} is in the file but was not found. "
                "Is it plugged in, and on no port of hosts or services?"
            )
        elif key not in topology.listed.link_ids:
            yield f"link {name} was found but is not in the file; defaults apply."
        elif any(given not in (None, real) for given, real in zip(declared, found, strict=True)):
            yield f"link {name} joins ports {found[0]} and {found[1]}, not those in the file."
        else:
            continue
        named.add(key)


def _of_instances(
    topology: LiveTopology, switches: Switches, wrong_service: Mapping[InstanceKey, str]
) -> Iterator[str]:
    for (node, service), port in topology.wiring.service_ports():
        switch, name = switches.by_node[node], f'"{service}" on {node}'
        if not switch.in_service:
            continue
        if port not in switch.ports:
            yield f"{name} should be on port {port}, which the switch does not have."
        elif other := wrong_service.get((node, service)):
            yield f'{name} should be on port {port}, but the VNF there is "{other}".'
        elif topology.instances[node, service].state == "missing":
            if not topology.listed.instance((node, service)).heartbeat:
                continue  # Its other port is missing, or a port is down.
            yield f"{name} has sent no heartbeat on port {port}."
