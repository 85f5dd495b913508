"""Mininet's switches, hosts and links, set up for Oktopus.

This file imports only Mininet and the standard library, because `mn --custom` runs a copy of it.
"""

import os
import shlex
import signal
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any, ClassVar

from mininet.link import Intf, Link
from mininet.log import warn
from mininet.net import Mininet
from mininet.node import Host, OVSBridge, OVSSwitch
from mininet.topo import Topo

BURST_MS = 100
"""The burst that a link lets through, as when its switch has had to wait for a CPU core."""
QUEUE_MS = 250
"""How much traffic above its rate a link holds before it drops."""

# Classic BPF: drop a packet if its type is PACKET_LOOPBACK. Linux loops a sender's multicast back
# to its own host, where a receiver would get it without the chain.
DROP_LOOPED = "4,32 0 0 4294963204,21 0 1 5,6 0 0 2,6 0 0 0"

HAS_IPV6 = os.path.isdir("/proc/sys/net/ipv6")
IPV6_SETTINGS = ("accept_dad", "accept_ra", "disable_ipv6")
"""Set to 0, they make an interface's addresses usable at once."""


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


def sysctl(path: str, value: int) -> str:
    return f"echo {value} > /proc/sys/net/{path}"


def batch(tool: str, *lines: str) -> str:
    """A shell command that gives `ip` or `tc` several lines, as each process costs time."""
    return f"printf '%s\\n' {' '.join(map(shlex.quote, lines))} | {tool} -batch -"


class ConfiguredHost(Host):
    def configure(self, *commands: str) -> None:
        """Run shell commands, once the host's interface exists. Raises if one fails."""
        BatchedLink.create_pending()
        if "configured" not in (answer := self.cmd(" && ".join([*commands, "echo configured"]))):
            raise RuntimeError(f"host {self}: {' '.join(answer.split())}")


class EndHost(ConfiguredHost):
    """Sends and receives. Its default routes put every host and group on its link."""

    def config(self, ip: str, ipv6: str, source_ips: list[str], **_: Any) -> None:
        intf = self.defaultIntf()
        intf.ip, intf.prefixLen = ip, 8 if ip.startswith("10.") else 32
        settings = {
            f"ipv4/conf/{intf}/accept_local": 1,  # Its own stream, back from the chain.
            f"ipv4/conf/{intf}/rp_filter": 0,
            "ipv4/conf/all/rp_filter": 0,
        }
        lines = [
            "link set dev lo up",
            f"link set dev {intf} up",
            f"address add {ip}/{intf.prefixLen} dev {intf}",
            f"route add default dev {intf}",
        ]
        if HAS_IPV6:
            for name in IPV6_SETTINGS:
                settings[f"ipv6/conf/{intf}/{name}"] = 0
            lines += [f"address add {ipv6}/64 dev {intf} nodad", f"route add ::/0 dev {intf}"]
        self.configure(
            *(sysctl(path, value) for path, value in settings.items()),
            batch("ip", *lines),
            f"ethtool -K {intf} tx off > /dev/null",  # No switch port would fill in the checksum.
            batch(
                "tc",
                f"qdisc add dev {intf} ingress",
                f"filter add dev {intf} ingress bpf direct-action bytecode '{DROP_LOOPED}'",
            ),
        )
        for address in source_ips:
            # Being deprecated, it is used only by a socket that binds to it.
            self.configure(f"ip address add {address} dev {intf} preferred_lft 0")


