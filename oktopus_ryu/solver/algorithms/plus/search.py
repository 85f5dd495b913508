"""The search for the lightest tree: bound, discard arcs, grow, improve, and again."""

from functools import cache

import numpy as np

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.plus.arrays import new_survey
from oktopus_ryu.solver.algorithms.plus.ascent import Dual, ascend, useless_arcs
from oktopus_ryu.solver.algorithms.plus.exchange import improve
from oktopus_ryu.solver.algorithms.plus.fitting import Fitting, weigh
from oktopus_ryu.solver.algorithms.plus.layers import Task
from oktopus_ryu.solver.algorithms.plus.paths import grow
from oktopus_ryu.solver.algorithms.plus.trees import measure

_ROUNDING = 1e-9
_MENDING_TRIES = 10

_GUIDANCE = 3.0
"""How much more than its weight an arc's reduced weight counts in a guided growth."""

_WEIGHT_NOISE, _ORDER_NOISE = 0.5, 2.0


class Search:
    """Holds the best valid tree so far, and a bound below the weight of every valid tree."""

    def __init__(self, task: Task, weight: Floats, tree: Ints) -> None:
        self.task = task
        self.weight = weight
        self.tree = tree
        self.best = weigh(tree, weight)
        self.bound = 0.0
        self._step = weight_step(weight)
        self._survey = new_survey(task.rules)

    def run(self, rounds: int) -> None:
        """Stop after so many rounds, or as soon as the tree is proved the lightest."""
        first, hopeful = self.tree, self.weight
        for turn in range(rounds):
            # After the first round, noise makes each one try something else.
            shake = float(turn > 0)
            bias = 1 + shake * _ORDER_NOISE * _noise(len(self.tree), turn)
            dual = ascend(self.task, hopeful, bias)
            if self._proves(dual):
                return
            guide = hopeful * (1 + shake * _WEIGHT_NOISE * _noise(len(hopeful), turn))
            self._try(guide if turn % 2 else guide + _GUIDANCE * dual.reduced)
            if turn == 0 and self.tree is first:
                self.polish(first)
            if self._proves(dual) or turn == rounds - 1:
                return
            # What is left holds every tree that is lighter than the best one.
            useless = useless_arcs(self.task, dual, self._worthwhile)
            hopeful = np.where(useless, np.inf, hopeful)

    def polish(self, valid: Ints) -> None:
        """Improve a valid tree by local search alone."""
        tree = valid.copy()
        improve(self.task.graph, self.task.rules, self.weight, tree, checked=True)
        self._keep(tree)

    @property
    def _worthwhile(self) -> float:
        """A tree that is lighter than the best one weighs at most this."""
        slack = self.best * _ROUNDING
        return self.best - max(self._step - slack, slack)

    def _proves(self, dual: Dual) -> bool:
        done = dual.bound >= self._worthwhile
        self.bound = self.best if done else max(self.bound, round_up(dual.bound, self._step))
        return done

    def _try(self, guide: Floats) -> None:
        graph, rules = self.task.graph, self.task.rules
        tree = grow(graph, rules, guide)
        if tree is None:
            return
        improve(graph, rules, self.weight, tree, checked=False)
        if weigh(tree, self.weight) >= self.best:
            return
        if measure(graph, rules, tree, self._survey):
            if (tree := Fitting(self.task, self.weight, _MENDING_TRIES).search(tree)) is None:
                return
            self.polish(tree)
        else:
            self._keep(tree)

    def _keep(self, tree: Ints) -> None:
        if (found := weigh(tree, self.weight)) < self.best:
            self.tree, self.best = tree, found


def weight_step(weight: Floats) -> float:
    """1 if all weights are whole numbers, so that those of trees are too, or else 0."""
    return float((weight == np.floor(weight)).all())


def round_up(bound: float, step: float) -> float:
    return float(np.ceil(bound * (1 - _ROUNDING))) if step else bound


def _noise(size: int, turn: int) -> Floats:
    """Numbers from 0 to 1 that are the same in every run."""
    start = turn * 61 % 4096
    return _pool(size.bit_length())[start : start + size]


@cache
def _pool(bits: int) -> Floats:
    return np.random.default_rng(0).random((1 << bits) + 4096)
