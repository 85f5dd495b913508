"""MLD of both versions (RFC 2710 and RFC 3810), to and from frames. It mirrors igmp.py."""

from ipaddress import IPv6Address
from typing import Any

from oktopus_ryu.framework import ether_types, in_proto, load
from oktopus_ryu.model.addresses import canonical
from oktopus_ryu.protocols.errors import Dropped, parsing
from oktopus_ryu.protocols.frames import IpPacket, build_frame, group_mac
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
from oktopus_ryu.rules.classifier import MLD_TYPES

_icmpv6 = load("lib.packet.icmpv6")
_ipv6 = load("lib.packet.ipv6")

UNSPECIFIED = "::"

_ALL_NODES = "ff02::1"
_ALL_ROUTERS = "ff02::2"
_ALL_V2_ROUTERS = "ff02::16"
_ALL_SNOOPERS = "ff02::6a"
_ROUTER_ADVERTISEMENT = 151
_ROUTER_ALERT = bytes([in_proto.IPPROTO_ICMPV6, 0, 5, 2, 0, 0, 1, 0])
"""A Hop-by-Hop Options header with a Router Alert for MLD, and padding."""
_LARGEST_PLAIN_INTERVAL = 127
_LARGEST_PLAIN_RESPONSE = 32767


def carries(packet: IpPacket) -> bool:
    is_icmpv6 = packet.protocol == in_proto.IPPROTO_ICMPV6 and ":" in packet.source
    return is_icmpv6 and packet.payload[:1] != b"" and packet.payload[0] in MLD_TYPES


def read(packet: IpPacket) -> Report | Query | None:
    """A report may come from any address: hosts send from :: until theirs is confirmed."""
    if not packet.checksum_is_right():
        raise Dropped("malformed")
    with parsing():
        header, _, _ = _icmpv6.icmpv6.parser(packet.payload)
    message = header.data
    if not message:
        raise Dropped("malformed")
    if header.type_ == _icmpv6.MLD_LISTENER_QUERY:
        link_local = IPv6Address(packet.source).is_link_local  # RFC 3810, section 5.1.14.
        return _as_query(packet.source, message) if link_local else None
    if header.type_ == _icmpv6.MLDV2_LISTENER_REPORT:
        known = (each for each in message.records if each.type_ in set(RecordType))
        return Report(
            [Record(RecordType(r.type_), canonical(r.address), _sources(r)) for r in known]
        )
    return older_report(canonical(message.address), 2, header.type_ == _icmpv6.MLD_LISTENER_DONE)


def build_query(query: Query, vlan: int) -> bytes:
    body = _icmpv6.mldv2_query(
        maxresp=min(_LARGEST_PLAIN_RESPONSE, round(query.max_response * 1000)),
        address=query.group or UNSPECIFIED,
        qrv=query.robustness,
        qqic=min(_LARGEST_PLAIN_INTERVAL, int(query.interval)),
        srcs=sorted(query.sources),
    )
    message = _icmpv6.icmpv6(_icmpv6.MLD_LISTENER_QUERY, data=body)
    return _frame(query.sender, query.group or _ALL_NODES, message, vlan)


def build_report(sender: str, record: Record, version: int, vlan: int) -> bytes:
    if version == CURRENT_VERSION:
        sources = sorted(record.sources)
        entry = _icmpv6.mldv2_report_group(record.type, address=record.group, srcs=sources)
        kind, target = _icmpv6.MLDV2_LISTENER_REPORT, _ALL_V2_ROUTERS
        body = _icmpv6.mldv2_report(records=[entry])
    else:
        kind, target = _icmpv6.ICMPV6_MEMBERSHIP_REPORT, record.group
        if is_leave(record):
            kind, target = _icmpv6.MLD_LISTENER_DONE, _ALL_ROUTERS
        body = _icmpv6.mld(address=record.group)
    return _frame(sender, target, _icmpv6.icmpv6(kind, data=body), vlan)


def build_router_advertisement(sender: str, interval: int, vlan: int) -> bytes:
    """Multicast Router Discovery (RFC 4286)."""
    message = _icmpv6.icmpv6(_ROUTER_ADVERTISEMENT, code=interval, data=bytes(4))
    return _frame(sender, _ALL_SNOOPERS, message, vlan)


def _as_query(sender: str, message: Any) -> Query:
    group = None if message.address == UNSPECIFIED else canonical(message.address)
    if not isinstance(message, _icmpv6.mldv2_query):
        return Query(sender, group, message.maxresp / 1000, version=2)
    max_response, interval = decode_time(message.maxresp, 12) / 1000, decode_time(message.qqic)
    suppress = bool(message.s_flg)
    return Query(sender, group, max_response, message.qrv, interval, _sources(message), suppress)


def _sources(message: Any) -> frozenset[str]:
    return frozenset(map(canonical, message.srcs))


def _frame(sender: str, target: str, message: Any, vlan: int) -> bytes:
    # The framework computes a wrong checksum behind an extension header, so that is added after.
    sealed = message.serialize(b"", _ipv6.ipv6(nxt=in_proto.IPPROTO_ICMPV6, src=sender, dst=target))
    ip = _ipv6.ipv6(nxt=in_proto.IPPROTO_HOPOPTS, hop_limit=1, src=sender, dst=target)
    payload = _ROUTER_ALERT + bytes(sealed)
    return build_frame(group_mac(target), ether_types.ETH_TYPE_IPV6, ip, payload, vlan=vlan)
