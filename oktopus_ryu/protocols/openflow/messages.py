"""Every OpenFlow message but flows, groups and meters, through the framework's own classes.

Functions that read take a whole message, header included, and raise Dropped if it is malformed.
"""

import itertools
import struct
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from functools import lru_cache
from types import FrameType
from typing import Any, NamedTuple

from oktopus_ryu.framework import load, ofproto
from oktopus_ryu.protocols.errors import Dropped, parsing
from oktopus_ryu.protocols.openflow.oxm import decode_match
from oktopus_ryu.rules.entries import FIXED

_parser = load("ofproto.ofproto_v1_3_parser")
DATAPATH = load("ofproto.ofproto_protocol").ProtocolDesc(ofproto.OFP_VERSION)
"""Stands in for a connection, of which the framework's classes need only the version."""

HEADER = struct.Struct(ofproto.OFP_HEADER_PACK_STR)
_PACKET_IN = struct.Struct(ofproto.OFP_PACKET_IN_PACK_STR)
_PACKET_IN_PADDING = 2
_FIXED_COOKIE = FIXED.cookie
_ERROR = struct.Struct(ofproto.OFP_ERROR_MSG_PACK_STR)

XIDS = range(0x4F4B0001, 0x4F4C0000)
"""Our transaction ids, by which our replies are told from those of other apps."""
ROLE_XIDS = range(0x4F4C0000, 0x4F4D0000)
"""Those of our role requests."""
_MAX_MESSAGE = 0xFFFF
IGNORED_XID = 0x4F4B0000
"""For messages whose replies and errors do not matter."""

_REPLIES = {ofproto.OFPT_ERROR, ofproto.OFPT_MULTIPART_REPLY, ofproto.OFPT_BARRIER_REPLY}
_MULTIPART_REQUESTS = {
    ofproto.OFPMP_FLOW: _parser.OFPFlowStatsRequest,
    ofproto.OFPMP_GROUP_DESC: _parser.OFPGroupDescStatsRequest,
    ofproto.OFPMP_METER_CONFIG: _parser.OFPMeterConfigStatsRequest,
    ofproto.OFPMP_METER_FEATURES: _parser.OFPMeterFeaturesStatsRequest,
    ofproto.OFPMP_PORT_DESC: _parser.OFPPortDescStatsRequest,
    ofproto.OFPMP_TABLE: _parser.OFPTableStatsRequest,
    ofproto.OFPMP_PORT_STATS: _parser.OFPPortStatsRequest,
}
_DEFAULT_MISS_SEND_LEN = 128
_WHOLE_COOKIE = 2**64 - 1

_LISTS = {ofproto.OFPT_HELLO, ofproto.OFPT_QUEUE_GET_CONFIG_REPLY, ofproto.OFPT_EXPERIMENTER}
_FIXED_SIZE_PARTS = {
    ofproto.OFPMP_METER_FEATURES,
    ofproto.OFPMP_PORT_DESC,
    ofproto.OFPMP_PORT_STATS,
    ofproto.OFPMP_TABLE,
}
_STEPS_PER_BYTE = 40

_ERROR_TYPES = {
    ofproto.OFPET_BAD_REQUEST: "bad request",
    ofproto.OFPET_BAD_ACTION: "bad action",
    ofproto.OFPET_BAD_INSTRUCTION: "bad instruction",
    ofproto.OFPET_BAD_MATCH: "bad match",
    ofproto.OFPET_FLOW_MOD_FAILED: "flow entry rejected",
    ofproto.OFPET_GROUP_MOD_FAILED: "group entry rejected",
    ofproto.OFPET_METER_MOD_FAILED: "meter rejected",
}
_ERROR_CODES = {
    (ofproto.OFPET_BAD_ACTION, ofproto.OFPBAC_BAD_OUT_GROUP): "no such group",
    (ofproto.OFPET_FLOW_MOD_FAILED, ofproto.OFPFMFC_TABLE_FULL): "the flow table is full",
    (ofproto.OFPET_FLOW_MOD_FAILED, ofproto.OFPFMFC_EPERM): "permission denied",
    (ofproto.OFPET_GROUP_MOD_FAILED, ofproto.OFPGMFC_GROUP_EXISTS): "the group exists already",
    (ofproto.OFPET_GROUP_MOD_FAILED, ofproto.OFPGMFC_OUT_OF_GROUPS): "the group table is full",
    (ofproto.OFPET_METER_MOD_FAILED, ofproto.OFPMMFC_METER_EXISTS): "the meter exists already",
    (ofproto.OFPET_METER_MOD_FAILED, ofproto.OFPMMFC_OUT_OF_METERS): "the meter table is full",
}


