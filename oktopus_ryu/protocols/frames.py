"""Ethernet frames: the headers of those that hosts send, and the building of our own."""

from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import Any, NamedTuple

from oktopus_ryu.framework import ether_types, in_proto, load
from oktopus_ryu.protocols.errors import Dropped, parsing
from oktopus_ryu.rules.classifier import CONTROLLER_MAC

_ethernet = load("lib.packet.ethernet")
_ipv4 = load("lib.packet.ipv4")
_ipv6 = load("lib.packet.ipv6")
_packet = load("lib.packet.packet")
_vlan = load("lib.packet.vlan")
_packet_utils = load("lib.packet.packet_utils")

ETHERNET_HEADER_SIZE = 14
BROADCAST_MAC = 0xFFFFFFFFFFFF

_TAG_SIZE = 4
_TAG_TYPES = (ether_types.ETH_TYPE_8021Q, ether_types.ETH_TYPE_8021AD)
_VID_MASK = 0xFFF
_MORE_FRAGMENTS = 1
_SHORTEST_IPV4_HEADER = 5
"""In words of four bytes."""
_UDP_CHECKSUM = slice(6, 8)


class Frame(NamedTuple):
    destination: int
    source: int
    vlan: int
    """That of the outer tag. 0 without one, or if it carries only a priority."""
    ethertype: int
    """The one behind the outer tag."""
    payload: bytes
    data: bytes
    """The whole frame."""


class IpPacket(NamedTuple):
    source: str
    destination: str
    protocol: int
    """For IPv6, the one behind the extension headers."""
    payload: bytes
    whole: bool
    """False for a fragment."""

    def checksum_is_right(self) -> bool:
        """Checks a UDP or ICMPv6 checksum, which covers the addresses too."""
        if ":" in self.source:
            header = _ipv6.ipv6(nxt=self.protocol, src=self.source, dst=self.destination)
        else:
            header = _ipv4.ipv4(proto=self.protocol, src=self.source, dst=self.destination)
        return not _packet_utils.checksum_ip(header, len(self.payload), self.payload)

    def has_bad_udp_checksum(self) -> bool:
        is_udp = self.whole and self.protocol == in_proto.IPPROTO_UDP
        return is_udp and any(self.payload[_UDP_CHECKSUM]) and not self.checksum_is_right()


def read_ethertype(frame: bytes) -> int:
    """The outermost EtherType, which may be that of a tag."""
    return int.from_bytes(frame[ETHERNET_HEADER_SIZE - 2 : ETHERNET_HEADER_SIZE])


def read_frame(data: bytes) -> Frame:
    tagged = read_ethertype(data) in _TAG_TYPES
    start = ETHERNET_HEADER_SIZE + _TAG_SIZE * tagged
    if len(data) < start:
        raise Dropped("malformed")
    vlan = int.from_bytes(data[start - 4 : start - 2]) & _VID_MASK if tagged else 0
    destination, source = int.from_bytes(data[:6]), int.from_bytes(data[6:12])
    return Frame(
        destination, source, vlan, int.from_bytes(data[start - 2 : start]), data[start:], data
    )


def read_ip(frame: Frame) -> IpPacket | None:
    """None unless the frame holds IPv4 or IPv6. Padding after the packet is left out."""
    with parsing():
        if frame.ethertype == ether_types.ETH_TYPE_IP:
            ip, _, payload = _ipv4.ipv4.parser(frame.payload)
            sound = ip.version == 4 and ip.header_length >= _SHORTEST_IPV4_HEADER
            sound = sound and len(frame.payload) >= ip.total_length
            if not sound or checksum(frame.payload[: len(ip)]):
                raise Dropped("malformed")
            whole = not (ip.offset or ip.flags & _MORE_FRAGMENTS)
            return IpPacket(ip.src, ip.dst, ip.proto, bytes(payload), whole)
        if frame.ethertype == ether_types.ETH_TYPE_IPV6:
            return _read_ipv6(frame.payload)
    return None


def _read_ipv6(data: bytes) -> IpPacket:
    """The framework's parser reads on into a fragment's data, and keeps a frame's padding."""
    header_size, skippable = (
        _ipv6.ipv6._MIN_LEN,
        (in_proto.IPPROTO_HOPOPTS, in_proto.IPPROTO_DSTOPTS),
    )
    length, protocol = int.from_bytes(data[4:6]), data[6]
    payload = data[header_size : header_size + length]
    if len(payload) < length:
        raise Dropped("malformed")
    while protocol in skippable:
        protocol, payload = payload[0], payload[8 * (payload[1] + 1) :]
    source, destination = (str(IPv6Address(data[at : at + 16])) for at in (8, 24))
    return IpPacket(source, destination, protocol, payload, protocol != in_proto.IPPROTO_FRAGMENT)


def checksum(data: bytes) -> int:
    """The Internet checksum, which is zero over data that holds a right one."""
    return int(_packet_utils.checksum(data))


def is_group_mac(mac: int) -> bool:
    """Whether it is the broadcast address or a multicast one."""
    return bool(mac >> 40 & 1)


def mac_text(mac: int) -> str:
    return mac.to_bytes(6).hex(":")


def group_mac(group: str) -> int:
    """The Ethernet address of an IP group (RFC 1112, section 6.4; RFC 2464, section 7)."""
    address = ip_address(group)
    if isinstance(address, IPv4Address):
        return 0x01005E000000 | int(address) & 0x7FFFFF
    return 0x333300000000 | int(address) & 0xFFFFFFFF


def build_frame(destination: int, ethertype: int, *layers: Any, vlan: int = 0) -> bytes:
    """An Ethernet frame from the controller, around protocols of the framework's packet library."""
    if vlan:
        layers = (_vlan.vlan(vid=vlan, ethertype=ethertype), *layers)
        ethertype = ether_types.ETH_TYPE_8021Q
    header = _ethernet.ethernet(mac_text(destination), mac_text(CONTROLLER_MAC), ethertype)
    frame = _packet.Packet(protocols=[header, *layers])
    frame.serialize()
    return bytes(frame.data)
