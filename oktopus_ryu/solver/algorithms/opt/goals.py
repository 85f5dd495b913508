"""What `opt` minimises, and the lexicographic optimisation of several goals in order of rank."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from oktopus_ryu.model.graph import DistributionGraph, arc_rates
from oktopus_ryu.model.outcome import Bound
from oktopus_ryu.solver.algorithm import ADMITTED_VALUE
from oktopus_ryu.solver.algorithms.opt import flow_model
from oktopus_ryu.solver.algorithms.opt.flow_model import SessionModel
from oktopus_ryu.solver.algorithms.opt.program import LinearExpression, Program
from oktopus_ryu.solver.problem import Objective, Problem, link_traffic

Choice = Sequence[DistributionGraph | None]
"""A graph, or None for a refusal, for each of some problems."""

Routed = Sequence[tuple[Problem, DistributionGraph]]

TOLERANCE = 1e-9
"""Results that differ by less than this share count as equal."""


class Goal(NamedTuple):
    """A quantity to minimise: its value for given graphs, and its expression in a program."""

    name: str
    measure: Callable[[Routed], float]
    express: Callable[[Program, Sequence[SessionModel]], LinearExpression]

    def of(self, problems: Sequence[Problem], choice: Choice) -> float:
        pairs = zip(problems, choice, strict=True)
        return self.measure([(problem, graph) for problem, graph in pairs if graph is not None])


def _lost_value(admitted: Routed) -> float:
    return -sum(problem.session.value for problem, _ in admitted)


def _cost(admitted: Routed) -> float:
    total = 0.0
    for problem, graph in admitted:
        network = problem.network
        links = problem.link_cost[[network.link_ids[hop.link] for hop in graph.hops]]
        visits = problem.instance_cost[[network.instance_ids[v.instance] for v in graph.visits]]
        if problem.rates:
            total += float(np.append(links, visits) @ arc_rates(problem.session, graph.arcs))
        else:
            total += problem.session.bandwidth * float(links.sum() + visits.sum())
    return total


def _delay(admitted: Routed) -> float:
    return sum(_farthest(problem, graph) for problem, graph in admitted)


def _farthest(problem: Problem, graph: DistributionGraph) -> float:
    network, session = problem.network, problem.session
    delays = {hop.head: network.links[network.link_ids[hop.link]].delay for hop in graph.hops}
    paths = map(graph.path_to, session.terminals)
    return max((sum(delays.get(arc.head, 0.0) for arc in path) for path in paths), default=0.0)


def _peak_load(admitted: Routed) -> float:
    used: dict[int, float] = {}
    for problem, graph in admitted:
        traffic = link_traffic(problem, graph)
        for link in {problem.network.link_ids[hop.link] for hop in graph.hops}:
            used[link] = used.get(link, problem.link_used[link]) + traffic[link]
    loads = (float(rate / admitted[0][0].network.link_capacity[i]) for i, rate in used.items())
    return max(loads, default=0.0)


LOST_VALUE = Goal(ADMITTED_VALUE, _lost_value, lambda _, models: flow_model.lost_value(models))
COST = Goal("routing cost", _cost, lambda _, models: flow_model.cost(models))
DELAY = Goal("delay to the farthest destination, in ms", _delay, flow_model.delay)
PEAK_LOAD = Goal("highest load of a link crossed", _peak_load, flow_model.peak_load)

GOALS = {
    Objective.ROUTING_COST: (COST,),
    Objective.DELAY: (DELAY, COST),
    Objective.MAX_LINK_LOAD: (PEAK_LOAD, COST),
}


class Incumbent:
    """The best choice so far for some problems, and a proven lower bound for each goal.

    A bound holds among the choices that are best for all goals of higher rank.
    """

    def __init__(self, problems: Sequence[Problem], goals: Sequence[Goal]) -> None:
        self.problems = problems
        self.goals = goals
        self.lower_bounds = dict.fromkeys(goals, 0.0)
        self.choice: Choice = [None] * len(problems)
        self.reached = dict.fromkeys(goals, math.inf)

    def offer(self, choice: Choice) -> None:
        """Keep a choice that fits, if it is better at the first goal where it differs."""
        reached = {goal: goal.of(self.problems, choice) for goal in self.goals}
        for goal in self.goals:
            if not math.isclose(reached[goal], self.reached[goal], rel_tol=TOLERANCE):
                if reached[goal] < self.reached[goal]:
                    self.choice, self.reached = choice, reached
                return

    def raise_bound(self, goal: Goal, lower_bound: float) -> None:
        self.lower_bounds[goal] = max(self.lower_bounds[goal], lower_bound)

    def is_proved(self, goal: Goal) -> bool:
        """Whether the choice meets the lower bound of a goal."""
        reached, lower_bound = self.reached[goal], self.lower_bounds[goal]
        return reached <= lower_bound or math.isclose(reached, lower_bound, rel_tol=TOLERANCE)

    @property
    def optimal(self) -> bool:
        return all(map(self.is_proved, self.goals))

    def bound(self, goal: Goal) -> Bound:
        value = self.reached[goal] if self.is_proved(goal) else self.lower_bounds[goal]
        return Bound(abs(value), goal.name)

    @property
    def gap(self) -> float | None:
        """At the first goal still open, the distance to its bound as a share of that bound."""
        for goal in self.goals:
            if not self.is_proved(goal):
                reached, lower_bound = self.reached[goal], self.lower_bounds[goal]
                return (reached - lower_bound) / abs(lower_bound) if lower_bound else None
        return 0.0

    def improve(self, program: Program, models: Sequence[SessionModel], deadline: float) -> None:
        """Minimise each goal in turn, with those before it held at their optima."""
        for goal in self.goals:
            expression = goal.express(program, models)
            if not self.is_proved(goal):
                self._minimise(goal, expression, program, models, deadline)
            reached = self.reached[goal]
            if not self.is_proved(goal) or reached == math.inf:
                return
            program.limit(expression, reached + TOLERANCE * abs(reached))

    def _minimise(
        self,
        goal: Goal,
        expression: LinearExpression,
        program: Program,
        models: Sequence[SessionModel],
        end: float,
    ) -> None:
        start = flow_model.total([m.values(g) for m, g in zip(models, self.choice, strict=True)])
        result = program.minimise(expression, start, end)
        self.raise_bound(goal, result.bound)
        if result.values is None:
            return
        found = [model.graph(result.values) for model in models]
        admits = [model.admits(result.values) for model in models]
        if admits == [graph is not None for graph in found]:
            self.offer(found)
            if result.finished:
                self.raise_bound(goal, goal.of(self.problems, found))
