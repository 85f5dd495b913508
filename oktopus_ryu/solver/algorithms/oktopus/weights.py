"""The weights of links and instances: the thesis's equation 4.1, and those for other objectives.

Weights are whole numbers, so that a sum does not depend on the order of its terms. Ties are then
real ties, and a bound can be compared with a path's weight exactly.

Where the thesis leaves a choice:

- W1 and W2 are "normalization factors" with no values. Both are 1: weights are only compared, so
  they need not lie between 0 and 1.
- Betweenness is by hops, scaled to between 0 and 1.
- An instance weighs its load, so an unlimited one weighs nothing. Its own cost is added, scaled
  like that cost on an average idle link.
- For least load, a link weighs its load with this session, to the sixth power.
- For least delay, a link weighs its delay, counted from the source. Cost breaks ties.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from oktopus_ryu.model.network import Floats, Network
from oktopus_ryu.solver.algorithms.shortest_paths import Weights, by_limits
from oktopus_ryu.solver.problem import Objective, Problem

_HEAVIEST = 2.0**60
_LOAD_POWER = 6
"""Under minMaxLinkLoad, a link of twice the load weighs as much as 64 others."""
_TIE_BREAK = 1e-9


class WeightFunction:
    def __init__(self, network: Network, w1: float, w2: float) -> None:
        self._network = network
        self._w1, self._w2 = (w / (max(w1, w2) or 1.0) for w in (w1, w2))
        # An unlimited link would weigh nothing whatever its cost, so it counts as the widest.
        capacity = network.link_capacity
        self._capacity = np.minimum(capacity, capacity[np.isfinite(capacity)].max(initial=1.0))

    def attempts(self, problem: Problem) -> Iterator[tuple[Weights, bool]]:
        """The weights to try in turn, and whether each counts a path from the source.

        A tree that is cheap as a whole may break a delay or hop limit. Then the next weights
        are the limited quantity itself.
        """
        if problem.objective is Objective.DELAY:
            yield _as_integers(*_with_tie_break(self._network.link_delay, problem)), True
        elif problem.objective is Objective.MAX_LINK_LOAD:
            load = (problem.link_used + problem.link_usage) / self._network.link_capacity
            steep = np.minimum(load, 1.0) ** _LOAD_POWER
            yield _as_integers(steep, np.zeros_like(problem.instance_cost)), False
        else:
            yield _as_integers(*self._by_equation(problem)), False
        for limited in by_limits(problem):
            yield _as_integers(*_with_tie_break(np.array(limited.link, dtype=float), problem)), True

    def _by_equation(self, problem: Problem) -> tuple[Floats, Floats]:
        share = problem.link_usage / self._capacity
        load = (problem.link_used + problem.link_usage) / self._network.link_capacity
        factor, busy = share.copy(), load > 0.5
        if busy.any():
            factor[busy] = (100 * np.minimum(load[busy], 1.0)) ** (1 + self._betweenness[busy])
        bandwidth = problem.session.bandwidth
        instance_load = (problem.instance_used + bandwidth) / np.maximum(
            self._network.instance_capacity, bandwidth
        )
        # An instance's own cost weighs like the same cost on an idle link.
        instance_cost = problem.instance_cost * (share.mean() if share.size else 1.0)
        return self._w1 * problem.link_cost * factor, self._w2 * (instance_load + instance_cost)

    @cached_property
    def _betweenness(self) -> Floats:
        """The share of all pairs' shortest paths, by hops, that each link carries."""
        import networkx as nx  # slow to import, and not needed until a link is half full

        graph = nx.DiGraph()
        graph.add_nodes_from(self._network.node_ids)
        graph.add_edges_from(link.key[:2] for link in self._network.links)
        scores = nx.edge_betweenness_centrality(graph)
        return np.array([scores[link.key[:2]] for link in self._network.links])


def _with_tie_break(length: Floats, problem: Problem) -> tuple[Floats, Floats]:
    """Weights by a length of links, in which cost decides between equally long paths."""
    highest_cost = max(problem.link_cost.max(initial=0.0), problem.instance_cost.max(initial=0.0))
    epsilon = _TIE_BREAK * (length.max(initial=0.0) or 1.0) / (highest_cost or 1.0)
    return length + epsilon * problem.link_cost, epsilon * problem.instance_cost


def _as_integers(link: Floats, instance: Floats) -> Weights:
    """Scale and round. No link weighs nothing, so of two free paths the shorter one wins."""
    heaviest = max(link.max(initial=0.0), instance.max(initial=0.0)) or 1.0
    return Weights(
        np.maximum(link / heaviest * _HEAVIEST, 1).astype(np.int64).tolist(),
        (instance / heaviest * _HEAVIEST).astype(np.int64).tolist(),
    )
