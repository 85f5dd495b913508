"""Measuring a tree against the rules, and speeding up its late branches."""

from oktopus_ryu.model.network import Ints
from oktopus_ryu.solver.algorithms.plus.arrays import DELAY, HOPS, NONE, Graph, Rules, Survey
from oktopus_ryu.solver.algorithms.plus.compiling import kernel


@kernel
def measure(graph: Graph, rules: Rules, tree: Ints, survey: Survey) -> int:
    """Fill in the survey. Count the faults: uses beyond the room, and late destinations."""
    order, arrival, height, uses = survey
    for part in range(len(uses)):
        uses[part] = 0
    order[0] = rules.root
    done, size, faults = 0, 1, 0
    while done < size:
        vertex = order[done]
        done += 1
        for metric in range(2):
            height[metric, vertex] = 0.0
            faults += rules.wanted[vertex] and arrival[metric, vertex] > rules.limit[metric]
        for i in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
            arc = graph.out_arcs[i]
            head = graph.head[arc]
            if tree[head] == arc:
                order[size] = head
                size += 1
                for metric in range(2):
                    arrival[metric, head] = arrival[metric, vertex] + graph.length[metric, arc]
                for part in (rules.part[arc], rules.table[arc]):
                    uses[part] += 1
                    faults += uses[part] > rules.room[part]
    for i in range(size - 1, 0, -1):
        vertex = order[i]
        tail = graph.tail[tree[vertex]]
        for metric in range(2):
            below = height[metric, vertex] + graph.length[metric, tree[vertex]]
            height[metric, tail] = max(height[metric, tail], below)
    return faults


@kernel
def hasten(graph: Graph, rules: Rules, tree: Ints, fastest: Ints, children: Ints) -> None:
    """Move each late destination onto its path in the tree `fastest`, only as far up as needed.

    If that is a shortest-path tree for the only limit, every vertex that moves gets earlier, so
    one pass makes all destinations punctual. `children` is scratch, and comes as zeros.
    """
    for destination in range(len(tree)):
        if not rules.wanted[destination]:
            continue
        # `delay` and `hops` measure the stretch from `top` down to the destination.
        top, delay, hops = destination, 0.0, 0.0
        while top != rules.root:
            vertex, total_delay, total_hops = top, delay, hops
            while tree[vertex] != NONE:
                total_delay += graph.length[DELAY, tree[vertex]]
                total_hops += graph.length[HOPS, tree[vertex]]
                vertex = graph.tail[tree[vertex]]
            punctual = total_delay <= rules.limit[DELAY] and total_hops <= rules.limit[HOPS]
            if vertex == rules.root and punctual:
                break
            delay += graph.length[DELAY, fastest[top]]
            hops += graph.length[HOPS, fastest[top]]
            # Cut loose for now, so that no path is taken that runs through this stretch.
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
        while tree[vertex] != NONE and children[vertex] == 0 and not rules.wanted[vertex]:
            arc, tree[vertex] = tree[vertex], NONE
            vertex = graph.tail[arc]
            children[vertex] -= 1
