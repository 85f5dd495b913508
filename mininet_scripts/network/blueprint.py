"""What to build for a network: switches, hosts and cables, under names that Linux accepts.

The name of a node or host is kept if it is short and plain. No other text of the user's reaches an
interface name or a shell.
"""

import json
import re
import socket
import sys
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain, count
from typing import Any

from mininet_scripts.network.end_hosts import EndHosts
from oktopus_ryu.model.network import Instance, InstanceKey, LinkKey, Network
from oktopus_ryu.model.session import Session, with_groups
from oktopus_ryu.model.wiring import reverse

HOST_INTERFACE = "eth0"
"""Of every host that the network does not name."""
RETURN_INTERFACE = "eth1"
"""The second one of a proxy with two ports."""
HOST_MTU = 1500
TAGGED_MTU = 1600
"""Between switches and to VNFs. Leaves room for NSH and its outer Ethernet header, 38 bytes."""

_SWITCH_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,9}")
_HOST_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")
_RESERVED = ("all", "default", "lo", "c0", HOST_INTERFACE)
_MAX_INTERFACE_NAME = 15
_VNF_PROGRAM = (sys.executable, "-P", "-m", "vnf_stubs")

Cable = list[dict[str, Any]]


class Blueprint:
    def __init__(
        self,
        network: Network,
        sessions: Sequence[Session] = (),
        endpoints: Iterable[str] = (),
        bfd_ms: int | None = None,
    ) -> None:
        """`sessions` and `endpoints` add the hosts and source addresses that they name."""
        self.network = network
        self.bfd_ms = bfd_ms
        """The interval of BFD on the links, if they run it."""
        self.end_hosts = EndHosts(network, sessions, endpoints)
        self.wiring = self.end_hosts.wiring
        self._taken = {*_RESERVED, *(name for _, name in socket.if_nameindex())}
        kept = {
            name: self._claim_first_free([name])
            for name in network.host_nodes
            if _HOST_NAME.fullmatch(name) and name not in self._taken
        }
        self.switches = self._name_switches()
        """The switch of each node."""
        self.hosts = {key: kept.get(key) or self._name_host(key) for key in self.end_hosts}
        """The name in Mininet of each of `end_hosts`."""
        self.vnf_hosts = {each.key: self._name_vnf_host(each) for each in network.instances}
        self.vnf_addresses = {
            each.key: [self.end_hosts.spare_address(version) for version in (4, 6)]
            for each in network.instances
            if each.rewrites_source
        }
        """Of the boxes that send packets of their own."""
        self._sessions = with_groups(sessions)
        self._hosts_on_port: dict[tuple[str, int], list[str]] = defaultdict(list)
        for key, host in self.end_hosts.items():
            self._hosts_on_port[host.endpoint.node, host.endpoint.port].append(key)
        bridge_names = (f"lan{n}" for n in count(1))
        self.bridges = {
            port: self._claim_first_free(bridge_names)
            for port, keys in self._hosts_on_port.items()
            if len(keys) > 1 or self.end_hosts[keys[0]].endpoint.vlan
        }
        """The bridge at each node and port that has several hosts, or one in a VLAN."""

    def address(self, name: str, version: int = 4) -> str:
        """The IP address of an endpoint's host."""
        return self.end_hosts[self.end_hosts.find(name)].addresses[version]

    def host_interface(self, name: str) -> str:
        """The interface of an endpoint's host. A named host's is called as Mininet would."""
        key = self.end_hosts.find(name)
        interface = f"{self.hosts[key]}-{HOST_INTERFACE}"
        fits = len(interface) <= _MAX_INTERFACE_NAME
        return interface if fits and key in self.network.host_nodes else HOST_INTERFACE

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
        instance = self.network.instance(key)
        options = ["--interface", HOST_INTERFACE, "--settings", json.dumps(dict(instance.settings))]
        options += ["--engine", instance.engine, "--attach", instance.attach]
        if len(self._vnf_ports(key)) > 1:
            options += ["--return-interface", RETURN_INTERFACE]
        if instance.engine == "ffmpeg":
            options += [f"--rate={group}={rate}" for group, rate in self._rates_after(key).items()]
        return [*options, "--", instance.service]

    def describe(self, start_vnfs: bool) -> dict[str, Any]:
        """The blueprint as the plain data that mininet_classes.OktopusTopo takes."""
        wiring = self.wiring
        hosts = {
            self.hosts[key]: {
                "ip": host.addresses[4],
                "ipv6": host.addresses[6],
                "source_ips": host.source_ips,
            }
            for key, host in self.end_hosts.items()
        }
        vnf_hosts = {
            name: {
                "command": [*_VNF_PROGRAM, *self.vnf_arguments(key)] if start_vnfs else None,
                "addresses": self.vnf_addresses.get(key, []),
            }
            for key, name in self.vnf_hosts.items()
        }
        cables = [cable for port in self._hosts_on_port for cable in self._host_cables(*port)]
        cables += [
            [
                _end(name, number, (HOST_INTERFACE, RETURN_INTERFACE)[number], mtu=TAGGED_MTU),
                self._switch_end(key[0], port, mtu=TAGGED_MTU),
            ]
            for key, name in self.vnf_hosts.items()
            for number, port in enumerate(self._vnf_ports(key))
        ]
        cables += [
            [self._link_end(key), self._link_end(reverse(key))]
            for key in wiring.link_ports
            if key < reverse(key)
        ]
        switches = {self.switches[node]: {"dpid": f"{n:016x}"} for node, n in wiring.dpids.items()}
        return {
            "switches": switches,
            "bridges": list(self.bridges.values()),
            "hosts": hosts,
            "vnf_hosts": vnf_hosts,
            "cables": cables,
        }

    def _vnf_ports(self, key: InstanceKey) -> list[int]:
        return list(dict.fromkeys((self.wiring.instance_ports[key], self.wiring.return_ports[key])))

    def _rates_after(self, key: InstanceKey) -> dict[str, int]:
        """The rate at which each group leaves an instance's service: the lowest, if it has two."""
        rates: dict[str, int] = {}
        for session in self._sessions:
            for variant in [session, session.under_alert()] if session.on_alert else [session]:
                for _, service, rate in variant.tree.stages:
                    if service == key[1]:
                        rates[session.address] = min(rate, rates.get(session.address, rate))
        return rates

    def _host_cables(self, node: str, port: int) -> list[Cable]:
        """From a port to its one host, or else to its bridge and from there to each host."""
        keys, bridge = self._hosts_on_port[node, port], self.bridges.get((node, port))
        switch_end = self._switch_end(node, port, mtu=HOST_MTU)
        ends = [_end(self.hosts[key], 0, self.host_interface(key), mtu=HOST_MTU) for key in keys]
        if not bridge:
            return [[ends[0], switch_end]]
        cables = [[_end(bridge, 1, f"{bridge}-eth1", mtu=HOST_MTU), switch_end]]
        for number, (key, end) in enumerate(zip(keys, ends, strict=True), 2):
            vlan = self.end_hosts[key].endpoint.vlan
            access_port = _end(bridge, number, f"{bridge}-eth{number}", mtu=HOST_MTU, vlan=vlan)
            cables.append([end, access_port])
        return cables

    def _link_end(self, key: LinkKey) -> dict[str, Any]:
        settings: dict[str, float] = {"bfd": self.bfd_ms} if self.bfd_ms else {}
        if key in self.network.link_ids:
            link = self.network.links[self.network.link_ids[key]]
            settings |= {"rate": min(link.capacity, sys.maxsize), "delay": link.delay}
        return self._switch_end(key[0], self.wiring.link_ports[key], mtu=TAGGED_MTU, **settings)

    def _switch_end(self, node: str, port: int, **settings: float) -> dict[str, Any]:
        return _end(self.switches[node], port, self.interface(node, port), **settings)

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

    def _name_host(self, key: str) -> str:
        node, port, _ = self.end_hosts[key].endpoint
        numbered = re.fullmatch(r"s(\d+)", self.switches[node])
        name = f"h{numbered[1]}" if numbered else f"h_{self.switches[node]}"
        return self._claim_first_free(_with_suffixes(name if key == node else f"{name}_p{port}"))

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


def _end(node: str, port: int, interface: str, **settings: float) -> dict[str, Any]:
    return {"node": node, "port": port, "interface": interface, "settings": settings}


def _with_suffixes(name: str) -> Iterable[str]:
    return chain([name], (f"{name}_{n}" for n in count(2)))
