"""The best plan for several requests at once: the most value, and then the objective."""

import copy
import math
import time
from collections.abc import Callable, Sequence

from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.solver.algorithms.opt import flow_model
from oktopus_ryu.solver.algorithms.opt.arc_set import ArcSet
from oktopus_ryu.solver.algorithms.opt.goals import (
    COST,
    GOALS,
    LOST_VALUE,
    PEAK_LOAD,
    Choice,
    Incumbent,
)
from oktopus_ryu.solver.algorithms.opt.program import Program
from oktopus_ryu.solver.algorithms.opt.single import SingleSolver
from oktopus_ryu.solver.problem import Problem, fits


def solve_jointly(
    single: SingleSolver, problems: Sequence[Problem], ledger: Ledger, deadline: float
) -> Incumbent:
    """Requests that do not compete need no joint model: their own optima are the answer."""
    alone = [single.solve(problem, _halfway_to(deadline)) for problem in problems]
    own_graphs = {own.problems[0].session.id: own.choice[0] for own in alone}

    def by_optimum(problem: Problem) -> DistributionGraph | None:
        own = own_graphs[problem.session.id]
        if own is None or (PEAK_LOAD not in incumbent.goals and fits(problem, own)):
            return own
        return single.solve(problem, _halfway_to(deadline)).choice[0]

    def by_heuristic(problem: Problem) -> DistributionGraph | None:
        route = single.heuristic.solve(problem) if single.heuristic else None
        return route.graph if route else None

    incumbent = Incumbent(problems, (LOST_VALUE, *GOALS[problems[0].objective]))
    for choose in (by_optimum, by_heuristic):
        incumbent.offer(_sequential_plan(problems, ledger, choose))
        _set_lower_bounds(incumbent, alone)
        if incumbent.optimal:
            return incumbent
    _solve_model(single, incumbent, ledger, deadline)
    return incumbent


def _halfway_to(deadline: float) -> float:
    """One hard request must leave time for the others."""
    return (time.monotonic() + deadline) / 2


def _sequential_plan(
    problems: Sequence[Problem],
    ledger: Ledger,
    choose: Callable[[Problem], DistributionGraph | None],
) -> Choice:
    """A plan that fits, as each request chooses from what the earlier ones have left."""
    trial = copy.deepcopy(ledger, {id(ledger.network): ledger.network})
    choice = []
    for problem in problems:
        graph = choose(Problem.of(trial, problem.session, problem.terms, problem.objective))
        if graph is not None:
            trial.reserve(problem.session, graph, problem.terms)
        choice.append(graph)
    return choice


def _set_lower_bounds(incumbent: Incumbent, alone: Sequence[Incumbent]) -> None:
    """No session does better beside the others than alone."""
    objective = incumbent.goals[1]
    possible = [
        own for own in alone if min(own.lower_bounds[objective], own.reached[objective]) < math.inf
    ]
    values = [own.problems[0].session.value for own in possible]
    incumbent.lower_bounds[LOST_VALUE] = -sum(values)
    if not incumbent.is_proved(LOST_VALUE):
        return
    needed = [own for own, value in zip(possible, values, strict=True) if value > 0]
    lower_bounds = [own.bound(objective).value for own in needed]
    if objective is PEAK_LOAD:
        incumbent.raise_bound(objective, max(lower_bounds, default=0.0))
        return
    incumbent.raise_bound(objective, sum(lower_bounds))
    if incumbent.is_proved(objective):
        incumbent.raise_bound(COST, sum(own.bound(COST).value for own in needed))


def _solve_model(
    single: SingleSolver, incumbent: Incumbent, ledger: Ledger, deadline: float
) -> None:
    parts, flows = [], 0
    for problem in incumbent.problems:
        arc_set = ArcSet(single.adjacency, problem)
        flows += arc_set.flows
        if flows > flow_model.MAX_FLOWS or time.monotonic() >= deadline:
            return
        parts.append(arc_set)
    program = Program()
    models = [flow_model.SessionModel(program, arc_set, arc_set.useful()) for arc_set in parts]
    flow_model.share_capacity(program, models, ledger)
    flow_model.keep_disjoint(program, models)
    flow_model.keep_returns_apart(program, models)
    incumbent.improve(program, models, deadline)
