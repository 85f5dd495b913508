"""What the hosts of a lab do besides sending probes: join, write their own frames, and listen."""

import re
import socket
import struct
from contextlib import ExitStack, closing, contextmanager, suppress
from http.client import HTTPConnection
from urllib.parse import urlsplit

from mininet_scripts.sandbox.sockets import close_all, enlarge_buffers
from mininet_scripts.traffic.multicast import family_of, join
from mininet_scripts.traffic.traffic_counter import PORT
from mininet_scripts.waiting import wait_for
from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.model.network import Instance
from oktopus_ryu.model.policy import Policy, parse_group_range
from oktopus_ryu.protocols.frames import checksum, group_mac
from tests.builders import session
from tests.emulation.commands import OKTOPUS

BROADCAST = b"\xff" * 6
MADE_UP_MAC = bytes.fromhex("020000abcdef")

_ETH_P_ALL = 3


def stock(topo, *policy_ranges, **policy):
    """One of Mininet's topologies, with "fw" on its first switch and in each policy's chain."""
    network = load_network(None, topo=topo)
    return network.replace(
        instances=[Instance(network.nodes[0].name, "fw")],
        policies=[Policy(parse_group_range(r), chain=("fw",), **policy) for r in policy_ranges],
    )


def start_without_file(lab, *arguments):
    """Start a lab's controller with no NETWORK, and connect the switches."""
    command = (*OKTOPUS, "controller", f"--api={urlsplit(lab.controller.url).netloc}", *arguments)
    lab.controller.process = lab.sandbox.spawn(*command, log=lab.controller.log_file)
    lab.connect(lab.controller)


def metric(lab, name):
    with closing(HTTPConnection(urlsplit(lab.controller.url).netloc)) as connection:
        connection.request("GET", "/metrics")
        page = connection.getresponse().read().decode()
    return float(re.search(rf"^{re.escape(name)} (\S+)", page, re.MULTILINE)[1])


def dropped(lab, cause):
    return metric(lab, f'oktopus_dropped_frames_total{{cause="{cause}"}}')


def ping(lab, source, target, version=4):
    """Raises unless a reply comes."""
    lab.run("ping", "-c1", "-i0.2", "-w20", lab.address(target, version), on=source)


def sysctl(lab, host, **settings):
    """sysctl(lab, "h1", ipv4_rp_filter=1) sets it for the host's interface."""
    for key, value in settings.items():
        family, name = key.split("_", 1)
        lab.run("sysctl", f"net.{family}.conf.{lab.host_interface(host)}.{name}={value}", on=host)


def member(lab, host, group, source_ip=None):
    """A socket that keeps a host in a group until it is closed."""
    sock = lab.open_socket(host, family_of(group), socket.SOCK_DGRAM)
    join(sock, group, source_ip)
    return sock


def wait_for_members(lab, session_id, names, timeout=30):
    """Wait until just these endpoints are a session's members, and its entries deliver to them."""

    def served():
        found = lab.client.session(session_id)
        return found["state"] == "active" and sorted(found["members"]) == sorted(names.split())

    wait_for(served, f'the members of {session_id} to be "{names}"', timeout)
    lab.client.reoptimise(session_id)  # It takes its turn after the job that serves them.
    lab.purge_cache()


@contextmanager
def joined(lab, group, source, names):
    """Hosts are in a group that has no session, and the controller has heard their reports."""
    with ExitStack() as sockets:
        lab.client.add(session(source, "", address=group, igmp=True))
        for host in names.split():
            sockets.enter_context(member(lab, host, group))
        wait_for_members(lab, group, names)
        lab.client.remove(group)
        yield


def vlan_tag(vlan, priority=0, ethertype=0x8100):
    return struct.pack("!HH", ethertype, priority << 13 | vlan)


def udp_frame(source_ip, group, payload, tags=b"", to=None, mac=MADE_UP_MAC):
    """An IPv4 datagram to the probes' port, behind any tags and to any MAC address."""
    udp = struct.pack("!HHHH", PORT, PORT, 8 + len(payload), 0) + payload
    start = struct.pack("!BxH4xBB", 0x45, 20 + len(udp), 8, socket.IPPROTO_UDP)
    addresses = socket.inet_aton(source_ip) + socket.inet_aton(group)
    header = start + checksum(start + addresses).to_bytes(2) + addresses
    return (to or group_mac(group).to_bytes(6)) + mac + tags + b"\x08\x00" + header + udp


class Wire:
    """A packet socket on each host of a lab, the VNFs' included."""

    def __init__(self, lab):
        self._sockets, self._received = {}, {}
        for host in lab.hosts:
            self._sockets[host] = sock = lab.open_socket(host, socket.AF_PACKET, socket.SOCK_RAW)
            enlarge_buffers(sock)
            sock.bind((lab.host_interface(host), _ETH_P_ALL))
            self._received[host] = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        close_all(list(self._sockets.values()))

    def mac(self, host):
        return self._sockets[host].getsockname()[4]

    def send(self, host, *frames):
        for frame in frames:
            self._sockets[host].send(frame)

    def received(self, host):
        """The frames that have come in, without their outer VLAN tag."""
        with suppress(BlockingIOError):
            while True:
                frame, address = self._sockets[host].recvfrom(65536, socket.MSG_DONTWAIT)
                if address[2] != socket.PACKET_OUTGOING:
                    self._received[host].append(frame)
        return self._received[host]

    def seen(self, marker):
        """How many frames that hold these bytes have reached each host, if any have."""
        counts = {h: sum(marker in frame for frame in self.received(h)) for h in self._sockets}
        return {host: count for host, count in counts.items() if count}


def forged_frames(lab, wire, source, receiver, group, marker, stacked=True):
    """Frames by which a session's source might hope to reach a receiver without the chain.

    With `stacked`, some hide behind a priority tag, which Linux takes off as it does the next.
    """
    address, frames = lab.address(source), []
    flows = "".join(lab.ofctl("dump-flows", node, "table=1") for node in lab.blueprint.switches)
    tags = [vlan_tag(int(vlan)) for vlan in set(re.findall(r"dl_vlan=(\d+)", flows))]
    paths = set(re.findall(r"nsh_spi=(\w+),nsh_si=(\d+)", flows))
    assert tags or paths, flows
    for to in (None, wire.mac(receiver)):
        plain = udp_frame(address, group, marker, to=to, mac=wire.mac(source))
        for path, index in paths:
            nsh = struct.pack("!HHBBI16x", 0x894F, 0x0FC6, 1, 3, int(path, 0) << 8 | int(index))
            frames.append(plain[:12] + nsh + plain)
        for tag in (*tags, vlan_tag(7)):
            frames.append(plain[:12] + tag + plain[12:])
        for outer in (vlan_tag(0), vlan_tag(0, ethertype=0x88A8)) if stacked else ():
            frames += [plain[:12] + outer + inner + plain[12:] for inner in (*tags, vlan_tag(0))]
    return frames
