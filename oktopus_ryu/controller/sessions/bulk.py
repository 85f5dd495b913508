"""Adds a list of sessions: checks them all, and then runs the usual job for each, many at a time.

Their steps thus share barriers and commits to the store, and still give way to all other work.
"""

from collections.abc import Sequence
from functools import partial

from oktopus_ryu.controller.api import Conflict
from oktopus_ryu.controller.scheduler import Job, Priority, Scheduler, Signal
from oktopus_ryu.controller.sessions.locator import Locator
from oktopus_ryu.controller.sessions.manager import SessionManager, is_same_request
from oktopus_ryu.formats.parsing.limits import MAX_FAULTS
from oktopus_ryu.formats.session_lists import in_item
from oktopus_ryu.model.errors import InputError, OktopusError
from oktopus_ryu.model.session import Session

JOB_KEY = "adding a list of sessions"
"""Lists take turns, so none can come between the check of another and its sessions."""
WINDOW = 256
"""The most sessions under way at once. A repair or a probe waits behind no more at a switch."""


class BulkAdder:
    def __init__(self, scheduler: Scheduler, sessions: SessionManager, locator: Locator) -> None:
        self._scheduler = scheduler
        self._sessions = sessions
        self._locator = locator

    def add_all(self, sessions: Sequence[Session]) -> Job[list[OktopusError | None]]:
        """For each session, why it was not added. If any is at fault, raises and adds none."""
        yield from self._check(sessions)
        errors: list[OktopusError | None] = [None] * len(sessions)
        bugs: list[Exception] = []
        running, one_ended = 0, Signal()

        def done(index: int, _: object, error: Exception | None) -> None:
            nonlocal running
            if error is None or isinstance(error, OktopusError):
                errors[index] = error
            else:
                bugs.append(error)
            running -= 1
            one_ended.fire()

        for index, session in enumerate(sessions):
            if running == WINDOW:
                yield (one_ended := Signal())
            running += 1
            job = self._sessions.add(session)
            self._scheduler.start(job, session.id, Priority.BULK, partial(done, index))
        while running:
            yield (one_ended := Signal())
        if bugs:
            raise bugs[0]
        return errors

    def _check(self, sessions: Sequence[Session]) -> Job[None]:
        """Hosts are looked for first, so that no session loses its turn while it waits for one."""
        names = {name for each in sessions for name in (each.source, *each.all_destinations)}
        yield from self._locator.search(names)
        first: dict[str, Session] = {}
        faults: list[str] = []
        conflicts: list[str] = []
        for index, session in enumerate(sessions):
            earlier = first.setdefault(session.id, session)
            try:
                if earlier is not session and not is_same_request(earlier, session):
                    raise InputError(f"{session.id} stands earlier in the list, with other fields.")
                self._sessions.check(session)
            except InputError as error:
                faults += (in_item(index, fault) for fault in error.faults)
            except Conflict as error:
                conflicts.append(in_item(index, str(error)))
            yield None
        if faults:
            raise InputError(*faults[:MAX_FAULTS])
        if conflicts:
            raise Conflict("\n".join(conflicts[:MAX_FAULTS]))
