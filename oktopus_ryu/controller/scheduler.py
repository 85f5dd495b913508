"""Runs the controller's jobs a step at a time, on the one thread that owns its state.

A job is a generator. It yields a Signal to wait for, or None to let others run. Jobs with the same
key run one after another, so no two ever work on one session or one switch.
"""

import heapq
import itertools
import logging
from collections import OrderedDict, deque
from collections.abc import Callable, Generator, Hashable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Generic, TypeVar, cast

T = TypeVar("T")


class Signal:
    """Something that happens once, and that one job waits for."""

    def __init__(self) -> None:
        self.fired = False
        self.wake: Callable[[], None] | None = None

    def fire(self) -> None:
        self.fired = True
        wake, self.wake = self.wake, None
        if wake:
            wake()


Job = Generator[Signal | None, None, T]
Done = Callable[[Any, Exception | None], None]
"""Called with a job's result, or with what it raised."""


class Priority(IntEnum):
    URGENT = 0
    ORDINARY = 1
    BULK = 2
    """For the sessions of a list. Their output may be held back, so that more goes at once."""
    BACKGROUND = 3


@dataclass(eq=False)
class _Task:
    job: Job[Any]
    key: Hashable
    priority: Priority
    done: Done


class Scheduler:
    def __init__(self, now: float) -> None:
        self.now = now
        self.on_failure: Callable[[Exception], None] = _log_bug
        """Gets the exception of a job that nobody waits for."""
        self.last_priority: Priority | None = None
        """Of the job that took the last step."""
        self._queues: dict[Hashable, deque[_Task]] = {}
        self._ready: list[OrderedDict[_Task, None]] = [OrderedDict() for _ in Priority]
        self._timers: list[tuple[float, int, Signal]] = []
        self._order = itertools.count()

    @property
    def busy(self) -> bool:
        """Whether a job could take a step now."""
        return any(self._ready)

    @property
    def next_timer(self) -> float | None:
        return self._timers[0][0] if self._timers else None

    def has_ready(self, priority: Priority) -> bool:
        return bool(self._ready[priority])

    def has_jobs(self, key: Hashable) -> bool:
        return key in self._queues

    def start(
        self,
        job: Job[Any],
        key: Hashable = None,
        priority: Priority = Priority.ORDINARY,
        done: Done | None = None,
    ) -> None:
        task = _Task(job, object() if key is None else key, priority, done or self._log_failure)
        queue = self._queues.setdefault(task.key, deque())
        queue.append(task)
        if len(queue) == 1:
            self._make_ready(task)
        else:
            self.promote(task.key, priority)

    def call(self, job: Job[T], key: Hashable, priority: Priority = Priority.ORDINARY) -> Job[T]:
        """From a job with another key: run this one in its turn, and wait for its end."""
        ended, outcome = Signal(), list[Any]()

        def done(result: object, error: Exception | None) -> None:
            outcome.extend((result, error))
            ended.fire()

        self.start(job, key, priority, done)
        yield ended
        if outcome[1]:
            raise outcome[1]
        return cast(T, outcome[0])

    def promote(self, key: Hashable, priority: Priority) -> None:
        """Priority inheritance: jobs with this key get the priority of one that waits for them."""
        for task in self._queues[key]:
            if task.priority > priority:
                if task in self._ready[task.priority]:
                    self._ready[priority][task] = self._ready[task.priority].pop(task)
                task.priority = priority

    def after(self, seconds: float) -> Signal:
        signal = Signal()
        heapq.heappush(self._timers, (self.now + seconds, next(self._order), signal))
        return signal

    def step(self) -> None:
        while self._timers and self._timers[0][0] <= self.now:
            heapq.heappop(self._timers)[2].fire()
        if not self.busy:
            return
        task, _ = next(filter(None, self._ready)).popitem(last=False)
        self.last_priority = task.priority
        try:
            signal = next(task.job)
        except StopIteration as stop:
            self._finish(task, stop.value, None)
        except Exception as error:
            self._finish(task, None, error)
        else:
            if signal is None:
                self._make_ready(task)
            elif signal.fired:
                self._resume(task)
            else:
                signal.wake = lambda: self._resume(task)

    def _make_ready(self, task: _Task) -> None:
        self._ready[task.priority][task] = None

    def _resume(self, task: _Task) -> None:
        """Work that has begun goes before work that has not."""
        self._make_ready(task)
        self._ready[task.priority].move_to_end(task, last=False)

    def _finish(self, task: _Task, result: object, error: Exception | None) -> None:
        queue = self._queues[task.key]
        queue.popleft()
        if queue:
            self._make_ready(queue[0])
        else:
            del self._queues[task.key]
        task.done(result, error)

    def _log_failure(self, result: object, error: Exception | None) -> None:
        if error:
            self.on_failure(error)


class Lock:
    """Lets one job at a time through, in the order in which they ask."""

    def __init__(self) -> None:
        self.locked = False
        self._waiting: dict[Hashable, Signal] = {}

    def acquire(self, key: Hashable) -> Job[None]:
        """`key` is that of the job."""
        if self.locked:
            yield self._waiting.setdefault(key, Signal())
        self.locked = True

    def release(self) -> None:
        if self._waiting:
            self._waiting.pop(next(iter(self._waiting))).fire()
        else:
            self.locked = False

    def is_awaited_by(self, key: Hashable) -> bool:
        return key in self._waiting


class Debouncer(Generic[T]):
    """Gathers items, and hands them to an action together, `delay` seconds after the first."""

    def __init__(
        self, scheduler: Scheduler, delay: float, action: Callable[[list[T]], None]
    ) -> None:
        self._scheduler = scheduler
        self._delay = delay
        self._action = action
        self._items: list[T] = []

    def add(self, item: T) -> None:
        if not self._items:
            due = self._scheduler.after(self._delay) if self._delay else None
            self._scheduler.start(self._run(due), priority=Priority.URGENT)
        self._items.append(item)

    def _run(self, due: Signal | None) -> Job[None]:
        if due:
            yield due
        items, self._items = self._items, []
        self._action(items)


def _log_bug(error: Exception) -> None:
    logging.getLogger("oktopus").error("a job failed unexpectedly", exc_info=error)
