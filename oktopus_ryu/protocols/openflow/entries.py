"""Flow and group entries as OpenFlow messages, and back from a switch's multipart replies.

Constants and layouts are the framework's. The tests compare each message, byte for byte, with
what the framework's classes write.
"""

import struct
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

from oktopus_ryu.framework import ether_types, load, ofproto
from oktopus_ryu.protocols.openflow.messages import HEADER
from oktopus_ryu.protocols.openflow.oxm import (
    decode_exact_field,
    decode_match,
    encode_field,
    encode_match,
    padded,
)
from oktopus_ryu.rules.entries import (
    TUNNEL_ETHERTYPE,
    Action,
    DecrementNshTtl,
    Failover,
    Flow,
    FlowKey,
    Group,
    Output,
    Pop,
    PopLabel,
    Push,
    Replicate,
    SetField,
)

_NX_EXPERIMENTER_ID = load("ofproto.ofproto_common").NX_EXPERIMENTER_ID

_FLOW_MOD = struct.Struct(HEADER.format + ofproto.OFP_FLOW_MOD_PACK_STR0.removeprefix("!"))
_FLOW_STATS = struct.Struct(ofproto.OFP_FLOW_STATS_0_PACK_STR)
_GROUP_MOD = struct.Struct(ofproto.OFP_GROUP_MOD_PACK_STR)
_GROUP_DESC = struct.Struct(ofproto.OFP_GROUP_DESC_PACK_STR)
_BUCKET = struct.Struct(ofproto.OFP_BUCKET_PACK_STR)
_METER = struct.Struct(ofproto.OFP_INSTRUCTION_METER_PACK_STR)
_APPLY_ACTIONS = struct.Struct(ofproto.OFP_INSTRUCTION_ACTIONS_PACK_STR)
_GOTO_TABLE = struct.Struct(ofproto.OFP_INSTRUCTION_GOTO_TABLE_PACK_STR)
_OUTPUT = struct.Struct(ofproto.OFP_ACTION_OUTPUT_PACK_STR)
_GROUP = struct.Struct(ofproto.OFP_ACTION_GROUP_PACK_STR)
_TYPE_AND_LENGTH = struct.Struct("!HH")
_NX_ENCAP = struct.Struct("!HHIH2xI")
"""nx_action_encap and nx_action_decap: type, length, vendor, subtype and packet type."""

# Open vSwitch's NSH actions, which Ryu lacks, and their OpenFlow 1.5 packet types.
_NXAST_RAW_ENCAP = 46
_NXAST_RAW_DECAP = 47
_NXAST_DEC_NSH_TTL = 48
_PT_ETH = 0x0
_PT_NSH = 0x1894F
_PT_USE_NEXT_PROTO = 0xFFFE


def _nx_action(subtype: int, packet_type: int) -> bytes:
    vendor = _NX_EXPERIMENTER_ID
    return _NX_ENCAP.pack(ofproto.OFPAT_EXPERIMENTER, _NX_ENCAP.size, vendor, subtype, packet_type)


def _ethertype_action(action_type: int, ethertype: int) -> bytes:
    """Pushing a tag or a label and popping a label have one layout."""
    layout, size = ofproto.OFP_ACTION_PUSH_PACK_STR, ofproto.OFP_ACTION_PUSH_SIZE
    return struct.pack(layout, action_type, size, ethertype)


_PUSH = {
    "vlan": _ethertype_action(ofproto.OFPAT_PUSH_VLAN, ether_types.ETH_TYPE_8021Q),
    "mpls": _ethertype_action(ofproto.OFPAT_PUSH_MPLS, TUNNEL_ETHERTYPE),
    "nsh": _nx_action(_NXAST_RAW_ENCAP, _PT_NSH),
    "ethernet": _nx_action(_NXAST_RAW_ENCAP, _PT_ETH),
}
_POP_VLAN = struct.pack(
    ofproto.OFP_ACTION_HEADER_PACK_STR, ofproto.OFPAT_POP_VLAN, ofproto.OFP_ACTION_HEADER_SIZE
)
_DECAP = _nx_action(_NXAST_RAW_DECAP, _PT_USE_NEXT_PROTO)
_DEC_NSH_TTL = _nx_action(_NXAST_DEC_NSH_TTL, 0)  # Padding takes the packet type's place.


class FlowStats(NamedTuple):
    """A flow entry as a switch reports it."""

    key: FlowKey
    cookie: int
    packets: int
    octets: int
    encoded_match: bytes
    instructions: bytes

    @property
    def meter_id(self) -> int | None:
        for instruction in _typed_records(self.instructions):
            if _type_of(instruction) == ofproto.OFPIT_METER:
                return int.from_bytes(instruction[_TYPE_AND_LENGTH.size : _METER.size])
        return None


def add_flow(
    xid: int, flow: Flow, group_ids: Mapping[Group, int], meter_id: int | None = None
) -> bytes:
    """Also replaces an entry with the same key, atomically, and keeps its counters."""
    table, priority, match = flow.key
    body = encode_match(match) + encode_instructions(flow, group_ids, meter_id)
    return _flow_mod(xid, ofproto.OFPFC_ADD, flow.cookie, table, priority, body)


