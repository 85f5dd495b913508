"""The data structures that kernels work on, as named tuples of arrays.

Vertex `k * nodes + n` is node n in class k. Arcs are numbered in the order of their heads. An arc
that may not be used has an infinite weight. A *tree* is an array that holds the arc into each
vertex, or NONE for the root and for vertices outside the tree. The *terminals* are the
destinations' vertices, each in the last class of its branch.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oktopus_ryu.model.network import Floats, Ints

Mask = NDArray[np.bool_]
Ids = NDArray[np.uint32]
"""Vertices or arcs, never NONE. An index without a sign spares a kernel the test for one."""

NONE = -1
DELAY, HOPS = 0, 1


class CsrAdjacency(NamedTuple):
    """`arcs[first[v]:first[v + 1]]` are the arcs at vertex v, and `far[arc]` is the other end."""

    first: Ids
    arcs: Ids
    far: Ids


class CsrGraph(NamedTuple):
    """A directed graph in compressed sparse row form, by head and by tail."""

    tail: Ids
    head: Ids
    first_in: Ids
    """The arcs into v are `range(first_in[v], first_in[v + 1])`."""
    first_out: Ids
    out_arcs: Ids
    opposite: Ints
    """The arc of the same cable and class in the other direction, or NONE."""
    length: Floats
    """Indexed by DELAY or HOPS, then by arc."""


class Constraints(NamedTuple):
    """What a tree must reach, and what it must keep within. A *feasible* tree meets them all."""

    root: int
    is_terminal: Mask
    part: Ints
    """The link or instance that each arc uses."""
    table: Ints
    """The table in which each arc's head takes an entry."""
    room: Ints
    """How many arcs may use each link, instance and table."""
    limit: Floats
    """Indexed by DELAY or HOPS."""
    usage: Floats
    """The bit/s that each arc takes of its part. Empty if all classes have one rate."""
    free: Floats
    """The bit/s that each part has for the tree. Empty if `usage` is, since `room` then says it."""


class TreeStats(NamedTuple):
    """Measurements of one tree. Only the entries of its vertices mean anything."""

    order: Ids
    """The tree's vertices, each after its parent."""
    arrival: Floats
    """Delay and hops from the root to each vertex."""
    height: Floats
    """Delay and hops from each vertex to its farthest descendant, if there is a limit."""
    uses: Ints
    """How many arcs use each link, instance and table."""
    traffic: Floats
    """The bit/s that they take, if the constraints have `usage`."""


def new_stats(constraints: Constraints) -> TreeStats:
    size = len(constraints.is_terminal)
    return TreeStats(
        blank_ids(size),
        np.zeros((2, size)),
        np.zeros((2, size)),
        blank(len(constraints.room)),
        np.empty(len(constraints.free)),
    )


def overused(constraints: Constraints, stats: TreeStats) -> Mask:
    """The parts that the measured tree uses beyond their room or their free bandwidth."""
    over = stats.uses > constraints.room
    if len(constraints.free):
        over |= stats.traffic > constraints.free
    return over


def blank(size: int) -> Ints:
    """An array for a kernel to fill."""
    return np.empty(size, np.int64)


def blank_ids(size: int) -> Ids:
    return np.empty(size, np.uint32)


def nones(size: int) -> Ints:
    return np.full(size, NONE, dtype=np.int64)
