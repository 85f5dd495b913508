"""Where the live network differs from its file."""

from collections.abc import Iterator, Mapping

from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.southbound.switches import Switches
from oktopus_ryu.model.network import InstanceKey, link_name
from oktopus_ryu.model.wiring import reverse


def mismatches(
    topology: LiveTopology, switches: Switches, misnamed: Mapping[InstanceKey, str]
) -> list[str]:
    """What hangs on a switch that is not in service is left out, as nothing is known of it."""
    return [
        *_of_switches(topology, switches),
        *_of_links(topology, switches),
        *_of_instances(topology, switches, misnamed),
    ]


def _of_switches(topology: LiveTopology, switches: Switches) -> Iterator[str]:
    for node, switch in switches.by_node.items():
        host_port = topology.wiring.host_ports.get(node)
        if switch.unsupported:
            yield switch.unsupported
        elif not switch.connections:
            yield f"switch {node} (dpid {switch.dpid}) has not connected."
        elif node not in topology.listed.node_ids:
            yield f"switch {node} (dpid {switch.dpid}) is not in the file; defaults apply."
        elif switch.in_service and host_port not in switch.ports:
            yield f"switch {node} has no port {host_port}, where its hosts should be."


def _of_links(topology: LiveTopology, switches: Switches) -> Iterator[str]:
    ports, told = topology.wiring.link_ports, set()
    for link in topology.network.links:
        key, name = link.key, link_name(link.key)
        if reverse(key) in told or not all(switches.by_node[end].in_service for end in key[:2]):
            continue
        declared, found = (link.source_port, link.target_port), (ports[key], ports[reverse(key)])
        if topology.link_health[key].state == "missing":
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
        told.add(key)


def _of_instances(
    topology: LiveTopology, switches: Switches, misnamed: Mapping[InstanceKey, str]
) -> Iterator[str]:
    for (node, service), port in topology.wiring.instance_ports.items():
        switch, name = switches.by_node[node], f'"{service}" on {node}'
        if not switch.in_service:
            continue
        if port not in switch.ports:
            yield f"{name} should be on port {port}, which the switch does not have."
        elif other := misnamed.get((node, service)):
            yield f'{name} should be on port {port}, but the VNF there is "{other}".'
        elif topology.instance_health[node, service].state == "missing":
            yield f"{name} has sent no heartbeat on port {port}."
