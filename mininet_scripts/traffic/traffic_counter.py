"""Counts each stream's datagrams at the hosts, without asking the switches or the controller.

A packet capture on the source's interface counts what was put on the wire. An ordinary UDP socket
that has joined the group stands for each receiver, so a datagram counts only if Linux accepts it.
Captures on all hosts find strays: frames at a host that should not get them. Hosts on one endpoint
share a LAN, so what one of them sends or asks for is no stray at the others. The kernel queues
everything until `read` is called.
"""

import socket
import struct
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple, Self

from mininet_scripts.sandbox.sockets import close_all, enlarge_buffers
from mininet_scripts.testbed import HostKey, Testbed
from mininet_scripts.traffic.multicast import family_of, join, udp_packet
from oktopus_ryu.model.addresses import Channel
from oktopus_ryu.model.errors import OktopusError
from oktopus_ryu.model.network import InstanceKey
from vnf_stubs import probe

PORT = 5001

_ETH_P_ALL = 3
_SOL_PACKET = 263
_PACKET_STATISTICS = 6
_SO_TIMESTAMPNS = 35
_TIMESPEC = struct.Struct("ll")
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
class Recording:
    """The payloads of a stream that has no numbers, such as video."""

    sent: list[bytes] = field(default_factory=list)
    received: defaultdict[str, list[bytes]] = field(default_factory=lambda: defaultdict(list))

    def duplicates(self, name: str) -> int:
        """Further copies of what was sent. Those of what a transcoder made are not known."""
        sent = Counter(self.sent)
        return sum(n for each, n in (Counter(self.received[name]) - sent).items() if each in sent)


@dataclass
class Stream:
    """What one session sent and where it arrived. The datagrams are probes or iperf's.

    `source` and `receivers` are names of endpoints.
    """

    address: str
    source: str
    receivers: Collection[str]
    instances: Collection[InstanceKey] | None = None
    """The instances that may see it; None leaves their hosts unwatched."""
    source_ip: str | None = None
    """The address that it is sent from. None takes whatever is no other stream's."""
    source_specific: bool = True
    """Whether receivers name `source_ip`, if there is one, in their joins."""
    sent: list[int] = field(default_factory=list)
    """The sequence numbers of the datagrams that left the source."""
    arrivals: dict[str, list[Arrival]] = field(default_factory=dict)
    strays: Counter[HostKey] = field(default_factory=Counter)
    """How many frames reached each host that should not get them."""
    served: Counter[InstanceKey] = field(default_factory=Counter)
    """How many frames reached each instance's host, if those are watched."""
    recording: Recording | None = None
    """If there is one, it takes every datagram but the probes."""

    @property
    def channel(self) -> Channel:
        return Channel(self.source_ip, self.address)

    def numbers(self, name: str) -> set[int]:
        return {arrival.number for arrival in self.arrivals[name]}

    def duplicates(self, name: str) -> int:
        return len(self.arrivals[name]) - len(self.numbers(name))

    def missing(self, name: str) -> set[int]:
        return set(self.sent) - self.numbers(name)


