"""IGMP frames: reports of versions 2 and 3 in, version 3 queries out (RFC 2236, RFC 3376)."""

import socket
import struct
from collections.abc import Iterator

from oktopus_ryu.protocols.lldp import Rejected

_QUERY, _V2_REPORT, _V2_LEAVE, _V3_REPORT = 0x11, 0x16, 0x17, 0x22
_IS_INCLUDE, _IS_EXCLUDE, _TO_INCLUDE, _TO_EXCLUDE, _ALLOW, _BLOCK = range(1, 7)
_ALL_HOSTS = "224.0.0.1"
_ROUTER_ALERT = bytes.fromhex("94040000")
_ETHERNET = 14

ROBUSTNESS = 2


def read_report(frame: bytes) -> list[tuple[str, bool]]:
    """Each group named, and whether the host wants it (True) or may have left it (False)."""
    try:
        first, length, fragment, protocol = struct.unpack_from("!BxH2xHxB", frame, _ETHERNET)
        packet, header = frame[_ETHERNET:][:length], (first & 0xF) * 4
        body = packet[header:]
        whole = len(packet) == length and header >= 20 and len(body) >= 8 and not fragment & 0x3FFF
        if first >> 4 != 4 or protocol != socket.IPPROTO_IGMP or not whole:
            raise Rejected("malformed")
        if _checksum(packet[:header]) or _checksum(body):
            raise Rejected("malformed")
        if body[0] == _V3_REPORT:
            return list(_records(body))
    except struct.error:
        raise Rejected("malformed") from None
    if body[0] in (_V2_REPORT, _V2_LEAVE):
        return [(socket.inet_ntoa(body[4:8]), body[0] != _V2_LEAVE)]
    return []


def query(group: str | None, answer_within: float, interval: float) -> bytes:
    """Ask who wants a group, or any group. Like a snooping switch's, it comes from 0.0.0.0."""
    about = socket.inet_aton(group or "0.0.0.0")
    tenths = max(1, min(127, round(answer_within * 10)))
    body = struct.pack("!BB2x4sBBH", _QUERY, tenths, about, ROBUSTNESS, min(127, int(interval)), 0)
    target = socket.inet_aton(group or _ALL_HOSTS)
    header = struct.pack("!BBH4xBB2x4x4s", 0x46, 0xC0, 24 + len(body), 1, 2, target) + _ROUTER_ALERT
    ethernet = b"\x01\x00\x5e" + bytes([target[1] & 0x7F]) + target[2:]
    ethernet += bytes.fromhex("024f4b540003 0800")
    return (ethernet + _sealed(header, 10) + _sealed(body, 2)).ljust(60, b"\0")


def _records(body: bytes) -> Iterator[tuple[str, bool]]:
    """A session has one source, so wanting any source of its group is wanting the session."""
    offset = 8
    for _ in range(int.from_bytes(body[6:8])):
        kind, extra, sources, group = struct.unpack_from("!BBH4s", body, offset)
        offset += 8 + 4 * (sources + extra)
        if offset > len(body):
            raise Rejected("malformed")
        if kind == _BLOCK or (kind == _TO_INCLUDE and not sources):
            yield socket.inet_ntoa(group), False
        elif kind in (_IS_EXCLUDE, _TO_EXCLUDE) or (
            kind in (_IS_INCLUDE, _TO_INCLUDE, _ALLOW) and sources
        ):
            yield socket.inet_ntoa(group), True


def _checksum(data: bytes) -> int:
    """The Internet checksum, which is zero over data that holds a right one."""
    return -int.from_bytes(data + b"\0" * (len(data) % 2)) % 0xFFFF


def _sealed(data: bytes, offset: int) -> bytes:
    return data[:offset] + _checksum(data).to_bytes(2) + data[offset + 2 :]
