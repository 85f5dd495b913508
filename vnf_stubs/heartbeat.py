"""The frame by which a VNF tells the controller that it is alive.

An untagged Ethernet frame of type 0x88B5 (local experimental) that holds a two-byte length and a
JSON object. The switch passes it to the controller only from the port of a service instance.

A VNF that states its interval can be asked for another. The request is a frame of the same type
from the controller, with a length of zero and then the milliseconds in two bytes.
"""

import json
import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple

ETHERTYPE = 0x88B5
INTERVAL = 0.4
"""Seconds between heartbeats, unless the controller asks for a shorter interval."""
SHORTEST_INTERVAL = 0.02
"""A heartbeat with a new alert goes early, but no sooner than the switch's meter allows."""
MAX_COUNTERS = 32
MAX_ALERTS = 4
MAX_FLAGGED = 8
MAX_TEXT = 120

_ADDRESSES = bytes.fromhex("034f4b540001 024f4b540001")
_HEADER = struct.Struct("!12sHH")
_MAX_BODY = 1498
_REQUEST = _HEADER.pack(bytes.fromhex("034f4b540001 024f4b540003"), ETHERTYPE, 0)


class Heartbeat(NamedTuple):
    service: str
    counters: Mapping[str, int]
    alerts: Sequence[str] = ()
    """Raised since the last heartbeat."""
    flagged: Sequence[tuple[str, str]] = ()
    """The source and group of each stream that has raised an alert since the last heartbeat."""
    interval_ms: int | None = None
    """Until the next heartbeat. None from a VNF that takes no requests."""


def encode(beat: Heartbeat) -> bytes:
    """Build the frame, leaving out the last alerts and then the last counters if it is full."""
    counters = [item for item in beat.counters.items() if len(item[0]) <= MAX_TEXT][:MAX_COUNTERS]
    alerts = [alert[:MAX_TEXT] for alert in beat.alerts[:MAX_ALERTS]]
    while True:
        fields: dict[str, object]
        fields = {"service": beat.service, "counters": dict(counters), "alerts": alerts}
        if beat.flagged:
            fields["flagged"] = beat.flagged[:MAX_FLAGGED]
        if beat.interval_ms:
            fields["interval_ms"] = beat.interval_ms
        body = json.dumps(fields, separators=(",", ":")).encode()
        if len(body) <= _MAX_BODY or not (alerts or counters):
            return _HEADER.pack(_ADDRESSES, ETHERTYPE, len(body)) + body
        (alerts or counters).pop()


def decode(frame: bytes) -> Heartbeat | None:
    """Read a frame; None if it is not a well-formed heartbeat."""
    try:
        _, ethertype, length = _HEADER.unpack_from(frame)
        fields = json.loads(frame[_HEADER.size :][:length])
        service, counters, alerts = fields["service"], fields["counters"], fields["alerts"]
        flagged = [(source, group) for source, group in fields.get("flagged", ())]
    except (struct.error, ValueError, KeyError, TypeError, RecursionError):
        return None
    well_formed = (
        ethertype == ETHERTYPE
        and isinstance(service, str)
        and isinstance(counters, dict)
        and isinstance(alerts, list)
        and len(counters) <= MAX_COUNTERS
        and len(alerts) <= MAX_ALERTS
        and len(flagged) <= MAX_FLAGGED
        and all(isinstance(address, str) for stream in flagged for address in stream)
        and all(type(count) is int and 0 <= count < 2**64 for count in counters.values())
        and all(isinstance(text, str) and len(text) <= MAX_TEXT for text in [*counters, *alerts])
    )
    if type(interval_ms := fields.get("interval_ms")) is not int:
        interval_ms = None
    return (
        Heartbeat(service, counters, alerts, tuple(flagged), interval_ms) if well_formed else None
    )


def encode_request(interval_ms: int) -> bytes:
    return _REQUEST + interval_ms.to_bytes(2)


def decode_request(frame: bytes | memoryview) -> float | None:
    """The interval that a request asks for, clamped, in seconds. None for any other frame."""
    if frame[: len(_REQUEST)] != _REQUEST or len(frame) < len(_REQUEST) + 2:
        return None
    asked = int.from_bytes(frame[len(_REQUEST) :][:2]) / 1000
    return min(max(asked, SHORTEST_INTERVAL), INTERVAL)
