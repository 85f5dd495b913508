"""Rearranging admission: when a request does not fit, move a few other sessions out of its way.

The request is first routed as if every session that might leave a part had left it. If even that
fails, it is hopeless and nothing is moved. Otherwise that route is its *claim*, and sessions are
moved off each part on which the claim is short of room, to graphs that leave the claim alone. Where
that fails, the moves are undone and the request claims another route.

Each move fits at its turn, so a controller can carry them out in their order. The search is a
heuristic with a budget. It moves no session to make room for a move, so it may miss a way.
"""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oktopus_ryu.model.ledger import Ledger, Reservation, Terms
from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.model.outcome import Admitted
from oktopus_ryu.solver.admission.candidates import Candidates
from oktopus_ryu.solver.admission.moves import (
    ANY_MOVE,
    Move,
    MoveRules,
    loses_protection,
    other_instances,
)
from oktopus_ryu.solver.admission.occupancy import Occupant, load_of
from oktopus_ryu.solver.algorithms.plus.feasibility import FeasibilitySearch
from oktopus_ryu.solver.algorithms.plus.layered_graph import SteinerTask
from oktopus_ryu.solver.problem import Problem

MOST_MOVES = 12
_MOST_CLAIMS = 6
_MOST_FAILURES = 8
"""Of the tries to move a session, for one request."""
_CLAIM_TRIES = 12

_CROWDED, _CROWDED_SURCHARGE = 0.96, 3.0
"""A session that moves shuns parts above this load, at up to this many links' cost for each, so
that it need not be moved again."""

Solve = Callable[[Problem], Admitted | None]


class Rearrangement(NamedTuple):
    moves: list[Move]
    route: Admitted
    """That of the request, after the moves."""


@dataclass
class _Search:
    """The state of the search for one request."""

    problem: Problem
    """As it was before any move."""
    rules: MoveRules
    held: Floats | float
    """What the session has now, and keeps until the others have moved."""
    closed: list[int] = field(default_factory=list)
    """The parts on which no room could be made."""
    moves: list[Move] = field(default_factory=list)
    failures: int = 0


