"""A firewall: the first rule that matches a packet's addresses, protocol and ports decides."""

import re
from collections.abc import Mapping
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Network
from typing import Any, NamedTuple

from vnf_stubs.packet import Packet
from vnf_stubs.settings import choice, entries, invalid, whole_number
from vnf_stubs.vnf import Vnf

_ACTIONS = ("accept", "drop")
_PROTOCOLS = {"icmp": 1, "tcp": 6, "udp": 17}
_FLOW_CACHE_SIZE = 4096


class _Rule(NamedTuple):
    """A field that is None matches every packet."""

    action: str
    source: IPv4Network | None = None
    destination: IPv4Network | None = None
    protocol: range | None = None
    source_port: range | None = None
    destination_port: range | None = None


class Firewall(Vnf):
    def __init__(self, rules: object = (), default: object = "accept") -> None:
        self._rules = {
            f"rule_{number}": _rule(f"rule {number}", entry)
            for number, entry in enumerate(entries("rule", rules, _Rule._fields), 1)
        }
        self._default = choice("default", default, _ACTIONS)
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
        values = (IPv4Address(source), IPv4Address(destination), *numbers)
        for counter, rule in self._rules.items():
            fields = zip(values, rule[1:], strict=True)
            if all(allowed is None or value in allowed for value, allowed in fields):
                return counter, rule.action
        return "no_rule", self._default


def _rule(label: str, entry: Mapping[str, Any]) -> _Rule:
    action = choice(f"{label}: action", entry.get("action"), _ACTIONS)
    fields: dict[str, Any] = {
        key: _READERS[key](f"{label}: {key}", value)
        for key, value in entry.items()
        if key != "action"
    }
    return _Rule(action, **fields)


def _network(label: str, value: object) -> IPv4Network:
    try:
        return IPv4Network(str(value), strict=False)
    except ValueError:
        raise invalid(label, value, "an IPv4 address or a prefix such as 10.0.0.0/8") from None


def _protocol(label: str, value: object) -> range:
    if isinstance(value, str):
        value = _PROTOCOLS[choice(label, value, _PROTOCOLS)]
    number = whole_number(label, value, 0, 255)
    return range(number, number + 1)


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
