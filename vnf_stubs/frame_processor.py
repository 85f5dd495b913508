"""Turns a frame that arrives into the frames that leave. Does no I/O.

It advances the tag to the next class, reassembles IP fragments and asks the VNF for its verdict.
If the datagram is a probe, it adds the VNF's name to the trail. A proxy or a tap gets plain frames,
so there is no tag to advance.
"""

import struct
from collections.abc import Sequence
from socket import IPPROTO_FRAGMENT

from vnf_stubs import heartbeat, ipv6, probe, tags
from vnf_stubs.flagged_streams import FlaggedStreams
from vnf_stubs.fragments import FRAGMENT_BITS, Fragment, Reassembly
from vnf_stubs.packet import Ipv6Packet, Packet
from vnf_stubs.vnf import Vnf

_IPV4_HEADER = struct.Struct("!BxH2xH12x")
"""Version and header length, total length, flags and offset."""
HEADER_READERS = {"tagged": tags.advance, "proxy": tags.read_proxied, "tap": tags.read_plain}
"""For each way to attach a VNF."""


class FrameProcessor:
    def __init__(self, vnf: Vnf, name: str, attach: str = "tagged") -> None:
        self.vnf = vnf
        self.flagged = FlaggedStreams()
        self.heartbeat_interval = heartbeat.INTERVAL
        """As the controller last asked."""
        self._read_header = HEADER_READERS[attach]
        self.reassembly = Reassembly()
        self._name = name
        self._packets = self._bytes = self._dropped = self._malformed = 0

    def handle(self, frame: memoryview, now: float) -> Sequence[memoryview]:
        """Return the frames to send. A whole datagram is changed in place, never copied."""
        try:
            packet_class, ethertype, start = self._read_header(frame)
            datagram = fragment = None
            if ethertype == tags.IPV4:
                version_and_ihl, length, flags_and_offset = _IPV4_HEADER.unpack_from(frame, start)
                end = start + length
                if (
                    not 0x45 <= version_and_ihl <= 0x4F
                    or length < (version_and_ihl & 0x0F) * 4
                    or end > len(frame)
                ):
                    raise ValueError("the IP header does not fit the frame")
                packet_type, data = Packet, frame[start:end]
                if flags_and_offset & FRAGMENT_BITS:
                    fragment = Fragment.of_ipv4(frame[:end], start)
            elif ethertype == tags.IPV6:
                end = start + ipv6.packet_length(frame[start:])
                packet_type, data = Ipv6Packet, frame[start:end]
                field, _ = ipv6.skip_extension_headers(data)
                if data[field] == IPPROTO_FRAGMENT:
                    fragment = Fragment.of_ipv6(frame[:end], start)
            else:
                raise ValueError("the frame holds no IP packet")
            if fragment:
                datagram = self.reassembly.add(fragment, packet_class, now)
                if datagram is None:
                    return ()
                data = datagram.join()
            packet = packet_type(data)
        except (tags.Untagged, tags.LivenessProbe) as other:
            if interval := heartbeat.decode_request(frame):
                self.heartbeat_interval = interval
                return ()
            return (frame,) if isinstance(other, tags.LivenessProbe) else ()
        except (ValueError, IndexError, struct.error):
            self._malformed += 1
            return ()
        if not self._process(packet):
            return ()
        return datagram.split(data) if datagram else (frame,)

    def counters(self) -> dict[str, int]:
        """Whole datagrams and their bytes with the IP header; those that the VNF dropped; frames
        with no valid IP packet or a conflicting fragment; datagrams that never became whole."""
        return {
            "packets": self._packets,
            "bytes": self._bytes,
            "dropped": self._dropped,
            "malformed": self._malformed,
            "incomplete": self.reassembly.abandoned,
        }

    def _process(self, packet: Packet) -> bool:
        self._packets += 1
        self._bytes += len(packet)
        # Read before and written after, so that a VNF that rewrites payloads keeps the trail.
        trail = (
            probe.with_name_appended(packet.payload, self._name)
            if packet.startswith(probe.MAGIC)
            else b""
        )
        verdict: object = self.vnf.process(packet)
        if verdict is None:
            raise TypeError(f"{type(self.vnf).__name__}.process must return True or False")
        if self.vnf._suspicious:
            self.vnf._suspicious = False
            self.flagged.add(packet.source, packet.destination)
        if not verdict:
            self._dropped += 1
            return False
        if trail:
            packet.write(0, trail)
        return True
