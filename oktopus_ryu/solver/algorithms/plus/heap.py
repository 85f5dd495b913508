"""A binary heap of vertices whose keys can be lowered."""

from typing import NamedTuple

import numpy as np

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.compiling import helper


class Heap(NamedTuple):
    """Slots count from 1, and `items[0]` is the number of items."""

    items: Ints
    keys: Floats
    slot: Ints
    """Where each vertex is, or 0."""


def new_heap(size: int) -> Heap:
    return Heap(np.zeros(size + 1, np.int64), np.empty(size + 1), np.zeros(size, np.int64))


@helper
def push(heap: Heap, vertex: int, key: float) -> None:
    """Add a vertex, or lower its key."""
    items, keys, slot = heap
    at = slot[vertex]
    if at == 0:
        items[0] += 1
        at = items[0]
    while at > 1 and keys[at >> 1] > key:
        items[at], keys[at] = items[at >> 1], keys[at >> 1]
        slot[items[at]] = at
        at >>= 1
    items[at], keys[at], slot[vertex] = vertex, key, at


@helper
def pop(heap: Heap) -> int:
    """Remove the vertex with the least key."""
    items, keys, slot = heap
    least: int = items[1]
    last, key = items[items[0]], keys[items[0]]
    items[0] -= 1
    size, at = items[0], 1
    while 2 * at <= size:
        child = 2 * at
        child += child < size and keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        items[at], keys[at] = items[child], keys[child]
        slot[items[at]] = at
        at = child
    items[at], keys[at], slot[last] = last, key, at
    slot[least] = 0
    return least
