"""Mininet's switches, hosts and links, set up for Oktopus.

This file imports only Mininet and the standard library, because `mn --custom` runs a copy of it.
"""

import subprocess
from functools import cache
from typing import Any

from mininet.link import Intf, Link
from mininet.log import warn
from mininet.node import Host, OVSSwitch
from mininet.topo import Topo

QUEUE_MS = 250
"""How much traffic above its rate a link holds before it drops."""

# Classic BPF: drop a packet if its type is PACKET_LOOPBACK. Linux loops a sender's multicast back
# to its own host, where a receiver would get it without the chain.
DROP_LOOPED = "4,32 0 0 4294963204,21 0 1 5,6 0 0 2,6 0 0 0"


def succeeds(*command: str, stdin: str = "") -> bool:
    return subprocess.run(command, input=stdin, capture_output=True, text=True).returncode == 0


def configure(node: Any, *commands: str) -> None:
    """Run commands in a node's shell, and fail if one does."""
    answer = node.cmd(" && ".join(commands), "&& echo configured")
    if "configured" not in answer:
        raise RuntimeError(f"cannot configure {node}: {answer.strip()}")


@cache
def datapath() -> str:
    return "kernel" if succeeds("genl", "ctrl", "get", "name", "ovs_datapath") else "user"


class Port(Intf):
    """An interface that is silent unless it is given something to send."""

    def config(self, mtu: int, **_: Any) -> None:
        ipv6 = f"/proc/sys/net/ipv6/conf/{self}/disable_ipv6"
        configure(
            self.node,
            f"{{ [ ! -e {ipv6} ] || echo 1 > {ipv6}; }}",
            f"ip link set dev {self} mtu {mtu} up",
        )


class EndHost(Host):
    """Sends and receives multicast."""

    def config(self, **params: Any) -> None:
        super().config(**params)
        port = self.defaultIntf()
        settings = "/proc/sys/net/ipv4/conf"
        configure(
            self,
            f"ethtool -K {port} tx off > /dev/null",  # No switch port would fill in the checksum.
            f"ip route add 224.0.0.0/4 dev {port}",
            f"echo 1 > {settings}/{port}/accept_local",  # Its own stream, back from the chain.
            f"echo 0 > {settings}/{port}/rp_filter",
            f"echo 0 > {settings}/all/rp_filter",
            f"tc qdisc add dev {port} ingress",
            f"tc filter add dev {port} ingress bpf direct-action bytecode '{DROP_LOOPED}'",
        )


class VnfHost(Host):
    """Runs one VNF, if it is given the command."""

    vnf = None

    def config(self, command: list[str] | None, **_: Any) -> None:
        if command:
            self.vnf = self.popen(command, stdout=subprocess.DEVNULL, stderr=None)

    def terminate(self) -> None:
        if self.vnf:
            self.vnf.kill()
            self.vnf.wait()
        super().terminate()


class ShapedSwitch(OVSSwitch):
    """An OpenFlow 1.3 switch whose links have the network's rates and delays."""

    def __init__(self, name: str, **params: Any) -> None:
        params.update(protocols="OpenFlow13", failMode="secure", inband=False, listenPort=None)
        super().__init__(name, datapath=datapath(), **params)

    @classmethod
    def batchStartup(cls, switches: Any, **options: Any) -> Any:
        started = super().batchStartup(switches, **options)
        # Only now, as Open vSwitch resets the queue of a port that it takes over.
        shape([port for each in switches for port in each.intfList() if "rate" in port.params])
        return started


def shape(ports: list[Any]) -> None:
    """Limit each port's rate with a token bucket, and delay what leaves it."""
    limited = tc([f"qdisc replace dev {port} root handle 1: {bucket(port)}" for port in ports])
    if not limited:
        warn("Link rates are not applied: the kernel has no tbf queue (module sch_tbf).\n")
    parent = "parent 1:1" if limited else "root"
    delayed = [port for port in ports if port.params["delay"]]
    if not tc([f"qdisc replace dev {port} {parent} {delay_line(port)}" for port in delayed]):
        warn("Link delays are not applied: the kernel has no netem queue (module sch_netem).\n")


def bucket(port: Any) -> str:
    rate = int(min(max(port.params["rate"], 8e3), 100e9))
    burst = max(rate // 800, 10 * port.params["mtu"])  # 10 ms of traffic, or ten frames.
    return f"tbf rate {rate}bit burst {burst} latency {QUEUE_MS}ms"


def delay_line(port: Any) -> str:
    """The line takes the place of the bucket's queue, so it holds that too, in full frames."""
    rate, delay = min(port.params["rate"], 100e9), port.params["delay"]
    frames = rate * (delay + QUEUE_MS) / 1000 / (8 * port.params["mtu"])
    return f"netem delay {delay:.3f}ms limit {max(int(frames), 100)}"


def tc(lines: list[str]) -> bool:
    return succeeds("tc", "-batch", "-", stdin="".join(f"{line}\n" for line in lines))


class OktopusTopo(Topo):
    def build(self, layout: dict[str, Any]) -> None:
        for name, params in layout["switches"].items():
            self.addSwitch(name, cls=ShapedSwitch, **params)
        for name, params in layout["hosts"].items():
            self.addHost(name, cls=EndHost, **params)
        for name, params in layout["vnf_hosts"].items():
            self.addHost(name, cls=VnfHost, ip=None, **params)
        for one, other in layout["cables"]:
            self.addLink(
                one["node"],
                other["node"],
                port1=one["port"],
                port2=other["port"],
                intfName1=one["interface"],
                intfName2=other["interface"],
                params1=one["settings"],
                params2=other["settings"],
                cls=Link,
                intf=Port,
            )
