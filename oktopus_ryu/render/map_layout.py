"""Computes where nodes and links are drawn, for the dashboard and pictures alike.

`lay_out` takes three steps:

1. If at least half of the nodes have coordinates, they are projected as on a map. Otherwise
   distances on the page approximate distances in hops: Pivot MDS (Brandes and Pich, "Eigensolver
   Methods for Progressive Multidimensional Scaling of Large Data", 2006) gives a first layout,
   and stress majorisation, on the links and the pivots only, refines it.
2. A crowded map is evened out, and `make_room` keeps nodes apart and links clear of them.
3. The result is scaled to fit a square of side SIZE.

Every node and link ends up in that square, and a network gets the same layout on every run. Steps
1 and 2 are heuristics with a bounded number of rounds, so neither the fewest crossings nor the
clearance is guaranteed: a large, dense network may have links that find no way between its nodes.

Points are complex numbers, x + yj, with y downwards.
"""

import cmath
import math
from dataclasses import dataclass

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from oktopus_ryu.model.network import Floats, Ints, Network
from oktopus_ryu.render.clearance import Points, make_room, sum_by_index, yield_to_green_threads

SIZE = 1000.0
"""The longer side of the box that holds the map."""

_PIVOTS = 64
_ROUNDS = 120
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))


@dataclass(frozen=True)
class NodePosition:
    x: float
    y: float
    sides: list[tuple[int, int]]
    """The directions in which a label may stand, those furthest from a link first."""


@dataclass(frozen=True)
class Layout:
    positions: dict[str, NodePosition]
    bends: dict[tuple[str, str], list[tuple[float, float]]]
    """The points that the links between two nodes pass, from the first. Straight ones have none."""
    spacing: float
    """About how far apart the nearest nodes are. Links keep CLEARANCE times this from nodes."""

    def course(self, source: str, target: str) -> list[complex]:
        """The points of a link, with both its ends."""
        start, end = self.positions[source], self.positions[target]
        bends = self.bends.get((source, target)) or self.bends.get((target, source), [])[::-1]
        return [complex(*xy) for xy in ((start.x, start.y), *bends, (end.x, end.y))]


def lay_out(network: Network) -> Layout:
    """Place nodes by their coordinates if half of them have some, or else by their links."""
    if not network.nodes:
        return Layout({}, {}, SIZE)
    graph = nx.empty_graph(len(network.nodes))
    graph.add_edges_from(np.column_stack((network.link_source, network.link_target)).tolist())
    points = _project_coordinates(network)
    known = np.isfinite(points)
    if 2 * known.sum() >= len(points) and len(np.unique(points[known])) > 1:
        points = _even_out(_interpolate_missing(points, known, graph))
    else:
        points = _stress_layout(graph)
    side = max(9.0, 1.6 * math.sqrt(len(points)))
    points = points * (side / _extent(points)) + 0.01 * _jitter(len(points))
    links = np.array(graph.edges, dtype=np.int64).reshape(-1, 2)
    points, bends = make_room(points, links)

    everything = np.concatenate((points, *bends.values()))
    corner = complex(everything.real.min(), everything.imag.min())
    scale = SIZE / _extent(everything)

    def fitted(point: complex) -> tuple[float, float]:
        point = complex(point - corner) * scale
        return round(point.real, 2), round(point.imag, 2)

    names = list(network.node_ids)
    return Layout(
        {
            name: NodePosition(*fitted(points[i]), _label_sides(points[list(graph[i])] - points[i]))
            for i, name in enumerate(names)
        },
        {
            (names[links[i, 0]], names[links[i, 1]]): [fitted(point) for point in inner]
            for i, inner in bends.items()
        },
        min(scale, SIZE / 9),
    )


def _project_coordinates(network: Network) -> Points:
    """An equirectangular map, cut at the widest gap between longitudes; NaN where unknown."""
    latitude, longitude = np.array(
        [(node.latitude, node.longitude) for node in network.nodes], dtype=np.float64
    ).T
    known = np.isfinite(latitude) & np.isfinite(longitude)
    points = np.full(len(known), np.nan, dtype=np.complex128)
    latitude, longitude = latitude[known], longitude[known]
    if known.any() and np.abs(latitude).max() <= 90 and np.abs(longitude).max() <= 180:
        ordered = np.sort(longitude)
        west = ordered[np.diff(ordered, prepend=ordered[-1] - 360).argmax()]
        longitude = (longitude - west) % 360 * math.cos(math.radians(latitude.mean()))
    points[known] = longitude - 1j * latitude
    return points


