"""Admission in order, as a rival to a batch that a heuristic solves.

If it admits every request, its plan stands and no batch is solved. Otherwise the better of the two
is taken. In a large batch it is given up early, and is finished only if it may still win.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from oktopus_ryu.model.graph import routing_cost
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.outcome import Admitted, Bound, Outcome, Refused
from oktopus_ryu.model.session import Session
from oktopus_ryu.solver.algorithm import ADMITTED_VALUE, Batch, Route
from oktopus_ryu.solver.problem import Problem

_SMALL_BATCH = 1000

_MOVES_PER_REQUEST, _LOAD_OF_A_TENTH = 0.01, 0.175
"""A large batch is unlikely to fit whole if it needs more moves than this, or if its first tenth
adds more than this to the highest load of a link."""

_NEAR_BOUND = 0.9
"""A large batch that gets this share of its bound is taken to beat admission in order."""

Routes = Sequence[Route | None]
AdmitInOrder = Callable[[bool, Callable[[Outcome], bool]], list[Outcome]]
"""Takes whether sessions may be moved, and a test of each outcome that says when to stop."""


class InOrderTrial:
    def __init__(self, ledger: Ledger, sessions: Sequence[Session], admit: AdmitInOrder) -> None:
        self.everything = Bound(math.fsum(each.value for each in sessions), ADMITTED_VALUE)
        self._ledger, self._sessions, self._admit = ledger, sessions, admit
        self._may_move = not ledger.reservations  # A batch leaves earlier sessions where they are.
        self._first_load = ledger.max_link_load
        self._decided = self._moves = 0
        self._refused = False
        self._routes: Routes | None = None

    def if_all_fit(self) -> list[Outcome] | None:
        """The outcomes, which stay reserved. With None, the ledger is as it was."""
        outcomes = self._admit(self._may_move, self._gives_up)
        finished = len(outcomes) == len(self._sessions)
        if finished and not self._refused:
            return outcomes
        routes = self._release(outcomes)
        self._routes = routes if finished else None
        return None

    def better_of(self, problems: Sequence[Problem], joint: Batch) -> Routes:
        """The routes that admit more value, and then cost less."""

        def score(routes: Routes) -> tuple[float, float]:
            chosen = [(p, r.graph) for p, r in zip(problems, routes, strict=True) if r]
            cost = sum(routing_cost(p.session, g, p.network, p.link_cost) for p, g in chosen)
            return math.fsum(problem.session.value for problem, _ in chosen), -cost

        if self._routes is None:
            value = sum(p.session.value for p, r in zip(problems, joint.routes, strict=True) if r)
            poor = value < _NEAR_BOUND * (joint.upper_bound or self.everything).value
            if not poor and (self._refused or not all(joint.routes)):
                return joint.routes
            self._routes = self._release(self._admit(self._may_move, lambda outcome: False))
        return max(joint.routes, self._routes, key=score)

    def _gives_up(self, outcome: Outcome) -> bool:
        if isinstance(outcome, Refused):
            self._refused = True
        else:
            self._moves += len(outcome.moved)
        self._decided += 1
        count = len(self._sessions)
        crowded = self._refused or self._moves > _MOVES_PER_REQUEST * count
        if self._decided == count // 10:
            crowded |= self._ledger.max_link_load - self._first_load > _LOAD_OF_A_TENTH
        return crowded and count > _SMALL_BATCH

    def _release(self, outcomes: Sequence[Outcome]) -> Routes:
        routes: list[Route | None] = [None] * len(outcomes)
        for i, each in enumerate(outcomes):
            if isinstance(each, Admitted):
                self._ledger.release(each.session.id)
                routes[i] = Route(replace(each.graph, detours=()), each.lower_bound, each.gap)
        return routes
