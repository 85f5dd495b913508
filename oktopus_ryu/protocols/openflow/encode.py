"""Messages to a switch."""

import struct
from collections.abc import Mapping

from oktopus_ryu.protocols.openflow.wire import (
    ANY,
    FIELDS,
    HEADER,
    UNHEEDED,
    VERSION,
    Part,
    Type,
    padded,
)
from oktopus_ryu.rules.classifier import FRAME_BURST, FRAME_RATE
from oktopus_ryu.rules.entries import (
    CONTROLLER,
    Action,
    Flow,
    Match,
    Output,
    Pop,
    Push,
    Replicate,
    SetField,
)

_FLOW_MOD = struct.Struct("!QQBBHHHIIIH2x")
_ADD, _MODIFY_GROUP, _DELETE_GROUP, _DELETE_STRICT = 0, 1, 2, 4
_GOTO_TABLE, _APPLY_ACTIONS, _METER = 1, 4, 6
_ALL_TABLES = 0xFF
_WHOLE_FRAME = 0xFFFF


def _nicira(subtype: int, packet_type: int) -> bytes:
    return struct.pack("!HHIH2xI", 0xFFFF, 16, 0x2320, subtype, packet_type)


_PUSH = {
    "vlan": struct.pack("!HHH2x", 17, 8, 0x8100),
    "nsh": _nicira(46, 0x1894F),
    "ethernet": _nicira(46, 0),
}
_POP_VLAN = struct.pack("!HH4x", 18, 8)
_DECAPSULATE = _nicira(47, 0xFFFE)


def barrier(xid: int) -> bytes:
    return _message(Type.BARRIER_REQUEST, xid, b"")


def add_flow(xid: int, flow: Flow, group_ids: Mapping[Replicate, int]) -> bytes:
    """Also replaces an entry with the same key, atomically, and keeps its counters."""
    table, priority, fields = flow.key
    head = _FLOW_MOD.pack(flow.cookie, 0, table, _ADD, 0, 0, priority, ANY, ANY, ANY, 0)
    return _message(Type.FLOW_MOD, xid, head + match(fields) + instructions(flow, group_ids))


def delete_flow(xid: int, table: int, priority: int, encoded_match: bytes) -> bytes:
    head = _FLOW_MOD.pack(0, 0, table, _DELETE_STRICT, 0, 0, priority, ANY, ANY, ANY, 0)
    return _message(Type.FLOW_MOD, xid, head + encoded_match)


def write_group(xid: int, group_id: int, group: Replicate, exists: bool = False) -> bytes:
    body = struct.pack("!HBxI", _MODIFY_GROUP if exists else _ADD, 0, group_id)
    for port in group.ports:
        body += struct.pack("!HHII4x", 32, 0, ANY, ANY) + _output(port)
    return _message(Type.GROUP_MOD, xid, body)


def delete_group(xid: int, group_id: int) -> bytes:
    return _message(Type.GROUP_MOD, xid, struct.pack("!HBxI", _DELETE_GROUP, 0, group_id))


def add_meter(meter_id: int) -> bytes:
    """Unheeded, because the meter may be there already."""
    in_packets_with_burst, drop = 2 | 4, 1
    body = struct.pack("!HHI", _ADD, in_packets_with_burst, meter_id)
    band = struct.pack("!HHII4x", drop, 16, FRAME_RATE, FRAME_BURST)
    return _message(Type.METER_MOD, UNHEEDED, body + band)


def packet_out(port: int, frame: bytes) -> bytes:
    head = struct.pack("!IIH6x", ANY, CONTROLLER, 16)
    return _message(Type.PACKET_OUT, UNHEEDED, head + _output(port) + frame)


def request(xid: int, part: Part, cookie: int | None = None) -> bytes:
    """Ask for all of a part; of the flows, only those with this cookie if one is given."""
    body = struct.pack("!HH4x", part, 0)
    if part is Part.FLOWS:
        mask = 0 if cookie is None else 2**64 - 1
        body += struct.pack("!B3xII4xQQ", _ALL_TABLES, ANY, ANY, cookie or 0, mask) + match(())
    elif part is Part.PORT_COUNTERS:
        body += struct.pack("!I4x", ANY)
    return _message(Type.MULTIPART_REQUEST, xid, body)


def match(fields: Match) -> bytes:
    body = b"".join([_field(name, value) for name, value in fields])
    return (struct.pack("!HH", 1, 4 + len(body)) + body).ljust(padded(4 + len(body)), b"\0")


def instructions(flow: Flow, group_ids: Mapping[Replicate, int]) -> bytes:
    body = b"" if flow.meter is None else struct.pack("!HHI", _METER, 8, flow.meter)
    if flow.actions:
        actions = b"".join([_action(action, group_ids) for action in flow.actions])
        body += struct.pack("!HH4x", _APPLY_ACTIONS, 8 + len(actions)) + actions
    if flow.goto is not None:
        body += struct.pack("!HHB3x", _GOTO_TABLE, 8, flow.goto)
    return body


def _action(action: Action, group_ids: Mapping[Replicate, int]) -> bytes:
    match action:
        case Output():
            return _output(action.port)
        case Replicate():
            return struct.pack("!HHI", 22, 8, group_ids[action])
        case SetField():
            field = _field(action.field, action.value)
            length = padded(4 + len(field))
            return (struct.pack("!HH", 25, length) + field).ljust(length, b"\0")
        case Push():
            return _PUSH[action.header]
        case Pop():
            return _POP_VLAN if action.header == "vlan" else _DECAPSULATE


def _output(port: int) -> bytes:
    return struct.pack("!HHIH6x", 0, 16, port, _WHOLE_FRAME if port == CONTROLLER else 0)


def _field(name: str, value: int) -> bytes:
    header, size = FIELDS[name]
    return header + value.to_bytes(size)


def _message(kind: Type, xid: int, body: bytes) -> bytes:
    return HEADER.pack(VERSION, kind, HEADER.size + len(body), xid) + body