def delete_flow(xid: int, table: int, priority: int, encoded_match: bytes) -> bytes:
    return _flow_mod(xid, ofproto.OFPFC_DELETE_STRICT, 0, table, priority, encoded_match)


def write_group(xid: int, group_id: int, group: Group, exists: bool = False) -> bytes:
    command = ofproto.OFPGC_MODIFY if exists else ofproto.OFPGC_ADD
    if isinstance(group, Failover):
        buckets = map(_bucket, _bucket_actions(group), (group.port, group.backup))
        return _group_mod(xid, command, ofproto.OFPGT_FF, group_id, b"".join(buckets))
    buckets = map(_bucket, _bucket_actions(group))
    return _group_mod(xid, command, ofproto.OFPGT_ALL, group_id, b"".join(buckets))


def delete_group(xid: int, group_id: int) -> bytes:
    return _group_mod(xid, ofproto.OFPGC_DELETE, ofproto.OFPGT_ALL, group_id, b"")


def encode_instructions(
    flow: Flow, group_ids: Mapping[Group, int], meter_id: int | None = None
) -> bytes:
    body = b""
    if meter_id is not None:
        body += _METER.pack(ofproto.OFPIT_METER, _METER.size, meter_id)
    if flow.actions:
        actions = b"".join([_action(action, group_ids) for action in flow.actions])
        length = _APPLY_ACTIONS.size + len(actions)
        body += _APPLY_ACTIONS.pack(ofproto.OFPIT_APPLY_ACTIONS, length) + actions
    if flow.goto is not None:
        body += _GOTO_TABLE.pack(ofproto.OFPIT_GOTO_TABLE, _GOTO_TABLE.size, flow.goto)
    return body


def same_instructions(first: bytes, second: bytes) -> bool:
    """Whether they mean the same. A switch need not report the bytes that it was sent."""
    return first == second or _canonical_instructions(first) == _canonical_instructions(second)


def read_flows(reply: bytes) -> Iterator[FlowStats]:
    for record in _records(reply, ofproto.OFP_MULTIPART_REPLY_SIZE):
        _, table, _, _, priority, _, _, _, cookie, packets, octets = _FLOW_STATS.unpack_from(record)
        match, end = decode_match(record, _FLOW_STATS.size)
        key, encoded_match = FlowKey(table, priority, match), record[_FLOW_STATS.size : end]
        yield FlowStats(key, cookie, packets, octets, encoded_match, record[end:])


def read_groups(reply: bytes) -> dict[int, Group | None]:
    """Each group by its id. None stands for a group of a form that we never write."""
    found: dict[int, Group | None] = {}
    for record in _records(reply, ofproto.OFP_MULTIPART_REPLY_SIZE):
        _, group_type, group_id = _GROUP_DESC.unpack_from(record)
        buckets = list(_records(record, _GROUP_DESC.size))
        actions = [_canonical_actions(bucket[_BUCKET.size :]) for bucket in buckets]
        if group_type == ofproto.OFPGT_FF:
            watched = [_BUCKET.unpack_from(bucket)[2] for bucket in buckets]
            found[group_id] = _as_failover(watched, actions)
        else:
            found[group_id] = _as_replicate(actions) if group_type == ofproto.OFPGT_ALL else None
    return found


def _flow_mod(xid: int, command: int, cookie: int, table: int, priority: int, body: bytes) -> bytes:
    cookie_mask = idle_timeout = hard_timeout = flags = 0
    fixed = _FLOW_MOD.pack(
        ofproto.OFP_VERSION,
        ofproto.OFPT_FLOW_MOD,
        _FLOW_MOD.size + len(body),
        xid,
        cookie,
        cookie_mask,
        table,
        command,
        idle_timeout,
        hard_timeout,
        priority,
        ofproto.OFP_NO_BUFFER,
        ofproto.OFPP_ANY,
        ofproto.OFPG_ANY,
        flags,
    )
    return fixed + body


def _group_mod(xid: int, command: int, group_type: int, group_id: int, buckets: bytes) -> bytes:
    fixed = _GROUP_MOD.pack(command, group_type, group_id)
    return _message(ofproto.OFPT_GROUP_MOD, xid, fixed + buckets)


def _message(message_type: int, xid: int, body: bytes) -> bytes:
    return HEADER.pack(ofproto.OFP_VERSION, message_type, HEADER.size + len(body), xid) + body


def _action(action: Action, group_ids: Mapping[Group, int]) -> bytes:
    if isinstance(action, Output):
        return _output(action.port)
    if isinstance(action, Pop):
        return _POP_VLAN if action.header == "vlan" else _DECAP
    if isinstance(action, SetField):
        return _set_field(action.field, action.value)
    if isinstance(action, Push):
        return _PUSH[action.header]
    if isinstance(action, PopLabel):
        return _ethertype_action(ofproto.OFPAT_POP_MPLS, action.ethertype)
    if isinstance(action, DecrementNshTtl):
        return _DEC_NSH_TTL
    return _GROUP.pack(ofproto.OFPAT_GROUP, _GROUP.size, group_ids[action])


