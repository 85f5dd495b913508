"""Which hosts send and receive in an emulation, where they are, and their addresses.

Each is known by an endpoint's name: a named host by its own, the host on a node's `host_port` by
the node's, and a host on any other port that a session uses as NODE:PORT.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address
from itertools import count

from oktopus_ryu.model.addresses import ip_version
from oktopus_ryu.model.endpoints import find_endpoint
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.wiring import Endpoint, Wiring, conventional_wiring

_BASE_ADDRESSES = {4: IPv4Address("10.0.0.0"), 6: IPv6Address("fd00::")}


@dataclass
class EndHost:
    endpoint: Endpoint
    addresses: dict[int, str] = field(default_factory=dict)
    """Its own, by IP version."""
    source_ips: list[str] = field(default_factory=list)
    """Further addresses, from which sessions send."""

    def has(self, address: str) -> bool:
        return address in self.addresses.values() or address in self.source_ips


class EndHosts(dict[str, EndHost]):
    def __init__(
        self, network: Network, sessions: Sequence[Session] = (), endpoints: Iterable[str] = ()
    ) -> None:
        """The network's hosts, and those that the sessions and further endpoints' names need."""
        self._network = network
        self._by_endpoint: dict[Endpoint, str] = {}
        wiring = conventional_wiring(network)
        for node in network.nodes:
            for host in node.hosts or ():
                declared = {ip_version(host.ip): host.ip} if host.ip else {}
                self._add(host.name, EndHost(wiring.hosts[host.name], declared))
            if node.name in wiring.host_ports:
                self._add_if_vacant(node.name)
        used = (name for each in sessions for name in (each.source, *each.all_destinations))
        for name in dict.fromkeys([*used, *endpoints]):
            self._add_if_vacant(name)
        self.wiring = Wiring.of(network, self._by_endpoint)
        self._assign_addresses(sessions)

    def find(self, name: str) -> str:
        """The key of the host that an endpoint's name or a host's address stands for."""
        if name in self:
            return name
        if name not in self._network.node_ids:
            if name in self._network.hosts_by_ip:
                return self._network.hosts_by_ip[name]
            if owner := next((key for key, host in self.items() if host.has(name)), None):
                return owner
        return self._by_endpoint[find_endpoint(self._network, name)]

    def share_endpoint(self, name: str, others: Iterable[str]) -> bool:
        """Whether a host is one of the others, or on the same port and VLAN as one."""
        endpoint = self[self.find(name)].endpoint
        return any(self[self.find(other)].endpoint == endpoint for other in others)

    def spare_address(self, version: int) -> str:
        """An address that no host has or will be given."""
        candidates = (str(_BASE_ADDRESSES[version] + number) for number in count(len(self) + 1))
        address = next(each for each in candidates if each not in self._owners)
        self._owners[address] = None
        return address

    def _add(self, key: str, host: EndHost) -> None:
        self[key] = host
        self._by_endpoint.setdefault(host.endpoint, key)

    def _add_if_vacant(self, name: str) -> None:
        if (endpoint := find_endpoint(self._network, name)) not in self._by_endpoint:
            self._add(name, EndHost(endpoint))

    def _assign_addresses(self, sessions: Sequence[Session]) -> None:
        """Number the hosts in their order, but give none an address that is meant for another."""
        senders = [(each.source_ip, self.find(each.source)) for each in sessions if each.source_ip]
        self._owners: dict[str, str | None] = {**dict(senders), **self._network.hosts_by_ip}
        for key, host in self.items():
            # A host h3 at 10.0.0.3 gets fd00::3, wherever it comes in the order.
            offset = int(IPv4Address(host.addresses.get(4, 0))) - int(_BASE_ADDRESSES[4])
            if 0 < offset < 2**24:
                self._claim(key, 6, offset)
        for number, key in enumerate(self, 1):
            for version in _BASE_ADDRESSES:
                self._claim(key, version, number)
                if version not in self[key].addresses:
                    self[key].addresses[version] = self.spare_address(version)
        for source_ip, key in senders:
            if not self[key].has(source_ip):
                self[key].source_ips.append(source_ip)

    def _claim(self, key: str, version: int, number: int) -> None:
        """Give a host the address of this number, unless it has one or that one is another's."""
        address = str(_BASE_ADDRESSES[version] + number)
        if version not in self[key].addresses and self._owners.setdefault(address, key) == key:
            self[key].addresses[version] = address