class Header(NamedTuple):
    version: int
    type: int
    length: int
    xid: int


class PortState(NamedTuple):
    up: bool
    """It is enabled, and has a carrier."""
    live: bool
    """OFPPS_LIVE, by which fast-failover groups choose. Some switches never set it."""


class PacketIn(NamedTuple):
    port: int
    frame: bytes
    table: int | None
    """That of the entry of ours which sent it. None if another app's did."""


def barrier_request(xid: int) -> bytes:
    return HEADER.pack(ofproto.OFP_VERSION, ofproto.OFPT_BARRIER_REQUEST, HEADER.size, xid)


def role_request(xid: int, role: int, generation: int) -> bytes:
    return serialize(_parser.OFPRoleRequest(DATAPATH, role, generation), xid)


def echo_request() -> bytes:
    return serialize(_parser.OFPEchoRequest(DATAPATH), IGNORED_XID)


def default_config() -> bytes:
    """OFPT_SET_CONFIG with the values that OpenFlow gives a connection by default."""
    config = _parser.OFPSetConfig(DATAPATH, ofproto.OFPC_FRAG_NORMAL, _DEFAULT_MISS_SEND_LEN)
    return serialize(config, IGNORED_XID)


def packet_out(ports: Iterable[int], frame: bytes, in_port: int = ofproto.OFPP_CONTROLLER) -> bytes:
    """One message, or as many as it takes to hold the ports beside the frame.

    There is none for a frame that leaves no room for a port, which no link could carry either.
    """
    return b"".join([head + frame for head in _packet_out_heads(tuple(ports), len(frame), in_port)])


@lru_cache(4096)
def _packet_out_heads(ports: tuple[int, ...], size: int, in_port: int) -> list[bytes]:
    """Each message up to its frame. For a port's probes, that is the same every time."""
    outputs = [_parser.OFPActionOutput(port, max_len=0) for port in ports]
    most = (_MAX_MESSAGE - ofproto.OFP_PACKET_OUT_SIZE - size) // ofproto.OFP_ACTION_OUTPUT_SIZE
    heads = []
    for i in range(0, len(outputs), most) if most > 0 else ():
        actions, frame = outputs[i : i + most], bytes(size)
        message = _parser.OFPPacketOut(DATAPATH, ofproto.OFP_NO_BUFFER, in_port, actions, frame)
        heads.append(serialize(message, IGNORED_XID).removesuffix(frame))
    return heads


def multipart_request(
    xid: int,
    part: int,
    cookie: int | None = None,
    in_port: int | None = None,
    table: int | None = None,
) -> bytes:
    """Ask for all of an OFPMP_ part; or only for the flows of a cookie, port or table."""
    only = {} if cookie is None else {"cookie": cookie, "cookie_mask": _WHOLE_COOKIE}
    if in_port is not None:
        only["match"] = _parser.OFPMatch(in_port=in_port)
    if table is not None:
        only["table_id"] = table
    return serialize(_MULTIPART_REQUESTS[part](DATAPATH, **only), xid)


def read_header(message: bytes) -> Header:
    with parsing():
        return Header(*HEADER.unpack_from(message))


def is_ours(message: bytes | bytearray) -> bool:
    """Whether a message answers one of ours, or is a packet-in from one of our entries."""
    _, message_type, length, xid = HEADER.unpack_from(message)
    if message_type == ofproto.OFPT_PACKET_IN and length >= HEADER.size + _PACKET_IN.size:
        *_, cookie = _PACKET_IN.unpack_from(message, HEADER.size)
        return bool(cookie == _FIXED_COOKIE)
    if message_type in (ofproto.OFPT_ROLE_REPLY, ofproto.OFPT_ERROR) and xid in ROLE_XIDS:
        return True
    return message_type in _REPLIES and (xid in XIDS or xid == IGNORED_XID)


