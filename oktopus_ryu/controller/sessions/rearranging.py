"""Moves running sessions out of the way of one that does not fit, each make-before-break.

The planner finds all the moves before the first is made. One rearrangement runs at a time, and new
requests wait for it in their order, so that they cannot take the room that it makes. Repairs do
not wait, so each move is checked again at its turn. If it no longer fits, the others are undone.
"""

from collections.abc import Callable

from oktopus_ryu.controller.api import InstallFailed
from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.events import CapacityFreed, MoveEnded
from oktopus_ryu.controller.scheduler import Job, Lock
from oktopus_ryu.controller.sessions.installer import DRAIN, Installer
from oktopus_ryu.controller.sessions.lifecycle import SessionRecord, SessionTable
from oktopus_ryu.controller.sessions.path_computer import PathComputer
from oktopus_ryu.controller.sessions.rejections import Rejections
from oktopus_ryu.formats.text import counted
from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.outcome import Admitted, Outcome, Refused
from oktopus_ryu.model.session import Session
from oktopus_ryu.solver.admission.moves import Move

_NOT_FOR_LACK_OF_ROOM = {"ambiguous_return", "busy", "no_service", "service_down", "unreachable"}
_MOST_PLANS = 2
"""If a move fails, the next plan knows of the switch that rejected it, or of what has changed."""
_POLL, _MOST_POLLS = 0.02, 100
"""A move waits this often for its session's other jobs to end."""


class Rearranging:
    def __init__(
        self,
        context: Context,
        table: SessionTable,
        topology: LiveTopology,
        paths: PathComputer,
        installer: Installer,
        rejections: Rejections,
    ) -> None:
        self._context = context
        self._table = table
        self._topology = topology
        self._paths = paths
        self._installer = installer
        self._rejections = rejections
        self._lock = Lock()

    @property
    def under_way(self) -> bool:
        return self._lock.locked

    def admit(self, session: Session) -> Job[Outcome]:
        """Decide on a new session, and reserve its graph if it is admitted."""
        yield from self._lock.acquire(session.id)
        try:
            outcome = self._paths.admit(session)
            moves = (yield from self._make_room(session, None)) if self._may_help(outcome) else []
            if moves and isinstance(outcome := self._paths.admit(session), Refused):
                yield from self._undo(moves)
            return outcome
        finally:
            self._lock.release()

    def with_room(
        self, record: SessionRecord, wanted: Session, change: Callable[[], Job[Refused | None]]
    ) -> Job[Refused | None]:
        """Change a session. If that is refused, make room for what is `wanted`, and retry."""
        refusal = yield from change()
        if not self._may_help(refusal):
            return refusal
        waited = self._lock.locked
        yield from self._lock.acquire(record.id)
        try:
            moves = yield from self._make_room(wanted, record)
        finally:
            self._lock.release()
        if (moves or waited) and (refusal := (yield from change())):
            yield from self._undo(moves)
        return refusal

    def may_move(self, session_id: str) -> bool:
        """Only a session that is whole, or is about to be."""
        record = self._table.get(session_id)
        return (
            record is not None
            and record.state in ("installing", "active")
            and not (record.session.pinned or record.frozen_because)
            and not self._lock.is_awaited_by(session_id)
            and record.installed.source == record.source
            and self._installer.next_version(record) is not None
            and self._topology.is_intact(record.installed.graph)
        )

    def move(self, old: DistributionGraph, route: Admitted, why: str) -> Job[bool]:
        """Move a session from one graph to another, if that is still possible. Needs its key."""
        session_id, bus = route.session.id, self._context.bus
        if not self.may_move(session_id):
            return False
        record = self._table[session_id]
        served, version = record.installed.served, self._installer.next_version(record)
        unchanged = record.installed.graph == old and record.serving(served) == route.session
        if not (version and unchanged and self._paths.fits_beside(record, route)):
            return False
        try:
            yield from self._installer.switch_over(record, record.request, route, served, version)
        except InstallFailed as failure:
            for node in failure.rejected_by:
                self._rejections.note(node)
            bus.publish(CapacityFreed())
            message = f"{failure}. The move of {session_id} was rolled back."
            self._context.log.record("warning", "rolled_back", message, session_id)
            return False
        finally:
            bus.publish(MoveEnded(session_id))
        links = counted(len(route.graph.hops), "link")
        self._context.metrics.moves.inc()
        self._context.log.record_session(session_id, "rearranged", f"{why}, and is on {links}")
        return True

    def _may_help(self, outcome: Outcome | None) -> bool:
        return isinstance(outcome, Refused) and outcome.code not in _NOT_FOR_LACK_OF_ROOM

    def _make_room(self, session: Session, record: SessionRecord | None) -> Job[list[Move]]:
        """Returns the moves that were made, which are none unless all were."""
        for _ in range(_MOST_PLANS):
            if not (moves := self._paths.find_moves(session, record, self._table, self.may_move)):
                break
            if (yield from self._carry_out(moves, f"makes room for {session.id}")):
                if self._paths.lacks_entries(session):
                    yield self._context.scheduler.after(DRAIN + _POLL)  # For the old ones to go.
                yield from self._installer.wait_for_proxies(session.address)
                return moves
        return []

    def _carry_out(self, moves: list[Move], why: str) -> Job[bool]:
        for done, (before, after) in enumerate(moves):
            if not (yield from self._move_when_idle(before.graph, after, why)):
                yield from self._undo(moves[:done])
                return False
        return True

    def _undo(self, moves: list[Move]) -> Job[None]:
        for before, after in reversed(moves):
            back = self._paths.as_route(before.session, before.graph)
            yield from self._move_when_idle(after.graph, back, "need not have moved")

    def _move_when_idle(self, old: DistributionGraph, route: Admitted, why: str) -> Job[bool]:
        """Never queue behind another job of the session, which might be waiting for this one."""
        scheduler, session_id = self._context.scheduler, route.session.id
        for _ in range(_MOST_POLLS):
            if not scheduler.has_jobs(session_id):
                return (yield from scheduler.call(self.move(old, route, why), session_id))
            if self._lock.is_awaited_by(session_id):
                break
            yield scheduler.after(_POLL)
        return False
