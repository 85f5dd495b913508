"""What has happened: one line each in the log and the event list, and the counters."""

import itertools
import logging
from collections import deque
from typing import Literal

from prometheus_client import CollectorRegistry, Counter, Histogram

from oktopus_ryu.controller.scheduler import Scheduler
from oktopus_ryu.controller.views import Event
from oktopus_ryu.formats.text import printable

log = logging.getLogger("oktopus")

KEPT_EVENTS = 2000
_FORMAT = "%(asctime)s %(levelname)s %(message)s"
_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 2, 5, 10)
_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR}


class Journal:
    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._events: deque[Event] = deque(maxlen=KEPT_EVENTS)
        # Starting from the time keeps ids rising across restarts.
        self._ids = itertools.count(int(scheduler.now * 1e4) + 1)
        self.registry = CollectorRegistry()
        self.refusals = self._counter("refusals", "Requests refused.", "cause")
        self.dropped = self._counter("dropped_frames", "Control frames not believed.", "cause")
        self.mended = self._counter("mended_entries", "Entries that an audit had to change.")
        self.solve_time = self._histogram("solve", "Time to find and verify one graph.")
        self.install_time = self._histogram("install", "Time from a graph to its last barrier.")
        self.repair_time = self._histogram("repair", "Time from a noticed failure to its repair.")

    def note(
        self,
        level: Literal["info", "warning", "error"],
        kind: str,
        message: str,
        session: str | None = None,
    ) -> None:
        event = Event(next(self._ids), self._scheduler.now, level, kind, message, session)
        self._events.append(event)
        log.log(_LEVELS[level], "%s", printable(message))

    def tell(self, address: str, kind: str, what: str) -> None:
        """Note ordinary news of a session."""
        self.note("info", kind, f"{address} {what}", address)

    def events(self, after: int, limit: int) -> list[Event]:
        if after < 0:
            return list(self._events)[max(0, len(self._events) - limit) :]
        return list(itertools.islice((e for e in self._events if e.id > after), limit))

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"oktopus_{name}", meaning, labels, registry=self.registry)

    def _histogram(self, name: str, meaning: str) -> Histogram:
        name = f"oktopus_{name}_seconds"
        return Histogram(name, meaning, buckets=_BUCKETS, registry=self.registry)


def log_with_times() -> None:
    """Give each line its time and level, unless the user has set a format."""
    logging.basicConfig(format=_FORMAT)
    for handler in logging.getLogger().handlers:
        if handler.formatter is None:
            handler.setFormatter(logging.Formatter(_FORMAT))
    if not log.isEnabledFor(logging.INFO):
        log.setLevel(logging.INFO)
