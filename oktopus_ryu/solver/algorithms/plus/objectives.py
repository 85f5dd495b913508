"""The objectives of least delay and least load, by bisection.

Each tightens the constraints as far as a feasible tree is still found, and cost then decides within
them. A step takes one feasibility search, and one that gives up may leave the result above the
optimum.
"""

from dataclasses import replace

import numpy as np

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.plus.arrays import new_stats
from oktopus_ryu.solver.algorithms.plus.distances import shortest_paths
from oktopus_ryu.solver.algorithms.plus.feasibility import FeasibilitySearch, any_feasible_tree
from oktopus_ryu.solver.algorithms.plus.layered_graph import SteinerTask
from oktopus_ryu.solver.algorithms.plus.trees import measure
from oktopus_ryu.solver.problem import Problem, link_traffic, within_load

_HALVINGS = 10
_TRIES = 60
_ROUNDING = 1e-10


def tighten_limit(task: SteinerTask, tree: Ints, metric: int) -> tuple[SteinerTask, Ints]:
    """Lower the limit on delay or hops as far as some tree keeps it, given a feasible tree."""

    def within(limit: float) -> SteinerTask:
        return task.limited(metric, min(limit + _ROUNDING, task.constraints.limit[metric]))

    length = np.where(task.usable, task.graph.length[metric], np.inf)
    earliest, _ = shortest_paths(task.layers.forward, length, task.constraints.root)
    # Try the shortest-path bound first. It can be met unless room or the other limit binds.
    limit = too_low = float(earliest[task.constraints.is_terminal].max())
    for _ in range(_HALVINGS):
        found = FeasibilitySearch(within(limit), length, _TRIES).search()
        if found is None:
            too_low = limit
        else:
            tree = found
        best = farthest(task, tree, metric)
        if best <= too_low + _ROUNDING:
            break
        limit = (too_low + best) / 2
    return within(best), tree


def farthest(task: SteinerTask, tree: Ints, metric: int) -> float:
    """The delay or hops to the tree's farthest destination."""
    stats = new_stats(task.constraints)
    measure(task.graph, task.constraints, tree, stats)
    return float(stats.arrival[metric, task.constraints.is_terminal].max())


def least_load(problem: Problem, task: SteinerTask, tree: Ints) -> tuple[SteinerTask, Ints]:
    """Cut the links' room until the fullest link that a tree crosses is as empty as can be."""
    if not (links := len(problem.link_used)):
        return task, tree
    if problem.rates:
        return _least_load_at_several_rates(problem, task, tree)
    capacity = np.maximum(problem.network.link_capacity, 1e-9)
    free = task.constraints.room[:links]
    # Row i holds each link's load after i crossings, the installed ones aside.
    times = np.arange(task.layers.classes + 1)[:, None] + (problem.link_room - free)
    loads: Floats = (problem.link_used + times * problem.link_usage) / capacity
    levels = np.unique(loads)

    def up_to(level: float) -> SteinerTask:
        room = task.constraints.room.copy()
        room[:links] = np.minimum(free, (loads[1:] <= level).sum(axis=0))
        return replace(task, constraints=task.constraints._replace(room=room))

    too_low, enough = -1, len(levels) - 1
    while enough - too_low > 1:
        middle = (too_low + enough) // 2
        if (found := any_feasible_tree(up_to(levels[middle]))) is None:
            too_low = middle
        else:
            enough, tree = middle, found
    return up_to(levels[enough]), tree


def _least_load_at_several_rates(
    problem: Problem, task: SteinerTask, tree: Ints
) -> tuple[SteinerTask, Ints]:
    """The sums of rates are too many to list, so bisect, and then step down from tree to tree."""
    capacity = np.maximum(problem.network.link_capacity, 1e-9)
    installed = link_traffic(problem, problem.installed)

    def peak(tree: Ints) -> float:
        traffic = link_traffic(problem, task.to_graph(tree))
        loads = (problem.link_used + traffic) / capacity
        return float(loads[traffic > installed].max(initial=0.0))

    too_low, best = 0.0, peak(tree)
    for step in range(_HALVINGS + _TRIES):
        level = (too_low + best) / 2 if step < _HALVINGS else best * (1 - _ROUNDING)
        if level <= too_low:
            break
        if (found := any_feasible_tree(SteinerTask.of(within_load(problem, level)))) is None:
            too_low = level
        else:
            tree, best = found, peak(found)
    return SteinerTask.of(within_load(problem, best * (1 + _ROUNDING))), tree
