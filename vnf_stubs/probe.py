"""Probes: UDP payloads that record which VNFs they passed.

A probe is MAGIC, its number, the length of its trail, the trail and padding. The trail holds
each name in UTF-8, ended by a zero byte. It grows into the padding, so the size never changes.
"""

import struct

MAGIC = b"OKTPROBE"
_HEADER = struct.Struct("!8sQH")
MIN_SIZE = _HEADER.size


def build(number: int, size: int) -> bytes:
    """A payload of `size` bytes with an empty trail."""
    if size < MIN_SIZE:
        raise ValueError(f"a probe takes at least {MIN_SIZE} bytes, not {size}")
    return _HEADER.pack(MAGIC, number, 0).ljust(size, b".")


def read(payload: bytes) -> tuple[int, list[str]]:
    """Return a probe's number and the names in its trail, first passed first."""
    parts = _parts(payload)
    if parts is None:
        raise ValueError("the payload is not a probe")
    number, trail = parts
    return number, trail.decode(errors="replace").split("\0")[:-1]


def with_name_appended(payload: bytes, name: str) -> bytes:
    """The header and the trail with the name added. Empty if it is no probe or has no room."""
    parts = _parts(payload)
    if parts is None:
        return b""
    number, trail = parts
    trail += name.encode(errors="replace") + b"\0"
    if MIN_SIZE + len(trail) > len(payload):
        return b""
    return _HEADER.pack(MAGIC, number, len(trail)) + trail


def _parts(payload: bytes) -> tuple[int, bytes] | None:
    if len(payload) < MIN_SIZE:
        return None
    magic, number, length = _HEADER.unpack_from(payload)
    trail = payload[MIN_SIZE : MIN_SIZE + length]
    return (number, trail) if magic == MAGIC and len(trail) == length else None
