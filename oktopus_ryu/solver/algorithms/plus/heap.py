"""A binary heap of vertices whose keys can be lowered."""

import numpy as np

from oktopus_ryu.model.network import Floats
from oktopus_ryu.solver.algorithms.plus.arrays import Ids
from oktopus_ryu.solver.compiling import helper

Heap = tuple[Ids, Floats, Ids]
"""The items, their keys, and each vertex's slot or 0. Slots count from 1, and item 0 is the number
of items. Numba takes a plain tuple more quickly than a named one."""


def new_heap(size: int) -> Heap:
    return np.zeros(size + 1, np.uint32), np.empty(size + 1), np.zeros(size, np.uint32)


@helper
def least_key(heap: Heap) -> float:
    """Infinite if the heap is empty."""
    items, keys, _ = heap
    key: float = keys[1] if items[0] else np.inf
    return key


@helper
def clear(heap: Heap) -> None:
    items, _, slot = heap
    for at in range(items[0]):
        slot[items[at + 1]] = 0
    items[0] = 0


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
