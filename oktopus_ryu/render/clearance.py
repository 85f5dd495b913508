"""Keeps nodes apart, and links clear of the nodes that they do not join.

Nodes are first pushed away from each other and from links, which keeps most links straight. Each
link that still passes too near a node then takes the gentlest of a set of curves that does not.
If none is clear, it takes the best, the map grows, and the nodes are pushed away from that curve.

Points are complex numbers. Lengths are in units of the distance that nodes should keep.
"""

import time
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from oktopus_ryu.model.network import Floats, Ints

Points = NDArray[np.complex128]

CLEARANCE = 0.3
"""The least distance from a node's centre to a link that does not join it."""

_AIM = 0.45
"""Pushes fade as they near their aim, so that lies beyond CLEARANCE."""

_STAGES = 8
_ROUNDS = 15
"""In each stage. Which nodes and links are near each other is found once for a stage."""

_ATTEMPTS = 6
_GROWTH = 1.15
"""How much the map grows before each further attempt."""

_MAX_PAIRS = 2_000_000
_MAX_CONFLICTS = 2500
"""Beyond so many pairs of a node and a link, or so many that are too near at first, the links stay
straight and only the nodes are kept apart."""

_MAX_CURVES = 200
"""How many links get a search for a curve in one attempt. It bounds the time on a dense network."""

_SEGMENTS = 12


def _curves() -> Floats:
    """Cubic Bézier curves, gentlest first, as each one's sideways offsets along a straight link."""
    t = np.linspace(0, 1, _SEGMENTS + 1)
    pulls = [0, *(side * size for size in (0.3, 0.6, 0.9, 1.3, 1.8, 2.5, 3.5) for side in (1, -1))]
    pairs = [(a, b) for a in pulls for b in pulls]
    pairs.sort(key=lambda pair: abs(pair[0]) + abs(pair[1]) + 1.5 * abs(pair[0] - pair[1]))
    return np.array([3 * t * (1 - t) * (a * (1 - t) + b * t) for a, b in pairs])


_CURVES = _curves()


def make_room(points: Points, links: Ints) -> tuple[Points, dict[int, Points]]:
    """The nodes' new places, and the inner points of each curved link. `links` has two columns."""
    curves = np.zeros(len(links), dtype=np.int64)
    points = _push(points, links[:0], curves[:0], _STAGES)
    if len(points) * len(links) > _MAX_PAIRS:
        return points, {}
    if len(_near_links(points, links, curves, CLEARANCE)[0]) > _MAX_CONFLICTS:
        return points, {}
    points = _push(points, links, curves, _STAGES)
    for attempt in range(_ATTEMPTS):
        if attempt:
            points = _push(points * _GROWTH, links, curves, 2)
        for link in _blocked(points, links, curves)[:_MAX_CURVES]:
            curves[link] = _best_curve(points, links[link])
        if not len(_blocked(points, links, curves)):
            break
    curved = np.flatnonzero(curves)
    inner = _courses(points, links[curved], curves[curved])[:, 1:-1]
    return points, dict(zip(curved.tolist(), inner, strict=True))


def _push(points: Points, links: Ints, curves: Ints, stages: int) -> Points:
    count = len(points)
    for _ in range(stages):
        first, second = _close_pairs(points, 1.3)
        node, link = _near_links(points, links, curves, _AIM + 0.3)
        ends = links[link]
        for _ in range(_ROUNDS):
            push = 0.3 * _shortfall(points[first] - points[second], 1)
            move = sum_by_index(first, push, count) - sum_by_index(second, push, count)
            away, along = _from_links(points, node, ends, curves[link])
            push = 0.4 * _shortfall(away, _AIM)
            move += sum_by_index(node, push, count)
            move -= sum_by_index(ends[:, 0], push * (1 - along), count)
            move -= sum_by_index(ends[:, 1], push * along, count)
            points = points + move / np.maximum(1, np.abs(move) / 0.25)
            yield_to_green_threads()
    return points


def _shortfall(apart: Points, aim: float) -> Points:
    """What each vector lacks to be `aim` long."""
    lacking: Points = apart * np.maximum(0, aim / (np.abs(apart) + 1e-12) - 1)
    return lacking


