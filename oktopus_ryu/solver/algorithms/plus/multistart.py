"""The search for the lightest tree, in rounds with perturbed weights.

A round runs dual ascent for a lower bound, discards the arcs that no lighter tree can use, grows a
tree guided by the reduced weights, and improves it by local search. Later rounds also split what is
left in two, by whether a tree holds some vertex, and each round takes the part with the least
bound. The search ends the moment that a tree meets the bound, which proves it optimal. The result
is feasible and no heavier than the first tree. The noise is seeded, so the same input gives the
same tree.
"""

import heapq
import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.plus.arrays import NONE, new_stats
from oktopus_ryu.solver.algorithms.plus.construction import grow
from oktopus_ryu.solver.algorithms.plus.dual_ascent import (
    DualSolution,
    dual_ascent,
    guide_weights,
    without_useless_arcs,
)
from oktopus_ryu.solver.algorithms.plus.feasibility import Ban, FeasibilitySearch
from oktopus_ryu.solver.algorithms.plus.layered_graph import SteinerTask
from oktopus_ryu.solver.algorithms.plus.local_search import improve
from oktopus_ryu.solver.algorithms.plus.trees import measure, tree_weight
from oktopus_ryu.solver.compiling import kernel

_ROUNDING = 1e-9
_REPAIR_TRIES = 10

_GUIDANCE = 3.0
"""How much more than its weight an arc's reduced weight counts in a guided growth."""

_WEIGHT_NOISE, _ORDER_NOISE = 1.5, 8.0
"""Noise multiplies a weight, or a place in the ascent's queue, by up to this."""

_ROUNDS_BEFORE_SPLITTING = 2
_ROUNDS_PER_LOCAL_SEARCH = 5
"""While the best tree is one step above the bound. Otherwise every round has one."""


class _Subproblem(NamedTuple):
    """The trees that hold all of a task's terminals, and only arcs that remain."""

    bound: float
    serial: int
    """Breaks ties, in favour of the newest."""
    task: SteinerTask
    remaining: Floats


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
        if dual.bound >= self._cutoff:
            self.bound = self.best
            return
        self._step = weight_step(self.weight)
        # Every tree that is lighter than the best one is in some subproblem of the queue.
        queue = [_Subproblem(0.0, 0, self.task, self.weight)]
        for number in range(rounds):
            parent = heapq.heappop(queue)
            if number:  # Noise makes each further round try something else.
                bias = _noise(len(self.tree), number, _ORDER_NOISE)
                dual = dual_ascent(parent.task, parent.remaining, bias)
            for child in self._round(number, parent, dual):
                heapq.heappush(queue, child)
            if not queue or queue[0].bound >= self._cutoff:
                self.bound = self.best
                return
            self.bound = round_up(queue[0].bound, self._step)

    def _round(self, number: int, parent: _Subproblem, dual: DualSolution) -> list[_Subproblem]:
        """Look for a lighter tree in a subproblem. Return what is left of it."""
        bound, task = max(parent.bound, dual.bound), parent.task
        if bound >= self._cutoff:
            return []
        remaining = without_useless_arcs(task, parent.remaining, dual, self._cutoff)
        left = _Subproblem(bound, -2 * number, task, remaining)
        if number == 0:
            self.bound = round_up(bound, self._step)
            self.improve_locally(self.tree, remaining)
        # One step above the bound, it is mostly the bound that is off, so trees get less effort.
        near = self.best - round_up(bound, self._step) <= self._step
        if near and number == 0:
            return [left]
        guide = remaining * _noise(len(remaining), number, _WEIGHT_NOISE)
        if near:
            guide = guide_weights(task, guide, dual)
        elif number % 2 == 0:
            guide += _GUIDANCE * dual.reduced
        if (tree := grow(task.graph, self.task.constraints, guide)) is None:
            return [left]
        if not near or number % _ROUNDS_PER_LOCAL_SEARCH == 0:
            self._improve(tree, remaining, keep_feasible=False)
        self._offer(tree)
        return [left] if number < _ROUNDS_BEFORE_SPLITTING else _split(left, tree)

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

    def _offer(self, tree: Ints) -> None:
        """Keep a tree if it is the best so far, after repairing it if need be."""
        graph, constraints = self.task.graph, self.task.constraints
        if tree_weight(tree, self.weight) >= self.best:
            return
        if not measure(graph, constraints, tree, new_stats(constraints)):
            self._keep(tree)
            return
        repaired = FeasibilitySearch(self.task, self.weight, _REPAIR_TRIES).search(tree)
        if repaired is not None:
            self.improve_locally(repaired)

    def _keep(self, tree: Ints) -> None:
        if (found := tree_weight(tree, self.weight)) < self.best:
            self.tree, self.best = tree, found


def _split(whole: _Subproblem, tree: Ints) -> list[_Subproblem]:
    """Part the trees that hold this tree's widest undecided fork from those that do not."""
    graph, constraints = whole.task.graph, whole.task.constraints
    children = np.bincount(graph.tail[tree[tree != NONE]], minlength=len(tree))
    children[constraints.is_terminal] = children[constraints.root] = 0
    if children[fork := children.argmax()] < 2:
        return [whole]
    without, is_terminal = whole.remaining.copy(), constraints.is_terminal.copy()
    without[graph.first_in[fork] : graph.first_in[fork + 1]] = np.inf
    is_terminal[fork] = True
    holding = replace(whole.task, constraints=constraints._replace(is_terminal=is_terminal))
    return [
        whole._replace(task=holding),
        whole._replace(remaining=without, serial=whole.serial + 1),
    ]


@kernel
def weight_step(weight: Floats) -> float:
    """1 if all weights are whole numbers, so that those of trees are too, or else 0."""
    whole = True
    for arc in range(len(weight)):
        whole &= weight[arc] == np.floor(weight[arc])
    return 1.0 if whole else 0.0


def round_up(bound: float, step: float) -> float:
    return float(math.ceil(bound * (1 - _ROUNDING))) if step and bound < math.inf else bound


def _noise(size: int, round_number: int, most: float) -> Floats:
    """Factors from 1 to `most` that are the same in every run."""
    start = round_number * 61 % 4096
    return _random_factors(size.bit_length(), most)[start : start + size]


@cache
def _random_factors(bits: int, most: float) -> Floats:
    return most ** np.random.default_rng(0).random((1 << bits) + 4096)