class TrafficCounter:
    def __init__(self, testbed: Testbed, streams: Iterable[Stream]) -> None:
        self._testbed = testbed
        self._streams = {stream.channel: stream for stream in streams}
        self._sources = {key: testbed.host_key(each.source) for key, each in self._streams.items()}
        self._receivers: dict[tuple[Channel, str], socket.socket] = {}
        self._box_addresses = set(chain(*testbed.blueprint.vnf_addresses.values()))
        self._any_source = {
            each.address: each
            for each in self._streams.values()
            if not (each.source_ip and each.source_specific)
        }
        """The streams that keep the address of a box which has sent them on."""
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

    def listen(self, stream: Stream, name: str) -> None:
        """Open a receiver, whose host then joins the group by IGMP or MLD."""
        receiver = self._testbed.open_socket(name, family_of(stream.address), socket.SOCK_DGRAM)
        self._receivers[stream.channel, name] = receiver
        enlarge_buffers(receiver)
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        receiver.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        receiver.bind((stream.address, PORT))
        join(receiver, stream.address, stream.source_ip if stream.source_specific else None)
        stream.arrivals.setdefault(name, [])

    def stop_listening(self, stream: Stream, name: str) -> None:
        """Close a receiver, whose host then leaves the group."""
        with self._receivers.pop((stream.channel, name)) as receiver:
            self._read_receiver(stream, name, receiver)

    def read(self) -> int:
        """Record the queued packets in their streams. Returns how many there were."""
        count = 0
        for (channel, name), receiver in self._receivers.items():
            count += self._read_receiver(self._streams[channel], name, receiver)
        return count + sum(
            self._read_capture(host, capture) for host, capture in self._captures.items()
        )

    def _stream_of(self, source_ip: str, group: str) -> Stream | None:
        specific = self._streams.get(Channel(source_ip, group))
        if not specific and source_ip in self._box_addresses:
            return self._any_source.get(group)
        return specific or self._streams.get(Channel(None, group))

    def _open_capture(self, host: HostKey) -> socket.socket:
        capture = self._testbed.open_socket(host, socket.AF_PACKET, socket.SOCK_RAW)
        enlarge_buffers(capture)
        capture.setblocking(False)
        capture.bind((self._testbed.host_interface(host), _ETH_P_ALL))
        return capture

    def _read_capture(self, host: HostKey, capture: socket.socket) -> int:
        count = 0
        incoming: Counter[Channel] = Counter()
        while True:
            try:
                frame, (_, _, direction, *_) = capture.recvfrom(_MAX_BYTES)
            except OSError:  # Nothing is queued, or the interface was set down.
                break
            packet = udp_packet(frame)
            if not (packet and (stream := self._stream_of(packet.source_ip, packet.group))):
                continue
            count += 1
            if direction != socket.PACKET_OUTGOING:
                incoming[stream.channel] += 1
            elif packet.payload and packet.port == PORT and host == self._sources[stream.channel]:
                if stream.recording and not packet.payload.startswith(probe.MAGIC):
                    stream.recording.sent.append(packet.payload)
                elif (number := _number_and_trail(packet.payload)[0]) >= 0:
                    stream.sent.append(number)
        for channel, frames in incoming.items():
            if not self._may_reach(self._streams[channel], host):
                self._streams[channel].strays[host] += frames
            if not isinstance(host, str):
                self._streams[channel].served[host] += frames
        _, dropped = struct.unpack("II", capture.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8))
        if dropped:
            raise OktopusError(f"Frames came too fast to be counted: {dropped} were missed.")
        return count

    def _may_reach(self, stream: Stream, host: HostKey) -> bool:
        if not isinstance(host, str):
            return stream.instances is None or host in stream.instances
        hosts, source = self._testbed.blueprint.end_hosts, self._sources[stream.channel]
        names = stream.receivers if host == source else [stream.source, *stream.receivers]
        return hosts.share_endpoint(host, names)

    def _read_receiver(self, stream: Stream, name: str, receiver: socket.socket) -> int:
        count, room = 0, socket.CMSG_SPACE(_TIMESPEC.size)
        while True:
            try:
                payload, [(_, _, stamp)], _, sender = receiver.recvmsg(
                    _MAX_BYTES, room, socket.MSG_DONTWAIT
                )
            except BlockingIOError:
                return count
            if self._stream_of(sender[0], stream.address) is not stream:
                continue
            count += 1
            seconds, nanoseconds = _TIMESPEC.unpack(stamp)
            number, trail = _number_and_trail(payload)
            if stream.recording and not payload.startswith(probe.MAGIC):
                stream.recording.received[name].append(payload)
            elif number >= 0:
                arrival = Arrival(number, seconds + nanoseconds / 1e9, trail, len(payload))
                stream.arrivals[name].append(arrival)


def _number_and_trail(payload: bytes) -> tuple[int, tuple[str, ...]]:
    """A datagram's number and trail. iperf ends a stream with datagrams of negative number."""
    if payload.startswith(probe.MAGIC):
        number, trail = probe.read(payload)
        return number, tuple(trail)
    return int.from_bytes(payload[:4], signed=True), ()