def _close_pairs(points: Points, reach: float) -> tuple[Ints, Ints]:
    """The pairs less than `reach` apart, found by a sweep from left to right."""
    order = np.argsort(points.real)
    ordered = points[order]
    pairs = [np.empty((2, 0), dtype=np.int64)]
    for step in range(1, len(points)):
        apart = ordered[step:] - ordered[:-step]
        if apart.real.min() >= reach:
            break
        close = np.flatnonzero(np.abs(apart) < reach)
        pairs.append(order[[close, close + step]])
    first, second = np.concatenate(pairs, axis=1)
    return first, second


def _near_links(points: Points, links: Ints, curves: Ints, reach: float) -> tuple[Ints, Ints]:
    """The pairs of a node and a link that passes within `reach` of it, and does not join it."""
    found = [np.empty((2, 0), dtype=np.int64)]
    for some in _batches(len(links)):
        start, end = points[links[some]].T
        bulge = np.abs(_CURVES[curves[some]]).max(axis=1)
        near = np.abs(_from_segments(points[:, None], start, end)[0]) < reach + bulge
        near[links[some].T, np.arange(len(some))] = False
        node, column = np.nonzero(near)
        away, _ = _from_links(points, node, links[some[column]], curves[some[column]])
        found.append(np.array([node, some[column]])[:, np.abs(away) < reach])
    node, link = np.concatenate(found, axis=1)
    return node, link


def _batches(count: int) -> Iterator[Ints]:
    for start in range(0, count, 128):
        yield np.arange(start, min(count, start + 128))
        yield_to_green_threads()


def _blocked(points: Points, links: Ints, curves: Ints) -> Ints:
    return np.unique(_near_links(points, links, curves, CLEARANCE)[1])


def _best_curve(points: Points, ends: Ints) -> int:
    """The gentlest curve with room to spare, or else the one that intrudes least on nodes."""
    start, end = points[ends]
    bulges = np.abs(_CURVES).max(axis=1)
    allowed = np.flatnonzero(bulges <= 0.3 * abs(end - start))
    others = np.delete(points, ends)
    others = others[np.abs(_from_segments(others, start, end)[0]) < bulges[allowed].max() + _AIM]
    intrusions = []
    for some in np.split(allowed, [12, 48]):
        courses = _courses(points, ends[None], some)[:, :, None]
        gaps = np.abs(_from_segments(others, courses[:, :-1], courses[:, 1:])[0]).min(axis=1)
        intrusions += (np.maximum(0, 1.15 * CLEARANCE - gaps) ** 2).sum(axis=1).tolist()
        yield_to_green_threads()
        if min(intrusions) == 0:
            break
    return int(allowed[np.argmin(intrusions)])


def _courses(points: Points, links: Ints, curves: Ints) -> Points:
    """A row of points along each link."""
    start, end = points[links].T[:, :, None]
    right = 1j * (end - start) / (np.abs(end - start) + 1e-12)
    straight = start + (end - start) * np.linspace(0, 1, _SEGMENTS + 1)
    courses: Points = straight + right * _CURVES[curves]
    return courses


def _from_links(points: Points, nodes: Ints, links: Ints, curves: Ints) -> tuple[Points, Floats]:
    """As `_from_segments`, for pairs of a node and a link that may be curved."""
    away, along = _from_segments(points[nodes], points[links[:, 0]], points[links[:, 1]])
    if len(curved := np.flatnonzero(curves)):
        courses = _courses(points, links[curved], curves[curved])
        each, _ = _from_segments(points[nodes[curved], None], courses[:, :-1], courses[:, 1:])
        away[curved] = each[np.arange(len(curved)), np.abs(each).argmin(axis=1)]
    return away, along


def _from_segments(points: Points, start: Points, end: Points) -> tuple[Points, Floats]:
    """The vector from each segment's nearest point, and that point's share of the way along."""
    span, offset = end - start, points - start
    along = np.clip((offset * (span.conjugate() / (np.abs(span) ** 2 + 1e-12))).real, 0, 1)
    return offset - along * span, along


def sum_by_index(index: Ints, values: Points, count: int) -> Points:
    sums = np.bincount(index, values.real, count) + 1j * np.bincount(index, values.imag, count)
    return np.asarray(sums, dtype=np.complex128)


def yield_to_green_threads() -> None:
    """Under eventlet the controller runs on this thread too, and must not wait for a layout."""
    time.sleep(0)
