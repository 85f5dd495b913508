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
"""The burst that a link lets through, as when its switch has had to wait for a CPU core."""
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


class DeferredIntf(Intf):
    """An interface that its host or switch brings up later."""

    @property
    def disable_ipv6_file(self) -> str:
        return f"/proc/sys/net/ipv6/conf/{self}/disable_ipv6"

    def config(self, **_: Any) -> None:
        pass


class BatchedLink(Link):
    """A veth pair. One `ip` command makes them all, as one for each is slow on large networks."""

    pending: ClassVar[list["BatchedLink"]] = []

    def makeIntfPair(self, *_: Any, **__: Any) -> None:
        self.pending.append(self)

    @classmethod
    def create_pending(cls) -> None:
        def end(intf: DeferredIntf) -> str:
            return f"name {intf} address {intf.mac} mtu {intf.params['mtu']} netns {intf.node.pid}"

        if cls.pending:
            pairs = [(end(link.intf1), end(link.intf2)) for link in cls.pending]
            ip([f"link add {one} type veth peer {other}" for one, other in pairs])
            cls.pending.clear()


class QuietHost(Host):
    """A host with one interface, on which the kernel sends no IPv6 traffic of its own."""

    def bring_up(self, *commands: str) -> None:
        """Bring the interface up without IPv6, and run more commands. Raises if one fails."""
        BatchedLink.create_pending()
        intf = self.defaultIntf()
        steps = (
            f"{{ [ ! -e {intf.disable_ipv6_file} ] || echo 1 > {intf.disable_ipv6_file}; }}",
            f"ip link set dev {intf} up",
            *commands,
            "echo configured",
        )
        if "configured" not in (answer := self.cmd(" && ".join(steps))):
            raise RuntimeError(f"host {self}: {' '.join(answer.split())}")


class EndHost(QuietHost):
    """Sends and receives multicast."""

    def config(self, ip: str, **_: Any) -> None:
        intf = self.defaultIntf()
        intf.ip, intf.prefixLen = ip.split("/")
        settings = "/proc/sys/net/ipv4/conf"
        self.bring_up(
            "ip link set dev lo up",
            f"ip address add {ip} dev {intf}",
            f"ip route add 224.0.0.0/4 dev {intf}",
            f"ethtool -K {intf} tx off > /dev/null",  # No switch port would fill in the checksum.
            f"echo 1 > {settings}/{intf}/accept_local",  # Its own stream, back from the chain.
            f"echo 0 > {settings}/{intf}/rp_filter",
            f"echo 0 > {settings}/all/rp_filter",
            f"tc qdisc add dev {intf} ingress",
            f"tc filter add dev {intf} ingress bpf direct-action bytecode '{DROP_LOOPED}'",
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
        intfs = [
            intf for each in switches for intf in each.intfList() if isinstance(intf, DeferredIntf)
        ]
        for intf in intfs:
            with suppress(FileNotFoundError), open(intf.disable_ipv6_file, "w") as disabled:
                disabled.write("1")
        ip([f"link set dev {intf} up" for intf in intfs])
        started = super().batchStartup(switches, **options)
        # Only now, as Open vSwitch resets the queue of a port that it takes over.
        shape(intfs)
        return started


def shape(intfs: list[Any]) -> None:
    """Limit each interface's rate with a token bucket, and delay what leaves it."""
    intfs = [intf for intf in intfs if "rate" in intf.params]
    limited = tc([f"qdisc replace dev {intf} root handle 1: {tbf_qdisc(intf)}" for intf in intfs])
    if not limited:
        warn("Link rates are not applied: the kernel has no tbf queue (module sch_tbf).\n")
    parent = "parent 1:1" if limited else "root"
    delayed = [intf for intf in intfs if intf.params["delay"]]
    if not tc([f"qdisc replace dev {intf} {parent} {netem_qdisc(intf)}" for intf in delayed]):
        warn("Link delays are not applied: the kernel has no netem queue (module sch_netem).\n")


def rate_of(intf: Any) -> int:
    """In bit/s, within what tc can express. No software switch reaches the upper bound."""
    return int(min(max(intf.params["rate"], 8e3), 40e9))


def tbf_qdisc(intf: Any) -> str:
    burst = max(rate_of(intf) * BURST_MS // 8000, 10 * intf.params["mtu"])
    return f"tbf rate {rate_of(intf)}bit burst {burst} latency {QUEUE_MS}ms"


def netem_qdisc(intf: Any) -> str:
    """netem replaces tbf's queue, so its limit, in full frames, covers the delay and QUEUE_MS."""
    delay = intf.params["delay"]
    frames = rate_of(intf) * (delay + QUEUE_MS) / 1000 / (8 * intf.params["mtu"])
    return f"netem delay {delay:.3f}ms limit {max(int(frames), 100)}"


def tc(lines: list[str]) -> bool:
    return run("tc", "-batch", "-", lines=lines).returncode == 0


class OktopusTopo(Topo):
    """The Mininet topology for what Blueprint.describe returns."""

    def build(self, blueprint: dict[str, Any]) -> None:
        for name, params in blueprint["switches"].items():
            self.addSwitch(name, cls=ShapedSwitch, **params)
        for name, params in blueprint["hosts"].items():
            self.addHost(name, cls=EndHost, **params)
        for name, params in blueprint["vnf_hosts"].items():
            self.addHost(name, cls=VnfHost, ip=None, **params)
        for one, other in blueprint["cables"]:
            self.addLink(
                one["node"],
                other["node"],
                port1=one["port"],
                port2=other["port"],
                intfName1=one["interface"],
                intfName2=other["interface"],
                params1=one["settings"],
                params2=other["settings"],
                cls=BatchedLink,
                intf=DeferredIntf,
            )
