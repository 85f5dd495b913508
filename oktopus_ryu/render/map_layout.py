"""Computes where nodes are drawn, and holds the colours, for the dashboard and pictures alike.

`lay_out` takes three steps:

1. If at least half of the nodes have coordinates, they are projected as on a map. Otherwise
   distances on the page approximate distances in hops: Pivot MDS (Brandes and Pich, "Eigensolver
   Methods for Progressive Multidimensional Scaling of Large Data", 2006) gives a first layout,
   and stress majorisation, on the links and the pivots only, refines it.
2. Nodes that would hide each other are pushed apart.
3. The result is scaled to fit a square of side SIZE.

Every node ends up in that square, and a network gets the same layout on every run. Steps 1 and 2
are heuristics with a fixed number of rounds, so the work grows about linearly with the network,
but neither the fewest crossings nor a least distance between nodes is guaranteed.

Points are complex numbers, x + yj, with y downwards.
"""

import cmath
import math
import time
from dataclasses import dataclass

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from oktopus_ryu.model.network import Floats, Ints, Network

Points = NDArray[np.complex128]

SIZE = 1000.0
"""The longer side of the box that holds the nodes."""

CLASS_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#3b3f4a")
"""Okabe and Ito's colours, which colour-blind people tell apart. Longer chains repeat them."""

LOAD_COLOURS = ("#c9d1dc", "#a9a3d6", "#8674c4", "#6443a5", "#3f007d")
"""An idle link, then each quarter of its capacity. They darken, so they also read in grey."""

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


def lay_out(network: Network) -> dict[str, NodePosition]:
    """Place nodes by their coordinates if half of them have some, or else by their links."""
    if not network.nodes:
        return {}
    graph = nx.empty_graph(len(network.nodes))
    graph.add_edges_from(np.column_stack((network.link_source, network.link_target)).tolist())
    points = _project_coordinates(network)
    known = np.isfinite(points)
    if 2 * known.sum() >= len(points) and len(np.unique(points[known])) > 1:
        points = _interpolate_missing(points, known, graph)
    else:
        points = _stress_layout(graph)
    points = _fit_to_box(_remove_overlaps(_fit_to_box(points)))
    return {
        node.name: NodePosition(
            round(float(points[i].real), 2),
            round(float(points[i].imag), 2),
            _label_sides(points[list(graph[i])] - points[i]),
        )
        for i, node in enumerate(network.nodes)
    }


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
        mean = (points + _sum_by_index(node, points[neighbour], len(points))) / (degree + 1)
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
        points += 0.8 * _sum_by_index(node, pull, count) / total
        _yield_to_green_threads()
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
        _yield_to_green_threads()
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


def _remove_overlaps(points: Points) -> Points:
    """Push apart nodes that would hide each other."""
    count = len(points)
    spacing = min(0.09 * SIZE, 0.6 * SIZE / math.sqrt(count))
    points = points + 0.001 * spacing * _jitter(count)
    for _ in range(_ROUNDS):
        first, second = _close_pairs(points, spacing)
        apart = points[first] - points[second]
        push = 0.3 * apart * (spacing / (np.abs(apart) + 1e-9) - 1)
        move = _sum_by_index(first, push, count) - _sum_by_index(second, push, count)
        points += move / np.maximum(1, 2 * np.abs(move) / spacing)
        _yield_to_green_threads()
    return points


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


def _label_sides(links: Points) -> list[tuple[int, int]]:
    angles = np.angle(links).tolist()

    def clearance(side: tuple[int, int]) -> float:
        direction = cmath.phase(complex(*side))
        gaps = (abs(math.remainder(direction - angle, math.tau)) for angle in angles)
        return min([1.0, *gaps])

    return sorted(_SIDES, key=clearance, reverse=True)


def _fit_to_box(points: Points) -> Points:
    corner = complex(points.real.min(), points.imag.min())
    extent = float(max(np.ptp(points.real), np.ptp(points.imag)))
    boxed: Points = (points - corner) * (SIZE / (extent or 1))
    return boxed


def _directed_edges(graph: nx.Graph) -> tuple[Ints, Ints]:
    a, b = np.array(graph.edges, dtype=np.int64).reshape(-1, 2).T
    return np.concatenate((a, b)), np.concatenate((b, a))


def _sum_by_index(index: Ints, values: Points, count: int) -> Points:
    sums = np.zeros(count, dtype=np.complex128)
    np.add.at(sums, index, values)
    return sums


def _jitter(count: int) -> Points:
    """Unit vectors, no two alike, to separate nodes that are on one spot without randomness."""
    return np.asarray(np.exp(1j * _GOLDEN_ANGLE * np.arange(count)), dtype=np.complex128)


def _yield_to_green_threads() -> None:
    """Under eventlet the controller runs on this thread too, and must not wait for a layout."""
    time.sleep(0)
