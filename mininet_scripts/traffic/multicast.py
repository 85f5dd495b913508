"""Joins groups and reads captured datagrams, alike for IPv4 and IPv6."""

import socket
import struct
from typing import NamedTuple

from oktopus_ryu.model.addresses import ip_version
from vnf_stubs import ipv6

# From <netinet/in.h>: the options of RFC 3678, section 5.
_MCAST_JOIN_GROUP, _MCAST_JOIN_SOURCE_GROUP = 42, 46
_ANY_INTERFACE = struct.pack("I0L", 0)
_SOCKADDR_STORAGE_BYTES = 128

_IPV4, _IPV6, _NSH = b"\x08\x00", b"\x86\xdd", b"\x89\x4f"
_ETHERNET_BYTES = 14
_NSH_BYTES = 24
_UDP_BYTES = 8


class UdpPacket(NamedTuple):
    source_ip: str
    group: str
    payload: bytes | None
    port: int | None
    """The destination's. These two are None in a fragment other than the first."""


def family_of(address: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ip_version(address) == 6 else socket.AF_INET


def join(sock: socket.socket, group: str, source_ip: str | None = None) -> None:
    """Join a group, for one sender or any. The host then reports that by IGMP or MLD."""
    level = socket.IPPROTO_IPV6 if ip_version(group) == 6 else socket.IPPROTO_IP
    request = _ANY_INTERFACE + _sockaddr(group)
    if source_ip:
        sock.setsockopt(level, _MCAST_JOIN_SOURCE_GROUP, request + _sockaddr(source_ip))
    else:
        sock.setsockopt(level, _MCAST_JOIN_GROUP, request)


def _sockaddr(address: str) -> bytes:
    family = family_of(address)
    head = struct.pack("H6x" if family == socket.AF_INET6 else "H2x", family)
    return (head + socket.inet_pton(family, address)).ljust(_SOCKADDR_STORAGE_BYTES, b"\0")


def udp_packet(frame: bytes) -> UdpPacket | None:
    """What a frame holds, if that is UDP. The kernel has taken off any VLAN tag."""
    if frame[12:14] == _NSH:
        frame = frame[_ETHERNET_BYTES + _NSH_BYTES :]
    ethertype, packet = frame[12:14], memoryview(frame)[_ETHERNET_BYTES:]
    try:
        if ethertype == _IPV4:
            family, addresses = socket.AF_INET, (packet[12:16], packet[16:20])
            protocol, start = packet[9], 4 * (packet[0] & 0xF)
            offset = int.from_bytes(packet[6:8]) & 0x1FFF
        elif ethertype == _IPV6:
            family, addresses = socket.AF_INET6, (packet[8:24], packet[24:40])
            field, start = ipv6.skip_extension_headers(packet)
            protocol, offset = packet[field], 0
            if protocol == socket.IPPROTO_FRAGMENT:
                offset = ipv6.offset_and_more(packet, start) & ipv6.FRAGMENT_OFFSET
                protocol, start = packet[start], start + ipv6.FRAGMENT_HEADER_BYTES
        else:
            return None
        source_ip, group = (socket.inet_ntop(family, address) for address in addresses)
    except (IndexError, ValueError):  # The frame ends inside its headers.
        return None
    if protocol != socket.IPPROTO_UDP:
        return None
    if offset:
        return UdpPacket(source_ip, group, None, None)
    port = int.from_bytes(packet[start + 2 : start + 4])
    return UdpPacket(source_ip, group, packet[start + _UDP_BYTES :].tobytes(), port)
