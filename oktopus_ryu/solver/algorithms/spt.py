"""`spt`: the shortest-path tree that today's routing protocols would give, as a baseline."""

from oktopus_ryu.model.network import Network
from oktopus_ryu.solver.algorithm import Algorithm, Route
from oktopus_ryu.solver.algorithms.partial_tree import AdjacencyLists, PartialTree, Step
from oktopus_ryu.solver.algorithms.shortest_paths import (
    Dijkstra,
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
        self._adjacency = AdjacencyLists(network)

    def solve(self, problem: Problem) -> Route | None:
        for weights in (by_cost(problem), *by_limits(problem)):
            tree = PartialTree(self._adjacency, problem)
            end = _add_chain(tree, weights)
            if end is not None and add_shortest_paths(tree, weights, end):
                return Route(tree.graph())
        return None


def _add_chain(tree: PartialTree, weights: Weights) -> int | None:
    """Pass each service in turn, and return the vertex after the last one."""
    vertex = tree.root
    for _ in range(tree.last_class):
        path = _to_nearest_instance(tree, weights, vertex)
        if path is None:
            return None
        tree.add(path)
        vertex = path[-1].head
    return vertex


def _to_nearest_instance(tree: PartialTree, weights: Weights, start: int) -> list[Step] | None:
    next_class = start // tree.adjacency.size + 1
    search = Dijkstra(tree, weights, start, next_class)
    for _, vertex in search:
        if vertex // tree.adjacency.size == next_class and tree.fits(
            path := search.path_to(vertex)
        ):
            return path
    return None
