"""Which switch is which node, and what is plugged into each port.

What the network declares is kept. The rest follows one convention, which the emulation builds and
the controller expects: switches are numbered from 1 in the order of the nodes, and on each switch
the lowest free ports go to the hosts, then to the services, then to the links, in their order.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count

from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import InstanceKey, LinkKey, Network, link_name


def reverse(key: LinkKey) -> LinkKey:
    source, target, index = key
    return (target, source, index)


@dataclass
class Wiring:
    dpids: dict[str, int] = field(default_factory=dict)
    host_ports: dict[str, int] = field(default_factory=dict)
    instance_ports: dict[InstanceKey, int] = field(default_factory=dict)
    link_ports: dict[LinkKey, int] = field(default_factory=dict)
    """The port at the key's source. Both ends of a cable are here, also for a one-way link."""

    @classmethod
    def of(cls, network: Network) -> "Wiring":
        """Complete a network's wiring. Raises InputError if a port or dpid is claimed twice."""
        ends: dict[LinkKey, int | None] = {}
        for link in network.links:
            ends[link.key] = ends.get(link.key) or link.source_port
            ends[reverse(link.key)] = ends.get(reverse(link.key)) or link.target_port

        dpids = _Numbers("dpid")
        ports = {node.name: _Numbers(f'node "{node.name}": port') for node in network.nodes}
        for node in network.nodes:
            dpids.claim(node.dpid, f'node "{node.name}"')
            ports[node.name].claim(node.host_port, "its hosts")
        for instance in network.instances:
            ports[instance.node].claim(instance.port, f'service "{instance.service}"')
        for key, port in ends.items():
            ports[key[0]].claim(port, f"link {link_name(key)}")

        return cls(
            {node.name: node.dpid or dpids.take() for node in network.nodes},
            {node.name: node.host_port or ports[node.name].take() for node in network.nodes},
            {each.key: each.port or ports[each.node].take() for each in network.instances},
            {key: port or ports[key[0]].take() for key, port in ends.items()},
        )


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

    def take(self) -> int:
        return next(self._free)
