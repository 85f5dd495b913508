"""Asks the planner for distribution graphs on behalf of the controller's sessions."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.events import NetworkShrank
from oktopus_ryu.controller.sessions.lifecycle import SessionRecord
from oktopus_ryu.controller.sessions.rejections import Rejections
from oktopus_ryu.controller.sessions.request import (
    Receivers,
    ResolvedRequest,
    between_nodes,
)
from oktopus_ryu.controller.sessions.shared_proxies import Delivery, ambiguous_proxies
from oktopus_ryu.model.graph import DistributionGraph, routing_cost
from oktopus_ryu.model.ledger import NO_TERMS, Ledger, Reservation, Terms
from oktopus_ryu.model.network import InstanceKey
from oktopus_ryu.model.outcome import Admitted, Bound, Outcome, Refused
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.stages import StageTree
from oktopus_ryu.solver.admission.moves import Move, MoveRules, loses_protection, other_instances
from oktopus_ryu.solver.planner import Planner
from oktopus_ryu.solver.problem import Problem
from oktopus_ryu.solver.verifier import InvalidGraph, verify

_MOST_NAMES = 5
_MOST_TRIES = 3


class PathComputer:
    def __init__(
        self,
        context: Context,
        ledger: Ledger,
        make_planner: Callable[[Ledger], Planner],
        rejections: Rejections,
    ) -> None:
        self._solve_time = context.metrics.solve_time
        self._ledger = ledger
        self._rejections = rejections
        self._make_planner = make_planner
        self._planner = make_planner(ledger)
        self._reachable: dict[str, set[str]] = {}
        self._reachable_under = b""
        """The links' flags for which `_reachable` was computed."""
        context.bus.subscribe(NetworkShrank, lambda _: self._reachable.clear())

    @property
    def planner(self) -> Planner:
        """An algorithm serves one network, so a new one starts when discovery has added to it."""
        if self._planner.algorithm.network is not self._ledger.network:
            self._planner = self._make_planner(self._ledger)
        return self._planner

    def admit(self, session: Session) -> Outcome:
        """Decide on a new session, and reserve its graph if it is admitted."""
        with self._solve_time.time():
            routes = (
                (terms, self.planner.route(session, terms))
                for terms in self._avoiding_rejections(session)
            )
            terms = next(
                (terms for terms, route in routes if isinstance(route, Admitted)), NO_TERMS
            )
            return self._explained(self.planner.admit(session, terms, move_others=False))

    def extend(self, record: SessionRecord, kept: Receivers, new: Receivers) -> Outcome:
        """The session's branches to the kept receivers, with those to the new ones grafted on."""
        before, session = record.serving(kept), record.serving(kept + new)
        graph = record.installed.graph.leading_to(before.terminals)
        if len(session.terminals) == len(before.terminals):  # They are on nodes that it reaches.
            bound = record.installed.lower_bound if kept == record.installed.served else None
            return self.as_route(session, graph, bound)
        with self._without_reservation(record):
            return self._explained(
                self._solve(partial(self.planner.extend, session, graph), session)
            )

    def reroute(
        self,
        record: SessionRecord,
        request: ResolvedRequest,
        reached: Receivers,
        wanted: Receivers,
        insist: bool = True,
    ) -> Outcome:
        """A new graph that takes over the old one's capacity, and fits the tables beside it.

        The receivers that are `reached` now can move to it without harm. Unless the caller insists,
        it has no entry on a switch that rejects them.
        """
        old = _delivery(record, reached)
        session = between_nodes(request.in_effect, record.installed.source, wanted)
        solve = partial(self._route_beside, old, session, wanted)
        with self._beside_old_entries(record):
            if insist:
                return self._solve(solve, session)
            return solve(self._without(self._rejections.nodes))

    def find_moves(
        self,
        session: Session,
        record: SessionRecord | None,
        table: Mapping[str, SessionRecord],
        may_move: Callable[[str], bool],
    ) -> list[Move]:
        """Moves of other sessions that make room for a new session, or for a record's change."""
        if not self.planner.rearranges:
            return []
        terms = self._without(self._rejections.nodes)

        def may_take(route: Admitted) -> bool:
            return not self._is_ambiguous(table[route.session.id], route)

        rules = MoveRules(may_move, may_take, terms.barred_nodes, live=True)
        with self._beside_old_entries(record) if record else nullcontext() as held:
            return self.planner.find_moves(session, terms, rules, held)

    def fits_beside(self, record: SessionRecord, route: Admitted) -> bool:
        """Whether a session can move to a graph now, with no harm to its receivers."""
        with self._beside_old_entries(record):
            try:
                verify(self._ledger, route.session, route.graph)
            except InvalidGraph:
                return False
        return not self._is_ambiguous(record, route)

    def cheaper(self, record: SessionRecord) -> Admitted | None:
        """A graph that costs less than the installed one. Of equals, that on the same instances."""
        served, held = record.installed.served, self._ledger.reservations[record.id]
        old, best = _delivery(record, served), None
        terms = self._without(self._rejections.nodes)
        with self._beside_old_entries(record):
            for keep_all in (False, True):
                barred = other_instances(self._ledger.network, held, keep_all)
                narrowed = replace(terms, barred_instances=barred)
                route = self._route_beside(old, old.session, served, narrowed)
                if isinstance(route, Refused) or loses_protection(held.graph, route):
                    break
                if route.routing_cost >= self.routing_cost(record):
                    break
                if best is None or route.routing_cost <= best.routing_cost:
                    best = replace(route, lower_bound=None, gap=None) if barred else route
                if set(route.graph.visits) <= set(held.graph.visits):
                    break
        return best

    def is_cheapest(self, record: SessionRecord) -> bool:
        """Whether an idle network with every part up would give it no cheaper graph."""
        idle = Problem.of(Ledger(self._ledger.network), record.serving(record.installed.served))
        route = self.planner.algorithm.solve(idle)
        return not route or self._cost(idle.session, route.graph) >= self.routing_cost(record)

    def is_crowded(self, session: Session) -> bool:
        """Whether some part is down, or so full that it may have been in the session's way."""
        ledger, network, up = self._ledger, self._ledger.network, self._ledger.availability
        rate = sum(stage.rate for stage in session.tree.stages)
        return bool(
            session.resources
            or not (up.link_up.all() and up.instance_up.all())
            or (network.link_capacity - ledger.link_used < rate).any()
            or (network.instance_capacity - ledger.instance_used < rate).any()
            or self.lacks_entries(session)
        )

    def lacks_entries(self, session: Session) -> bool:
        """Whether some table has no room for an entry of each of the session's classes."""
        free = self._ledger.network.table_size - self._ledger.table_used
        return bool((free < len(session.tree.stages)).any())

    def as_route(
        self, session: Session, graph: DistributionGraph, bound: Bound | None = None
    ) -> Admitted:
        """A graph that no solver has just found, with its cost."""
        return Admitted(session, graph, self._cost(session, graph), bound)

    def protect(self, record: SessionRecord) -> Outcome:
        """The installed graph, with the detours that it should have now."""
        session, graph = record.serving(record.installed.served), record.installed.graph
        route = self.as_route(session, graph, record.installed.lower_bound)
        with self._without_reservation(record):
            return self.planner.protect(route, self._without(self._rejections.nodes))

    def could_keep(self, record: SessionRecord, request: ResolvedRequest) -> bool:
        """Whether the installed graph would serve the same receivers under another request."""
        source, served = record.installed.source, record.installed.served
        old, new = record.serving(served), between_nodes(request.in_effect, source, served)
        if _without_rates(old.tree) != _without_rates(new.tree):
            return False
        with self._without_reservation(record):
            return self.still_fits(new, record.installed.graph)

    def still_fits(self, session: Session, graph: DistributionGraph) -> bool:
        """Whether a stored graph is valid in today's network. Its switches need not be back yet."""
        try:
            verify(self._ledger, session, graph, NO_TERMS, installed=graph)
        except InvalidGraph:
            return False
        return True

    def routing_cost(self, record: SessionRecord) -> float:
        graph = record.installed.graph
        if record.state == "removing":  # Some of its switches may have been forgotten.
            graph = graph.within(self._ledger.network)
        return self._cost(record.request.in_effect, graph)

    def reachable_from(self, source: str) -> set[str]:
        """The nodes to which working links lead from the source, whatever their load."""
        if self._reachable_under != (flags := self._ledger.availability.link_up.tobytes()):
            self._reachable_under, self._reachable = flags, {}
        if source not in self._reachable:
            links, leaving = self._ledger.network.links, dict(self._ledger.network.links_leaving)
            found = [source]
            for node in found:
                found += (links[i].target for i in leaving.pop(node, ()) if flags[i])
            self._reachable[source] = set(found)
        return self._reachable[source]

    def _solve(self, solve: Callable[[Terms], Outcome], session: Session) -> Outcome:
        for terms in self._avoiding_rejections(session):
            if isinstance(route := solve(terms), Admitted):
                return route
        return solve(NO_TERMS)

    def _avoiding_rejections(self, session: Session) -> list[Terms]:
        """Terms to try first: round every switch that rejects entries, or else the latest ones."""
        if not (rejecting := self._rejections.nodes):
            return []
        ends = {session.source, *session.all_destinations}
        nodes = [node for node in rejecting if node not in ends]
        sizes = sorted({len(nodes), *range(min(len(nodes), _MOST_TRIES))} - {0}, reverse=True)
        return [self._without(nodes[-size:]) for size in sizes]

    def _without(self, nodes: list[str]) -> Terms:
        ids = frozenset(self._ledger.network.node_ids[node] for node in nodes)
        return Terms(barred_nodes=ids) if ids else NO_TERMS

    def _route_beside(
        self, old: Delivery, session: Session, receivers: Receivers, terms: Terms
    ) -> Outcome:
        """Route again and again, each time without the proxies that would be ambiguous."""
        network, barred = self._ledger.network, set[InstanceKey]()
        while True:
            ids = terms.barred_instances.union(network.instance_ids[key] for key in barred)
            route = self.planner.route(
                session, replace(terms, barred_instances=ids) if ids else terms
            )
            if isinstance(route, Refused):
                break
            ambiguous = ambiguous_proxies(network, old, Delivery(session, route.graph, receivers))
            if not ambiguous:
                return route
            barred |= ambiguous
        if not barred:
            return self._explained(route)
        node, service = min(barred)
        message = (
            f'packets come back from the proxy "{service}" on {node} without their tag, so during '
            "this change some could be lost or skip a service, and no graph fits without it. "
            "Change the services before it and those after it in two steps, "
            "or let a receiver leave before it joins another branch."
        )
        return Refused(session, "ambiguous_return", message, {"node": node, "service": service})

    def _is_ambiguous(self, record: SessionRecord, route: Admitted) -> bool:
        served = record.installed.served
        new = Delivery(route.session, route.graph, served)
        return bool(ambiguous_proxies(self._ledger.network, _delivery(record, served), new))

    def _cost(self, session: Session, graph: DistributionGraph) -> float:
        network = self._ledger.network
        return routing_cost(session, graph, network, network.link_cost)

    def _explained(self, outcome: Outcome) -> Outcome:
        """To a solver, a switch that only lacks its control connection is simply down."""
        if isinstance(outcome, Refused) and outcome.code == "unreachable":
            nodes = zip(self._ledger.network.nodes, self._ledger.availability.node_up, strict=True)
            if absent := [node.name for node, up in nodes if not up]:
                names = ", ".join(absent[:_MOST_NAMES]) + (", ..." if absent[_MOST_NAMES:] else "")
                note = f"No entries can be added on switches without a control connection: {names}."
                return replace(outcome, message=f"{outcome.message} {note}")
        return outcome

    @contextmanager
    def _beside_old_entries(self, record: SessionRecord) -> Iterator[Reservation]:
        """Solve for a new version, which takes over the old one's bandwidth but not its entries."""
        session = record.serving(record.installed.served)
        transit = record.installed.graph.entries(session)[1:]
        with self._without_reservation(record) as held:
            entries = self._ledger.reserve_transitional(session, DistributionGraph(), transit)
            try:
                yield held
            finally:
                self._ledger.release_transitional(entries)

    @contextmanager
    def _without_reservation(self, record: SessionRecord) -> Iterator[Reservation]:
        """Solve as if the session held nothing, since its new graph may reuse what it holds."""
        held = self._ledger.release(record.id)
        try:
            with self._solve_time.time():
                yield held
        finally:
            self._ledger.reserve(held.session, held.graph)


def _delivery(record: SessionRecord, reached: Receivers) -> Delivery:
    return Delivery(record.serving(record.installed.served), record.installed.graph, reached)


def _without_rates(tree: StageTree) -> StageTree:
    return tree._replace(stages=tuple(stage._replace(rate=0) for stage in tree.stages))
