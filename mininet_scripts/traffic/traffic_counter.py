"""Counts each stream's datagrams at the hosts, without asking the switches or the controller.

A packet capture on the source's interface counts what was put on the wire. An ordinary UDP socket
that has joined the group stands for each receiver, so a datagram counts only if Linux accepts it.
Captures on all hosts find strays: frames at a host that should not get them. The kernel queues
everything until `read` is called.
"""

import socket
import struct
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from mininet_scripts.network.blueprint import HOST_INTERFACE
from mininet_scripts.sandbox.sockets import close_all, enlarge_buffers
from mininet_scripts.testbed import HostKey, Testbed
from oktopus_ryu.model.errors import OktopusError
from oktopus_ryu.model.network import InstanceKey
from vnf_stubs import probe

PORT = 5001

_ETH_P_ALL = 3
_SOL_PACKET = 263
_PACKET_STATISTICS = 6
_SO_TIMESTAMPNS = 35
_TIMESPEC = struct.Struct("ll")
_IPV4 = b"\x08\x00"
_NSH = b"\x89\x4f"
_ETHERNET_BYTES = 14
_NSH_BYTES = 24
_UDP_BYTES = 8
_MAX_BYTES = 65536


class Arrival(NamedTuple):
    """One datagram at a receiver."""

    number: int
    time: float
    """When the receiver's kernel got it, on the clock of time.time()."""
    trail: tuple[str, ...]
    """The VNFs that a probe has passed."""
    size: int


@dataclass
class Stream:
    """What one group sent and where it arrived. The datagrams are probes or iperf's."""

    address: str
    source: str
    receivers: Collection[str]
    instances: Collection[InstanceKey] | None = None
    """The instances that may see it; None leaves their hosts unwatched."""
    sent: list[int] = field(default_factory=list)
    """The sequence numbers of the datagrams that left the source."""
    arrivals: dict[str, list[Arrival]] = field(default_factory=dict)
    strays: Counter[HostKey] = field(default_factory=Counter)
    """How many frames reached each host that should not get them."""

    def numbers(self, node: str) -> set[int]:
        return {arrival.number for arrival in self.arrivals[node]}

    def duplicates(self, node: str) -> int:
        return len(self.arrivals[node]) - len(self.numbers(node))

    def missing(self, node: str) -> set[int]:
        return set(self.sent) - self.numbers(node)


class TrafficCounter:
    def __init__(self, testbed: Testbed, streams: Iterable[Stream]) -> None:
        self._testbed = testbed
        self._streams = {socket.inet_aton(stream.address): stream for stream in streams}
        self._receivers: dict[tuple[bytes, str], socket.socket] = {}
        watch_vnfs = any(stream.instances is not None for stream in self._streams.values())
        self._captures = {
            host: self._open_capture(host)
            for host in testbed.hosts
            if watch_vnfs or isinstance(host, str)
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        close_all([*self._captures.values(), *self._receivers.values()])

    def listen(self, stream: Stream, node: str) -> None:
        """Open a receiver, whose host then joins the group by IGMP."""
        group = socket.inet_aton(stream.address)
        receiver = self._testbed.open_socket(node, socket.AF_INET, socket.SOCK_DGRAM)
        self._receivers[group, node] = receiver
        enlarge_buffers(receiver)
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        receiver.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        receiver.bind((stream.address, PORT))
        receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group + bytes(4))
        stream.arrivals.setdefault(node, [])

    def stop_listening(self, stream: Stream, node: str) -> None:
        """Close a receiver, whose host then leaves the group by IGMP."""
        with self._receivers.pop((socket.inet_aton(stream.address), node)) as receiver:
            stream.arrivals[node] += _read_arrivals(receiver)

    def read(self) -> int:
        """Record the queued packets in their streams. Returns how many there were."""
        count = 0
        for (group, node), receiver in self._receivers.items():
            arrivals = list(_read_arrivals(receiver))
            self._streams[group].arrivals[node] += arrivals
            count += len(arrivals)
        return count + sum(
            self._read_capture(host, capture) for host, capture in self._captures.items()
        )

    def _open_capture(self, host: HostKey) -> socket.socket:
        capture = self._testbed.open_socket(host, socket.AF_PACKET, socket.SOCK_RAW)
        enlarge_buffers(capture)
        capture.setblocking(False)
        capture.bind((HOST_INTERFACE, _ETH_P_ALL))
        return capture

    def _read_capture(self, host: HostKey, capture: socket.socket) -> int:
        count = 0
        while True:
            try:
                frame, (_, _, direction, *_) = capture.recvfrom(_MAX_BYTES)
            except OSError:  # Nothing is queued, or the interface was set down.
                break
            packet = _udp_packet(frame)
            if stream := self._streams.get(packet[16:20]):
                count += 1
                _record_packet(stream, host, packet, outgoing=direction == socket.PACKET_OUTGOING)
        _, dropped = struct.unpack("II", capture.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8))
        if dropped:
            raise OktopusError(f"Frames came too fast to be counted: {dropped} were missed.")
        return count


def _record_packet(stream: Stream, host: HostKey, packet: bytes, outgoing: bool) -> None:
    if outgoing:
        fragment_offset = int.from_bytes(packet[6:8]) & 0x1FFF
        if host == stream.source and not fragment_offset:
            number, _ = _number_and_trail(packet[4 * (packet[0] & 0xF) + _UDP_BYTES :])
            if number >= 0:
                stream.sent.append(number)
    else:
        allowed = stream.receivers if isinstance(host, str) else stream.instances
        if allowed is not None and host not in allowed:
            stream.strays[host] += 1


def _udp_packet(frame: bytes) -> bytes:
    """The IP packet in a frame, if it holds UDP. The kernel has taken off any VLAN tag."""
    if frame[12:14] == _NSH:
        frame = frame[_ETHERNET_BYTES + _NSH_BYTES :]
    packet = frame[_ETHERNET_BYTES:]
    return packet if frame[12:14] == _IPV4 and packet[9:10] == bytes([socket.IPPROTO_UDP]) else b""


def _read_arrivals(receiver: socket.socket) -> Iterator[Arrival]:
    room = socket.CMSG_SPACE(_TIMESPEC.size)
    while True:
        try:
            payload, [(_, _, stamp)], _, _ = receiver.recvmsg(_MAX_BYTES, room, socket.MSG_DONTWAIT)
        except BlockingIOError:
            return
        seconds, nanoseconds = _TIMESPEC.unpack(stamp)
        number, trail = _number_and_trail(payload)
        if number >= 0:
            yield Arrival(number, seconds + nanoseconds / 1e9, trail, len(payload))


def _number_and_trail(payload: bytes) -> tuple[int, tuple[str, ...]]:
    """A datagram's number and trail. iperf ends a stream with datagrams of negative number."""
    if payload.startswith(probe.MAGIC):
        number, trail = probe.read(payload)
        return number, tuple(trail)
    return int.from_bytes(payload[:4], signed=True), ()
