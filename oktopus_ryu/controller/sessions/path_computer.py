"""Asks the planner for graphs on behalf of sessions that are already in the ledger."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from oktopus_ryu.controller.journal import Journal
from oktopus_ryu.controller.sessions.lifecycle import Record
from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.outcome import Outcome, Refused
from oktopus_ryu.model.session import Session
from oktopus_ryu.solver.planner import Planner

_NAMED = 5


class PathComputer:
    def __init__(self, ledger: Ledger, plan: Callable[[Ledger], Planner], journal: Journal) -> None:
        self._ledger = ledger
        self._plan = plan
        self._journal = journal
        self._planner = plan(ledger)
        self._reach: dict[str, set[str]] = {}
        self._reach_for = b""

    @property
    def planner(self) -> Planner:
        """An algorithm serves one network, so a new one starts when discovery has added to it."""
        if self._planner.algorithm.network is not self._ledger.network:
            self._planner = self._plan(self._ledger)
        return self._planner

    def admit(self, session: Session) -> Outcome:
        with self._journal.solve_time.time():
            return self._explained(self.planner.admit(session))

    def extend(self, record: Record, kept: tuple[str, ...], more: tuple[str, ...]) -> Outcome:
        """The branches of the record's graph to the kept nodes, with new ones to more nodes."""
        graph = record.graph.pruned(kept, len(record.session.chain))
        with self._set_aside(record):
            return self._explained(self.planner.extend(record.serving(kept + more), graph))

    def replace(self, record: Record, nodes: tuple[str, ...]) -> Outcome:
        """A new graph that takes over the old one's capacity, and fits the tables beside it."""
        with self._set_aside(record):
            old = record.serving(record.served)
            entries = self._ledger.reserve_transitional(
                old, DistributionGraph(), record.graph.vertices(old)[1:]
            )
            try:
                return self._explained(self.planner.route(record.serving(nodes)))
            finally:
                self._ledger.release_transitional(entries)

    def reach(self, source: str) -> set[str]:
        """The nodes to which working links lead from the source, whatever their load."""
        if self._reach_for != (state := self._ledger.availability.link_up.tobytes()):
            self._reach_for, self._reach = state, {}
        if source not in self._reach:
            neighbours: dict[str, list[str]] = {}
            for link, up in zip(self._ledger.network.links, state, strict=True):
                if up:
                    neighbours.setdefault(link.source, []).append(link.target)
            found = [source]
            for node in found:
                found += neighbours.pop(node, ())
            self._reach[source] = set(found)
        return self._reach[source]

    def _explained(self, outcome: Outcome) -> Outcome:
        """To a solver, a switch that only lacks its control connection is simply down."""
        if isinstance(outcome, Refused) and outcome.code == "unreachable":
            nodes = zip(self._ledger.network.nodes, self._ledger.availability.node_up, strict=True)
            if absent := [node.name for node, up in nodes if not up]:
                names = ", ".join(absent[:_NAMED]) + (", ..." if len(absent) > _NAMED else "")
                note = f"No entries can be added on switches without a control connection: {names}."
                return replace(outcome, message=f"{outcome.message} {note}")
        return outcome

    @contextmanager
    def _set_aside(self, record: Record) -> Iterator[None]:
        held = self._ledger.release(record.address)
        try:
            with self._journal.solve_time.time():
                yield
        finally:
            self._ledger.reserve(held.session, held.graph)
