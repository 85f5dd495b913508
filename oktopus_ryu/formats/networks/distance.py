"""Estimates a link's delay from its length, for files that give no delay."""

import math
from collections.abc import Sequence

from oktopus_ryu.formats.parsing.input_file import InputFile
from oktopus_ryu.formats.parsing.quantities import parse_number
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Node

KM_PER_MS = 200
"""The speed of light in fibre."""
_EARTH_RADIUS_KM = 6371.0


def delay_over(km: float) -> float:
    return round(km / KM_PER_MS, 6)


def delay_between(a: Node, b: Node) -> float | None:
    """The delay along the great circle, if both nodes have coordinates."""
    if a.latitude is None or a.longitude is None or b.latitude is None or b.longitude is None:
        return None
    latitude_a, latitude_b = math.radians(a.latitude), math.radians(b.latitude)
    longitude_gap = math.radians(b.longitude - a.longitude)
    haversine = (
        math.sin((latitude_b - latitude_a) / 2) ** 2
        + math.cos(latitude_a) * math.cos(latitude_b) * math.sin(longitude_gap / 2) ** 2
    )
    return delay_over(2 * _EARTH_RADIUS_KM * math.asin(math.sqrt(min(1.0, max(0.0, haversine)))))


def as_degrees(file: InputFile, places: Sequence[tuple[int, str, str]]) -> list[dict[str, float]]:
    """Each node's attributes, from its line, x and y, which may be degrees or only a layout."""
    found = []
    for line, x, y in places:
        try:
            both = x and y and (parse_number(x, -180, 180), parse_number(y, -90, 90))
        except InputError:
            file.warn(f"line {line} holds no longitude and latitude, so no coordinates were read.")
            return [{} for _ in places]
        found.append({"longitude": both[0], "latitude": both[1]} if both else {})
    # Programs that have no coordinates write zeros.
    return found if any(any(place.values()) for place in found) else [{} for _ in places]
