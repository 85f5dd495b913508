"""The search for the lightest tree, in rounds with perturbed weights.

A round runs dual ascent for a lower bound, discards the arcs that no lighter tree can use, grows a
tree guided by the reduced weights, and improves it by local search. The search ends the moment that
a tree meets the bound, which proves it optimal. The result is feasible and no heavier than the
first tree. The noise is seeded, so the same input gives the same tree.
"""

import heapq
from functools import cache

import numpy as np

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.plus.arrays import NONE, new_stats
from oktopus_ryu.solver.algorithms.plus.construction import grow
from oktopus_ryu.solver.algorithms.plus.dual_ascent import (
    DualSolution,
    dual_ascent,
    without_useless_arcs,
)
from oktopus_ryu.solver.algorithms.plus.feasibility import Ban, FeasibilitySearch
from oktopus_ryu.solver.algorithms.plus.layered_graph import SteinerTask
from oktopus_ryu.solver.algorithms.plus.local_search import improve
from oktopus_ryu.solver.algorithms.plus.trees import measure, tree_weight

_ROUNDING = 1e-9
_REPAIR_TRIES = 10

_GUIDANCE = 3.0
"""How much more than its weight an arc's reduced weight counts in a guided growth."""

_STRICT_GUIDANCE = 1000.0
"""The same for the first tree. One that meets the bound has only arcs of no reduced weight."""

_WEIGHT_NOISE, _ORDER_NOISE = 0.5, 2.0


def guided_tree(task: SteinerTask, weight: Floats, dual: DualSolution) -> Ints | None:
    """The tree that a dual solution suggests, if that is feasible. It often meets the bound."""
    graph, constraints = task.graph, task.constraints
    tree = grow(graph, constraints, weight + _STRICT_GUIDANCE * dual.reduced)
    if tree is None or measure(graph, constraints, tree, new_stats(constraints)):
        return None
    return tree if task.source_has_room else None


class MultistartSearch:
    """Holds the best feasible tree so far, and a lower bound on the weight of every such tree."""

    def __init__(self, task: SteinerTask, weight: Floats, tree: Ints) -> None:
        self.task = task
        self.weight = weight
        self.tree = tree
        self.best = tree_weight(tree, weight)
        self.bound = 0.0
        self._step = 0.0

    def run(self, rounds: int, dual: DualSolution) -> None:
        """Stop after so many rounds, or as soon as the tree is proved the lightest.

        `dual` is the ascent on the search's own weights.
        """
        if self._proves(dual):
            return
        self._step = weight_step(self.weight)
        remaining = self.weight
        for round_number in range(rounds):
            if round_number:  # Noise makes each further round try something else.
                bias = 1 + _ORDER_NOISE * _noise(len(self.tree), round_number)
                dual = dual_ascent(self.task, remaining, bias)
            if self._proves(dual):
                return
            # What is left holds every tree that is lighter than the best one.
            remaining = guide = without_useless_arcs(self.task, remaining, dual, self._cutoff)
            if round_number:
                guide = remaining * (1 + _WEIGHT_NOISE * _noise(len(remaining), round_number))
            else:
                self.improve_locally(self.tree, remaining)
                if self._proves(dual):
                    return
            self._construct(
                guide if round_number % 2 else guide + _GUIDANCE * dual.reduced, remaining
            )
            if self._proves(dual):
                return

    def branch(self, tries: int) -> None:
        """Branch and bound, for when light trees break room or limits and repairs cost too much.

        A light tree that is infeasible is replaced by one search for each ban of its conflict.
        Those under which no tree can beat the best are dropped. The bound stays as it is.
        """
        graph, constraints = self.task.graph, self.task.constraints
        feasibility, stats = FeasibilitySearch(self.task, self.weight), new_stats(constraints)
        queue: list[tuple[float, tuple[Ban, ...]]] = [(self.bound, ())]
        seen = set()
        while tries > 0 and queue and queue[0][0] <= self._cutoff:
            tries -= 1
            _, banned = heapq.heappop(queue)
            weight = self.weight.copy()
            for start, stop in banned:
                weight[start:stop] = np.inf
            dual = dual_ascent(self.task, weight)
            if dual.bound > self._cutoff:
                continue
            if (tree := grow(graph, constraints, weight + _GUIDANCE * dual.reduced)) is None:
                continue
            improve(graph, constraints, weight, tree, keep_feasible=False)
            if not measure(graph, constraints, tree, stats):
                self.improve_locally(tree)
                continue
            for ban in feasibility.conflict(tree):
                if (more := tuple(sorted((*banned, ban)))) not in seen:
                    seen.add(more)
                    heapq.heappush(queue, (dual.bound, more))

    def improve_locally(self, feasible: Ints, remaining: Floats | None = None) -> None:
        """Improve a feasible tree by local search alone, adding only arcs that are `remaining`."""
        tree, weight = feasible.copy(), self.weight
        if remaining is not None:
            arcs, weight = tree[tree != NONE], remaining.copy()
            weight[arcs] = self.weight[arcs]
        self._improve(tree, weight, keep_feasible=True)
        self._keep(tree)

    def _improve(self, tree: Ints, weight: Floats, keep_feasible: bool) -> None:
        above_bound = tree_weight(tree, weight) - self.bound
        improve(self.task.graph, self.task.constraints, weight, tree, keep_feasible, above_bound)

    @property
    def _cutoff(self) -> float:
        """A tree that is lighter than the best one weighs at most this."""
        slack = self.best * _ROUNDING
        return self.best - max(self._step - slack, slack)

    def _proves(self, dual: DualSolution) -> bool:
        """Update the bound, and say whether it proves the best tree optimal."""
        done = dual.bound >= self._cutoff
        self.bound = self.best if done else max(self.bound, round_up(dual.bound, self._step))
        return done

    def _construct(self, guide: Floats, remaining: Floats) -> None:
        """Grow a tree by the guide, improve and repair it, and keep it if it is the best."""
        graph, constraints = self.task.graph, self.task.constraints
        tree = grow(graph, constraints, guide)
        if tree is None:
            return
        self._improve(tree, remaining, keep_feasible=False)
        if tree_weight(tree, self.weight) >= self.best:
            return
        if measure(graph, constraints, tree, new_stats(constraints)):
            if (
                tree := FeasibilitySearch(self.task, self.weight, _REPAIR_TRIES).search(tree)
            ) is None:
                return
            self.improve_locally(tree)
        else:
            self._keep(tree)

    def _keep(self, tree: Ints) -> None:
        if (found := tree_weight(tree, self.weight)) < self.best:
            self.tree, self.best = tree, found


def weight_step(weight: Floats) -> float:
    """1 if all weights are whole numbers, so that those of trees are too, or else 0."""
    return float((weight == np.floor(weight)).all())


def round_up(bound: float, step: float) -> float:
    return float(np.ceil(bound * (1 - _ROUNDING))) if step else bound


def _noise(size: int, round_number: int) -> Floats:
    """Numbers from 0 to 1 that are the same in every run."""
    start = round_number * 61 % 4096
    return _random_numbers(size.bit_length())[start : start + size]


@cache
def _random_numbers(bits: int) -> Floats:
    return np.random.default_rng(0).random((1 << bits) + 4096)
