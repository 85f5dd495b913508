"""What `opt` minimises, and how it works through several goals in order of rank."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.outcome import Bound
from oktopus_ryu.solver.algorithms.opt import model
from oktopus_ryu.solver.algorithms.opt.model import Member
from oktopus_ryu.solver.algorithms.opt.program import Program, Sum
from oktopus_ryu.solver.problem import Objective, Problem

Choice = Sequence[DistributionGraph | None]
"""A graph, or None for a refusal, for each of some problems."""

Admitted = Sequence[tuple[Problem, DistributionGraph]]

TOLERANCE = 1e-9
"""Results that differ by less than this share count as equal."""


class Goal(NamedTuple):
    name: str
    measure: Callable[[Admitted], float]
    express: Callable[[Program, Sequence[Member]], Sum]

    def of(self, problems: Sequence[Problem], choice: Choice) -> float:
        pairs = zip(problems, choice, strict=True)
        return self.measure([(problem, graph) for problem, graph in pairs if graph is not None])


def _lost_value(admitted: Admitted) -> float:
    return -sum(problem.session.value for problem, _ in admitted)


def _cost(admitted: Admitted) -> float:
    total = 0.0
    for problem, graph in admitted:
        network = problem.network
        links = problem.link_cost[[network.link_ids[hop.link] for hop in graph.hops]]
        visits = problem.instance_cost[[network.instance_ids[v.instance] for v in graph.visits]]
        total += problem.session.bandwidth * float(links.sum() + visits.sum())
    return total


def _delay(admitted: Admitted) -> float:
    return sum(_farthest(problem, graph) for problem, graph in admitted)


def _farthest(problem: Problem, graph: DistributionGraph) -> float:
    network, session = problem.network, problem.session
    delays = {hop.head: network.links[network.link_ids[hop.link]].delay for hop in graph.hops}
    paths = (graph.path_to((node, len(session.chain))) for node in session.destinations)
    return max((sum(delays.get(arc.head, 0.0) for arc in path) for path in paths), default=0.0)


def _peak_load(admitted: Admitted) -> float:
    used: dict[int, float] = {}
    for problem, graph in admitted:
        for link, times in Counter(problem.network.link_ids[h.link] for h in graph.hops).items():
            used[link] = used.get(link, problem.link_used[link]) + times * problem.link_usage[link]
    loads = (float(rate / admitted[0][0].network.link_capacity[i]) for i, rate in used.items())
    return max(loads, default=0.0)


LOST_VALUE = Goal("admitted value", _lost_value, lambda _, members: model.lost_value(members))
COST = Goal("routing cost", _cost, lambda _, members: model.cost(members))
DELAY = Goal("delay to the farthest destination, in ms", _delay, model.delay)
PEAK_LOAD = Goal("highest load of a link crossed", _peak_load, model.peak_load)

GOALS = {
    Objective.ROUTING_COST: (COST,),
    Objective.DELAY: (DELAY, COST),
    Objective.MAX_LINK_LOAD: (PEAK_LOAD, COST),
}


class Standing:
    """The best choice so far for some problems, and a proven floor under each goal.

    A floor holds among the choices that are best for all goals of higher rank.
    """

    def __init__(self, problems: Sequence[Problem], goals: Sequence[Goal]) -> None:
        self.problems = problems
        self.goals = goals
        self.floors = dict.fromkeys(goals, 0.0)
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

    def raise_floor(self, goal: Goal, floor: float) -> None:
        self.floors[goal] = max(self.floors[goal], floor)

    def settled(self, goal: Goal) -> bool:
        reached, floor = self.reached[goal], self.floors[goal]
        return reached <= floor or math.isclose(reached, floor, rel_tol=TOLERANCE)

    @property
    def optimal(self) -> bool:
        return all(map(self.settled, self.goals))

    def bound(self, goal: Goal) -> Bound:
        value = self.reached[goal] if self.settled(goal) else self.floors[goal]
        return Bound(abs(value), goal.name)

    @property
    def gap(self) -> float | None:
        """At the first goal still open, the distance to its floor as a share of that floor."""
        for goal in self.goals:
            if not self.settled(goal):
                reached, floor = self.reached[goal], self.floors[goal]
                return (reached - floor) / abs(floor) if floor else None
        return 0.0

    def improve(self, program: Program, members: Sequence[Member], deadline: float) -> None:
        """Settle one goal after the other, each without giving way on those before it."""
        for goal in self.goals:
            expression = goal.express(program, members)
            if not self.settled(goal):
                self._minimise(goal, expression, program, members, deadline)
            reached = self.reached[goal]
            if not self.settled(goal) or reached == math.inf:
                return
            program.limit(expression, reached + TOLERANCE * abs(reached))

    def _minimise(
        self, goal: Goal, expression: Sum, program: Program, members: Sequence[Member], end: float
    ) -> None:
        start = model.total([m.values(g) for m, g in zip(members, self.choice, strict=True)])
        solution = program.minimise(expression, start, end)
        self.raise_floor(goal, solution.bound)
        if solution.values is None:
            return
        found = [member.graph(solution.values) for member in members]
        admits = [member.admits(solution.values) for member in members]
        if admits == [graph is not None for graph in found]:
            self.offer(found)
            if solution.finished:
                self.raise_floor(goal, goal.of(self.problems, found))
