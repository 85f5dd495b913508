"""LLDP probes that only this controller can have made.

A probe names the switch and port that it leaves by and the time, under a keyed hash. The key lives
and dies with the process.
"""

import hmac
import secrets
import struct
from typing import NamedTuple

from oktopus_ryu.rules.classifier import ECHO_ADDRESS, LLDP, PROBE_ADDRESS

MAX_AGE = 10.0

_SOURCE_AND_TYPE = bytes.fromhex("024f4b540003") + LLDP.to_bytes(2)
_OUR_TLV = bytes.fromhex("024f4b01")
"""A locally administered organisation id, and subtype 1."""
_CLAIM = struct.Struct("!QId")
_DIGEST = 16
_END = b"\0\0"


class Probe(NamedTuple):
    dpid: int
    port: int


class Rejected(Exception):
    """A control frame is not to be believed. The argument is the cause, as a metric's label."""


class Probes:
    def __init__(self) -> None:
        self._key = secrets.token_bytes(32)

    def build(self, probe: Probe, now: float, echo: bool = False) -> bytes:
        claim = _CLAIM.pack(*probe, now)
        return b"".join(
            [
                (ECHO_ADDRESS if echo else PROBE_ADDRESS).to_bytes(6),
                _SOURCE_AND_TYPE,
                _tlv(1, b"\x07oktopus:%016x" % probe.dpid),
                _tlv(2, b"\x07%d" % probe.port),
                _tlv(3, int(MAX_AGE).to_bytes(2)),
                _tlv(127, _OUR_TLV + claim + self._sign(claim)),
                _END,
            ]
        )

    def read(self, frame: bytes, now: float) -> Probe:
        start = frame.find(_OUR_TLV, 14)
        if start < 0:
            raise Rejected("foreign_lldp")
        signed = frame[start + len(_OUR_TLV) :]
        claim, digest = signed[: _CLAIM.size], signed[_CLAIM.size :][:_DIGEST]
        if not hmac.compare_digest(digest, self._sign(claim)):
            raise Rejected("forged_lldp")
        dpid, port, sent = _CLAIM.unpack(claim)
        if now - sent > MAX_AGE:
            raise Rejected("stale_lldp")
        return Probe(dpid, port)

    def _sign(self, claim: bytes) -> bytes:
        return hmac.digest(self._key, claim, "sha256")[:_DIGEST]


def _tlv(kind: int, value: bytes) -> bytes:
    return (kind << 9 | len(value)).to_bytes(2) + value
