"""The best graph for one request on the capacity that remains."""

import math
import time
from dataclasses import replace

import numpy as np

from oktopus_ryu.solver.algorithm import Algorithm
from oktopus_ryu.solver.algorithms.opt.goals import (
    COST,
    DELAY,
    GOALS,
    PEAK_LOAD,
    TOLERANCE,
    Standing,
)
from oktopus_ryu.solver.algorithms.opt.layers import Layers, Mask
from oktopus_ryu.solver.algorithms.opt.model import MAX_FLOWS, Member
from oktopus_ryu.solver.algorithms.opt.program import Program, Sum
from oktopus_ryu.solver.algorithms.opt.reduction import Reduction
from oktopus_ryu.solver.algorithms.partial_graph import Topology
from oktopus_ryu.solver.problem import Objective, Problem

_MAX_FLOWS_TO_REDUCE = 10 * MAX_FLOWS


class SingleSolver:
    """A heuristic gives a first graph, so that there is an answer whenever the time runs out."""

    def __init__(self, topology: Topology, heuristic: Algorithm) -> None:
        self.topology = topology
        self.heuristic = heuristic

    def solve(self, problem: Problem, deadline: float) -> Standing:
        """The floor of the first goal comes back infinite if it is proven that no graph fits."""
        goal = GOALS[problem.objective][0]
        standing = Standing([problem], GOALS[problem.objective])
        # On a network that looks idle, the heuristic weighs cost alone.
        idle = replace(problem, link_used=np.zeros_like(problem.link_used))
        if route := self.heuristic.solve(problem if goal is PEAK_LOAD else idle):
            standing.offer([route.graph])
        if time.monotonic() >= deadline:
            return standing

        layers = Layers(self.topology, problem)
        if layers.flows > _MAX_FLOWS_TO_REDUCE:
            return standing
        useful = layers.useful()
        if not layers.connects(useful):
            standing.raise_floor(goal, math.inf)
        elif goal is COST:
            useful &= _reduce(layers, useful, standing)
        else:
            self._try_the_ideal(layers, standing, deadline)
        if not standing.settled(goal):
            _solve_model(layers, useful, standing, deadline)
        return standing

    def _try_the_ideal(self, layers: Layers, standing: Standing, deadline: float) -> None:
        """Look for the cheapest graph that does as well as the destinations' own best paths."""
        goal = standing.goals[0]
        ideal, narrowed = _ideal_delay(layers) if goal is DELAY else _ideal_load(layers)
        standing.raise_floor(goal, ideal)
        cheapest = self.solve(replace(narrowed, objective=Objective.ROUTING_COST), deadline)
        if cheapest.choice[0] is not None:
            standing.offer(cheapest.choice)
            standing.raise_floor(COST, cheapest.floors[COST])


def _reduce(layers: Layers, useful: Mask, standing: Standing) -> Mask:
    """Raise the floor under the cost, and say which flows a cheaper graph could have."""
    bandwidth = layers.problem.session.bandwidth
    reduction = Reduction(layers, useful)
    standing.raise_floor(COST, reduction.floor * bandwidth)
    if standing.settled(COST):
        return np.zeros_like(useful)
    return reduction.may_beat(standing.reached[COST] / bandwidth)


def _ideal_delay(layers: Layers) -> tuple[float, Problem]:
    """The least delay that could be, and the problem narrowed down to it."""
    problem, session = layers.problem, layers.problem.session
    ideal = float(layers.from_root(layers.delay)[layers.terminals].max(initial=0.0))
    limit = ideal if session.max_delay is None else min(ideal, session.max_delay)
    return ideal, replace(problem, session=replace(session, max_delay=limit))


def _ideal_load(layers: Layers) -> tuple[float, Problem]:
    """The lowest peak that could be, and the problem narrowed down to it."""
    problem = layers.problem
    times = np.arange(1, len(problem.session.chain) + 2)[:, None]
    loads = (problem.link_used + times * problem.link_usage) / problem.network.link_capacity
    ideal = float(layers.from_root(layers.per_arc(loads[0]), max)[layers.terminals].max(initial=0))
    room = np.minimum(problem.link_room, (loads <= ideal * (1 + TOLERANCE)).sum(axis=0))
    return ideal, replace(problem, link_room=room)


def _solve_model(layers: Layers, useful: Mask, standing: Standing, deadline: float) -> None:
    if useful.sum() <= MAX_FLOWS and time.monotonic() < deadline:
        program = Program()
        member = Member(program, layers, useful)
        program.limit(Sum(member.admitted, np.array([-1.0])), -1.0)
        standing.improve(program, [member], deadline)
