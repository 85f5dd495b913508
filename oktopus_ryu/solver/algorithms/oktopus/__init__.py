"""`oktopus`: chapter 4 of Carlos Lee, "Service Chaining for Multicast Traffic" (2020)."""

from typing import ClassVar

from oktopus_ryu.model.network import Network
from oktopus_ryu.solver.algorithm import Algorithm, Route
from oktopus_ryu.solver.algorithms.oktopus.calculate_graph import GraphBuilder
from oktopus_ryu.solver.algorithms.oktopus.segments import SegmentStore
from oktopus_ryu.solver.algorithms.oktopus.weights import WeightFunction
from oktopus_ryu.solver.algorithms.partial_tree import AdjacencyLists, PartialTree
from oktopus_ryu.solver.algorithms.setting_checks import check_flag, check_number
from oktopus_ryu.solver.problem import Objective, Problem

__all__ = ["ThesisOktopus"]


class ThesisOktopus(Algorithm):
    """Joins one destination after the other to the graph, by paths made of stored segments.

    Each pair of nodes has `k` breadth-first segments within `omega` x diameter, and edge-disjoint
    ones. `w1` and `w2` scale the weights of links and of instances. `dynamic_segments` and
    `compose_services` are the two optional steps of section 4.6. A heuristic with no guarantee.

    At worst, each destination takes one FindPaths from every vertex of the graph so far.
    """

    objectives: ClassVar[frozenset[Objective]] = frozenset(Objective)

    def __init__(
        self,
        network: Network,
        k: int = 10,
        omega: float = 1.0,
        w1: float = 1.0,
        w2: float = 1.0,
        dynamic_segments: bool = True,
        compose_services: bool = True,
    ) -> None:
        super().__init__(network)
        check_number("k", k, above=0, whole=True)
        check_number("omega", omega, above=0)
        check_number("w1", w1)
        check_number("w2", w2)
        check_flag("dynamic_segments", dynamic_segments)
        check_flag("compose_services", compose_services)
        self._adjacency = AdjacencyLists(network)
        self._store = SegmentStore(self._adjacency, k, omega)
        self._weight_function = WeightFunction(network, w1, w2)
        self._optional_steps = (dynamic_segments, compose_services)

    def solve(self, problem: Problem) -> Route | None:
        for weights, from_source in self._weight_function.attempts(problem):
            tree = PartialTree(self._adjacency, problem)
            builder = GraphBuilder(tree, self._store, weights, from_source, *self._optional_steps)
            if builder.calculate_graph():
                return Route(tree.graph())
        return None
