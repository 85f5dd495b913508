"""LLDP probes that only this controller can have made.

A probe names the switch and port that it leaves by and the time, under a keyed hash, in an
organisationally specific TLV. The key is made anew at each start of the controller. A probe of
a link's MTU also has the number of its trial, in a second TLV, and is padded.
"""

import hmac
import secrets
import struct
from functools import lru_cache
from typing import NamedTuple

from oktopus_ryu.framework import ether_types, load
from oktopus_ryu.protocols.errors import Dropped
from oktopus_ryu.protocols.frames import Frame, build_frame, read_frame
from oktopus_ryu.rules.classifier import (
    BRIDGED_ECHO_ADDRESS,
    BRIDGED_PROBE_ADDRESS,
    ECHO_ADDRESS,
    PROBE_ADDRESS,
)

_lldp = load("lib.packet.lldp")

MAX_AGE = 10.0
SMALLEST_SIZE = 128
"""The smallest payload of a padded probe. Every probe without padding is shorter."""

_OUI = bytes.fromhex("024f4b")
"""A locally administered organisation id."""
_PROBE_SUBTYPE = 1
_TRIAL_SUBTYPE = 2
_ORIGIN_AND_TIME = struct.Struct("!QId")
_SIGNATURE_SIZE = 16
_TRIAL_SIZE = 2
_TRIAL_HEAD = bytes(
    _lldp.OrganizationallySpecific(
        oui=_OUI, subtype=_TRIAL_SUBTYPE, info=bytes(_TRIAL_SIZE)
    ).serialize()
)[:-_TRIAL_SIZE]


class Probe(NamedTuple):
    """Where a probe was sent from."""

    dpid: int
    port: int
    trial: int = 0
    """Not 0 in a probe of the MTU. Such a probe never counts as proof of a link."""


class ProbeCodec:
    def __init__(self) -> None:
        self._key = secrets.token_bytes(32)

    def build(
        self, probe: Probe, now: float, echo: bool = False, bridged: bool = False, vlan: int = 0
    ) -> bytes:
        """With `echo`, the far switch sends the probe straight back. `bridged` passes bridges."""
        signed = _ORIGIN_AND_TIME.pack(probe.dpid, probe.port, now)
        if bridged:
            destination = BRIDGED_ECHO_ADDRESS if echo else BRIDGED_PROBE_ADDRESS
        else:
            destination = ECHO_ADDRESS if echo else PROBE_ADDRESS
        head, tail = _around_signature(destination, vlan, probe.dpid, probe.port)
        trial = _TRIAL_HEAD + probe.trial.to_bytes(_TRIAL_SIZE) if probe.trial else b""
        return head + signed + self._sign(signed) + trial + tail

    def read(self, frame: Frame, now: float) -> Probe:
        """Raises Dropped unless the frame is one of our recent probes."""
        tlvs = _our_tlvs(frame.payload)
        if (info := tlvs.get(_PROBE_SUBTYPE)) is None:
            raise Dropped("foreign_lldp")
        signed, signature = info[: _ORIGIN_AND_TIME.size], info[_ORIGIN_AND_TIME.size :]
        if not hmac.compare_digest(signature, self._sign(signed)):
            raise Dropped("forged_lldp")
        dpid, port, sent = _ORIGIN_AND_TIME.unpack(signed)
        if now - sent > MAX_AGE:
            raise Dropped("stale_lldp")
        return Probe(dpid, port, int.from_bytes(tlvs.get(_TRIAL_SUBTYPE, b"")))

    def _sign(self, data: bytes) -> bytes:
        return hmac.digest(self._key, data, "sha256")[:_SIGNATURE_SIZE]


def padded(probe: bytes, size: int) -> bytes:
    """With a payload of this many bytes, behind the Ethernet header and any VLAN tag."""
    return probe + bytes(size - len(read_frame(probe).payload))


def is_bridged(frame: Frame) -> bool:
    """Whether a probe may have passed a bridge."""
    return frame.destination != PROBE_ADDRESS


@lru_cache(8192)
def _around_signature(destination: int, vlan: int, dpid: int, port: int) -> tuple[bytes, bytes]:
    """What never changes in a port's probes: the frame before the signed part, and after it."""
    blank = b"?" * (_ORIGIN_AND_TIME.size + _SIGNATURE_SIZE)
    tlvs = [
        _lldp.ChassisID(
            subtype=_lldp.ChassisID.SUB_LOCALLY_ASSIGNED, chassis_id=b"oktopus:%016x" % dpid
        ),
        _lldp.PortID(subtype=_lldp.PortID.SUB_LOCALLY_ASSIGNED, port_id=b"%d" % port),
        _lldp.TTL(ttl=int(MAX_AGE)),
        _lldp.OrganizationallySpecific(oui=_OUI, subtype=_PROBE_SUBTYPE, info=blank),
        _lldp.End(),
    ]
    frame = build_frame(destination, ether_types.ETH_TYPE_LLDP, _lldp.lldp(tlvs), vlan=vlan)
    head, _, tail = frame.partition(blank)
    return head, tail


def _our_tlvs(payload: bytes) -> dict[int, bytes]:
    """Their values by subtype, or none if the frame is cut short."""
    found, start = dict[int, bytes](), 0
    while (value_at := start + _lldp.LLDP_TLV_SIZE) <= len(payload):
        header = int.from_bytes(payload[start:value_at])
        kind = header >> _lldp.LLDP_TLV_TYPE_SHIFT
        start = value_at + (header & _lldp.LLDP_TLV_LENGTH_MASK)
        if kind == _lldp.LLDP_TLV_END:
            return found
        if kind == _lldp.LLDP_TLV_ORGANIZATIONALLY_SPECIFIC:
            value = payload[value_at:start]
            if value.startswith(_OUI) and (rest := value[len(_OUI) :]):
                found[rest[0]] = rest[1:]
    return {}
