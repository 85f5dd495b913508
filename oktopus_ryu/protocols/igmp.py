"""IGMP frames: reports of versions 2 and 3 in, version 3 queries out (RFC 2236, RFC 3376)."""

import socket
from collections.abc import Iterator
from typing import Any

from oktopus_ryu.framework import ether_types, in_proto, load
from oktopus_ryu.protocols.errors import Dropped, parsing
from oktopus_ryu.protocols.frames import ETHERNET_HEADER_SIZE, build_frame

_igmp = load("lib.packet.igmp")
_ipv4 = load("lib.packet.ipv4")
_checksum = load("lib.packet.packet_utils").checksum

ROBUSTNESS = 2

_ROUTER_ALERT = bytes.fromhex("94040000")
_INTERNETWORK_CONTROL = 0xC0
_MORE_FRAGMENTS = 1
_LARGEST_PLAIN_CODE = 127


def read_report(frame: bytes) -> list[tuple[str, bool]]:
    """Each group named, and whether the host wants it (True) or may have left it (False)."""
    packet = frame[ETHERNET_HEADER_SIZE:]
    with parsing():
        ip, _, body = _ipv4.ipv4.parser(packet)
        whole = len(packet) >= ip.total_length and not (ip.offset or ip.flags & _MORE_FRAGMENTS)
        if ip.version != 4 or ip.proto != in_proto.IPPROTO_IGMP or not whole:
            raise Dropped("malformed")
        if ip.header_length < 5 or _checksum(packet[: len(ip)]) or _checksum(body):
            raise Dropped("malformed")
        message, _, _ = _igmp.igmp.parser(body)
    if message.msgtype == _igmp.IGMP_TYPE_REPORT_V3:
        return list(_wanted_groups(message.records))
    if message.msgtype in (_igmp.IGMP_TYPE_REPORT_V2, _igmp.IGMP_TYPE_LEAVE):
        return [(message.address, message.msgtype != _igmp.IGMP_TYPE_LEAVE)]
    return []


def query(group: str | None, answer_within: float, interval: float) -> bytes:
    """Ask who wants a group, or any group. Like a snooping switch's, it comes from 0.0.0.0."""
    message = _igmp.igmpv3_query(
        maxresp=max(1, min(_LARGEST_PLAIN_CODE, round(answer_within * 10))),
        address=group or "0.0.0.0",
        qrv=ROBUSTNESS,
        qqic=min(_LARGEST_PLAIN_CODE, int(interval)),
    )
    target = group or _igmp.MULTICAST_IP_ALL_HOST
    ip = _ipv4.ipv4(
        header_length=6,
        tos=_INTERNETWORK_CONTROL,
        ttl=1,
        proto=in_proto.IPPROTO_IGMP,
        dst=target,
        option=_ROUTER_ALERT,
    )
    _, second, third, fourth = socket.inet_aton(target)
    mac = f"01:00:5e:{second & 0x7F:02x}:{third:02x}:{fourth:02x}"
    return build_frame(mac, ether_types.ETH_TYPE_IP, ip, message)


def _wanted_groups(records: list[Any]) -> Iterator[tuple[str, bool]]:
    """A session has one source, so wanting any source of its group is wanting the session."""
    excluding = (_igmp.MODE_IS_EXCLUDE, _igmp.CHANGE_TO_EXCLUDE_MODE)
    including = (_igmp.MODE_IS_INCLUDE, _igmp.CHANGE_TO_INCLUDE_MODE, _igmp.ALLOW_NEW_SOURCES)
    for record in records:
        if record.type_ in excluding or (record.type_ in including and record.srcs):
            yield record.address, True
        elif record.type_ in (_igmp.BLOCK_OLD_SOURCES, _igmp.CHANGE_TO_INCLUDE_MODE):
            yield record.address, False
