"""Numbers and layouts from the OpenFlow 1.3 specification and Open vSwitch's NSH extension."""

import struct
from enum import IntEnum

VERSION = 4
HEADER = struct.Struct("!BBHI")
ANY = 0xFFFFFFFF
MAX_PORT = 0xFFFFFF00

XIDS = range(0x4F4B0001, 0x4F4C0000)
UNHEEDED = 0x4F4B0000
"""Our transaction ids, and the one for messages whose answers do not matter."""


class Type(IntEnum):
    ERROR = 1
    PACKET_IN = 10
    PORT_STATUS = 12
    PACKET_OUT = 13
    FLOW_MOD = 14
    GROUP_MOD = 15
    MULTIPART_REQUEST = 18
    MULTIPART_REPLY = 19
    BARRIER_REQUEST = 20
    BARRIER_REPLY = 21
    METER_MOD = 29


class Part(IntEnum):
    FLOWS = 1
    PORT_COUNTERS = 4
    GROUPS = 7
    METER_FEATURES = 11
    PORTS = 13


def _basic(field: int, size: int) -> tuple[bytes, int]:
    return struct.pack("!HBB", 0x8000, field << 1, size), size


def _nsh(field: int, size: int) -> tuple[bytes, int]:
    return struct.pack("!HBBI", 0xFFFF, field << 1, size + 4, 0x005AD650), size


FIELDS = {
    "in_port": _basic(0, 4),
    "eth_dst": _basic(3, 6),
    "eth_src": _basic(4, 6),
    "vlan_vid": _basic(6, 2),
    "eth_type": _basic(5, 2),
    "ip_proto": _basic(10, 1),
    "ip_dst": _basic(12, 4),
    "nsh_spi": _nsh(4, 4),
    "nsh_si": _nsh(5, 1),
}
"""Each match field's header and the size of its value, in the order that our matches use."""


def padded(length: int) -> int:
    return (length + 7) // 8 * 8
