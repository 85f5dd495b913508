"""Which switch is which node, and what is plugged into each port.

What the network declares is kept. The rest follows one convention, which the emulation builds and
the controller expects: switches are numbered from 1 in the order of the nodes, and on each switch
the lowest free ports go to the hosts, then to the services, then to the links, in their order.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count
from typing import NamedTuple

from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import InstanceKey, LinkKey, Network, link_name


class Endpoint(NamedTuple):
    """Where hosts send and receive: a port of a switch, and the VLAN of their frames."""

    node: str
    port: int
    vlan: int = 0
    """0 for frames without a VLAN, as in 802.1Q."""

    def __str__(self) -> str:
        return f"port {self.port} of {self.node}" + (f" (VLAN {self.vlan})" if self.vlan else "")


class Receiver(NamedTuple):
    """An endpoint, and the branch of a session that it gets."""

    node: str
    port: int
    vlan: int = 0
    branch: int = 0
    """0 for the common chain alone."""

    @property
    def endpoint(self) -> Endpoint:
        return Endpoint(self.node, self.port, self.vlan)


def reverse(key: LinkKey) -> LinkKey:
    source, target, index = key
    return (target, source, index)


@dataclass
class Wiring:
    dpids: dict[str, int] = field(default_factory=dict)
    host_ports: dict[str, int] = field(default_factory=dict)
    """Each node's `host_port`. A node that lists its hosts and gives none is left out."""
    hosts: dict[str, Endpoint] = field(default_factory=dict)
    """The hosts that the network names."""
    instance_ports: dict[InstanceKey, int] = field(default_factory=dict)
    return_ports: dict[InstanceKey, int] = field(default_factory=dict)
    """Where each instance's packets come back, which for most is the same port."""
    link_ports: dict[LinkKey, int] = field(default_factory=dict)
    """The port at the key's source. Both ends of a cable are here, also for a one-way link."""

    @classmethod
    def of(cls, network: Network, used: Iterable[Endpoint] = ()) -> "Wiring":
        """Complete a network's wiring. Links without ports of their own keep off those `used`.

        Raises InputError if a port or dpid is claimed twice.
        """
        ends: dict[LinkKey, int | None] = {}
        for link in network.links:
            ends[link.key] = ends.get(link.key) or link.source_port
            ends[reverse(link.key)] = ends.get(reverse(link.key)) or link.target_port

        dpids = _Numbers("dpid")
        ports = {node.name: _Numbers(f'node "{node.name}": port') for node in network.nodes}
        for node in network.nodes:
            dpids.claim(node.dpid, f'node "{node.name}"')
            for port in {node.host_port, *(host.port for host in node.hosts or ())}:
                ports[node.name].claim(port, "its hosts")
        for instance in network.instances:
            for port in {instance.port, instance.return_port}:
                ports[instance.node].claim(port, f'service "{instance.service}"')
        for key, port in ends.items():
            ports[key[0]].claim(port, f"link {link_name(key)}")

        wiring = cls({node.name: node.dpid or dpids.take() for node in network.nodes})
        for node in network.nodes:
            if node.host_port or node.hosts is None:
                wiring.host_ports[node.name] = node.host_port or ports[node.name].take()
            for host in node.hosts or ():
                port = host.port or ports[node.name].take()
                wiring.hosts[host.name] = Endpoint(node.name, port, host.vlan or 0)
        for each in network.instances:
            wiring.instance_ports[each.key] = each.port or ports[each.node].take()
            wiring.return_ports[each.key] = each.return_port or wiring.instance_ports[each.key]
        for endpoint in used:
            ports[endpoint.node].skip(endpoint.port)
        wiring.link_ports = {key: port or ports[key[0]].take() for key, port in ends.items()}
        return wiring

    def service_ports(self) -> Iterator[tuple[InstanceKey, int]]:
        """Each port of each instance, once."""
        yield from dict.fromkeys((*self.instance_ports.items(), *self.return_ports.items()))


@lru_cache(maxsize=4)
def conventional_wiring(network: Network) -> Wiring:
    """`Wiring.of(network)`, shared among callers, which must not change it."""
    return Wiring.of(network)


class _Numbers:
    """Hands out the lowest numbers that nobody has claimed."""

    def __init__(self, what: str) -> None:
        self._what = what
        self._owners: dict[int, str] = {}
        self._free: Iterator[int] = (n for n in count(1) if n not in self._owners)

    def claim(self, number: int | None, owner: str) -> None:
        if number is None:
            return
        if number in self._owners:
            raise InputError(
                f"{self._what} {number} is given to both {self._owners[number]} and {owner}."
            )
        self._owners[number] = owner

    def skip(self, number: int) -> None:
        self._owners.setdefault(number, "its hosts")

    def take(self) -> int:
        return next(self._free)
