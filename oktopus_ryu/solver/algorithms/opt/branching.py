"""Branch and bound on vertices, which settles most small gaps in less time than a model's set-up.

A subproblem says of some vertices that the tree holds them, and of others that it does not. Dual
ascent bounds it from below, and its reduced costs discard the arcs that no cheaper tree can use.
The bounds ignore limits and shared room. Where those decide, the search leaves a gap for the model.
"""

import heapq
import time
from dataclasses import dataclass, field, replace

import numpy as np

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.opt.goals import COST, TOLERANCE, Incumbent
from oktopus_ryu.solver.algorithms.plus.arrays import NONE, Mask, new_stats
from oktopus_ryu.solver.algorithms.plus.construction import grow
from oktopus_ryu.solver.algorithms.plus.dual_ascent import dual_ascent, without_useless_arcs
from oktopus_ryu.solver.algorithms.plus.layered_graph import SteinerTask
from oktopus_ryu.solver.algorithms.plus.local_search import improve
from oktopus_ryu.solver.algorithms.plus.multistart import round_up, weight_step
from oktopus_ryu.solver.algorithms.plus.trees import measure, tree_weight
from oktopus_ryu.solver.problem import Problem

_MOST_SUBPROBLEMS = 2000
_MOST_MISFITS = 10
"""After so many cheaper trees that break room or limits, the model is the better tool."""
_ARCS_KEPT = 20_000_000
"""Large graphs get fewer subproblems, which bounds the memory."""
_GUIDANCE = 3.0


@dataclass(order=True)
class _Subproblem:
    bound: float
    weight: Floats = field(compare=False)
    """Infinite for the arcs that are ruled out."""
    is_terminal: Mask = field(compare=False)


class BranchAndBound:
    """Lowers an incumbent's cost and raises its bound. Weights are costs for one bit/s."""

    def __init__(self, incumbent: Incumbent) -> None:
        (problem,) = incumbent.problems
        self._incumbent = incumbent
        self._bandwidth = problem.session.bandwidth
        self._task = SteinerTask.of(problem)
        self._weight = self._task.weights(_costs(problem))
        self._step = weight_step(self._weight)
        self._misfits = 0

    def run(self, deadline: float) -> None:
        queue = [_Subproblem(0.0, self._weight, self._task.constraints.is_terminal)]
        for _ in range(min(_MOST_SUBPROBLEMS, _ARCS_KEPT // (len(self._weight) + 1))):
            if not queue or queue[0].bound > self._cutoff:
                break
            if self._misfits > _MOST_MISFITS or time.monotonic() >= deadline:
                break
            if (children := self._split(queue[0])) is None:
                break
            heapq.heappop(queue)
            for child in children:
                heapq.heappush(queue, child)
        if queue and queue[0].bound <= self._cutoff:
            bound = round_up(queue[0].bound, self._step) * self._bandwidth
        else:
            bound = self._incumbent.reached[COST]
        self._incumbent.raise_bound(COST, bound)

    @property
    def _cutoff(self) -> float:
        """A tree that is cheaper than the incumbent weighs at most this."""
        best = self._incumbent.reached[COST] / self._bandwidth
        return best - max(self._step - best * TOLERANCE, best * TOLERANCE)

    def _split(self, parent: _Subproblem) -> list[_Subproblem] | None:
        """Subproblems that hold every cheaper tree of this one, or None if it cannot be split."""
        graph, constraints = self._task.graph, self._task.constraints
        constraints = constraints._replace(is_terminal=parent.is_terminal)
        task = replace(self._task, constraints=constraints)
        dual = dual_ascent(task, parent.weight)
        if dual.bound > self._cutoff:
            return []
        parent.bound = max(parent.bound, dual.bound)
        weight = without_useless_arcs(task, parent.weight, dual, self._cutoff)
        if (tree := grow(graph, constraints, weight + _GUIDANCE * dual.reduced)) is None:
            return []
        improve(graph, constraints, weight, tree, keep_feasible=False)
        if tree_weight(tree, weight) <= self._cutoff:
            self._offer(tree)
            if parent.bound > self._cutoff:
                return []
        if (vertex := self._branching_vertex(tree, parent.is_terminal)) is None:
            return None
        without, held = weight.copy(), parent.is_terminal.copy()
        without[graph.head == vertex] = np.inf
        held[vertex] = True
        return [
            _Subproblem(parent.bound, without, parent.is_terminal),
            _Subproblem(parent.bound, weight, held),
        ]

    def _branching_vertex(self, tree: Ints, is_terminal: Mask) -> int | None:
        """The tree's widest fork that is not yet decided."""
        children = np.bincount(self._task.graph.tail[tree[tree != NONE]], minlength=len(tree))
        children[is_terminal] = children[self._task.constraints.root] = 0
        return int(children.argmax()) if children.any() else None

    def _offer(self, tree: Ints) -> None:
        graph, constraints = self._task.graph, self._task.constraints
        # Growing it again within its own arcs drops the branches that lead to no destination.
        own = np.where(tree[graph.head] == np.arange(len(graph.head)), self._weight, np.inf)
        pruned = grow(graph, constraints, own)
        assert pruned is not None
        if measure(graph, constraints, pruned, new_stats(constraints)):
            self._misfits += 1
        else:
            self._incumbent.offer([self._task.to_graph(pruned)])


def _costs(problem: Problem) -> Floats:
    """The cost of one use of each part, for one bit/s of the session's bandwidth."""
    tables = np.zeros(len(problem.table_used))
    costs = np.concatenate([problem.link_cost, problem.instance_cost, tables])
    if problem.rates:
        return np.outer(problem.rates.rate / problem.session.bandwidth, costs).ravel()
    return costs
