"""What to build for a network: switches, hosts and cables, under names that Linux accepts.

A node's name is kept for its switch if it is short and plain. No other text of the user's reaches
an interface name or a shell.
"""

import json
import re
import socket
import sys
from collections.abc import Iterable
from ipaddress import IPv4Address
from itertools import chain, count
from typing import Any

from oktopus_ryu.model.network import Instance, InstanceKey, LinkKey, Network
from oktopus_ryu.model.wiring import Wiring, reverse

HOST_INTERFACE = "eth0"
HOST_MTU = 1500
TAGGED_MTU = 1600
"""Between switches and to VNFs. Leaves room for NSH and its outer Ethernet header, 38 bytes."""

_SWITCH_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,9}")
_HOST_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")
_RESERVED = ("all", "default", "lo", "c0", HOST_INTERFACE)
_MAX_INTERFACE_NAME = 15
_VNF_PROGRAM = (sys.executable, "-P", "-m", "vnf_stubs")
_FIRST_ADDRESS = IPv4Address("10.0.0.1")


class Blueprint:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.wiring = Wiring.of(network)
        self._taken = {*_RESERVED, *(name for _, name in socket.if_nameindex())}
        self.switches = self._name_switches()
        """The switch of each node."""
        self.hosts = {node: self._name_host(switch) for node, switch in self.switches.items()}
        """The host that sends and receives at each node."""
        self.vnf_hosts = {each.key: self._name_vnf_host(each) for each in network.instances}

    def address(self, node: str) -> str:
        """The IP address of a node's host."""
        return str(_FIRST_ADDRESS + self.network.node_ids[node])

    def interface(self, node: str, port: int) -> str:
        """The name of a port of a node's switch."""
        name = f"{self.switches[node]}-eth{port}"
        return (
            name if len(name) <= _MAX_INTERFACE_NAME else f"n{self.network.node_ids[node]}-p{port}"
        )

    def link_interface(self, key: LinkKey) -> str:
        """The interface by which a link leaves its source."""
        return self.interface(key[0], self.wiring.link_ports[key])

    def vnf_arguments(self, key: InstanceKey) -> list[str]:
        """The arguments of `python -m vnf_stubs` that run this instance's VNF."""
        instance = self.network.instances[self.network.instance_ids[key]]
        options = ["--interface", HOST_INTERFACE, "--settings", json.dumps(dict(instance.settings))]
        return [*options, "--", instance.service]

    def describe(self, start_vnfs: bool) -> dict[str, Any]:
        """The blueprint as the plain data that mininet_classes.OktopusTopo takes."""
        wiring = self.wiring
        hosts = {name: {"ip": f"{self.address(node)}/8"} for node, name in self.hosts.items()}
        vnf_hosts = {
            name: {"command": [*_VNF_PROGRAM, *self.vnf_arguments(key)] if start_vnfs else None}
            for key, name in self.vnf_hosts.items()
        }
        cables = [
            self._host_cable(name, node, wiring.host_ports[node], HOST_MTU)
            for node, name in self.hosts.items()
        ]
        cables += [
            self._host_cable(name, key[0], wiring.instance_ports[key], TAGGED_MTU)
            for key, name in self.vnf_hosts.items()
        ]
        cables += [
            [self._link_end(key), self._link_end(reverse(key))]
            for key in wiring.link_ports
            if key < reverse(key)
        ]
        switches = {self.switches[node]: {"dpid": f"{n:016x}"} for node, n in wiring.dpids.items()}
        return {"switches": switches, "hosts": hosts, "vnf_hosts": vnf_hosts, "cables": cables}

    def _host_cable(self, host: str, node: str, port: int, mtu: int) -> list[dict[str, Any]]:
        host_end = {"node": host, "port": 0, "interface": HOST_INTERFACE, "settings": {"mtu": mtu}}
        return [host_end, self._switch_end(node, port, mtu=mtu)]

    def _link_end(self, key: LinkKey) -> dict[str, Any]:
        shaping = {}
        if key in self.network.link_ids:
            link = self.network.links[self.network.link_ids[key]]
            shaping = {"rate": min(link.capacity, sys.maxsize), "delay": link.delay}
        return self._switch_end(key[0], self.wiring.link_ports[key], mtu=TAGGED_MTU, **shaping)

    def _switch_end(self, node: str, port: int, **settings: float) -> dict[str, Any]:
        name, interface = self.switches[node], self.interface(node, port)
        return {"node": name, "port": port, "interface": interface, "settings": settings}

    def _name_switches(self) -> dict[str, str]:
        """Nodes with plain names keep them. Then node "7" gets s7, and the rest a free sN."""
        names: dict[str, str] = {}
        nodes = list(self.network.node_ids)
        for node in nodes:
            if _SWITCH_NAME.fullmatch(node) and node not in self._taken:
                names[node] = self._claim_first_free([node])
        for node in sorted(nodes, key=lambda node: not node.isdigit()):
            if node not in names:
                candidates = [f"s{node}"] if node.isdigit() else []
                numbered = (f"s{n}" for n in count(self.network.node_ids[node] + 1))
                names[node] = self._claim_first_free(
                    chain(filter(_SWITCH_NAME.fullmatch, candidates), numbered)
                )
        return {node: names[node] for node in nodes}

    def _name_host(self, switch: str) -> str:
        numbered = re.fullmatch(r"s(\d+)", switch)
        return self._claim_first_free(
            _with_suffixes(f"h{numbered[1]}" if numbered else f"h_{switch}")
        )

    def _name_vnf_host(self, instance: Instance) -> str:
        switch = self.switches[instance.node]
        candidate = f"{switch}_{instance.service.replace('-', '_')}"
        return self._claim_first_free(
            _with_suffixes(candidate if _HOST_NAME.fullmatch(candidate) else f"{switch}_vnf")
        )

    def _claim_first_free(self, candidates: Iterable[str]) -> str:
        name = next(candidate for candidate in candidates if candidate not in self._taken)
        self._taken.add(name)
        return name


def _with_suffixes(name: str) -> Iterable[str]:
    return chain([name], (f"{name}_{n}" for n in count(2)))
