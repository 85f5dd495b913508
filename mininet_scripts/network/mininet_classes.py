"""Mininet's switches, hosts and links, set up for Oktopus.

This file imports only Mininet and the standard library, because `mn --custom` runs a copy of it.
"""

import subprocess
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import Any, ClassVar

from mininet.link import Intf, Link
from mininet.log import warn
from mininet.node import Host, OVSSwitch
from mininet.topo import Topo

BURST_MS = 100
"""How much traffic a link passes at once, as when its switch has had to wait for a core."""
QUEUE_MS = 250
"""How much traffic above its rate a link holds before it drops."""

# Classic BPF: drop a packet if its type is PACKET_LOOPBACK. Linux loops a sender's multicast back
# to its own host, where a receiver would get it without the chain.
DROP_LOOPED = "4,32 0 0 4294963204,21 0 1 5,6 0 0 2,6 0 0 0"


def run(*command: str, lines: Iterable[str] = ()) -> subprocess.CompletedProcess[str]:
    text = "".join(f"{line}\n" for line in lines)
    return subprocess.run(command, input=text, capture_output=True, text=True)


def ip(lines: list[str]) -> None:
    answer = run("ip", "-batch", "-", lines=lines)
    if answer.returncode:
        raise RuntimeError(" ".join(answer.stderr.split()))


@cache
def datapath() -> str:
    return "user" if run("genl", "ctrl", "get", "name", "ovs_datapath").returncode else "kernel"


class Port(Intf):
    """An interface that its host or switch brings up later."""

    @property
    def ipv6_switch(self) -> str:
        return f"/proc/sys/net/ipv6/conf/{self}/disable_ipv6"

    def config(self, **_: Any) -> None:
        pass


class Cable(Link):
    """Cables are made together by one command, as a command for each is slow on large networks."""

    ordered: ClassVar[list["Cable"]] = []

    def makeIntfPair(self, *_: Any, **__: Any) -> None:
        self.ordered.append(self)

    @classmethod
    def make_all(cls) -> None:
        def end(port: Port) -> str:
            return f"name {port} address {port.mac} mtu {port.params['mtu']} netns {port.node.pid}"

        if cls.ordered:
            ip([f"link add {end(c.intf1)} type veth peer {end(c.intf2)}" for c in cls.ordered])
            cls.ordered.clear()


class QuietHost(Host):
    """A host with one interface, on which it says nothing unasked."""

    def bring_up(self, *commands: str) -> None:
        """Bring the interface up without IPv6, and run more commands. Raises if one fails."""
        Cable.make_all()
        port = self.defaultIntf()
        steps = (
            f"{{ [ ! -e {port.ipv6_switch} ] || echo 1 > {port.ipv6_switch}; }}",
            f"ip link set dev {port} up",
            *commands,
            "echo configured",
        )
        if "configured" not in (answer := self.cmd(" && ".join(steps))):
            raise RuntimeError(f"host {self}: {' '.join(answer.split())}")


class EndHost(QuietHost):
    """Sends and receives multicast."""

    def config(self, ip: str, **_: Any) -> None:
        port = self.defaultIntf()
        port.ip, port.prefixLen = ip.split("/")
        settings = "/proc/sys/net/ipv4/conf"
        self.bring_up(
            "ip link set dev lo up",
            f"ip address add {ip} dev {port}",
            f"ip route add 224.0.0.0/4 dev {port}",
            f"ethtool -K {port} tx off > /dev/null",  # No switch port would fill in the checksum.
            f"echo 1 > {settings}/{port}/accept_local",  # Its own stream, back from the chain.
            f"echo 0 > {settings}/{port}/rp_filter",
            f"echo 0 > {settings}/all/rp_filter",
            f"tc qdisc add dev {port} ingress",
            f"tc filter add dev {port} ingress bpf direct-action bytecode '{DROP_LOOPED}'",
        )


class VnfHost(QuietHost):
    """Runs one VNF, if it is given the command."""

    vnf = None

    def config(self, command: list[str] | None, **_: Any) -> None:
        self.bring_up()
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

    def start(self, controllers: Any) -> None:
        super().start(controllers)
        if not self.batch:  # It was started again, at the prompt.
            shape(self.intfList())

    @classmethod
    def batchStartup(cls, switches: Any, **options: Any) -> Any:
        ports = [port for each in switches for port in each.intfList() if isinstance(port, Port)]
        for port in ports:
            with suppress(FileNotFoundError), open(port.ipv6_switch, "w") as disabled:
                disabled.write("1")
        ip([f"link set dev {port} up" for port in ports])
        started = super().batchStartup(switches, **options)
        # Only now, as Open vSwitch resets the queue of a port that it takes over.
        shape(ports)
        return started


def shape(ports: list[Any]) -> None:
    """Limit each port's rate with a token bucket, and delay what leaves it."""
    ports = [port for port in ports if "rate" in port.params]
    limited = tc([f"qdisc replace dev {port} root handle 1: {bucket(port)}" for port in ports])
    if not limited:
        warn("Link rates are not applied: the kernel has no tbf queue (module sch_tbf).\n")
    parent = "parent 1:1" if limited else "root"
    delayed = [port for port in ports if port.params["delay"]]
    if not tc([f"qdisc replace dev {port} {parent} {delay_line(port)}" for port in delayed]):
        warn("Link delays are not applied: the kernel has no netem queue (module sch_netem).\n")


def rate_of(port: Any) -> int:
    """In bit/s, within what tc can express. No software switch reaches the upper bound."""
    return int(min(max(port.params["rate"], 8e3), 40e9))


def bucket(port: Any) -> str:
    burst = max(rate_of(port) * BURST_MS // 8000, 10 * port.params["mtu"])
    return f"tbf rate {rate_of(port)}bit burst {burst} latency {QUEUE_MS}ms"


def delay_line(port: Any) -> str:
    """The line takes the place of the bucket's queue, so it holds that too, in full frames."""
    delay = port.params["delay"]
    frames = rate_of(port) * (delay + QUEUE_MS) / 1000 / (8 * port.params["mtu"])
    return f"netem delay {delay:.3f}ms limit {max(int(frames), 100)}"


def tc(lines: list[str]) -> bool:
    return run("tc", "-batch", "-", lines=lines).returncode == 0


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
                cls=Cable,
                intf=Port,
            )
