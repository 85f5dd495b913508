"""Requests for the counters of flows, ports and meters, and their replies.

These are sent and read many times a second, so they are packed directly, like flow entries.
"""

import struct
from functools import lru_cache
from typing import NamedTuple

from oktopus_ryu.framework import ofproto
from oktopus_ryu.protocols.errors import parsing
from oktopus_ryu.protocols.openflow.messages import HEADER, parse
from oktopus_ryu.protocols.openflow.oxm import decode_match, encode_match
from oktopus_ryu.rules.entries import SESSION_TABLE, FlowKey

_MULTIPART = struct.Struct(ofproto.OFP_MULTIPART_REQUEST_PACK_STR)
_FLOW_REQUEST = struct.Struct(ofproto.OFP_FLOW_STATS_REQUEST_0_PACK_STR)
_PORT_REQUEST = struct.Struct(ofproto.OFP_PORT_STATS_REQUEST_PACK_STR)
_METER_REQUEST = struct.Struct(ofproto.OFP_METER_MULTIPART_REQUEST_PACK_STR)
_FLOW_STATS = struct.Struct(ofproto.OFP_FLOW_STATS_0_PACK_STR + "HH")
"""With the type and length of the match that follows."""
_PORT_STATS = struct.Struct(ofproto.OFP_PORT_STATS_PACK_STR)
_ANY_MATCH = encode_match(())

NOT_COUNTED = 2**64 - 1
"""What a switch gives for a counter that it does not keep."""


class FlowCounts(NamedTuple):
    cookie: int
    packets: int
    octets: int


def request_flows(xid: int, cookie: int, mask: int) -> bytes:
    """For the sessions' entries whose cookies agree with this one in the bits of the mask."""
    body = _FLOW_REQUEST.pack(SESSION_TABLE, ofproto.OFPP_ANY, ofproto.OFPG_ANY, cookie, mask)
    return _request(xid, ofproto.OFPMP_FLOW, body + _ANY_MATCH)


def request_ports(xid: int) -> bytes:
    return _request(xid, ofproto.OFPMP_PORT_STATS, _PORT_REQUEST.pack(ofproto.OFPP_ANY))


def request_meter(xid: int, meter_id: int) -> bytes:
    return _request(xid, ofproto.OFPMP_METER, _METER_REQUEST.pack(meter_id))


def part_of(reply: bytes) -> int:
    """Which OFPMP_ part a multipart reply holds."""
    with parsing():
        return int(_MULTIPART.unpack_from(reply, HEADER.size)[0])


def read_flow_counts(reply: bytes) -> dict[FlowKey, FlowCounts]:
    found, offset = {}, ofproto.OFP_MULTIPART_REPLY_SIZE
    with parsing():
        while offset < len(reply):
            size, table, _, _, priority, _, _, _, cookie, packets, octets, _, match_size = (
                _FLOW_STATS.unpack_from(reply, offset)
            )
            start = offset + ofproto.OFP_FLOW_STATS_0_SIZE
            key = _key(table, priority, reply[start : start + match_size])
            found[key] = FlowCounts(cookie, packets, octets)
            offset += max(size, _FLOW_STATS.size)
    return found


def read_port_counts(reply: bytes) -> dict[int, int | None]:
    """How many packets each port has sent. None if the switch does not count them."""
    with parsing():
        records = _PORT_STATS.iter_unpack(reply[ofproto.OFP_MULTIPART_REPLY_SIZE :])
        return {port: None if sent == NOT_COUNTED else sent for port, _, sent, *_ in records}


def read_meter_drops(reply: bytes) -> dict[int, int]:
    """How many packets each meter has dropped."""
    return {
        meter.meter_id: sum(band.packet_band_count for band in meter.band_stats)
        for meter in parse(reply).body
    }


@lru_cache(maxsize=8192)
def _key(table: int, priority: int, encoded_match: bytes) -> FlowKey:
    return FlowKey(table, priority, decode_match(encoded_match, 0)[0])


def _request(xid: int, part: int, body: bytes) -> bytes:
    size = HEADER.size + _MULTIPART.size + len(body)
    header = HEADER.pack(ofproto.OFP_VERSION, ofproto.OFPT_MULTIPART_REQUEST, size, xid)
    return header + _MULTIPART.pack(part, 0) + body
