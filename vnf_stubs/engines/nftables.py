"""Runs a firewall's rules in the kernel: a Linux bridge, filtered by nftables' bridge family.

The ruleset is written from parsed addresses and numbers, so no text of the user's reaches nft.
"""

import signal
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NoReturn

from vnf_stubs.engines.base import EngineError, Placement
from vnf_stubs.firewall import Firewall, Rule
from vnf_stubs.settings import known_keys

_LATER_FRAGMENTS = {4: "ip frag-off & 0x1fff != 0", 6: "frag frag-off != 0"}
_FIRST_OR_WHOLE = {
    4: ["ip frag-off & 0x1fff == 0"],
    6: ["exthdr frag missing", "frag frag-off 0"],
}
_PROTOCOLS_WITH_PORTS = (socket.IPPROTO_TCP, socket.IPPROTO_UDP)


class NftablesEngine:
    def __init__(self, service: str, settings: Mapping[str, Any]) -> None:
        known_keys("engine nftables", settings, ("rules", "default"))
        self._firewall = Firewall(**settings)

    def run(self, placement: Placement) -> NoReturn:
        ports = list(filter(None, (placement.interface, placement.return_interface)))
        try:
            index, *_ = [socket.if_nametoindex(port) for port in ports]
        except OSError:
            raise EngineError(f"cannot find {' or '.join(ports)} in `ip link`.") from None
        name = f"oktopus{index}"
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda received, _: sys.exit(128 + received))
        try:
            _remove(name)  # A killed process leaves its bridge and its table behind.
            # The rules come first, so that no packet crosses the bridge unfiltered.
            _run("nft", "-f", "-", text=self.ruleset(name, index))
            _run("ip", "-batch", "-", text="\n".join(_bridge_commands(name, ports)))
            print("ready", flush=True)
            while True:
                signal.pause()
        finally:
            _remove(name)

    def ruleset(self, table: str, interface_index: int) -> str:
        """Frames other than IP pass, so the controller's ARP probe shows that the box works."""
        lines = [
            # At priority 0, the br_netfilter module makes IP packets skip the chain.
            "type filter hook forward priority filter; policy accept;",
            f"iif != {interface_index} accept",
            *(line for rule in self._firewall.rules.values() for line in _statements(rule)),
            f"meta protocol {{ ip, ip6 }} counter {self._firewall.default}",
        ]
        return "\n".join([f"table bridge {table} {{", "chain forward {", *lines, "}", "}", ""])


def _statements(rule: Rule) -> Iterator[str]:
    """A bridge does not reassemble, and only a first fragment has ports. So a rule that accepts by
    port takes the later fragments too. Those are of no use where the first was dropped."""
    ports = [
        f"th {field} {allowed[0]}" + (f"-{allowed[-1]}" if len(allowed) > 1 else "")
        for field, allowed in (("sport", rule.source_port), ("dport", rule.destination_port))
        if allowed
    ]
    protocols = rule.protocol
    if ports:
        protocols = [n for n in _PROTOCOLS_WITH_PORTS if protocols is None or n in protocols]
        if not protocols:
            return
    prefixes = {"saddr": rule.source, "daddr": rule.destination}
    for version, family in ((4, "ip"), (6, "ip6")):
        if any(prefix and prefix.version != version for prefix in prefixes.values()):
            continue
        words = [f"meta protocol {family}"]
        for field, prefix in prefixes.items():
            if prefix:  # Made anew from its bytes, as an IPv6 address may carry a zone's name.
                plain = type(prefix)((prefix.network_address.packed, prefix.prefixlen))
                words.append(f"{family} {field} {plain}")
        if protocols:
            words.append(f"meta l4proto {{ {', '.join(str(int(n)) for n in protocols)} }}")
        cases = [[first, *ports] for first in _FIRST_OR_WHOLE[version]] if ports else [[]]
        if ports and rule.action == "accept":
            cases.append([_LATER_FRAGMENTS[version]])
        yield from (" ".join([*words, *case, "counter", rule.action]) for case in cases)


def _bridge_commands(bridge: str, ports: list[str]) -> Iterator[str]:
    """With snooping, the bridge would stop every stream at the first IGMP query that it sees."""
    yield f"link add name {bridge} type bridge mcast_snooping 0"
    hairpin = "on" if len(ports) == 1 else "off"
    for port in ports:
        yield f"link set dev {port} master {bridge} up"
        yield f"link set dev {port} type bridge_slave learning off hairpin {hairpin}"
    yield f"link set dev {bridge} up\n"


def _remove(name: str) -> None:
    with suppress(EngineError):
        _run("ip", "link", "delete", "dev", name, "type", "bridge")
    with suppress(EngineError):
        _run("nft", "delete", "table", "bridge", name)


def _run(*command: str, text: str = "") -> None:
    try:
        answer = subprocess.run(command, input=text, capture_output=True, text=True)
    except OSError as error:
        raise EngineError(f"cannot run {command[0]}: {error.strerror}.") from None
    if answer.returncode:
        raise EngineError(f"{command[0]} failed: {' '.join(answer.stderr.split())}")