class Rearranger:
    """Parts are numbered as in the layered graph: links, then instances, then tables."""

    def __init__(self, ledger: Ledger, solve: Solve) -> None:
        network = ledger.network
        self._ledger = ledger
        self._solve = solve
        self._candidates = Candidates(ledger)
        self._first_instance = len(network.links)
        self._first_table = self._first_instance + len(network.instances)
        self._capacity = np.concatenate(
            [network.link_capacity, network.instance_capacity, network.table_size]
        )

    def make_room(
        self, problem: Problem, rules: MoveRules = ANY_MOVE, held: Reservation | None = None
    ) -> Rearrangement | None:
        """Move sessions in the ledger until a problem is solved, or else change nothing.

        `held` is a reservation that the session has, but that has been taken out of the ledger.
        """
        kept = load_of(problem.network, held) if held else 0.0
        search = _Search(problem, rules, kept)
        for _ in range(_MOST_CLAIMS):
            if search.failures >= _MOST_FAILURES or (claim := self._claim(search)) is None:
                break
            route, search.moves = None, []
            try:
                if relieved := self._clear(search, claim):
                    route = self._solve(relieved) if search.moves else None
                    return Rearrangement(search.moves, route) if route else None
            finally:
                if not route:
                    self.undo(search.moves)
        return None

    def undo(self, moves: list[Move]) -> None:
        for before, _ in reversed(moves):
            self._ledger.release(before.session.id)
            self._ledger.reserve(before.session, before.graph, before.terms)

    def _claim(self, search: _Search) -> Reservation | None:
        """A graph on as few full parts as can be, and on none that is proved to stay too full."""
        problem, candidates, used = search.problem, self._candidates, self._used()
        candidates.update()
        room = _room_of(problem)
        # Links count, those with room for one crossing a little more, and full parts most.
        price = np.where(room > 0, 1.0 + 0.5 * (room == 1), float(len(room)))
        price[self._first_instance :] -= 1.0
        while True:
            emptier = self._with_load(np.maximum(used - candidates.reclaimable, 0.0))
            emptier.resources_used = {}
            relaxed = Problem.of(emptier, problem.session, problem.terms)
            if search.closed:
                relaxed = self._within(relaxed, search.closed, room[search.closed])
            task = SteinerTask.of(relaxed)
            weight = task.weights(_for_each_class(relaxed, price))
            if (tree := FeasibilitySearch(task, weight, _CLAIM_TRIES).search()) is None:
                return None
            claim = Reservation.of(problem.network, problem.session, task.to_graph(tree))
            load = load_of(problem.network, claim)
            excess = used + load - self._capacity
            short = self._short_parts(problem, claim, load)
            stuck = next((p for p in short if not candidates.might_free(p, excess[p])), None)
            if stuck is None:
                return claim
            if excess[stuck] <= 0:  # It lacks a named resource, which `reclaimable` leaves out.
                search.closed.append(stuck)

    def _clear(self, search: _Search, claim: Reservation) -> Problem | None:
        """Move sessions until the claim fits, and return the request's problem as it is then.

        If that fails on some part, it is closed.
        """
        problem = search.problem
        load = load_of(problem.network, claim)
        wanted = np.maximum(load, search.held)
        while short := self._short_parts(problem, claim, load):
            part = min(short, key=self._candidates.count)
            if len(search.moves) == MOST_MOVES or not self._move_one(search, part, wanted):
                search.closed.append(part)
                return None
            problem = Problem.of(self._ledger, problem.session, problem.terms, problem.objective)
        return problem

    def _move_one(self, search: _Search, part: int, wanted: Floats) -> bool:
        ledger = self._ledger
        for occupant, keep_instances in self._tries(search, part):
            before, after = ledger.release(occupant.session.id), None
            try:
                route = self._solve(self._off(search, occupant, part, wanted, keep_instances))
                if route and not loses_protection(before.graph, route):
                    # Its bound holds only for the narrowed problem.
                    route = replace(route, lower_bound=None, gap=None)
                    after = route if search.rules.may_take(route) else None
            finally:
                ledger.reserve(before.session, after.graph if after else before.graph, before.terms)
            if after:
                search.moves.append(Move(before, after))
                return True
            if not keep_instances:
                self._candidates.note_failure(occupant, part)
                search.failures += 1
                if search.failures >= _MOST_FAILURES:
                    break
        return False

    def _tries(self, search: _Search, part: int) -> Iterator[tuple[Occupant, bool]]:
        """The sessions to try, each with whether it is to keep its instances."""
        self._candidates.update()
        moved = {move.before.session.id for move in search.moves}

        def allowed() -> Iterator[Occupant]:
            for each in self._candidates.of(part):
                if each.session.id not in moved and search.rules.may_move(each.session.id):
                    yield each

        if search.rules.live and not self._first_instance <= part < self._first_table:
            yield from ((each, True) for each in islice(allowed(), _MOST_FAILURES))
        yield from ((each, False) for each in allowed())

    def _off(
        self, search: _Search, occupant: Occupant, part: int, wanted: Floats, keep_instances: bool
    ) -> Problem:
        """The problem of a session that is to use a part less, and take nothing that is wanted."""
        network, old, rules = self._ledger.network, occupant.reservation, search.rules
        own = load_of(network, old)
        used = np.minimum(self._used() + wanted, self._capacity - own)
        terms = old.terms
        if rules.live:
            draining = [old, *(move.before for move in search.moves)]
            entries = np.concatenate([each.nodes[1:] for each in draining])
            both = self._ledger.table_used + np.bincount(entries, minlength=len(network.nodes))
            used[self._first_table :] = np.maximum(used[self._first_table :], both)
            barred = other_instances(network, old, keep_instances)
            terms = Terms(barred_instances=barred, barred_nodes=rules.barred_nodes)
        problem = Problem.of(self._with_load(used), old.session, terms, search.problem.objective)
        crowding = (used / np.maximum(self._capacity, 1e-9) - _CROWDED) / (1 - _CROWDED)
        surcharge = _for_each_class(problem, _CROWDED_SURCHARGE * crowding.clip(0.0, 1.0))
        return self._within(
            problem, [part], occupant.uses[part] - 1, surcharge=surcharge, rough=True
        )

    def _short_parts(self, problem: Problem, claim: Reservation, load: Floats) -> list[int]:
        """Those that lack room for a claim, which has this load."""
        short = (self._used() + load > self._capacity) & (load > 0)
        if problem.session.resources:
            visits = np.bincount(claim.instances, minlength=len(problem.instance_room))
            short[self._first_instance : self._first_table] |= visits > problem.instance_room
        parts: list[int] = np.flatnonzero(short).tolist()
        return parts

    def _used(self) -> Floats:
        ledger = self._ledger
        return np.concatenate([ledger.link_used, ledger.instance_used, ledger.table_used])

    def _with_load(self, used: Floats) -> Ledger:
        """A view of the ledger in which the parts carry these loads. It is only to be read."""
        view = copy(self._ledger)
        view.link_used, view.instance_used, view.table_used = self._by_kind(used)
        return view

    def _within(self, problem: Problem, parts: list[int], most: Ints | int, **more: Any) -> Problem:
        """The problem with room for no more than so many uses of some parts."""
        room = _room_of(problem)
        room[parts] = np.minimum(room[parts], most)
        links, instances, tables = self._by_kind(room)
        return replace(problem, link_room=links, instance_room=instances, table_room=tables, **more)

    def _by_kind(self, parts: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        links, tables = self._first_instance, self._first_table
        return parts[:links], parts[links:tables], parts[tables:]


def _room_of(problem: Problem) -> Ints:
    return np.concatenate([problem.link_room, problem.instance_room, problem.table_room])


def _for_each_class(problem: Problem, price: Floats) -> Floats:
    return np.tile(price, len(problem.rates.rate)) if problem.rates else price
