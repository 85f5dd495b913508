"""The meter that polices a session, and the meters that one switch should hold."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from oktopus_ryu.model.addresses import ip_version
from oktopus_ryu.model.session import Session
from oktopus_ryu.rules.classifier import PACKET_IN_BAND
from oktopus_ryu.rules.entries import Band, Meter

_HEADER_PERCENT = {4: 25, 6: 36}
"""A meter counts whole frames, and a sender its payload. This covers the Ethernet, VLAN, IP and UDP
headers of datagrams down to 188 bytes, which is one MPEG-TS packet."""
_BURST_MS = 800
"""At the meter's rate, which makes a second of the stream. An encoder sends a key frame at once."""
_MIN_BURST_KBIT = 600
"""The fragments of the largest datagram."""
_MAX_FIELD = 2**32 - 1


def policing_meter(session: Session, number: int) -> Meter:
    """For the ingress entry of the session that has this number in its cookies."""
    percent = 100 + _HEADER_PERCENT[ip_version(session.address)]
    rate = -int(-session.bandwidth * percent // 100_000)
    return Meter(f"session {number}", _policing_band(min(rate, _MAX_FIELD)))


def could_be_ours(band: Band | None) -> bool:
    return band is not None and band in (PACKET_IN_BAND, _policing_band(band.rate))


def _policing_band(rate: int) -> Band:
    return Band("kbps", rate, max(rate * _BURST_MS // 1000, _MIN_BURST_KBIT))


class MeterFeatures(NamedTuple):
    """What a switch offers in meters that drop and have a burst size."""

    highest_id: int = 0
    units: frozenset[str] = frozenset()

    @property
    def our_ids(self) -> range:
        """The upper half. Other applications count theirs from 1."""
        return range(self.highest_id // 2 + 1, self.highest_id + 1)


class MeterTable:
    """Flows that name the same meter share it, and it lives as long as any of them.

    A meter that the switch has no room or no support for gets no id, and its flows go without it.
    """

    def __init__(self) -> None:
        self.features = MeterFeatures()
        self.bands: dict[str, Band] = {}
        self.ids: dict[str, int] = {}
        self.occupied: set[int] = set()
        """Ids that the switch has given to meters which are not in this table."""
        self._users: Counter[str] = Counter()
        self._taken: set[int] = set()
        self._last_id = 0

    def id_of(self, meter: Meter | None) -> int | None:
        return self.ids.get(meter.name) if meter else None

    def why_no_room(self, unit: str) -> str | None:
        """What keeps the switch from taking one more meter, if anything."""
        ids = self.features.our_ids
        if unit not in self.features.units or not ids:
            return f"has no OpenFlow meters that drop by {unit} with a burst size"
        if len(self._taken) + len(self.occupied) >= len(ids):
            return f"has none left of the {len(ids)} meters that Oktopus may use"
        return None

    def acquire(self, meter: Meter, new: dict[int, Band], changed: dict[int, Band]) -> None:
        """Count a flow that uses a meter, and note by id what the switch must be told."""
        name, band = meter
        before, self.bands[name] = self.bands.get(name), band
        self._users[name] += 1
        if before is None and self._number(name):
            new[self.ids[name]] = band
        elif before != band and name in self.ids:
            changed[self.ids[name]] = band

    def release(self, meter: Meter) -> int | None:
        """Returns the id to delete, if that was its last flow."""
        self._users[meter.name] -= 1
        if self._users[meter.name]:
            return None
        del self._users[meter.name], self.bands[meter.name]
        meter_id = self.ids.pop(meter.name, None)
        self._taken.discard(meter_id)
        return meter_id

    def adopt_ids(self, found: Mapping[str, int]) -> None:
        """Take over the ids that a switch already has for our meters, so no flow need change."""
        ours = self.features.our_ids
        names = {i: name for name, i in found.items() if i in ours and name in self.bands}
        self.ids, self._taken = {name: i for i, name in names.items()}, set(names)

    def number_the_rest(self) -> dict[int, Band]:
        """Give ids to the meters that have none, as far as there is room. Returns those."""
        numbered = [name for name in self.bands if name not in self.ids and self._number(name)]
        return {self.ids[name]: self.bands[name] for name in numbered}

    def renumber(self, meter_id: int) -> dict[int, Band]:
        """Note that an id is occupied. Returns our meter that had it, if it gets another."""
        self.occupied.add(meter_id)
        self._taken.discard(meter_id)
        for name in [name for name, i in self.ids.items() if i == meter_id]:
            del self.ids[name]
            if self._number(name):
                return {self.ids[name]: self.bands[name]}
        return {}

    def _number(self, name: str) -> bool:
        if self.why_no_room(self.bands[name].unit):
            return False
        ids = self.features.our_ids
        while True:
            self._last_id = self._last_id + 1 if self._last_id + 1 in ids else ids[0]
            if self._last_id not in self._taken and self._last_id not in self.occupied:
                self._taken.add(self._last_id)
                self.ids[name] = self._last_id
                return True