def _interpolate_missing(points: Points, known: NDArray[np.bool_], graph: nx.Graph) -> Points:
    """Put each node with no coordinates at the mean of its neighbours."""
    points = np.where(known, points, points[known].mean())
    node, neighbour = _directed_edges(graph)
    degree = np.bincount(node, minlength=len(points))
    for _ in range(_ROUNDS):
        mean = (points + sum_by_index(node, points[neighbour], len(points))) / (degree + 1)
        points = np.where(known, points, mean)
    return points


def _stress_layout(graph: nx.Graph) -> Points:
    """Stress majorisation on the links, and on each node's distance in hops to a few pivots.

    Each round moves a node to reduce the sum of (distance - hops)² / hops² over those pairs.
    A pivot stands for many nodes, so its pairs weigh more.
    """
    count = len(graph)
    pivots, hops = _pivot_distances(graph)
    points = _pivot_mds(hops) + 0.001 * _jitter(count)
    near, neighbour = _directed_edges(graph)
    node = np.concatenate((np.repeat(np.arange(count), len(pivots)), near))
    other = np.concatenate((np.tile(pivots, count), neighbour))
    length = np.concatenate((hops.ravel(), np.ones(len(near))))
    weight = (length > 0) / np.maximum(length, 1) ** 2
    weight[: hops.size] *= math.sqrt(count / len(pivots))
    total = np.bincount(node, weight, count) + 1e-9
    for _ in range(_ROUNDS):
        apart = points[node] - points[other]
        pull = weight * apart * (length / (np.abs(apart) + 1e-9) - 1)
        points += 0.8 * sum_by_index(node, pull, count) / total
        yield_to_green_threads()
    return points


def _pivot_distances(graph: nx.Graph) -> tuple[Ints, Floats]:
    """Choose pivots, each the furthest from those before, and give every node's hops to each.

    A node that cannot reach a pivot counts as one hop further than the longest distance found.
    """
    hops = np.full((len(graph), min(len(graph), _PIVOTS)), np.inf)
    pivots = []
    for column in range(hops.shape[1]):
        pivots.append(int(hops.min(axis=1).argmax()))
        reached = nx.single_source_shortest_path_length(graph, pivots[-1])
        hops[list(reached), column] = list(reached.values())
        yield_to_green_threads()
    return np.array(pivots), np.minimum(hops, hops[np.isfinite(hops)].max() + 1)


def _pivot_mds(hops: Floats) -> Points:
    """Project the double-centred squared distances on their two main axes, the longer as x."""
    if hops.shape[1] < 2:
        return np.zeros(len(hops), dtype=np.complex128)
    squares = hops**2 - (hops**2).mean(axis=0)
    axes, scales, _ = np.linalg.svd(squares - squares.mean(axis=1)[:, None], full_matrices=False)
    axes = axes[:, :2] * np.sqrt(scales[:2]) * np.where(axes[0, :2] > 0, -1, 1)
    points: Points = axes[:, 0] + 1j * axes[:, 1]
    return points * float(hops.max() / (np.ptp(points.real) or 1))


def _even_out(points: Points) -> Points:
    """Widen the crowded parts of a map at the cost of the empty ones, the more so if it is large.

    Each coordinate moves towards its rank, so what is north or east of a node stays so.
    """
    share = min(0.7, len(points) / 60)
    width, height = np.maximum((np.ptp(points.real), np.ptp(points.imag)), 0.5 * _extent(points))

    def ranks(values: Floats) -> Floats:
        ordered = np.sort(values)
        below, up_to = np.searchsorted(ordered, values), np.searchsorted(ordered, values, "right")
        return np.asarray((below + up_to) / (2 * len(values)))

    even = width * ranks(points.real) + 1j * height * ranks(points.imag)
    return np.asarray((1 - share) * points + share * even)


def _label_sides(links: Points) -> list[tuple[int, int]]:
    angles = np.angle(links).tolist()

    def clearance(side: tuple[int, int]) -> float:
        direction = cmath.phase(complex(*side))
        gaps = (abs(math.remainder(direction - angle, math.tau)) for angle in angles)
        return min([1.0, *gaps])

    return sorted(_SIDES, key=clearance, reverse=True)


def _extent(points: Points) -> float:
    return float(max(np.ptp(points.real), np.ptp(points.imag))) or 1.0


def _directed_edges(graph: nx.Graph) -> tuple[Ints, Ints]:
    a, b = np.array(graph.edges, dtype=np.int64).reshape(-1, 2).T
    return np.concatenate((a, b)), np.concatenate((b, a))


def _jitter(count: int) -> Points:
    """Unit vectors, no two alike, to separate nodes that are on one spot without randomness."""
    return np.asarray(np.exp(1j * _GOLDEN_ANGLE * np.arange(count)), dtype=np.complex128)