def is_error(message: bytes, error_type: int, code: int) -> bool:
    return (
        len(message) >= HEADER.size + _ERROR.size
        and Header(*HEADER.unpack_from(message)).type == ofproto.OFPT_ERROR
        and _ERROR.unpack_from(message, HEADER.size) == (error_type, code)
    )


def read_role(reply: bytes) -> tuple[int, int]:
    """The connection's role, and the switch's generation id."""
    parsed = parse(reply)
    return parsed.role, parsed.generation_id


def read_error(message: bytes) -> str:
    error = parse(message)
    code = getattr(error, "code", 0)  # An experimenter's error has none.
    cause = _ERROR_CODES.get((error.type, code)) or _ERROR_TYPES.get(error.type, "rejected")
    return f"{cause} (OpenFlow error type {error.type}, code {code})"


def read_packet_in(message: bytes) -> PacketIn:
    """Probes and heartbeats make this the commonest message, so it is read without `parse`."""
    with parsing():
        *_, table, cookie = _PACKET_IN.unpack_from(message, HEADER.size)
        match, end = decode_match(message, HEADER.size + _PACKET_IN.size)
    port, frame = dict(match).get("in_port"), message[end + _PACKET_IN_PADDING :]
    return PacketIn(
        port if isinstance(port, int) else 0, frame, table if cookie == _FIXED_COOKIE else None
    )


def read_port_status(message: bytes) -> tuple[int, PortState | None]:
    """The port and its state; None if it is gone."""
    status = parse(message)
    deleted = status.reason == ofproto.OFPPR_DELETE
    return status.desc.port_no, None if deleted else _port_state(status.desc)


def read_ports(reply: bytes) -> dict[int, PortState]:
    return {port.port_no: _port_state(port) for port in parse(reply).body}


def read_bytes_sent(reply: bytes) -> dict[int, int]:
    return {stats.port_no: stats.tx_bytes for stats in parse(reply).body}


def read_packets_sent(reply: bytes) -> dict[int, int]:
    return {stats.port_no: stats.tx_packets for stats in parse(reply).body}


def read_table_misses(reply: bytes, table: int) -> int | None:
    """How many packets have matched no entry of a table, if the reply covers it."""
    size = ofproto.OFP_TABLE_STATS_SIZE
    with parsing():  # Only as far as needed, as Open vSwitch lists 254 tables.
        for offset in range(ofproto.OFP_MULTIPART_REPLY_SIZE, len(reply), size):
            stats = _parser.OFPTableStats.parser(reply, offset)
            if stats.table_id == table:
                return int(stats.lookup_count - stats.matched_count)
    return None


def _port_state(port: Any) -> PortState:
    down = port.config & ofproto.OFPPC_PORT_DOWN or port.state & ofproto.OFPPS_LINK_DOWN
    return PortState(not down, bool(port.state & ofproto.OFPPS_LIVE))


def serialize(message: Any, xid: int) -> bytes:
    message.set_xid(xid)
    message.serialize()
    return bytes(message.buf)


def parse(message: bytes, datapath: Any = DATAPATH) -> Any:
    """The framework's object for a message.

    In lists whose items state their own length, the framework's parsers never get past a length of
    zero. So for those messages, their steps are counted and limited.
    """
    header = read_header(message)
    may_loop = header.type in _LISTS or (
        header.type == ofproto.OFPT_MULTIPART_REPLY
        and int.from_bytes(message[HEADER.size : HEADER.size + 2]) not in _FIXED_SIZE_PARTS
    )
    with parsing(), _step_limit(_STEPS_PER_BYTE * len(message)) if may_loop else nullcontext():
        return _parser.msg_parser(datapath, *header, message)


@contextmanager
def _step_limit(steps: int) -> Iterator[None]:
    """Raise Dropped in the framework's parsers, once they have made this many calls and returns.

    The garbage collector may run other code meanwhile. An exception there would be swallowed, and
    would end the counting.
    """
    counter, former = itertools.count(), sys.getprofile()

    def count(frame: FrameType, *_: object) -> None:
        if frame.f_globals.get("__package__") == _parser.__package__ and next(counter) > steps:
            raise Dropped("malformed")

    sys.setprofile(count)
    try:
        yield
    finally:
        sys.setprofile(former)
