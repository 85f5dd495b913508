"""Rules out the arcs that a lightest tree can do without: a stream passes a service when it can.

Let a chain have one rate, so that a hop weighs the same in every class, and let the visit that
leaves some vertex weigh nothing. A tree that leaves that vertex by a hop can make the visit first
instead, and then take the same links in the next class. That is no heavier. So some lightest tree
takes no hop from such a vertex, and a bound that holds without those hops holds with them.

Each destination keeps its sequence of links, so an arc that is on no path within a limit is still
not needed. The argument ignores room. That only makes trees heavier, so the bound stands, but what
is left may hold no feasible tree.
"""

import numpy as np

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.plus.arrays import Ids
from oktopus_ryu.solver.algorithms.plus.layered_graph import SteinerTask
from oktopus_ryu.solver.compiling import kernel


def rule_out_dominated_arcs(task: SteinerTask, weight: Floats) -> None:
    """Make those hops infinite in weights from `SteinerTask.weights`. Takes O(A)."""
    if task.session.is_plain and not task.has_installed_arcs:
        graph, visits, source = task.graph, task.layers.visit_arcs, task.constraints.root
        serve_early(graph.first_in, graph.first_out, graph.out_arcs, visits, source, weight)


@kernel
def serve_early(
    first_in: Ids, first_out: Ids, out_arcs: Ids, visit_arcs: Ints, source: int, weight: Floats
) -> None:
    chain, nodes = visit_arcs.shape
    # While the source serves the stream itself, that is the only way into the next class.
    served = 0
    while served < chain and weight[visit_arcs[served, source]] == 0.0:
        served += 1
    for arc in range(first_in[served * nodes]):
        weight[arc] = np.inf
    for k in range(served):
        for node in range(nodes):
            weight[visit_arcs[k, node]] = 0.0 if node == source else np.inf
    for k in range(served, chain):
        for node in range(nodes):
            vertex, visit = k * nodes + node, visit_arcs[k, node]
            if weight[visit] == 0.0:
                for i in range(first_out[vertex], first_out[vertex + 1]):
                    weight[out_arcs[i]] = np.inf
                weight[visit] = 0.0
