"""The baseline that today's routing protocols would give."""

from oktopus_ryu.model.network import Network
from oktopus_ryu.solver.algorithm import Algorithm, Route
from oktopus_ryu.solver.algorithms.partial_graph import Step, Topology, Tree
from oktopus_ryu.solver.algorithms.shortest_paths import (
    Search,
    Weights,
    add_shortest_paths,
    by_cost,
    by_limits,
)
from oktopus_ryu.solver.problem import Problem


class Spt(Algorithm):
    """Shortest paths to the nearest instance of each service, then a shortest-path tree.

    That tree is the one that mLDP (RFC 6388) would build. Takes one search per class, and
    guarantees nothing about cost.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._topology = Topology(network)

    def solve(self, problem: Problem) -> Route | None:
        for weights in (by_cost(problem), *by_limits(problem)):
            tree = Tree(self._topology, problem)
            end = _add_chain(tree, weights)
            if end is not None and add_shortest_paths(tree, weights, end):
                return Route(tree.graph())
        return None


def _add_chain(tree: Tree, weights: Weights) -> int | None:
    """Pass each service in turn, and return the vertex after the last one."""
    vertex = tree.root
    for _ in range(tree.last_class):
        path = _to_nearest_instance(tree, weights, vertex)
        if path is None:
            return None
        tree.add(path)
        vertex = path[-1].head
    return vertex


def _to_nearest_instance(tree: Tree, weights: Weights, start: int) -> list[Step] | None:
    next_class = start // tree.topology.size + 1
    search = Search(tree, weights, start, next_class)
    for _, vertex in search:
        if vertex // tree.topology.size == next_class and tree.fits(path := search.path_to(vertex)):
            return path
    return None