class VnfHost(ConfiguredHost):
    """Runs one VNF, if it is given the command. Only a box that sends packets of its own has
    addresses, on its last interface. The kernel of any other sends nothing."""

    vnf = None

    def config(self, command: list[str] | None, addresses: list[str], **_: Any) -> None:
        intfs = self.intfList()
        commands = [sysctl("ipv6/conf/all/disable_ipv6", 1)] if HAS_IPV6 else []
        commands += [f"ip link set dev {intf} up" for intf in intfs]
        if addresses:
            out, (ip, ipv6) = intfs[-1], addresses
            lines = [f"address add {ip}/8 dev {out}", f"route add default dev {out}"]
            commands += [sysctl(f"ipv4/conf/{name}/rp_filter", 0) for name in ("all", *intfs)]
            if HAS_IPV6:
                commands += [sysctl(f"ipv6/conf/{out}/{name}", 0) for name in IPV6_SETTINGS]
                lines += [f"address add {ipv6}/64 dev {out} nodad", f"route add ::/0 dev {out}"]
            commands += [batch("ip", *lines), f"ethtool -K {out} tx off > /dev/null"]
        self.configure(*commands)
        if command:
            self.vnf = self.popen(command, stdout=subprocess.DEVNULL, stderr=None)

    def terminate(self) -> None:
        if self.vnf:
            with suppress(ProcessLookupError):  # Its children are in its process group.
                os.killpg(self.vnf.pid, signal.SIGKILL)
            self.vnf.kill()
            self.vnf.wait()
        super().terminate()


class ShapedSwitch(OVSSwitch):
    """An OpenFlow 1.3 switch whose links have the network's rates and delays."""

    def __init__(self, name: str, **params: Any) -> None:
        params.update(protocols="OpenFlow13", failMode="secure", inband=False, listenPort=None)
        super().__init__(name, datapath=datapath(), **params)

    def intfOpts(self, intf: Any) -> str:
        interval = intf.params.get("bfd")
        bfd = f" bfd:enable=true bfd:min_tx={interval} bfd:min_rx={interval}" if interval else ""
        return f"{super().intfOpts(intf)}{bfd}"

    def start(self, controllers: Any) -> None:
        super().start(controllers)
        if not self.batch:  # It was started again, at the prompt.
            shape(self.intfList())

    @classmethod
    def batchStartup(cls, switches: Any, **options: Any) -> Any:
        intfs = bring_up_ports(switches)
        started = super().batchStartup(switches, **options)
        # Only now, as Open vSwitch resets the queue of a port that it takes over.
        shape(intfs)
        return started


class AccessBridge(OVSBridge):
    """Joins hosts to one port of a switch, with an access port for each and a trunk to the switch.

    It has no controller, and its hosts need no 8021q module. It floods instead of learning, as a
    stream that returns from its chain would make it look for the sender behind the trunk.
    """

    def __init__(self, name: str, **params: Any) -> None:
        params.update(dpid="1", inband=False, listenPort=None)
        super().__init__(name, datapath=datapath(), **params)

    def bridgeOpts(self) -> str:
        vlans = {str(intf.params["vlan"]) for intf in self.intfList() if "vlan" in intf.params}
        return f"{super().bridgeOpts()} flood_vlans={','.join(vlans)}"

    def intfOpts(self, intf: Any) -> str:
        access = f" tag={intf.params['vlan']}" if "vlan" in intf.params else ""
        return f"{access}{super().intfOpts(intf)}"

    @classmethod
    def batchStartup(cls, switches: Any, **options: Any) -> Any:
        bring_up_ports(switches)
        return super().batchStartup(switches, **options)


def bring_up_ports(switches: Any) -> list[DeferredIntf]:
    """Without IPv6, or the kernel would send frames of its own on them."""
    BatchedLink.create_pending()
    intfs = [
        intf for each in switches for intf in each.intfList() if isinstance(intf, DeferredIntf)
    ]
    for intf in intfs if HAS_IPV6 else ():
        with open(f"/proc/sys/net/ipv6/conf/{intf}/disable_ipv6", "w") as disabled:
            disabled.write("1")
    ip([f"link set dev {intf} up" for intf in intfs])
    return intfs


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
        for name in blueprint["bridges"]:
            self.addSwitch(name, cls=AccessBridge)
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


class OktopusNet(Mininet):
    """Keeps the VNFs' hosts out of `hosts`, so that `pingall` and its like leave them alone."""

    vnf_hosts: Iterable[VnfHost] = ()

    def build(self) -> None:
        super().build()
        self.vnf_hosts = [host for host in self.hosts if isinstance(host, VnfHost)]
        self.hosts: list[Any] = [host for host in self.hosts if not isinstance(host, VnfHost)]

    def __iter__(self) -> Iterator[str]:
        yield from super().__iter__()
        yield from (host.name for host in self.vnf_hosts)

    def stop(self) -> None:
        self.hosts += self.vnf_hosts
        super().stop()
