"""The messages of IGMP and MLD in one form, as the two protocols differ only on the wire.

Versions are numbered as in IGMP: MLDv1 counts as 2, and MLDv2 as 3.
"""

from enum import IntEnum
from typing import NamedTuple

CURRENT_VERSION = 3


class RecordType(IntEnum):
    """RFC 3376, section 4.2.12, and RFC 3810, section 5.2.12."""

    MODE_IS_INCLUDE = 1
    MODE_IS_EXCLUDE = 2
    CHANGE_TO_INCLUDE_MODE = 3
    CHANGE_TO_EXCLUDE_MODE = 4
    ALLOW_NEW_SOURCES = 5
    BLOCK_OLD_SOURCES = 6


EXCLUDING = (RecordType.MODE_IS_EXCLUDE, RecordType.CHANGE_TO_EXCLUDE_MODE)
"""The records that ask for every source but those listed."""


class Record(NamedTuple):
    type: RecordType
    group: str
    sources: frozenset[str] = frozenset()


class Report(NamedTuple):
    """An older version's report is MODE_IS_EXCLUDE, and its leave CHANGE_TO_INCLUDE_MODE."""

    records: list[Record]
    version: int = CURRENT_VERSION


class Query(NamedTuple):
    sender: str
    group: str | None
    """None asks about every group."""
    max_response: float
    """Seconds within which hosts are to answer."""
    robustness: int = 0
    interval: float = 0.0
    """The querier's own settings; 0 where it does not give them."""
    sources: frozenset[str] = frozenset()
    suppress: bool = False
    """Tells other routers to leave their timers as they are."""
    version: int = CURRENT_VERSION


def older_report(group: str, version: int, leave: bool) -> Report:
    kind = RecordType.CHANGE_TO_INCLUDE_MODE if leave else RecordType.MODE_IS_EXCLUDE
    return Report([Record(kind, group)], version)


def is_leave(record: Record) -> bool:
    """Whether an older version would send this record as a leave, and not as a report."""
    stops = (RecordType.CHANGE_TO_INCLUDE_MODE, RecordType.BLOCK_OLD_SOURCES)
    return record.type in stops and (record.type != stops[0] or not record.sources)


def decode_time(code: int, mantissa_bits: int = 4) -> int:
    """A Max Resp Code or QQIC, whose top bit marks a floating-point value (RFC 3376, 4.1.1)."""
    if code < 1 << (mantissa_bits + 3):
        return code
    exponent, mantissa = code >> mantissa_bits & 7, code & ((1 << mantissa_bits) - 1)
    return (mantissa | 1 << mantissa_bits) << (exponent + 3)
