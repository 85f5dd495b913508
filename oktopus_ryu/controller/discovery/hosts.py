"""The hosts: where each MAC address and each IP address is, as learnt from their frames.

A MAC address is wherever it was last heard, as in any switch. An IP address decides where a
session starts or ends, so it moves only once its old place no longer answers for it.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Generic, TypeVar

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.port_roles import PortRoles
from oktopus_ryu.controller.events import (
    AddressLocated,
    EndpointDown,
    HostLocated,
    HostLost,
    SwitchRetired,
)
from oktopus_ryu.controller.scheduler import Job
from oktopus_ryu.controller.southbound.switches import Switches
from oktopus_ryu.model.addresses import is_host_address
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.protocols import neighbours
from oktopus_ryu.protocols.errors import Dropped
from oktopus_ryu.protocols.frames import is_group_mac

K = TypeVar("K")

MAX_HOSTS = 256
MAX_ADDRESSES = 1024
"""Per port. A full port makes room only by forgetting what has been quiet for _STALE_AFTER."""

_STALE_AFTER = 300.0
_ANSWER_TIME = 0.3
_CONFLICT_REMINDER = 60.0


@dataclass
class Sighting:
    endpoint: Endpoint
    mac: int | None
    """None for an address that was restored from the store and has not been heard since."""
    time: float


class _Sightings(Generic[K]):
    """A mapping with a limit for each port."""

    def __init__(self, limit: int) -> None:
        self.of: dict[K, Sighting] = {}
        self.on_port: defaultdict[tuple[str, int], dict[K, None]] = defaultdict(dict)
        """The keys on each port, the one heard longest ago first."""
        self._limit = limit

    def put(self, key: K, sighting: Sighting) -> K | None:
        """Returns the key that had to make room, if any. Raises Dropped if none could."""
        there, evicted = self.on_port[sighting.endpoint[:2]], None
        if key not in there and len(there) >= self._limit:
            evicted = next(iter(there))
            if self.of[evicted].time > sighting.time - _STALE_AFTER:
                raise Dropped("too_many_hosts")
            self.remove(evicted)
        self.remove(key)
        self.of[key], there[key] = sighting, None
        return evicted

    def remove(self, key: K) -> None:
        if sighting := self.of.pop(key, None):
            del self.on_port[sighting.endpoint[:2]][key]


class HostTable:
    def __init__(self, context: Context, roles: PortRoles, switches: Switches) -> None:
        self._context = context
        self._roles = roles
        self._switches = switches
        self._macs = _Sightings[tuple[int, int]](MAX_HOSTS)
        """By VLAN and MAC address."""
        self._addresses = _Sightings[str](MAX_ADDRESSES)
        """Kept when their port goes down, so that their sessions stay until the host is found."""
        self._being_checked: set[str] = set()
        self._next_conflict_warning = 0.0
        context.bus.subscribe(EndpointDown, self._on_endpoint_down)
        context.bus.subscribe(SwitchRetired, self._on_switch_retired)

    def find_mac(self, vlan: int, mac: int) -> Endpoint | None:
        sighting = self._macs.of.get((vlan, mac))
        return sighting.endpoint if sighting else None

    def find_address(self, address: str) -> Sighting | None:
        return self._addresses.of.get(address)

    def addresses_on(self, node: str, port: int) -> list[str]:
        return list(self._addresses.on_port.get((node, port), ()))

    def hosts(self) -> list[tuple[Sighting, list[str]]]:
        """Each host with its addresses, by endpoint."""
        addresses = defaultdict(list)
        for address, each in self._addresses.of.items():
            addresses[each.endpoint, each.mac].append(address)
        known = sorted(self._macs.of.values(), key=lambda each: (each.endpoint, each.mac))
        return [(each, sorted(addresses[each.endpoint, each.mac])) for each in known]

    def restore(self, address: str, endpoint: Endpoint) -> None:
        self._addresses.put(address, Sighting(endpoint, None, 0.0))

    def learn(self, endpoint: Endpoint, mac: int, address: str | None = None) -> None:
        """Raises Dropped if the port has too many hosts, or the MAC address is no host's."""
        if not mac or is_group_mac(mac):
            raise Dropped("bad_address")
        bus, sighting = self._context.bus, Sighting(endpoint, mac, self._context.now)
        moved = self.find_mac(endpoint.vlan, mac) != endpoint
        if evicted := self._macs.put((endpoint.vlan, mac), sighting):
            bus.publish(HostLost(*evicted))
        if moved:
            bus.publish(HostLocated(mac, endpoint))
        if address is None or not is_host_address(address):
            return
        old = self.find_address(address)
        if old is None or old.endpoint == endpoint or not self._roles.is_up(old.endpoint):
            self._bind(address, sighting)
        elif address not in self._being_checked:
            self._being_checked.add(address)
            self._context.scheduler.start(self._move_if_silent(address, old, sighting))

    def probe(self, address: str, only: Endpoint | None = None) -> None:
        """Ask the owner of an address to answer, at one endpoint or at all."""
        endpoints = [only] if only else self._roles.endpoints_up()
        for vlan in {endpoint.vlan for endpoint in endpoints}:
            frame = neighbours.build_probe(address, vlan)
            self._switches.send_to([each for each in endpoints if each.vlan == vlan], frame)

    def _bind(self, address: str, sighting: Sighting) -> None:
        old = self.find_address(address)
        self._addresses.put(address, sighting)
        if old is None or old.endpoint != sighting.endpoint:
            self._context.bus.publish(AddressLocated(address))

    def _move_if_silent(self, address: str, old: Sighting, new: Sighting) -> Job[None]:
        self.probe(address, old.endpoint)
        yield self._context.scheduler.after(_ANSWER_TIME)
        self._being_checked.remove(address)
        if new.endpoint.node not in self._switches.by_node:
            return
        if self.find_address(address) is not old:
            self._warn_of_conflict(address, new.endpoint)
            return
        try:
            self._bind(address, new)
        except Dropped as cause:
            self._context.drops.count(str(cause), str(new.endpoint))

    def _warn_of_conflict(self, address: str, claimant: Endpoint) -> None:
        holder = self.find_address(address)
        due = self._context.now >= self._next_conflict_warning
        if due and holder and holder.endpoint != claimant:
            self._next_conflict_warning = self._context.now + _CONFLICT_REMINDER
            message = f"{address} is used on {claimant} too, and stays on {holder.endpoint}"
            self._context.log.record("warning", "address_conflict", message)

    def _on_switch_retired(self, event: SwitchRetired) -> None:
        """Its endpoints have gone down, and have taken the MAC addresses with them."""
        for port in [each for each in self._addresses.on_port if each[0] == event.node]:
            for address in list(self._addresses.on_port[port]):
                self._addresses.remove(address)
        for sightings in (self._macs.on_port, self._addresses.on_port):
            for port in [each for each in sightings if each[0] == event.node]:
                del sightings[port]

    def _on_endpoint_down(self, event: EndpointDown) -> None:
        endpoint = event.endpoint
        for vlan, mac in list(self._macs.on_port[endpoint[:2]]):
            self._macs.remove((vlan, mac))
            self._context.bus.publish(HostLost(vlan, mac))
        # On a port that turns out to be a link, the addresses were those of hosts elsewhere.
        if endpoint.port in self._roles.ports(endpoint.node).links:
            for address in list(self._addresses.on_port[endpoint[:2]]):
                self._addresses.remove(address)
