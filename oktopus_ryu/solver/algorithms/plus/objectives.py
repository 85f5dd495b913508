"""Least delay and least load. Each narrows the problem, and cost then decides within it."""

from dataclasses import replace

import numpy as np

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.plus.arrays import new_survey
from oktopus_ryu.solver.algorithms.plus.fitting import Fitting, any_tree
from oktopus_ryu.solver.algorithms.plus.layers import Task
from oktopus_ryu.solver.algorithms.plus.paths import shortest_paths
from oktopus_ryu.solver.algorithms.plus.trees import measure
from oktopus_ryu.solver.problem import Problem

_HALVINGS = 10
_TRIES = 60
_ROUNDING = 1e-10


def tightest(task: Task, tree: Ints, metric: int) -> tuple[Task, Ints]:
    """Lower the limit on delay or hops as far as some tree keeps it, starting from a valid one."""

    def within(limit: float) -> Task:
        return task.limited(metric, min(limit + _ROUNDING, task.rules.limit[metric]))

    length = np.where(task.usable, task.graph.length[metric], np.inf)
    earliest, _ = shortest_paths(task.layers.forward, length, task.rules.root)
    # The first try is the best conceivable, which holds unless room or the other limit binds.
    limit = too_low = float(earliest[task.rules.wanted].max())
    for _ in range(_HALVINGS):
        found = Fitting(within(limit), length, _TRIES).search()
        if found is None:
            too_low = limit
        else:
            tree = found
        best = farthest(task, tree, metric)
        if best <= too_low + _ROUNDING:
            break
        limit = (too_low + best) / 2
    return within(best), tree


def farthest(task: Task, tree: Ints, metric: int) -> float:
    """The delay or hops to the tree's farthest destination."""
    survey = new_survey(task.rules)
    measure(task.graph, task.rules, tree, survey)
    return float(survey.arrival[metric, task.rules.wanted].max())


def least_load(problem: Problem, task: Task, tree: Ints) -> tuple[Task, Ints]:
    """Cut the links' room until the fullest link that a tree crosses is as empty as can be."""
    if not (links := len(problem.link_used)):
        return task, tree
    capacity = np.maximum(problem.network.link_capacity, 1e-9)
    free = task.rules.room[:links]
    # Row i holds each link's load after i crossings, the installed ones aside.
    times = np.arange(len(problem.session.chain) + 2)[:, None] + (problem.link_room - free)
    loads: Floats = (problem.link_used + times * problem.link_usage) / capacity
    levels = np.unique(loads)

    def up_to(level: float) -> Task:
        room = task.rules.room.copy()
        room[:links] = np.minimum(free, (loads[1:] <= level).sum(axis=0))
        return replace(task, rules=task.rules._replace(room=room))

    too_low, enough = -1, len(levels) - 1
    while enough - too_low > 1:
        middle = (too_low + enough) // 2
        if (found := any_tree(up_to(levels[middle]))) is None:
            too_low = middle
        else:
            enough, tree = middle, found
    return up_to(levels[enough]), tree
