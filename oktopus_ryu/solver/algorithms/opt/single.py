"""The best graph for one request on the capacity that remains."""

import math
import time
from dataclasses import replace

import numpy as np

from oktopus_ryu.solver.algorithm import Algorithm
from oktopus_ryu.solver.algorithms.opt.arc_set import ArcSet
from oktopus_ryu.solver.algorithms.opt.branching import BranchAndBound
from oktopus_ryu.solver.algorithms.opt.flow_model import MAX_FLOWS, SessionModel
from oktopus_ryu.solver.algorithms.opt.goals import (
    COST,
    DELAY,
    GOALS,
    TOLERANCE,
    Incumbent,
)
from oktopus_ryu.solver.algorithms.opt.program import LinearExpression, Program
from oktopus_ryu.solver.algorithms.opt.reduction import Reduction
from oktopus_ryu.solver.algorithms.partial_tree import AdjacencyLists
from oktopus_ryu.solver.algorithms.plus.arrays import Mask
from oktopus_ryu.solver.problem import Objective, Problem, within_load

_MAX_FLOWS_TO_REDUCE = 10 * MAX_FLOWS


class SingleSolver:
    """Starts from a heuristic's graph and bound, so there is an answer whenever time runs out.

    Without a heuristic the model does all the work, with no help from the code of `oktopus-plus`.
    """

    def __init__(self, adjacency: AdjacencyLists, heuristic: Algorithm | None) -> None:
        self.adjacency = adjacency
        self.heuristic = heuristic

    def solve(self, problem: Problem, deadline: float) -> Incumbent:
        """The first goal's lower bound comes back infinite if it is proven that no graph fits."""
        goal = GOALS[problem.objective][0]
        incumbent = Incumbent([problem], GOALS[problem.objective])
        if problem.surcharge is not None:
            problem = replace(problem, surcharge=None)
        if self.heuristic and (route := self.heuristic.solve(problem)):
            incumbent.offer([route.graph])
            if goal is COST:
                # That bound leaves out what instances cost, which only makes it lower.
                incumbent.raise_bound(COST, route.lower_bound.value if route.lower_bound else 0.0)
                if not incumbent.optimal:
                    BranchAndBound(incumbent).run(deadline)
        if incumbent.optimal or time.monotonic() >= deadline:
            return incumbent

        arc_set = ArcSet(self.adjacency, problem)
        if arc_set.flows > _MAX_FLOWS_TO_REDUCE:
            return incumbent
        useful = arc_set.useful()
        if not arc_set.connects(useful):
            incumbent.raise_bound(goal, math.inf)
        elif goal is not COST:
            self._try_path_bound(arc_set, incumbent, deadline)
        elif self.heuristic:
            useful &= _reduce(arc_set, useful, incumbent)
        if not incumbent.is_proved(goal):
            _solve_model(arc_set, useful, incumbent, deadline)
        return incumbent

    def _try_path_bound(self, arc_set: ArcSet, incumbent: Incumbent, deadline: float) -> None:
        """Look for the cheapest graph that does as well as the destinations' own best paths."""
        goal = incumbent.goals[0]
        bound, narrowed = _delay_bound(arc_set) if goal is DELAY else _load_bound(arc_set)
        incumbent.raise_bound(goal, bound)
        cheapest = self.solve(replace(narrowed, objective=Objective.ROUTING_COST), deadline)
        if cheapest.choice[0] is not None:
            incumbent.offer(cheapest.choice)
            incumbent.raise_bound(COST, cheapest.lower_bounds[COST])


def _reduce(arc_set: ArcSet, useful: Mask, incumbent: Incumbent) -> Mask:
    """Raise the lower bound on the cost, and say which flows a cheaper graph could have."""
    bandwidth = arc_set.problem.session.bandwidth
    reduction = Reduction(arc_set, useful)
    incumbent.raise_bound(COST, reduction.lower_bound * bandwidth)
    if incumbent.is_proved(COST):
        return np.zeros_like(useful)
    return reduction.may_beat(incumbent.reached[COST] / bandwidth)


def _delay_bound(arc_set: ArcSet) -> tuple[float, Problem]:
    """The least delay that could be, and the problem narrowed down to it."""
    problem, session = arc_set.problem, arc_set.problem.session
    bound = float(arc_set.from_root(arc_set.delay)[arc_set.terminals].max(initial=0.0))
    limit = bound if session.max_delay is None else min(bound, session.max_delay)
    return bound, replace(problem, session=replace(session, max_delay=limit))


def _load_bound(arc_set: ArcSet) -> tuple[float, Problem]:
    """The lowest peak that could be, and the problem narrowed down to it."""
    problem = arc_set.problem
    capacity, hop = problem.network.link_capacity, arc_set.is_hop
    alone = (arc_set.per_arc(problem.link_used) + arc_set.usage) * hop
    alone[hop] /= capacity[arc_set.id[hop]]
    bound = float(arc_set.from_root(alone, max)[arc_set.terminals].max(initial=0))
    if problem.rates:
        return bound, within_load(problem, bound * (1 + TOLERANCE))
    times = np.arange(1, len(problem.session.tree.stages) + 1)[:, None]
    loads = (problem.link_used + times * problem.link_usage) / capacity
    room = np.minimum(problem.link_room, (loads <= bound * (1 + TOLERANCE)).sum(axis=0))
    return bound, replace(problem, link_room=room)


def _solve_model(arc_set: ArcSet, useful: Mask, incumbent: Incumbent, deadline: float) -> None:
    if useful.sum() <= MAX_FLOWS and time.monotonic() < deadline:
        program = Program()
        model = SessionModel(program, arc_set, useful)
        program.limit(LinearExpression(model.admitted, np.array([-1.0])), -1.0)
        incumbent.improve(program, [model], deadline)
