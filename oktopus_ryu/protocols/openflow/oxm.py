"""Match fields in the OpenFlow Extensible Match format (OpenFlow 1.3, section 7.2.3)."""

import struct
from functools import lru_cache
from itertools import starmap
from operator import itemgetter

from oktopus_ryu.framework import ofproto
from oktopus_ryu.rules.entries import Masked, Match

_MATCH_HEADER = struct.Struct("!HH")
_OXM_HEADER = struct.Struct("!HBB")
"""Class; field and has-mask bit; length of what follows."""
_HAS_MASK = 1
_VLAN_VID_BITS = 13
_EXPERIMENTER_ID = struct.Struct("!I")

# Open vSwitch's NSH fields, which the framework does not know.
_NXM_NSH_EXPERIMENTER_ID = 0x005AD650
_NXOXM_NSH_SPI = 4
_NXOXM_NSH_SI = 5
_NXOXM_NSH_TTL = 10


def _basic(field: int, size: int) -> tuple[bytes, int]:
    return _OXM_HEADER.pack(ofproto.OFPXMC_OPENFLOW_BASIC, field << 1, size), size


def _nsh(field: int, size: int) -> tuple[bytes, int]:
    header = _OXM_HEADER.pack(ofproto.OFPXMC_EXPERIMENTER, field << 1, size + _EXPERIMENTER_ID.size)
    return header + _EXPERIMENTER_ID.pack(_NXM_NSH_EXPERIMENTER_ID), size


def _with_mask(header: bytes, size: int) -> bytes:
    oxm_class, field, length = _OXM_HEADER.unpack_from(header)
    return (
        _OXM_HEADER.pack(oxm_class, field | _HAS_MASK, length + size) + header[_OXM_HEADER.size :]
    )


_FIELDS = {
    "in_port": _basic(ofproto.OFPXMT_OFB_IN_PORT, 4),
    "eth_dst": _basic(ofproto.OFPXMT_OFB_ETH_DST, 6),
    "eth_src": _basic(ofproto.OFPXMT_OFB_ETH_SRC, 6),
    "vlan_vid": _basic(ofproto.OFPXMT_OFB_VLAN_VID, 2),
    "eth_type": _basic(ofproto.OFPXMT_OFB_ETH_TYPE, 2),
    "ip_proto": _basic(ofproto.OFPXMT_OFB_IP_PROTO, 1),
    "ip_src": _basic(ofproto.OFPXMT_OFB_IPV4_SRC, 4),
    "ip_dst": _basic(ofproto.OFPXMT_OFB_IPV4_DST, 4),
    "ipv6_src": _basic(ofproto.OFPXMT_OFB_IPV6_SRC, 16),
    "ipv6_dst": _basic(ofproto.OFPXMT_OFB_IPV6_DST, 16),
    "icmpv6_type": _basic(ofproto.OFPXMT_OFB_ICMPV6_TYPE, 1),
    "mpls_label": _basic(ofproto.OFPXMT_OFB_MPLS_LABEL, 4),
    "nsh_spi": _nsh(_NXOXM_NSH_SPI, 4),
    "nsh_si": _nsh(_NXOXM_NSH_SI, 1),
    "nsh_ttl": _nsh(_NXOXM_NSH_TTL, 1),
}
"""Each field's header and the size of its value, in the order that our matches use."""
_NAMES = {header: name for name, (header, _) in _FIELDS.items()}
_MASKED_NAMES = {_with_mask(*field): name for name, field in _FIELDS.items()}
_ORDER = {name: i for i, name in enumerate(_FIELDS)}
_PlacedField = tuple[int, tuple[str, int | Masked]]


def padded(length: int) -> int:
    """OpenFlow aligns its structures to 8 bytes."""
    return (length + 7) // 8 * 8


@lru_cache(4096)
def encode_field(name: str, value: int | Masked) -> bytes:
    header, size = _FIELDS[name]
    if isinstance(value, Masked):
        return _with_mask(header, size) + value.value.to_bytes(size) + value.mask.to_bytes(size)
    return header + value.to_bytes(size)


def encode_match(match: Match) -> bytes:
    """An ofp_match, with its padding."""
    fields = b"".join(starmap(encode_field, match))
    length = _MATCH_HEADER.size + len(fields)
    return (_MATCH_HEADER.pack(ofproto.OFPMT_OXM, length) + fields).ljust(padded(length), b"\0")


def decode_match(data: bytes, start: int) -> tuple[Match, int]:
    """The ofp_match at an offset, and the offset after its padding.

    A field that we never write is named by its header in hex, so it equals none of ours.
    """
    _, length = _MATCH_HEADER.unpack_from(data, start)
    fields: list[_PlacedField] = []
    offset, last = start + _MATCH_HEADER.size, start + length - _OXM_HEADER.size
    while offset <= last:
        end = offset + _OXM_HEADER.size + _OXM_HEADER.unpack_from(data, offset)[2]
        fields += _match_field(data[offset:end])
        offset = end
    fields.sort(key=itemgetter(0))
    return tuple([field for _, field in fields]), start + padded(length)


@lru_cache(8192)
def _match_field(data: bytes) -> tuple[_PlacedField, ...]:
    """The field with its place in our order; or nothing, as an empty mask matches everything."""
    name, value = _decode_field(data)
    if isinstance(value, Masked) and not value.mask:
        return ()
    return ((_ORDER.get(name, -1), (name, value)),)


def decode_exact_field(data: bytes) -> tuple[str, int] | None:
    """The field at the start, if it is one that we write and is given in all its bits."""
    if len(data) < _OXM_HEADER.size:
        return None
    name, value = _decode_field(data)
    if name not in _FIELDS or isinstance(value, Masked):
        return None
    return name, value


def _decode_field(data: bytes) -> tuple[str, int | Masked]:
    """The name and value of the field at the start. A mask of all bits is the same as none."""
    oxm_class, _, size = _OXM_HEADER.unpack_from(data)
    start, end = _OXM_HEADER.size, _OXM_HEADER.size + size
    if oxm_class == ofproto.OFPXMC_EXPERIMENTER:
        start += _EXPERIMENTER_ID.size
    header = data[:start]
    if name := _MASKED_NAMES.get(header):
        middle = (start + end) // 2
        value, mask = int.from_bytes(data[start:middle]), int.from_bytes(data[middle:end])
        bits = _VLAN_VID_BITS if name == "vlan_vid" else 8 * (end - middle)
        return name, Masked(value, mask) if ~mask % (1 << bits) else value
    return _NAMES.get(header) or header.hex(), int.from_bytes(data[start:end])
