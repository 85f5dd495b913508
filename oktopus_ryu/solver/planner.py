"""Takes requests through an algorithm, the verifier and the ledger."""

import inspect
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from oktopus_ryu.model.errors import InputError, suggestion
from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.ledger import NO_TERMS, Ledger, Terms
from oktopus_ryu.model.outcome import Admitted, Outcome, Plan, Refused
from oktopus_ryu.model.session import Session
from oktopus_ryu.solver.algorithm import Algorithm, Route
from oktopus_ryu.solver.problem import Objective, Problem
from oktopus_ryu.solver.registry import DEFAULT_ALGORITHM, find_algorithm
from oktopus_ryu.solver.verifier import InvalidGraph, verify

ADMISSIONS = ("greedy", "priced")


class Planner:
    """Admits sessions into a ledger. A refusal reserves nothing."""

    def __init__(
        self,
        ledger: Ledger,
        algorithm: str = DEFAULT_ALGORITHM,
        settings: Mapping[str, Any] | None = None,
        objective: Objective = Objective.ROUTING_COST,
        admission: str = "greedy",
        forecast: int | None = None,
    ) -> None:
        _check_admission(admission, forecast)
        self.ledger = ledger
        self.name = algorithm.lower()
        self.objective = objective
        self.algorithm = _create(algorithm, ledger, settings or {}, objective)

    def warm_up(self) -> None:
        """Compile or load everything that a request, a join or a refusal can need."""
        self.algorithm.warm_up()
        self._extender.warm_up()

    def admit(self, session: Session, terms: Terms = NO_TERMS) -> Outcome:
        """Decide on a new request, and reserve its graph if it is admitted."""
        session.check(self.ledger.network)
        if session.address in self.ledger.holdings:
            raise InputError(f"{session.address}: another session has this address.")
        outcome = self.route(session, terms)
        if isinstance(outcome, Admitted):
            self.ledger.reserve(session, outcome.graph, terms)
        return outcome

    def route(self, session: Session, terms: Terms = NO_TERMS) -> Outcome:
        """Find and verify a graph for a session that the ledger does not hold; reserve nothing."""
        if not session.destinations:
            return Admitted(session, DistributionGraph(), 0.0)
        problem = Problem.of(self.ledger, session, terms, self.objective)
        return self._judge(problem, self.algorithm.solve(problem))

    def extend(
        self, session: Session, graph: DistributionGraph, terms: Terms = NO_TERMS
    ) -> Outcome:
        """Like `route`, but keep every arc of a graph that serves some of the destinations.

        Nodes that are out of order may stay in the graph, and gain no arc.
        """
        if not graph.arcs:
            return self.route(session, terms)
        problem = Problem.of(self.ledger, session, terms, self.objective)
        problem = replace(problem, installed=graph)
        return self._judge(problem, self._extender.solve(problem))

    def plan(
        self,
        sessions: Sequence[Session],
        batch: bool = False,
        progress: Callable[[], object] = lambda: None,
        terms: Callable[[Session], Terms] = lambda session: NO_TERMS,
    ) -> Plan:
        """Admit sessions in their order, or all at once. Calls `progress` after each."""
        self.warm_up()
        start = time.perf_counter()
        outcomes, joint = [], None
        if batch:
            for session in sessions:
                session.check(self.ledger.network)
            problems = [Problem.of(self.ledger, s, terms(s), self.objective) for s in sessions]
            joint = self.algorithm.solve_batch(problems, self.ledger)
            for problem, route in zip(problems, joint.routes, strict=True):
                outcome = self._judge(problem, route)
                if isinstance(outcome, Admitted):
                    self.ledger.reserve(outcome.session, outcome.graph, problem.terms)
                outcomes.append(outcome)
                progress()
        else:
            for session in sessions:
                outcomes.append(self.admit(session, terms(session)))
                progress()
        return Plan(
            self.name,
            tuple(outcomes),
            self.ledger.max_link_load,
            time.perf_counter() - start,
            joint.upper_bound if joint else None,
            joint.gap if joint else None,
        )

    @cached_property
    def _extender(self) -> Algorithm:
        if self.name == DEFAULT_ALGORITHM:
            return self.algorithm
        return find_algorithm(DEFAULT_ALGORITHM)(self.ledger.network)

    def _judge(self, problem: Problem, route: Route | None) -> Outcome:
        session, network = problem.session, problem.network
        if route is None:
            return Refused(session, "no_capacity", f"{self.name} found no graph that fits.")
        installed = problem.installed if problem.installed.arcs else None
        try:
            verify(self.ledger, session, route.graph, problem.terms, installed)
        except InvalidGraph as fault:
            return Refused(session, "invalid_graph", f"{self.name} made an invalid graph: {fault}.")
        links = [network.link_ids[hop.link] for hop in route.graph.hops]
        cost = session.bandwidth * float(problem.link_cost[links].sum())
        return Admitted(session, route.graph, cost, route.lower_bound, route.gap)


def _check_admission(admission: str, forecast: int | None) -> None:
    if admission not in ADMISSIONS:
        hint = suggestion(admission, ADMISSIONS)
        raise InputError(f'admission is "greedy" or "priced", not "{admission}".{hint}')
    if admission == "priced" and (forecast is None or forecast < 1):
        raise InputError("priced admission needs a forecast: how many requests to expect, from 1.")
    if admission == "greedy" and forecast is not None:
        raise InputError('a forecast is only for priced admission. Set admission to "priced".')


def _create(
    name: str, ledger: Ledger, settings: Mapping[str, Any], objective: Objective
) -> Algorithm:
    kind = find_algorithm(name)
    if objective not in kind.objectives:
        able = ", ".join(sorted(each.value for each in kind.objectives))
        raise InputError(f'"{name}" cannot honour the objective {objective.value}, only {able}.')
    known = list(inspect.signature(kind).parameters)[1:]
    if unknown := [key for key in settings if key not in known]:
        raise InputError(
            *(f'"{name}" has no setting "{key}".{suggestion(key, known)}' for key in unknown)
        )
    return kind(ledger.network, **settings)
