"""Meters as OpenFlow messages, and back from a switch's multipart replies."""

import struct

from oktopus_ryu.framework import load, ofproto
from oktopus_ryu.protocols.openflow.messages import DATAPATH, HEADER, parse, serialize
from oktopus_ryu.rules.entries import Band
from oktopus_ryu.rules.meters import MeterFeatures

_parser = load("ofproto.ofproto_v1_3_parser")

_FLAGS = {
    "kbps": ofproto.OFPMF_KBPS | ofproto.OFPMF_BURST,
    "pktps": ofproto.OFPMF_PKTPS | ofproto.OFPMF_BURST,
}
_UNITS = {flags: unit for unit, flags in _FLAGS.items()}


def write_meter(xid: int, meter_id: int, band: Band, exists: bool = False) -> bytes:
    command = ofproto.OFPMC_MODIFY if exists else ofproto.OFPMC_ADD
    bands = [_parser.OFPMeterBandDrop(band.rate, band.burst)]
    message = _parser.OFPMeterMod(DATAPATH, command, _FLAGS[band.unit], meter_id, bands)
    return serialize(message, xid)


def delete_meter(xid: int, meter_id: int) -> bytes:
    """The switch also deletes every flow that uses the meter."""
    return serialize(_parser.OFPMeterMod(DATAPATH, ofproto.OFPMC_DELETE, 0, meter_id), xid)


def read_meters(reply: bytes) -> dict[int, Band | None]:
    """Each meter by its id. None stands for a meter of a form that we never write."""
    found: dict[int, Band | None] = {}
    for meter in parse(reply).body:
        unit, bands = _UNITS.get(meter.flags & ~ofproto.OFPMF_STATS), meter.bands
        found[meter.meter_id] = None
        if unit and [band.type for band in bands] == [ofproto.OFPMBT_DROP]:
            found[meter.meter_id] = Band(unit, bands[0].rate, bands[0].burst_size)
    return found


def read_taken_id(error: bytes) -> int | None:
    """The meter's id, if this error says that a meter to be added exists already."""
    parsed = parse(error)
    exists = (ofproto.OFPET_METER_MOD_FAILED, ofproto.OFPMMFC_METER_EXISTS)
    if (parsed.type, getattr(parsed, "code", 0)) != exists:
        return None
    if len(parsed.data) < ofproto.OFP_METER_MOD_SIZE:  # It should quote the request.
        return None
    *_, meter_id = struct.unpack_from(ofproto.OFP_METER_MOD_PACK_STR, parsed.data, HEADER.size)
    return int(meter_id)


def read_features(replies: list[bytes]) -> MeterFeatures:
    for features in (each for reply in replies for each in parse(reply).body):
        if features.band_types & 1 << ofproto.OFPMBT_DROP:
            units = (u for u, flags in _FLAGS.items() if features.capabilities & flags == flags)
            return MeterFeatures(min(features.max_meter, ofproto.OFPM_MAX), frozenset(units))
    return MeterFeatures()
