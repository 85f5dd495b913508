"""Takes requests through an algorithm, the verifier and the ledger."""

import inspect
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from oktopus_ryu.model.errors import InputError, suggestion
from oktopus_ryu.model.graph import DistributionGraph, routing_cost
from oktopus_ryu.model.ledger import NO_TERMS, Ledger, Reservation, Terms
from oktopus_ryu.model.outcome import Admitted, Outcome, Plan, Refused
from oktopus_ryu.model.session import Session
from oktopus_ryu.solver.admission.diagnosis import diagnose
from oktopus_ryu.solver.admission.in_order import InOrderTrial
from oktopus_ryu.solver.admission.moves import Move, MoveRules
from oktopus_ryu.solver.admission.priced import PricedAdmission
from oktopus_ryu.solver.admission.rearrange import Rearranger
from oktopus_ryu.solver.algorithm import (
    Algorithm,
    Batch,
    Progress,
    Route,
    no_progress,
)
from oktopus_ryu.solver.problem import Objective, Problem
from oktopus_ryu.solver.protection import with_detours
from oktopus_ryu.solver.registry import (
    DEFAULT_ADMISSION,
    DEFAULT_ALGORITHM,
    algorithm_names,
    find_algorithm,
)
from oktopus_ryu.solver.verifier import InvalidGraph, verify, warm_up_verifier

ADMISSIONS = ("rearrange", "greedy", "priced")


