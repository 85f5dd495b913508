"""LLDP probes that only this controller can have made.

A probe names the switch and port that it leaves by and the time, under a keyed hash, in an
organisationally specific TLV. The key is made anew at each start of the controller.
"""

import hmac
import secrets
import struct
from typing import NamedTuple

from oktopus_ryu.framework import ether_types, load
from oktopus_ryu.protocols.errors import Dropped
from oktopus_ryu.protocols.frames import ETHERNET_HEADER_SIZE, build_frame
from oktopus_ryu.rules.classifier import ECHO_ADDRESS, PROBE_ADDRESS

_lldp = load("lib.packet.lldp")

MAX_AGE = 10.0

_OUI = bytes.fromhex("024f4b")
"""A locally administered organisation id."""
_PROBE_SUBTYPE = 1
_ORIGIN_AND_TIME = struct.Struct("!QId")
_SIGNATURE_SIZE = 16


class Probe(NamedTuple):
    """Where a probe was sent from."""

    dpid: int
    port: int


class ProbeCodec:
    def __init__(self) -> None:
        self._key = secrets.token_bytes(32)

    def build(self, probe: Probe, now: float, echo: bool = False) -> bytes:
        """With `echo`, the switch at the far end sends the probe straight back."""
        signed = _ORIGIN_AND_TIME.pack(*probe, now)
        tlvs = [
            _lldp.ChassisID(
                subtype=_lldp.ChassisID.SUB_LOCALLY_ASSIGNED,
                chassis_id=b"oktopus:%016x" % probe.dpid,
            ),
            _lldp.PortID(subtype=_lldp.PortID.SUB_LOCALLY_ASSIGNED, port_id=b"%d" % probe.port),
            _lldp.TTL(ttl=int(MAX_AGE)),
            _lldp.OrganizationallySpecific(
                oui=_OUI, subtype=_PROBE_SUBTYPE, info=signed + self._sign(signed)
            ),
            _lldp.End(),
        ]
        destination = ECHO_ADDRESS if echo else PROBE_ADDRESS
        return build_frame(destination, ether_types.ETH_TYPE_LLDP, _lldp.lldp(tlvs))

    def read(self, frame: bytes, now: float) -> Probe:
        """Raises Dropped unless the frame is one of our recent probes."""
        info = _our_tlv(frame)
        signed, signature = info[: _ORIGIN_AND_TIME.size], info[_ORIGIN_AND_TIME.size :]
        if not hmac.compare_digest(signature, self._sign(signed)):
            raise Dropped("forged_lldp")
        dpid, port, sent = _ORIGIN_AND_TIME.unpack(signed)
        if now - sent > MAX_AGE:
            raise Dropped("stale_lldp")
        return Probe(dpid, port)

    def _sign(self, data: bytes) -> bytes:
        return hmac.digest(self._key, data, "sha256")[:_SIGNATURE_SIZE]


def _our_tlv(frame: bytes) -> bytes:
    message, _, _ = _lldp.lldp.parser(frame[ETHERNET_HEADER_SIZE:])  # None if it is malformed.
    for tlv in message.tlvs if message else ():
        specific = isinstance(tlv, _lldp.OrganizationallySpecific)
        if specific and (tlv.oui, tlv.subtype) == (_OUI, _PROBE_SUBTYPE):
            return bytes(tlv.info)
    raise Dropped("foreign_lldp")
