"""Kernels that measure a tree against its constraints, and reroute terminals beyond a limit."""

import numpy as np

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.plus.arrays import (
    DELAY,
    HOPS,
    NONE,
    Constraints,
    CsrGraph,
    TreeStats,
)
from oktopus_ryu.solver.compiling import kernel


@kernel
def tree_weight(tree: Ints, weight: Floats) -> float:
    total = 0.0
    for vertex in range(len(tree)):
        if tree[vertex] != NONE:
            total += weight[tree[vertex]]
    return total


@kernel
def measure(graph: CsrGraph, constraints: Constraints, tree: Ints, stats: TreeStats) -> int:
    """Fill in `stats`, and count the violations: uses beyond the room, and limits exceeded.

    Takes time linear in the number of parts and of the arcs that leave the tree's vertices.
    """
    order, arrival, height, uses, traffic = stats
    for part in range(len(uses)):
        uses[part] = 0
    for part in range(len(traffic)):
        traffic[part] = 0.0
    order[0] = constraints.root
    done, size, violations = 0, 1, 0
    while done < size:
        vertex = order[done]
        done += 1
        for metric in range(2):
            height[metric, vertex] = 0.0
            violations += (
                constraints.is_terminal[vertex]
                and arrival[metric, vertex] > constraints.limit[metric]
            )
        for i in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
            arc = graph.out_arcs[i]
            head = graph.head[arc]
            if tree[head] == arc:
                order[size] = head
                size += 1
                for metric in range(2):
                    arrival[metric, head] = arrival[metric, vertex] + graph.length[metric, arc]
                for part in (constraints.part[arc], constraints.table[arc]):
                    uses[part] += 1
                    violations += uses[part] > constraints.room[part]
                if len(traffic):
                    part = constraints.part[arc]
                    traffic[part] += constraints.usage[arc]
                    violations += traffic[part] > constraints.free[part]
    if min(constraints.limit[DELAY], constraints.limit[HOPS]) == np.inf:
        return violations
    for i in range(size - 1, 0, -1):
        vertex = order[i]
        tail = graph.tail[tree[vertex]]
        for metric in range(2):
            below = height[metric, vertex] + graph.length[metric, tree[vertex]]
            height[metric, tail] = max(height[metric, tail], below)
    return violations


@kernel
def reroute_late(
    graph: CsrGraph, constraints: Constraints, tree: Ints, fastest: Ints, children: Ints
) -> None:
    """Move each terminal beyond a limit onto its path in `fastest`, only as far up as needed.

    If `fastest` is a shortest-path tree for the only limit, every vertex that moves gets nearer to
    the root, so one pass brings every terminal within the limit if any tree can. A terminal takes
    time quadratic in its depth at worst. `children` is scratch, and comes as zeros.
    """
    for destination in range(len(tree)):
        if not constraints.is_terminal[destination]:
            continue
        # `delay` and `hops` measure the stretch from `top` down to the destination.
        top, delay, hops = destination, 0.0, 0.0
        while top != constraints.root:
            vertex, total_delay, total_hops = top, delay, hops
            while tree[vertex] != NONE:
                total_delay += graph.length[DELAY, tree[vertex]]
                total_hops += graph.length[HOPS, tree[vertex]]
                vertex = graph.tail[tree[vertex]]
            within_limits = (
                total_delay <= constraints.limit[DELAY] and total_hops <= constraints.limit[HOPS]
            )
            if vertex == constraints.root and within_limits:
                break
            delay += graph.length[DELAY, fastest[top]]
            hops += graph.length[HOPS, fastest[top]]
            # Detached for now, so that no path is taken that runs through this stretch.
            tree[top] = NONE
            top = graph.tail[fastest[top]]
        vertex = destination
        while vertex != top:
            tree[vertex] = fastest[vertex]
            vertex = graph.tail[fastest[vertex]]

    for vertex in range(len(tree)):
        if tree[vertex] != NONE:
            children[graph.tail[tree[vertex]]] += 1
    for leaf in range(len(tree)):
        vertex = leaf
        while (
            tree[vertex] != NONE and children[vertex] == 0 and not constraints.is_terminal[vertex]
        ):
            arc, tree[vertex] = tree[vertex], NONE
            vertex = graph.tail[arc]
            children[vertex] -= 1
