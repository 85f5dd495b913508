"""The best plan for several requests at once: the most value, and then the objective."""

import copy
import math
import time
from collections.abc import Sequence

from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.solver.opt import model
from oktopus_ryu.solver.opt.goals import COST, GOALS, LOST_VALUE, PEAK_LOAD, Choice, Standing
from oktopus_ryu.solver.opt.layers import Layers
from oktopus_ryu.solver.opt.program import Program
from oktopus_ryu.solver.opt.single import SingleSolver
from oktopus_ryu.solver.problem import Problem
from oktopus_ryu.solver.verifier import InvalidGraph, verify


def solve_jointly(
    single: SingleSolver, problems: Sequence[Problem], ledger: Ledger, deadline: float
) -> Standing:
    """Requests that do not compete need no joint model: each one's own optimum settles it."""
    halfway = (time.monotonic() + deadline) / 2
    alone = [single.solve(problem, halfway) for problem in problems]
    standing = Standing(problems, (LOST_VALUE, *GOALS[problems[0].objective]))
    standing.offer(_in_turn(single, alone, ledger, halfway))
    _set_floors(standing, alone)
    if not standing.optimal:
        _solve_model(single, standing, ledger, deadline)
    return standing


def _in_turn(
    single: SingleSolver, alone: Sequence[Standing], ledger: Ledger, deadline: float
) -> Choice:
    """A plan that fits: each request takes its own best graph, or else the best that is left."""
    books = copy.deepcopy(ledger, {id(ledger.network): ledger.network})
    choice = []
    for own in alone:
        problem, graph = own.problems[0], own.choice[0]
        if graph is not None and (PEAK_LOAD in own.goals or not _fits(books, problem, graph)):
            later = Problem.of(books, problem.session, problem.terms, problem.objective)
            graph = single.solve(later, deadline).choice[0]
        if graph is not None:
            books.reserve(problem.session, graph, problem.terms)
        choice.append(graph)
    return choice


def _fits(ledger: Ledger, problem: Problem, graph: DistributionGraph) -> bool:
    try:
        verify(ledger, problem.session, graph, problem.terms)
    except InvalidGraph:
        return False
    return True


def _set_floors(standing: Standing, alone: Sequence[Standing]) -> None:
    """No session does better beside the others than alone."""
    objective = standing.goals[1]
    possible = [
        own for own in alone if min(own.floors[objective], own.reached[objective]) < math.inf
    ]
    values = [own.problems[0].session.value for own in possible]
    standing.floors[LOST_VALUE] = -sum(values)
    if not standing.settled(LOST_VALUE):
        return
    needed = [own for own, value in zip(possible, values, strict=True) if value > 0]
    floors = [own.bound(objective).value for own in needed]
    if objective is PEAK_LOAD:
        standing.raise_floor(objective, max(floors, default=0.0))
        return
    standing.raise_floor(objective, sum(floors))
    if standing.settled(objective):
        standing.raise_floor(COST, sum(own.bound(COST).value for own in needed))


def _solve_model(single: SingleSolver, standing: Standing, ledger: Ledger, deadline: float) -> None:
    parts, flows = [], 0
    for problem in standing.problems:
        layers = Layers(single.topology, problem)
        useful = layers.useful()
        parts.append((layers, useful))
        flows += int(useful.sum()) + len(layers.steps)
        if flows > model.MAX_FLOWS or time.monotonic() >= deadline:
            return
    program = Program()
    members = [model.Member(program, layers, useful) for layers, useful in parts]
    model.share_capacity(program, members, ledger)
    model.keep_rivals_apart(program, members)
    standing.improve(program, members, deadline)
