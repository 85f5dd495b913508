"""Estimates a link's delay from its length, for files that give no delay."""

import math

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
