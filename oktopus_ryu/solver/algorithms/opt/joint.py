"""The best plan for several requests at once: the most value, and then the objective."""

import copy
import math
import time
from collections.abc import Callable, Sequence

from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.solver.algorithms.opt import model
from oktopus_ryu.solver.algorithms.opt.goals import (
    COST,
    GOALS,
    LOST_VALUE,
    PEAK_LOAD,
    Choice,
    Standing,
)
from oktopus_ryu.solver.algorithms.opt.layers import Layers
from oktopus_ryu.solver.algorithms.opt.program import Program
from oktopus_ryu.solver.algorithms.opt.single import SingleSolver
from oktopus_ryu.solver.problem import Problem
from oktopus_ryu.solver.verifier import InvalidGraph, verify


def solve_jointly(
    single: SingleSolver, problems: Sequence[Problem], ledger: Ledger, deadline: float
) -> Standing:
    """Requests that do not compete need no joint model: each one's own optimum settles it."""
    alone = [single.solve(problem, _halfway_to(deadline)) for problem in problems]
    own_graphs = {own.problems[0].session.address: own.choice[0] for own in alone}

    def exactly(books: Ledger, problem: Problem) -> DistributionGraph | None:
        own = own_graphs[problem.session.address]
        if own is None or (PEAK_LOAD not in standing.goals and _fits(books, problem, own)):
            return own
        return single.solve(problem, _halfway_to(deadline)).choice[0]

    def sparingly(books: Ledger, problem: Problem) -> DistributionGraph | None:
        route = single.heuristic.solve(problem)
        return route.graph if route else None

    standing = Standing(problems, (LOST_VALUE, *GOALS[problems[0].objective]))
    for choose in (exactly, sparingly):
        standing.offer(_in_turn(problems, ledger, choose))
        _set_floors(standing, alone)
        if standing.optimal:
            return standing
    _solve_model(single, standing, ledger, deadline)
    return standing


def _halfway_to(deadline: float) -> float:
    """One hard request must leave time for the others."""
    return (time.monotonic() + deadline) / 2


def _in_turn(
    problems: Sequence[Problem],
    ledger: Ledger,
    choose: Callable[[Ledger, Problem], DistributionGraph | None],
) -> Choice:
    """A plan that fits, as each request chooses from what the earlier ones have left."""
    books = copy.deepcopy(ledger, {id(ledger.network): ledger.network})
    choice = []
    for problem in problems:
        graph = choose(books, Problem.of(books, problem.session, problem.terms, problem.objective))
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
        flows += layers.flows
        if flows > model.MAX_FLOWS or time.monotonic() >= deadline:
            return
        parts.append(layers)
    program = Program()
    members = [model.Member(program, layers, layers.useful()) for layers in parts]
    model.share_capacity(program, members, ledger)
    model.keep_rivals_apart(program, members)
    standing.improve(program, members, deadline)
