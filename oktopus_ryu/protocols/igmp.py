"""IGMP of all three versions (RFC 1112, RFC 2236 and RFC 3376), to and from frames."""

import struct
from typing import Any

from oktopus_ryu.framework import ether_types, in_proto, load
from oktopus_ryu.protocols.errors import Dropped, parsing
from oktopus_ryu.protocols.frames import IpPacket, build_frame, checksum, group_mac
from oktopus_ryu.protocols.membership import (
    CURRENT_VERSION,
    Query,
    Record,
    RecordType,
    Report,
    decode_time,
    is_leave,
    older_report,
)

_igmp = load("lib.packet.igmp")
_ipv4 = load("lib.packet.ipv4")

UNSPECIFIED = "0.0.0.0"

_ALL_ROUTERS = "224.0.0.2"
_ALL_V3_ROUTERS = "224.0.0.22"
_ALL_SNOOPERS = "224.0.0.106"
_ROUTER_ADVERTISEMENT = 0x30
_ROUTER_ALERT = bytes.fromhex("94040000")
_INTERNETWORK_CONTROL = 0xC0
_LARGEST_PLAIN_CODE = 127
_V1_MAX_RESPONSE = 10.0
_OLDER_REPORTS = {
    _igmp.IGMP_TYPE_REPORT_V1: 1,
    _igmp.IGMP_TYPE_REPORT_V2: 2,
    _igmp.IGMP_TYPE_LEAVE: 2,
}


def carries(packet: IpPacket) -> bool:
    return bool(packet.protocol == in_proto.IPPROTO_IGMP)


def read(packet: IpPacket) -> Report | Query | None:
    """None for a type that is neither. Like Linux, it asks for no Router Alert and no TTL of 1."""
    if not packet.whole or checksum(packet.payload):
        raise Dropped("malformed")
    with parsing():
        message, _, _ = _igmp.igmp.parser(packet.payload)
    if message.msgtype == _igmp.IGMP_TYPE_QUERY:
        return _as_query(packet.source, message)
    if message.msgtype == _igmp.IGMP_TYPE_REPORT_V3:
        known = (each for each in message.records if each.type_ in set(RecordType))
        return Report([Record(RecordType(r.type_), r.address, frozenset(r.srcs)) for r in known])
    if version := _OLDER_REPORTS.get(message.msgtype):
        return older_report(message.address, version, message.msgtype == _igmp.IGMP_TYPE_LEAVE)
    return None


def build_query(query: Query, vlan: int) -> bytes:
    message = _igmp.igmpv3_query(
        maxresp=max(1, min(_LARGEST_PLAIN_CODE, round(query.max_response * 10))),
        address=query.group or UNSPECIFIED,
        qrv=query.robustness,
        qqic=min(_LARGEST_PLAIN_CODE, int(query.interval)),
        srcs=sorted(query.sources),
    )
    return _frame(query.sender, query.group or _igmp.MULTICAST_IP_ALL_HOST, message, vlan)


def build_report(sender: str, record: Record, version: int, vlan: int) -> bytes:
    if version == CURRENT_VERSION:
        sources = sorted(record.sources)
        entry = _igmp.igmpv3_report_group(record.type, address=record.group, srcs=sources)
        return _frame(sender, _ALL_V3_ROUTERS, _igmp.igmpv3_report(records=[entry]), vlan)
    if is_leave(record):
        leave = _igmp.igmp(_igmp.IGMP_TYPE_LEAVE, address=record.group)
        return _frame(sender, _ALL_ROUTERS, leave, vlan)
    kind = _igmp.IGMP_TYPE_REPORT_V1 if version == 1 else _igmp.IGMP_TYPE_REPORT_V2
    return _frame(sender, record.group, _igmp.igmp(kind, address=record.group), vlan)


def build_router_advertisement(sender: str, interval: int, vlan: int) -> bytes:
    """Multicast Router Discovery (RFC 4286), which the framework lacks."""
    unsealed = struct.pack("!BB6x", _ROUTER_ADVERTISEMENT, interval)
    message = struct.pack("!BBH4x", _ROUTER_ADVERTISEMENT, interval, checksum(unsealed))
    return _frame(sender, _ALL_SNOOPERS, message, vlan)


def _as_query(sender: str, message: Any) -> Query:
    group = None if message.address == UNSPECIFIED else message.address
    if not isinstance(message, _igmp.igmpv3_query):
        version = 2 if message.maxresp else 1
        return Query(sender, group, message.maxresp / 10 or _V1_MAX_RESPONSE, version=version)
    max_response, interval = decode_time(message.maxresp) / 10, decode_time(message.qqic)
    sources = frozenset(message.srcs)
    return Query(sender, group, max_response, message.qrv, interval, sources, bool(message.s_flg))


def _frame(sender: str, target: str, message: Any, vlan: int) -> bytes:
    ip = _ipv4.ipv4(
        header_length=6,
        tos=_INTERNETWORK_CONTROL,
        ttl=1,
        proto=in_proto.IPPROTO_IGMP,
        src=sender,
        dst=target,
        option=_ROUTER_ALERT,
    )
    return build_frame(group_mac(target), ether_types.ETH_TYPE_IP, ip, message, vlan=vlan)
