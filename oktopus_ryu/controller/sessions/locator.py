"""Finds the endpoints that a session's names stand for now, and keeps track of named hosts."""

from collections.abc import Iterable

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.hosts import HostTable
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.discovery.port_roles import PortRoles
from oktopus_ryu.controller.scheduler import Job
from oktopus_ryu.controller.sessions.request import (
    Locations,
)
from oktopus_ryu.controller.southbound.switches import Switches
from oktopus_ryu.model.endpoints import find_endpoint, is_address, name_of
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.wiring import Endpoint

_SEARCH_ROUNDS, _SEARCH_POLL, _POLLS_PER_ROUND = 3, 0.02, 15
_CHECK_INTERVAL = 5.0
"""A named host that has been quiet for this long is asked whether it is still there."""
_LOST_INTERVAL = 1.0
"""How often a named host whose port is down is looked for."""
_MAX_PROBES_PER_TICK = 5


class Locator:
    def __init__(
        self,
        context: Context,
        topology: LiveTopology,
        roles: PortRoles,
        hosts: HostTable,
        switches: Switches,
    ) -> None:
        self._context = context
        self._topology = topology
        self._roles = roles
        self._hosts = hosts
        self._switches = switches
        self._tracked: dict[str, set[str]] = {}
        """For each session, the addresses whose whereabouts matter to it."""
        self._to_probe: dict[str, set[str]] = {}
        """Those of them that would move unnoticed, or have yet to be found."""
        self._last_probe: dict[str, float] = {}

    def locate(self, name: str) -> Endpoint:
        """Raises InputError with the reason why hosts cannot be there."""
        network, wiring = self._topology.network, self._topology.wiring
        if name in network.node_ids:
            if name not in wiring.host_ports and not network.node(name).hosts:
                raise InputError(
                    f"switch {name} has no port for hosts. Name a port, as in {name}:2, "
                    "or give it a host_port in the network file."
                )
            return find_endpoint(network, name, wiring)
        if is_address(network, name):
            if sighting := self._hosts.find_address(name):
                return sighting.endpoint
            if name not in network.hosts_by_ip:
                raise InputError(f"no host with the address {name} has been found.")
        endpoint = find_endpoint(network, name, wiring)
        switch = self._switches.by_node[endpoint.node]
        if switch.in_service and endpoint.port not in switch.ports:
            raise InputError(f"switch {endpoint.node} has no port {endpoint.port}.")
        if self._roles.has_link(endpoint.node, endpoint.port):
            raise InputError(f"{endpoint} has a link, so it is no port for hosts.")
        return endpoint

    def locate_all(self, names: Iterable[str]) -> Locations:
        found: dict[str, Endpoint | str] = {}
        for name in names:
            try:
                found[name] = self.locate(name)
            except InputError as reason:
                found[name] = str(reason)
        return found

    def name(self, endpoint: Endpoint) -> str:
        return name_of(self._topology.network, self._topology.wiring, endpoint)

    def addresses_among(self, names: Iterable[str]) -> set[str]:
        network = self._topology.network
        return {name for name in names if is_address(network, name)}

    def may_be_at(self, address: str, endpoint: Endpoint | None) -> bool:
        """False only for an address that is known to be somewhere else."""
        sighting = self._hosts.find_address(address)
        return sighting is None or sighting.endpoint == endpoint

    def restore(self, locations: Locations) -> None:
        for address in self.addresses_among(locations):
            endpoint = locations[address]
            if isinstance(endpoint, Endpoint) and endpoint.node in self._topology.network.node_ids:
                self._hosts.restore(address, endpoint)

    def missing(self, names: Iterable[str]) -> set[str]:
        """Those that are addresses of hosts which are neither in the network file nor learnt."""
        listed, find = self._topology.network.hosts_by_ip, self._hosts.find_address
        return {a for a in self.addresses_among(names) if a not in listed and not find(a)}

    def search(self, names: Iterable[str]) -> Job[str | None]:
        """Probe for the hosts that these names give by address. Returns one that is not found."""
        missing = self.missing(names)
        for poll in range(_SEARCH_ROUNDS * _POLLS_PER_ROUND):
            missing = {address for address in missing if not self._hosts.find_address(address)}
            if not missing:
                return None
            for address in sorted(missing) if poll % _POLLS_PER_ROUND == 0 else ():
                self._hosts.probe(address)
                yield None
            yield self._context.scheduler.after(_SEARCH_POLL)
        return min(missing)

    def track(self, session_id: str, addresses: set[str], heard_anyway: str | None = None) -> None:
        """Say which addresses matter to a session, in place of those that did."""
        for table, wanted in (
            (self._tracked, addresses),
            (self._to_probe, addresses - {heard_anyway}),
        ):
            if wanted:
                table[session_id] = wanted
            else:
                table.pop(session_id, None)

    def sessions_tracking(self, address: str) -> list[str]:
        return [each for each, addresses in self._tracked.items() if address in addresses]

    def tick(self) -> None:
        """Ask after the tracked hosts that are quiet, at a limited rate, the longest due first."""
        now, wanted = self._context.now, {a for each in self._to_probe.values() for a in each}
        self._last_probe = {address: self._last_probe.get(address, 0.0) for address in wanted}
        due = sorted((when, a) for a, when in self._last_probe.items() if self._is_due(a, when))
        for asked, address in due[:_MAX_PROBES_PER_TICK]:
            sighting, self._last_probe[address] = self._hosts.find_address(address), now
            if sighting and sighting.time >= asked and self._roles.is_up(sighting.endpoint):
                self._hosts.probe(address, sighting.endpoint)
            else:
                self._hosts.probe(address)

    def _is_due(self, address: str, asked: float) -> bool:
        sighting = self._hosts.find_address(address)
        if sighting and not self._roles.is_up(sighting.endpoint):
            return self._context.now >= asked + _LOST_INTERVAL
        return self._context.now >= max(asked, sighting.time if sighting else 0.0) + _CHECK_INTERVAL
