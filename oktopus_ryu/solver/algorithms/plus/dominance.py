"""Rules out the arcs that a lightest tree can do without: a stream passes a service when it can.

Let a chain have one rate, so that a hop weighs the same in every class, and let the visit that
leaves some vertex weigh nothing. A tree that leaves that vertex by a hop can make the visit first
instead, and then take the same links in the next class. That is no heavier. So some lightest tree
takes no hop from such a vertex, and a bound that holds without those hops holds with them.

The argument ignores room and limits. They only make trees heavier, so the bound stands, but what is
left may hold no feasible tree.
"""

import numpy as np

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.plus.arrays import CsrGraph
from oktopus_ryu.solver.algorithms.plus.layered_graph import SteinerTask
from oktopus_ryu.solver.compiling import kernel
from oktopus_ryu.solver.problem import Problem


def without_dominated_arcs(problem: Problem, task: SteinerTask, weight: Floats) -> Floats:
    """The weights of `SteinerTask.weights`, with those hops made infinite. Takes O(A)."""
    if not problem.session.is_plain or problem.installed.arcs:
        return weight
    left = weight.copy()
    _serve_early(task.graph, task.layers.visit_arcs, task.constraints.root, left)
    return left


@kernel
def _serve_early(graph: CsrGraph, visit_arcs: Ints, source: int, weight: Floats) -> None:
    nodes, at_source = visit_arcs.shape[1], True
    for k in range(len(visit_arcs)):
        # While the source hosts each service, the stream gets to no other vertex of the class.
        at_source &= weight[visit_arcs[k, source]] == 0.0
        for node in range(nodes):
            vertex, visit = k * nodes + node, visit_arcs[k, node]
            if at_source or weight[visit] == 0.0:
                for i in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
                    weight[graph.out_arcs[i]] = np.inf
                if node == source or not at_source:
                    weight[visit] = 0.0
