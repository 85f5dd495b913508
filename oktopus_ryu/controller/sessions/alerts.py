"""Moves a session to the chain of its `on_alert` while a service raises alerts, and back after.

This is the dynamic branching of the thesis's section 7.2. Both moves are make-before-break. One
that does not fit leaves the stream as it is, and is tried again.
"""

from dataclasses import replace

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.events import AlertRaised
from oktopus_ryu.controller.scheduler import Job, Priority
from oktopus_ryu.controller.sessions.lifecycle import SessionRecord, SessionRestored, SessionTable
from oktopus_ryu.controller.sessions.manager import SessionManager
from oktopus_ryu.model.errors import InputError, OktopusError

_RETRY_DELAY = 2.0


class Alerts:
    def __init__(self, context: Context, table: SessionTable, sessions: SessionManager) -> None:
        self._context = context
        self._table = table
        self._sessions = sessions
        self._hold_until: dict[SessionRecord, float] = {}
        context.bus.subscribe(AlertRaised, self._on_alert)
        context.bus.subscribe(SessionRestored, self._on_session_restored)

    def raise_alert(self, session_id: str) -> Job[None]:
        """For a detector that sends no heartbeats. A job under the session's id."""
        record = self._sessions.find(session_id)
        if record.session.on_alert is None:
            raise InputError(f"{session_id} has no on_alert, so there is no chain to move it to.")
        self._hold(record)
        yield from self._move(record)

    def _on_alert(self, event: AlertRaised) -> None:
        for record in self._table.of_group(event.channel.group):
            session, visits = record.session, record.installed.graph.visits
            listens = session.on_alert and session.on_alert.service == event.instance[1]
            concerned = session.source_ip in (None, event.channel.source_ip)
            if listens and concerned and any(each.instance == event.instance for each in visits):
                self._hold(record)

    def _on_session_restored(self, event: SessionRestored) -> None:
        if event.request.alerted:
            self._hold(self._table[event.id])

    def _hold(self, record: SessionRecord) -> None:
        assert record.session.on_alert
        if record not in self._hold_until:
            self._context.scheduler.start(self._follow_hold(record), priority=Priority.URGENT)
        self._hold_until[record] = self._context.now + record.session.on_alert.hold

    def _is_held(self, record: SessionRecord) -> bool:
        until = self._hold_until.get(record, 0.0)
        return record.session.on_alert is not None and self._context.now < until

    def _follow_hold(self, record: SessionRecord) -> Job[None]:
        scheduler, last_failure = self._context.scheduler, None
        while self._table.get(record.id) is record:
            if self._is_held(record) != record.request.alerted:
                try:
                    yield from scheduler.call(self._move(record), record.id, Priority.URGENT)
                except OktopusError as error:
                    if str(error) != last_failure:
                        message = f"{record.id} cannot change its chain for now: {error}"
                        self._context.log.record("warning", "alert_failed", message, record.id)
                    last_failure = str(error)
                    yield scheduler.after(_RETRY_DELAY)
            elif record.request.alerted:
                yield scheduler.after(min(self._hold_until[record] - scheduler.now, _RETRY_DELAY))
            else:
                break
        del self._hold_until[record]

    def _move(self, record: SessionRecord) -> Job[None]:
        held = self._is_held(record)
        if self._table.get(record.id) is record and held != record.request.alerted:
            yield from self._sessions.revise(record, replace(record.request, alerted=held))
            chain = ", ".join(record.request.in_effect.chain) or "no service"
            if held:
                message = f"{record.id} has raised an alert, and now passes {chain}"
                self._context.log.record("warning", "alerted", message, record.id)
            else:
                self._context.log.record_session(record.id, "alert_ended", f"passes {chain} again")
