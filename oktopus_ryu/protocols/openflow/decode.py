"""Messages from a switch. Each function takes a whole message, header included."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from oktopus_ryu.protocols.openflow.wire import FIELDS, HEADER, UNHEEDED, XIDS, Type, padded
from oktopus_ryu.rules.entries import FIXED, FlowKey, Match, Replicate

_BODY = 16
"""Where the records of a multipart reply start."""
_FLOW = struct.Struct("!2xBx8xH10xQQQ2xH")
_FLOW_MATCH = 48
_PORT = struct.Struct("!I28xII24x")
_PORT_COUNTERS = struct.Struct("!I28xQ72x")
_FIXED_COOKIE = FIXED.cookie.to_bytes(8)
_ANSWERS = {Type.ERROR, Type.MULTIPART_REPLY, Type.BARRIER_REPLY}

_NAMES = {header: name for name, (header, _) in FIELDS.items()}
_ORDER = {name: i for i, name in enumerate(FIELDS)}
_ERROR_TYPES = {
    1: "bad request",
    2: "bad action",
    3: "bad instruction",
    4: "bad match",
    5: "flow entry rejected",
    6: "group entry rejected",
    12: "meter rejected",
}
_ERROR_CAUSES = {
    (2, 9): "no such group",
    (5, 1): "the flow table is full",
    (5, 4): "permission denied",
    (6, 0): "the group exists already",
    (6, 3): "the group table is full",
}


class FoundFlow(NamedTuple):
    key: FlowKey
    cookie: int
    packets: int
    octets: int
    encoded_match: bytes
    instructions: bytes


def is_ours(message: bytes | bytearray) -> bool:
    """Whether a message answers one of ours, or is a frame that one of our entries sent."""
    _, kind, _, xid = HEADER.unpack_from(message)
    if kind == Type.PACKET_IN:
        return message[16:24] == _FIXED_COOKIE
    return kind in _ANSWERS and (xid in XIDS or xid == UNHEEDED)


def error(message: bytes) -> str:
    kind, code = struct.unpack_from("!HH", message, HEADER.size)
    cause = _ERROR_CAUSES.get((kind, code)) or _ERROR_TYPES.get(kind, "rejected")
    return f"{cause} (OpenFlow error type {kind}, code {code})"


def packet_in(message: bytes) -> tuple[int, bytes]:
    """The port of arrival and the frame."""
    (length,) = struct.unpack_from("!H", message, 26)
    port = dict(_match(message[28 : 24 + length])).get("in_port", 0)
    return port, message[24 + padded(length) + 2 :]


def port_status(message: bytes) -> tuple[int, bool | None]:
    """The port and whether it is up; None if it is gone."""
    number, config, state = _PORT.unpack_from(message, 16)
    deleted = message[8] == 1
    return number, None if deleted else _is_up(config, state)


def ports(message: bytes) -> dict[int, bool]:
    return {n: _is_up(config, state) for n, config, state in _PORT.iter_unpack(message[_BODY:])}


def bytes_sent(message: bytes) -> dict[int, int]:
    return dict(_PORT_COUNTERS.iter_unpack(message[_BODY:]))


def meters(message: bytes) -> int:
    """How many meters can drop by packet rate with a burst size."""
    count, bands, abilities = struct.unpack_from("!III", message, _BODY)
    return int(count) if bands & 2 and abilities & 6 == 6 else 0


def flows(message: bytes) -> Iterator[FoundFlow]:
    for record in _records(message, _BODY):
        table, priority, cookie, packets, octets, length = _FLOW.unpack_from(record)
        end = _FLOW_MATCH + padded(length)
        key = FlowKey(table, priority, _match(record[_FLOW_MATCH + 4 : _FLOW_MATCH + length]))
        yield FoundFlow(key, cookie, packets, octets, record[_FLOW_MATCH:end], record[end:])


def groups(message: bytes) -> dict[int, Replicate | None]:
    """None stands for a group of a form that we never write."""
    found = {}
    for record in _records(message, _BODY):
        kind, group_id = struct.unpack_from("!2xBxI", record)
        buckets = list(_records(record, 8))
        plain = kind == 0 and all(len(b) == 32 and b[16:20] == b"\0\0\0\x10" for b in buckets)
        outputs = tuple(int.from_bytes(bucket[20:24]) for bucket in buckets)
        found[group_id] = Replicate(outputs) if plain else None
    return found


def _records(data: bytes, offset: int) -> Iterator[bytes]:
    """Split records that each start with their length."""
    while length := int.from_bytes(data[offset : offset + 2]):
        yield data[offset : offset + length]
        offset += length


def _match(data: bytes) -> Match:
    """A field that we never write is named by its header, so it equals none of ours."""
    fields, offset = [], 0
    while offset + 4 <= len(data):
        start = offset + (8 if data[offset] == 0xFF else 4)
        header, offset = data[offset:start], offset + 4 + data[offset + 3]
        fields.append((_NAMES.get(header) or header.hex(), int.from_bytes(data[start:offset])))
    return tuple(sorted(fields, key=lambda field: _ORDER.get(field[0], -1)))


def _is_up(config: int, state: int) -> bool:
    return not (config & 1 or state & 1)
