"""`msa`: the earlier algorithm that the thesis compares with, as its section 2.2.1 describes it."""

from dataclasses import replace

import numpy as np

from oktopus_ryu.model.network import Floats, Ints, Network
from oktopus_ryu.solver.algorithm import Algorithm, Route
from oktopus_ryu.solver.algorithms.partial_tree import AdjacencyLists, PartialTree, Step
from oktopus_ryu.solver.algorithms.plus import OktopusPlus
from oktopus_ryu.solver.algorithms.plus.arrays import NONE
from oktopus_ryu.solver.algorithms.plus.construction import grow
from oktopus_ryu.solver.algorithms.plus.layered_graph import SteinerTask
from oktopus_ryu.solver.algorithms.setting_checks import check_flag
from oktopus_ryu.solver.algorithms.shortest_paths import (
    Dijkstra,
    Weights,
    add_shortest_paths,
    by_cost,
    by_limits,
)
from oktopus_ryu.solver.problem import Problem


class Msa(Algorithm):
    """One shortest path through the whole chain, then a Steiner tree from where it ends.

    Every instance of the last service is tried as that end, and the cheapest total wins. Without
    `capacity_aware`, it routes as if links were unlimited, as the thesis's MSA does, and refuses
    a session that would overflow one.

    A heuristic with no guarantee on cost. It takes one shortest-path search for the chain, and
    one Steiner tree for each instance of the last service.
    """

    def __init__(self, network: Network, capacity_aware: bool = True) -> None:
        super().__init__(network)
        check_flag("capacity_aware", capacity_aware)
        self._capacity_aware = capacity_aware
        self._adjacency = AdjacencyLists(network)

    def warm_up(self) -> None:
        OktopusPlus(self.network).warm_up()

    def solve(self, problem: Problem) -> Route | None:
        assumed = problem if self._capacity_aware else _with_unlimited_links(problem)
        found = PartialTree(self._adjacency, assumed)
        if _add_cheapest(found) or any(_add_fastest(found, each) for each in by_limits(problem)):
            tree = PartialTree(self._adjacency, problem)
            if tree.add(found.steps):
                return Route(tree.graph())
        return None


def _with_unlimited_links(problem: Problem) -> Problem:
    """Open the links that are full. Others without room are down or avoided, and stay closed."""
    full = problem.link_used + problem.link_usage > problem.network.link_capacity
    is_open = full | (problem.link_room > 0)
    return replace(problem, link_room=is_open * (len(problem.session.chain) + 1))


def _chains(tree: PartialTree, weights: Weights) -> list[tuple[float, list[Step]]]:
    """The shortest way through the chain to each instance of the last service, shortest first.

    One search of the layered graph equals a search of the thesis's graph of services.
    """
    if tree.last_class == 0:
        return [(0.0, [])]
    search = Dijkstra(tree, weights, tree.root, tree.last_class - 1)
    last_layer = (tree.last_class - 1) * tree.adjacency.size
    chains = [
        (distance + weights.instance[visit.id], [*search.path_to(vertex), visit])
        for distance, vertex in search
        if vertex >= last_layer and (visit := tree.visit(vertex))
    ]
    return sorted(chains, key=lambda chain: chain[0])


def _end(tree: PartialTree, chain: list[Step]) -> int:
    return chain[-1].head if chain else tree.root


def _add_chain(tree: PartialTree, weights: Weights, chain: list[Step]) -> bool:
    """Add a chain. If it crosses a link too often, visit the same instances by other ways."""
    if tree.add(chain):
        return True
    start = tree.root
    for visit in (step for step in chain if not step.is_hop):
        search = Dijkstra(tree, weights, start, start // tree.adjacency.size)
        reached = any(vertex == visit.tail for _, vertex in search)
        if not reached or not tree.add([*search.path_to(visit.tail), visit]):
            return False
        start = visit.head
    return True


def _add_cheapest(tree: PartialTree) -> bool:
    """Add the cheapest chain and Steiner tree that fit together."""
    steiner, costs = _LastClassTree(tree), by_cost(tree.problem)
    weight, totals = steiner.arc_weights(), []
    for cost, chain in _chains(tree, costs):
        if (arcs := steiner.grow(_end(tree, chain), weight)) is not None:
            totals.append((cost + weight[arcs[arcs != NONE]].sum(), chain))
    for _, chain in sorted(totals, key=lambda total: total[0]):
        # The chain may use up a link or a table, so the tree is grown again on what it leaves.
        if _add_chain(tree, costs, chain) and steiner.add(_end(tree, chain)):
            return True
        tree.truncate(0)
    return False


def _add_fastest(tree: PartialTree, weights: Weights) -> bool:
    """Where every Steiner tree breaks a limit, a shortest-path tree by that metric may not."""
    for _, chain in _chains(tree, weights):
        end = _end(tree, chain)
        if _add_chain(tree, weights, chain) and add_shortest_paths(tree, weights, end):
            return True
        tree.truncate(0)
    return False


class _LastClassTree:
    """Steiner trees in the last class, grown by the nearest destination (Takahashi-Matsuyama)."""

    def __init__(self, tree: PartialTree) -> None:
        self._tree = tree
        self._task = SteinerTask.of(
            replace(tree.problem, session=replace(tree.problem.session, chain=()))
        )
        self._link = self._task.layers.part
        """The link behind each arc."""

    def arc_weights(self) -> Floats:
        tree = self._tree
        enterable = np.array(tree.table_room)[tree.problem.network.link_target] > 0
        is_open = enterable & (np.array(tree.link_room) > 0)
        return np.where(is_open[self._link], tree.problem.link_cost[self._link], np.inf)

    def grow(self, start: int, weight: Floats) -> Ints | None:
        """The arc into each node of a tree from a vertex's node to the destinations."""
        constraints = self._task.constraints._replace(root=start % self._tree.adjacency.size)
        return grow(self._task.graph, constraints, weight)

    def add(self, start: int) -> bool:
        """Join the destinations to a vertex of the tree. A failure may leave steps behind."""
        tree, arcs = self._tree, self.grow(start, self.arc_weights())
        if arcs is None:
            return False
        links = self._link[arcs[arcs != NONE]].tolist()
        return tree.join_destinations(tree.adjacency.hop(link, tree.last_class) for link in links)
