"""What the operator is told: each entry is a line in the log and an item of `GET /events`."""

import itertools
import logging
from collections import deque
from typing import Literal

from oktopus_ryu.controller.events import EventBus
from oktopus_ryu.controller.scheduler import Scheduler
from oktopus_ryu.controller.views import Event
from oktopus_ryu.formats.text import printable

log = logging.getLogger("oktopus")

KEPT_EVENTS = 2000
_FORMAT = "%(asctime)s %(levelname)s %(message)s"
_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR}


class EventLog:
    def __init__(self, scheduler: Scheduler, bus: EventBus) -> None:
        self._scheduler = scheduler
        self._bus = bus
        self._events: deque[Event] = deque(maxlen=KEPT_EVENTS)
        # Starting from the time keeps ids rising across restarts.
        self._ids = itertools.count(int(scheduler.now * 1e4) + 1)

    def record(
        self,
        level: Literal["info", "warning", "error"],
        kind: str,
        message: str,
        session: str | None = None,
        keep: bool = True,
    ) -> None:
        """An event that is not kept only goes to other Ryu apps."""
        event = Event(next(self._ids), self._scheduler.now, level, kind, message, session)
        if keep:
            self._events.append(event)
            log.log(_LEVELS[level], "%s", printable(message))
        self._bus.publish(event)

    def record_session(self, session_id: str, kind: str, predicate: str) -> None:
        """Record "<id> <predicate>" at level info."""
        self.record("info", kind, f"{session_id} {predicate}", session_id)

    def events(self, after: int, limit: int) -> list[Event]:
        if after < 0:
            return list(self._events)[max(0, len(self._events) - limit) :]
        return list(itertools.islice((e for e in self._events if e.id > after), limit))


def log_with_times() -> None:
    """Give each line its time and level, unless the user has set a format."""
    logging.basicConfig(format=_FORMAT)
    for handler in logging.getLogger().handlers:
        if handler.formatter is None:
            handler.setFormatter(logging.Formatter(_FORMAT))
    if not log.isEnabledFor(logging.INFO):
        log.setLevel(logging.INFO)
