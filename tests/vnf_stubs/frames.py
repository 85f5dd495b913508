"""Builds and reads frames the slow, plain way, sharing no code with the VNFs."""

import socket
import struct

from vnf_stubs.catalog import create
from vnf_stubs.frame_processor import FrameProcessor

ADDRESSES = bytes.fromhex("01005e010101 020000000001")
TAGS = ("vlan", "nsh")


def checksum(data):
    data += b"\0" * (len(data) % 2)
    total = sum(word for (word,) in struct.iter_unpack("!H", data))
    while total > 0xFFFF:
        total = (total >> 16) + (total & 0xFFFF)
    return total ^ 0xFFFF


def ip(data, source="10.0.0.1", group="232.1.1.1", protocol=17, ident=1, word=0, options=b""):
    size = 20 + len(options)
    header = struct.pack("!BxHHHBB", 0x40 | size // 4, size + len(data), ident, word, 8, protocol)
    rest = socket.inet_aton(source) + socket.inet_aton(group) + options
    return header + struct.pack("!H", checksum(header + rest)) + rest + data


def udp(payload, source="10.0.0.1", group="232.1.1.1", ports=(4000, 5001), **fields):
    """An IP packet with a correct UDP checksum."""
    header = struct.pack("!HHH", *ports, 8 + len(payload))
    pseudo = socket.inet_aton(source) + socket.inet_aton(group) + b"\0\x11" + header[4:]
    total = checksum(pseudo + header + payload) or 0xFFFF
    return ip(header + struct.pack("!H", total) + payload, source, group, **fields)


def fragments(packet, size, ident=1):
    data = packet[20:]
    return [
        ip(data[at : at + size], ident=ident, word=at // 8 | (0x2000 * (at + size < len(data))))
        for at in range(0, len(data), size)
    ]


def ip6(data, source="fd00::1", group="ff3e::1", protocol=17, extensions=()):
    """`extensions` are the numbers of extension headers, each of which gets 16 bytes."""
    first, *rest = *extensions, protocol
    data = b"".join(struct.pack("!BB14x", following, 1) for following in rest) + data
    addresses = b"".join(socket.inet_pton(socket.AF_INET6, each) for each in (source, group))
    return struct.pack("!IHBB", 6 << 28, len(data), first, 8) + addresses + data


def udp6(payload, source="fd00::1", group="ff3e::1", ports=(4000, 5001), extensions=()):
    header = struct.pack("!HHH", *ports, 8 + len(payload))
    pseudo = ip6(b"", source, group)[8:] + b"\0\x11" + header[4:]
    total = checksum(pseudo + header + payload) or 0xFFFF
    return ip6(header + struct.pack("!H", total) + payload, source, group, 17, extensions)


def fragment6(data, offset, more, protocol=17, ident=1, **fields):
    return ip6(struct.pack("!BxHI", protocol, offset | more, ident) + data, protocol=44, **fields)


def fragments6(packet, size, **fields):
    """Any extension headers of the packet go into the fragments' data."""
    data = packet[40:]
    return [
        fragment6(data[at : at + size], at, at + size < len(data), packet[6], **fields)
        for at in range(0, len(data), size)
    ]


def tagged(packet, tags="vlan", packet_class=0, version=3):
    typed = (b"\x86\xdd" if packet[0] == 0x60 else b"\x08\x00") + packet
    if tags == "vlan":
        return ADDRESSES + struct.pack("!HH", 0x8100, version << 8 | packet_class) + typed
    path = (77 << 4 | version) << 8 | 255 - packet_class
    nsh = struct.pack("!HHBBI16x", 0x894F, 0x0FC6, 1, 3, path)
    return ADDRESSES + nsh + ADDRESSES + typed


class Bench:
    """A VNF without its socket."""

    def __init__(self, service="nat", attach="tagged", **settings):
        self.processor = FrameProcessor(create(service, settings), service, attach)

    def feed(self, *frames, now=0.0):
        handle = self.processor.handle
        return [bytes(out) for frame in frames for out in handle(memoryview(bytearray(frame)), now)]

    def passes(self, packet):
        return bool(self.feed(tagged(packet)))

    @property
    def counters(self):
        return self.processor.counters() | self.processor.vnf.counters