@lru_cache(1024)
def _set_field(name: str, value: int) -> bytes:
    field = encode_field(name, value)
    length = padded(_TYPE_AND_LENGTH.size + len(field))
    return (_TYPE_AND_LENGTH.pack(ofproto.OFPAT_SET_FIELD, length) + field).ljust(length, b"\0")


@lru_cache(1024)
def _output(port: int) -> bytes:
    max_len = ofproto.OFPCML_NO_BUFFER if port == ofproto.OFPP_CONTROLLER else 0
    return _OUTPUT.pack(ofproto.OFPAT_OUTPUT, _OUTPUT.size, port, max_len)


def _bucket_actions(group: Group) -> list[bytes]:
    return [b"".join([_action(each, {}) for each in bucket]) for bucket in group.buckets]


def _bucket(actions: bytes, watch_port: int = ofproto.OFPP_ANY) -> bytes:
    weight, length = 0, _BUCKET.size + len(actions)
    return _BUCKET.pack(length, weight, watch_port, ofproto.OFPG_ANY) + actions


def _as_replicate(buckets: list[bytes]) -> Replicate | None:
    """Guess the group from where its values would be, and see whether it encodes to the same."""
    if not buckets or min(map(len, buckets)) < _OUTPUT.size:
        return None
    ports = tuple(_OUTPUT.unpack(actions[-_OUTPUT.size :])[2] for actions in buckets)
    vid_at = len(_PUSH["vlan"]) + _TYPE_AND_LENGTH.size + len(encode_field("vlan_vid", 0)) - 2
    tagged = len(buckets[0]) > _OUTPUT.size
    vlan = (
        int.from_bytes(buckets[0][vid_at : vid_at + 2]) & ~ofproto.OFPVID_PRESENT if tagged else 0
    )
    group = Replicate(ports, vlan)
    return group if _bucket_actions(group) == buckets else None


def _as_failover(watched: list[int], buckets: list[bytes]) -> Failover | None:
    if len(buckets) != 2:
        return None
    port, backup = watched
    field = decode_exact_field(buckets[1][len(_PUSH["mpls"]) + _TYPE_AND_LENGTH.size :])
    label = field[1] if field and field[0] == "mpls_label" else 0
    guesses = (Failover(port, backup, label, in_port) for in_port in (0, port, backup))
    return next((group for group in guesses if _bucket_actions(group) == buckets), None)


def _canonical_instructions(instructions: bytes) -> list[tuple[int, bytes]]:
    """They run in the order of their types, however they are listed. No actions do nothing."""
    found = []
    for instruction in _typed_records(instructions):
        kind, body = _type_of(instruction), instruction[_TYPE_AND_LENGTH.size :]
        if kind in (ofproto.OFPIT_APPLY_ACTIONS, ofproto.OFPIT_WRITE_ACTIONS):
            body = _canonical_actions(instruction[_APPLY_ACTIONS.size :])
        elif kind == ofproto.OFPIT_GOTO_TABLE:
            body = body[:1]
        if body:
            found.append((kind, body))
    return sorted(found)


def _canonical_actions(actions: bytes) -> bytes:
    return b"".join(map(_canonical_action, _typed_records(actions)))


def _canonical_action(action: bytes) -> bytes:
    """As we would write it: with zeros for padding and for what the switch ignores."""
    kind, body = _type_of(action), action[_TYPE_AND_LENGTH.size :]
    if kind == ofproto.OFPAT_OUTPUT and len(action) == _OUTPUT.size:
        _, _, port, max_len = _OUTPUT.unpack(action)
        cuts_frames = port == ofproto.OFPP_CONTROLLER and max_len < ofproto.OFPCML_MAX
        return action if cuts_frames else _output(port)
    if kind == ofproto.OFPAT_POP_VLAN:
        return _POP_VLAN
    if kind in (ofproto.OFPAT_PUSH_VLAN, ofproto.OFPAT_PUSH_MPLS, ofproto.OFPAT_POP_MPLS):
        return _ethertype_action(kind, int.from_bytes(body[:2]))
    if kind == ofproto.OFPAT_SET_FIELD and (field := decode_exact_field(body)):
        name, value = field
        present = ofproto.OFPVID_PRESENT if name == "vlan_vid" else 0
        return _action(SetField(name, value | present), {})
    return action


def _type_of(record: bytes) -> int:
    return int.from_bytes(record[:2])


def _typed_records(data: bytes) -> Iterator[bytes]:
    """Split instructions or actions, which each start with their type and length."""
    while length := int.from_bytes(data[2 : _TYPE_AND_LENGTH.size]):
        yield data[:length]
        data = data[length:]


def _records(data: bytes, offset: int) -> Iterator[bytes]:
    """Split records that each start with their length in two bytes."""
    while length := int.from_bytes(data[offset : offset + 2]):
        yield data[offset : offset + length]
        offset += length