class Planner:
    """Admits sessions into a ledger. A refusal reserves nothing.

    `admit` and `plan` take endpoints by any name. `route` and `extend` take only nodes.
    """

    def __init__(
        self,
        ledger: Ledger,
        algorithm: str = DEFAULT_ALGORITHM,
        settings: Mapping[str, Any] | None = None,
        objective: Objective = Objective.ROUTING_COST,
        admission: str = DEFAULT_ADMISSION,
        forecast: int | None = None,
    ) -> None:
        _check_admission(admission, forecast)
        self.ledger = ledger
        self.name = algorithm.lower()
        self.objective = objective
        self.algorithm = _create(algorithm, ledger, settings or {}, objective)
        self._priced = None if forecast is None else PricedAdmission(ledger, forecast)
        self.rearranges = admission == "rearrange"
        self._cheapest_first = (
            self.rearranges
            and objective is not Objective.MAX_LINK_LOAD
            and "load_aware" not in (settings or {})
        )

    def warm_up(self) -> None:
        """Compile or load everything that a request, a join or a refusal can need."""
        for algorithm in dict.fromkeys([self.algorithm, self._extender]):
            algorithm.warm_up()
        warm_up_verifier()

    def admit(self, session: Session, terms: Terms = NO_TERMS, move_others: bool = True) -> Outcome:
        """Decide on a new request, and reserve its graph if it is admitted.

        Under rearranging admission, the sessions that are `moved` for it get new reservations.
        """
        self._check_new([session])
        on_nodes = session.on_nodes(self.ledger.network)
        if self._priced and session.all_destinations and self._supports(session):
            problem = self._problem(on_nodes, terms)
            outcome = self._protected(self._priced.decide(problem, self._solve), problem)
        elif move_others and self._may_rearrange(session, terms):
            outcome = self._rearranged(self._problem(on_nodes, terms))
        else:
            outcome = self.route(on_nodes, terms)
        if isinstance(outcome, Admitted):
            self.ledger.reserve(on_nodes, outcome.graph, terms)
        return _as_requested(outcome, session)

    def route(self, session: Session, terms: Terms = NO_TERMS) -> Outcome:
        """Find and verify a graph for a session that the ledger does not hold; reserve nothing.

        Priced admission neither counts this as a new request nor refuses it by price.
        """
        if not self._supports(session):
            return self._unsupported(session)
        if not session.all_destinations:
            return Admitted(session, DistributionGraph(), 0.0)
        problem = self._problem(session, terms)
        return self._protected(self._solve(problem), problem)

    def extend(
        self, session: Session, graph: DistributionGraph, terms: Terms = NO_TERMS
    ) -> Outcome:
        """Like `route`, but keep every arc of a graph that serves some of the destinations.

        Nodes that are down may stay in the graph, and gain no arc.
        """
        if not graph.arcs:
            return self.route(session, terms)
        problem = replace(self._problem(session, terms), installed=graph)
        outcome = self._to_outcome(
            problem, self._extender.solve(self._weighed(problem)), DEFAULT_ALGORITHM
        )
        return self._protected(outcome, problem)

    def protect(self, route: Admitted, terms: Terms = NO_TERMS) -> Outcome:
        """Bring the detours of an installed graph up to date. The ledger must not hold it."""
        if not route.session.protect:
            return replace(route, graph=replace(route.graph, detours=()))
        problem = replace(self._problem(route.session, terms), installed=route.graph)
        return self._protected(route, problem)

    def find_moves(
        self, session: Session, terms: Terms, rules: MoveRules, held: Reservation | None = None
    ) -> list[Move]:
        """Moves after which `route` finds a graph for a session. The ledger is left unchanged.

        `held` is the session's present reservation, which has been taken out of the ledger.
        """
        if not self._may_rearrange(session, terms):
            return []
        found = self._rearranger.make_room(self._problem(session, terms), rules, held)
        moves = found.moves if found else []
        self._rearranger.undo(moves)
        return moves

    def plan(
        self,
        sessions: Sequence[Session],
        batch: bool = False,
        progress: Progress = no_progress,
        terms: Callable[[Session], Terms] = lambda session: NO_TERMS,
    ) -> Plan:
        """Admit sessions in their order, or all at once."""
        if batch and self._priced:
            raise InputError("a batch knows all its requests, so it takes no priced admission.")
        self._check_new(sessions)
        self.warm_up()
        start = time.perf_counter()
        outcomes: list[Outcome] | None = None
        joint, trial = Batch(()), None
        if not batch:
            outcomes = self._in_order(sessions, terms, progress)
        elif self.name == DEFAULT_ALGORITHM:
            trial = InOrderTrial(
                self.ledger, sessions, partial(self._in_order, sessions, terms, progress)
            )
            outcomes, joint = trial.if_all_fit(), Batch((), trial.everything)
        if outcomes is None:
            problems, joint = self._solve_batch(sessions, terms, progress)
            routes = trial.better_of(problems, joint) if trial else joint.routes
            outcomes = self._adopt(sessions, problems, routes, progress)
        seconds = time.perf_counter() - start
        load = self.ledger.max_link_load
        bound, protection_cost = joint.upper_bound, self.ledger.protection_cost
        return Plan(self.name, tuple(outcomes), load, seconds, bound, joint.gap, protection_cost)

    def _in_order(
        self,
        sessions: Sequence[Session],
        terms: Callable[[Session], Terms],
        progress: Progress,
        move_others: bool = True,
        stop: Callable[[Outcome], bool] = lambda outcome: False,
    ) -> list[Outcome]:
        outcomes: dict[str, Outcome] = {}
        for session in sessions:
            outcomes[session.id] = outcome = self.admit(session, terms(session), move_others)
            for moved in outcome.moved if isinstance(outcome, Admitted) else ():
                if earlier := outcomes.get(moved.session.id):
                    outcomes[moved.session.id] = replace(
                        moved, session=earlier.session, was_moved=True
                    )
            progress("Planning", len(outcomes), len(sessions))
            if stop(outcome):
                break
        return list(outcomes.values())

    def _solve_batch(
        self, sessions: Sequence[Session], terms: Callable[[Session], Terms], progress: Progress
    ) -> tuple[list[Problem], Batch]:
        network, supported = self.ledger.network, filter(self._supports, sessions)
        problems = [self._problem(each.on_nodes(network), terms(each)) for each in supported]
        self.algorithm.progress = progress
        return problems, self.algorithm.solve_batch(problems, self.ledger)

    def _adopt(
        self,
        sessions: Sequence[Session],
        problems: Sequence[Problem],
        routes: Sequence[Route | None],
        progress: Progress,
    ) -> list[Outcome]:
        committed, outcomes = self._commit(problems, routes), []
        for done, each in enumerate(sessions):
            progress("Checking", done, len(sessions))
            outcome = next(committed) if self._supports(each) else self._unsupported(each)
            outcomes.append(_as_requested(outcome, each))
        return outcomes

    @cached_property
    def _extender(self) -> Algorithm:
        """Only the default algorithm can extend an installed graph."""
        if self.name == DEFAULT_ALGORITHM:
            return self.algorithm
        return find_algorithm(DEFAULT_ALGORITHM)(self.ledger.network)

    @cached_property
    def _rearranger(self) -> Rearranger:
        return Rearranger(self.ledger, self._try)

    def _check_new(self, sessions: Sequence[Session]) -> None:
        seen = set()
        for session in sessions:
            session.check(self.ledger.network)
            if session.id in self.ledger.reservations or session.id in seen:
                raise InputError(f"{session.id}: another session has this address.")
            seen.add(session.id)

    def _supports(self, session: Session) -> bool:
        return self.algorithm.supports_stages or session.is_plain

    def _unsupported(self, session: Session) -> Refused:
        able = [name for name in algorithm_names() if find_algorithm(name).supports_stages]
        feature = "branches" if session.branches else "a service that changes the rate"
        message = f"{self.name} cannot take a session with {feature}. Use {' or '.join(able)}."
        return Refused(session, "unsupported", message, {"proved": False, "algorithms": able})

    def _problem(self, session: Session, terms: Terms) -> Problem:
        return Problem.of(self.ledger, session, terms, self.objective)

    def _solve(self, problem: Problem) -> Outcome:
        return self._to_outcome(problem, self.algorithm.solve(self._weighed(problem)), self.name)

    def _weighed(self, problem: Problem) -> Problem:
        """Where sessions can be moved later, none need steer round full parts now."""
        if not self._cheapest_first or problem.surcharge is not None or problem.terms.by_functions:
            return problem
        return problem.without_surcharge()

    def _try(self, problem: Problem) -> Admitted | None:
        """Like `_solve` with detours, but spends no time on explaining a failure."""
        if (route := self.algorithm.solve(self._weighed(problem))) is None:
            return None
        outcome = self._protected(self._to_outcome(problem, route, self.name), problem)
        return outcome if isinstance(outcome, Admitted) else None

    def _may_rearrange(self, session: Session, terms: Terms) -> bool:
        routable = bool(session.all_destinations) and self._supports(session)
        return self.rearranges and routable and not terms.by_functions

    def _rearranged(self, problem: Problem) -> Outcome:
        route = self.algorithm.solve(self._weighed(problem))
        if route is None and (found := self._rearranger.make_room(problem)):
            return replace(found.route, moved=tuple(move.after for move in found.moves))
        return self._protected(self._to_outcome(problem, route, self.name), problem)

    def _to_outcome(self, problem: Problem, route: Route | None, algorithm: str) -> Outcome:
        """Verify an algorithm's answer, or explain why it had none."""
        if route is None:
            return diagnose(self.ledger, problem, algorithm)
        if refusal := self._verify(problem, route.graph, algorithm):
            return refusal
        cost = routing_cost(problem.session, route.graph, problem.network, problem.link_cost)
        return Admitted(problem.session, route.graph, cost, route.lower_bound, route.gap)

    def _protected(self, outcome: Outcome, problem: Problem) -> Outcome:
        if not problem.session.protect or isinstance(outcome, Refused):
            return outcome
        graph = replace(outcome.graph, detours=problem.installed.detours)
        graph = with_detours(self.ledger, problem, graph)
        return self._verify(problem, graph, "protection") or replace(outcome, graph=graph)

    def _verify(self, problem: Problem, graph: DistributionGraph, maker: str) -> Refused | None:
        installed = problem.installed if problem.installed.arcs else None
        try:
            verify(self.ledger, problem.session, graph, problem.terms, installed)
        except InvalidGraph as fault:
            message = f"{maker} made an invalid graph: {fault}."
            return Refused(problem.session, "invalid_graph", message)
        return None

    def _commit(
        self, problems: Sequence[Problem], routes: Sequence[Route | None]
    ) -> Iterator[Outcome]:
        """Reserve a batch's graphs, and then explain why each other request was left out."""
        decided: dict[int, Outcome] = {}
        for i, (problem, route) in enumerate(zip(problems, routes, strict=True)):
            if route is None:
                alone = diagnose(self.ledger, problem, self.name)
                if alone.details["proved"]:
                    decided[i] = alone
        for i, (problem, route) in enumerate(zip(problems, routes, strict=True)):
            if route is not None:
                decided[i] = self._to_outcome(problem, route, self.name)
                if isinstance(decided[i], Admitted):
                    self.ledger.reserve(problem.session, route.graph, problem.terms)
        for i, outcome in decided.items():  # Detours get only what the batch's graphs have left.
            if isinstance(outcome, Admitted) and outcome.session.protect:
                self.ledger.release(outcome.session.id)
                decided[i] = protected = self.protect(outcome, problems[i].terms)
                if isinstance(protected, Admitted):
                    self.ledger.reserve(outcome.session, protected.graph, problems[i].terms)
        for i, problem in enumerate(problems):
            yield decided.get(i) or self._left_out(problem)

    def _left_out(self, problem: Problem) -> Refused:
        cause = diagnose(self.ledger, self._problem(problem.session, problem.terms), self.name)
        message = f"left out of the batch. Beside the sessions chosen, {cause.message}"
        return Refused(cause.session, "left_out", message, {"cause": cause.code, **cause.details})


def _as_requested(outcome: Outcome, session: Session) -> Outcome:
    """The outcome with the endpoints' names, in place of the nodes that the algorithm saw."""
    return outcome if outcome.session is session else replace(outcome, session=session)


def _check_admission(admission: str, forecast: int | None) -> None:
    if admission not in ADMISSIONS:
        hint = suggestion(admission, ADMISSIONS)
        raise InputError(
            f'admission is "rearrange", "greedy" or "priced", not "{admission}".{hint}'
        )
    if admission == "priced" and (forecast is None or forecast < 1):
        raise InputError("priced admission needs a forecast (--forecast N) of how many will ask.")
    if admission != "priced" and forecast is not None:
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
