"""A firewall: the first rule that matches a packet's addresses, protocol and ports decides."""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from typing import Any, NamedTuple

from vnf_stubs.packet import Packet
from vnf_stubs.settings import SettingsError, choice, entries, invalid, whole_number
from vnf_stubs.vnf import Vnf

_ACTIONS = ("accept", "drop")
_PROTOCOLS = {"icmp": (1, 58), "tcp": (6,), "udp": (17,)}
"""`icmp` stands for ICMPv6 too."""
_FLOW_CACHE_SIZE = 4096


class Rule(NamedTuple):
    """A field that is None matches every packet. A prefix matches only its own IP version."""

    action: str
    source: IPv4Network | IPv6Network | None = None
    destination: IPv4Network | IPv6Network | None = None
    protocol: Collection[int] | None = None
    source_port: range | None = None
    destination_port: range | None = None


class Firewall(Vnf):
    def __init__(self, rules: object = (), default: object = "accept") -> None:
        self.rules = {
            f"rule_{number}": _rule(f"rule {number}", entry)
            for number, entry in enumerate(entries("rule", rules, Rule._fields), 1)
        }
        self.default = choice("default", default, _ACTIONS)
        self._decide = lru_cache(_FLOW_CACHE_SIZE)(self._first_match)

    def process(self, packet: Packet) -> bool:
        counter, action = self._decide(
            packet.source,
            packet.destination,
            packet.protocol,
            packet.source_port,
            packet.destination_port,
        )
        self.counters[counter] += 1
        return action == "accept"

    def _first_match(self, source: str, destination: str, *numbers: int | None) -> tuple[str, str]:
        values = (ip_address(source), ip_address(destination), *numbers)
        for counter, rule in self.rules.items():
            fields = zip(values, rule[1:], strict=True)
            if all(allowed is None or value in allowed for value, allowed in fields):
                return counter, rule.action
        return "no_rule", self.default


def _rule(label: str, entry: Mapping[str, Any]) -> Rule:
    action = choice(f"{label}: action", entry.get("action"), _ACTIONS)
    fields: dict[str, Any] = {
        key: _READERS[key](f"{label}: {key}", value)
        for key, value in entry.items()
        if key != "action"
    }
    rule = Rule(action, **fields)
    if rule.source and rule.destination and rule.source.version != rule.destination.version:
        raise SettingsError(f"{label} mixes IPv4 and IPv6, so it matches nothing. Write two rules.")
    return rule


def _network(label: str, value: object) -> IPv4Network | IPv6Network:
    try:
        return ip_network(str(value), strict=False)
    except ValueError:
        raise invalid(
            label, value, "an address or a prefix such as 10.0.0.0/8 or ff3e::/16"
        ) from None


def _protocol(label: str, value: object) -> Collection[int]:
    if isinstance(value, str):
        return _PROTOCOLS[choice(label, value, _PROTOCOLS)]
    return (whole_number(label, value, 0, 255),)


def _ports(label: str, value: object) -> range:
    found = re.fullmatch(r"(\d{1,5})(?: *- *(\d{1,5}))?", str(value))
    if found:
        low, high = int(found[1]), int(found[2] or found[1])
        if low <= high <= 65535:
            return range(low, high + 1)
    raise invalid(label, value, "a port or a range such as 5000-5010")


_READERS = {
    "source": _network,
    "destination": _network,
    "protocol": _protocol,
    "source_port": _ports,
    "destination_port": _ports,
}
