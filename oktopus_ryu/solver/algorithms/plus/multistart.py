"""The search for the lightest tree, in rounds with perturbed weights.

A round runs dual ascent for a lower bound, grows a tree guided by the reduced weights, improves it
by local search, and discards the arcs that no lighter tree can use. The result is feasible and no
heavier than the first tree, and is optimal if it meets the bound. The noise is seeded, so the same
input gives the same tree.
"""

import heapq
from functools import cache

import numpy as np

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.plus.arrays import new_stats
from oktopus_ryu.solver.algorithms.plus.construction import grow
from oktopus_ryu.solver.algorithms.plus.dual_ascent import DualSolution, dual_ascent, useless_arcs
from oktopus_ryu.solver.algorithms.plus.feasibility import Ban, FeasibilitySearch, tree_weight
from oktopus_ryu.solver.algorithms.plus.layered_graph import SteinerTask
from oktopus_ryu.solver.algorithms.plus.local_search import improve
from oktopus_ryu.solver.algorithms.plus.trees import measure

_ROUNDING = 1e-9
_REPAIR_TRIES = 10

_GUIDANCE = 3.0
"""How much more than its weight an arc's reduced weight counts in a guided growth."""

_WEIGHT_NOISE, _ORDER_NOISE = 0.5, 2.0


class MultistartSearch:
    """Holds the best feasible tree so far, and a lower bound on the weight of every such tree."""

    def __init__(self, task: SteinerTask, weight: Floats, tree: Ints) -> None:
        self.task = task
        self.weight = weight
        self.tree = tree
        self.best = tree_weight(tree, weight)
        self.bound = 0.0
        self._step = weight_step(weight)
        self._stats = new_stats(task.constraints)

    def run(self, rounds: int) -> None:
        """Stop after so many rounds, or as soon as the tree is proved the lightest."""
        first, remaining = self.tree, self.weight
        for round_number in range(rounds):
            # After the first round, noise makes each one try something else.
            noisy = float(round_number > 0)
            bias = 1 + noisy * _ORDER_NOISE * _noise(len(self.tree), round_number)
            dual = dual_ascent(self.task, remaining, bias)
            if self._proves(dual):
                return
            guide = remaining * (1 + noisy * _WEIGHT_NOISE * _noise(len(remaining), round_number))
            self._construct(guide if round_number % 2 else guide + _GUIDANCE * dual.reduced)
            if round_number == 0 and self.tree is first:
                self.improve_locally(first)
            if self._proves(dual) or round_number == rounds - 1:
                return
            # What is left holds every tree that is lighter than the best one.
            useless = useless_arcs(self.task, dual, self._cutoff)
            remaining = np.where(useless, np.inf, remaining)

    def branch(self, tries: int) -> None:
        """Branch and bound, for when light trees break room or limits and repairs cost too much.

        A light tree that is infeasible is replaced by one search for each ban of its conflict.
        Those under which no tree can beat the best are dropped. The bound stays as it is.
        """
        graph, constraints = self.task.graph, self.task.constraints
        feasibility = FeasibilitySearch(self.task, self.weight)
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
            if not measure(graph, constraints, tree, self._stats):
                self.improve_locally(tree)
                continue
            for ban in feasibility.conflict(tree):
                if (more := tuple(sorted((*banned, ban)))) not in seen:
                    seen.add(more)
                    heapq.heappush(queue, (dual.bound, more))

    def improve_locally(self, feasible: Ints) -> None:
        """Improve a feasible tree by local search alone."""
        tree = feasible.copy()
        improve(self.task.graph, self.task.constraints, self.weight, tree, keep_feasible=True)
        self._keep(tree)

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

    def _construct(self, guide: Floats) -> None:
        """Grow a tree by the guide, improve and repair it, and keep it if it is the best."""
        graph, constraints = self.task.graph, self.task.constraints
        tree = grow(graph, constraints, guide)
        if tree is None:
            return
        improve(graph, constraints, self.weight, tree, keep_feasible=False)
        if tree_weight(tree, self.weight) >= self.best:
            return
        if measure(graph, constraints, tree, self._stats):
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
