"""The names by which a request gives its source and destinations, and the endpoints behind them.

| Name       | Endpoint                                                              |
| ---------- | --------------------------------------------------------------------- |
| `s1`       | The node's `host_port`, or else that of its first host                |
| `camera`   | A host that the network names                                         |
| `s1:2`     | A port of a node                                                      |
| `10.0.0.1` | The host with this address: by the network, or as a controller learns |

An exact node name wins over any other reading. Solvers see only the endpoints' nodes.
"""

import re

from oktopus_ryu.model.addresses import canonical, is_host_address
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Network, Node
from oktopus_ryu.model.wiring import Endpoint, Wiring, conventional_wiring

MAX_PORT = 0xFFFFFF00

_NODE_AND_PORT = re.compile(r"(.+):([0-9]{1,10})", re.DOTALL)


def resolve_name(network: Network, text: str, role: str, learnt: bool = False) -> str:
    """The one spelling of an endpoint's name, in which a label has become its node's name.

    With `learnt`, any host's address will do, since a controller can find it. Raises InputError.
    """
    if text in network.node_ids or text in network.host_nodes:
        return text
    if not network.has_label(text):
        if is_host_address(text):
            if learnt or canonical(text) in network.hosts_by_ip:
                return canonical(text)
            raise InputError(
                f'{role} "{text}" is not the address of a host of the network. '
                "Only a running controller can find other hosts by their addresses."
            )
        if parts := _NODE_AND_PORT.fullmatch(text):
            return f"{network.resolve(parts[1], role)}:{int(parts[2])}"
    return network.resolve(text, role)


def is_address(network: Network, name: str) -> bool:
    """Whether a name stands for whichever host has that address."""
    return name not in network.node_ids and name not in network.host_nodes and is_host_address(name)


def node_of(network: Network, name: str) -> str:
    return name if name in network.node_ids else find_endpoint(network, name).node


def find_endpoint(network: Network, name: str, wiring: Wiring | None = None) -> Endpoint:
    """Raises InputError, with a message that begins with the name, unless hosts can be there."""
    wiring = wiring or conventional_wiring(network)
    if name in network.node_ids:
        if name in wiring.host_ports:
            return Endpoint(name, wiring.host_ports[name])
        if hosts := network.node(name).hosts:
            return wiring.hosts[hosts[0].name]
        raise InputError(f'"{name}" is a switch without a port for hosts.')
    if name in wiring.hosts:
        return wiring.hosts[name]
    if name in network.hosts_by_ip:
        return wiring.hosts[network.hosts_by_ip[name]]
    parts = _NODE_AND_PORT.fullmatch(name)
    if parts and parts[1] in network.node_ids:
        return _on_port(network, wiring, network.node(parts[1]), int(parts[2]))
    raise InputError(f'"{name}" is not a node of the network.')


def name_of(network: Network, wiring: Wiring, endpoint: Endpoint) -> str:
    """A name that `find_endpoint` takes back to this endpoint."""
    node, port, vlan = endpoint
    for host in network.node(node).hosts or ():
        if wiring.hosts[host.name] == endpoint:
            return host.name
    return node if (port, vlan) == (wiring.host_ports.get(node), 0) else f"{node}:{port}"


def declared_endpoints(node: Node, wiring: Wiring) -> list[Endpoint] | None:
    """The only endpoints that a node has, or None if any port without another use is one."""
    if node.host_port is None and node.hosts is None:
        return None
    plain = [Endpoint(node.name, node.host_port)] if node.host_port else []
    return list(dict.fromkeys(plain + [wiring.hosts[host.name] for host in node.hosts or ()]))


def _on_port(network: Network, wiring: Wiring, node: Node, port: int) -> Endpoint:
    name, plain = f'"{node.name}:{port}"', Endpoint(node.name, port)
    declared = declared_endpoints(node, wiring)
    if declared is None:
        if not 0 < port <= MAX_PORT:
            raise InputError(f"{name} is not an OpenFlow port.")
        for (at, service), taken in wiring.service_ports():
            if (at, taken) == (node.name, port):
                raise InputError(f'{name} is the port of service "{service}".')
        if neighbour := network.declared_link_ports.get((node.name, port)):
            raise InputError(f'{name} is the port of the link to "{neighbour}".')
        return plain
    there = [endpoint for endpoint in declared if endpoint.port == port]
    if plain in there or len(there) == 1:
        return min(there)
    if there:
        hosts = ", ".join(name_of(network, wiring, endpoint) for endpoint in there)
        raise InputError(f"{name} has hosts in several VLANs. Name one of them: {hosts}.")
    ports = ", ".join(map(str, sorted({endpoint.port for endpoint in declared}))) or "none"
    raise InputError(f"{name} is not a port for hosts. Those of {node.name} are: {ports}.")
