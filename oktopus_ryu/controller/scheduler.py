"""Runs the controller's jobs a step at a time, on the one thread that owns its state.

A job is a generator. It yields a Signal to wait for, or None to let others run. Jobs with the same
key run one after another, so no two ever work on one session or one switch.
"""

import heapq
import itertools
from collections import OrderedDict, deque
from collections.abc import Callable, Generator, Hashable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, TypeVar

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
    BACKGROUND = 2


@dataclass(eq=False)
class _Task:
    job: Job[Any]
    key: Hashable
    priority: Priority
    done: Done


class Scheduler:
    def __init__(self, on_failure: Callable[[Exception], None]) -> None:
        self.now = 0.0
        self.on_failure = on_failure
        self._lines: dict[Hashable, deque[_Task]] = {}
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

    def start(
        self,
        job: Job[Any],
        key: Hashable = None,
        priority: Priority = Priority.ORDINARY,
        done: Done | None = None,
    ) -> None:
        task = _Task(job, object() if key is None else key, priority, done or self._unattended)
        line = self._lines.setdefault(task.key, deque())
        line.append(task)
        if len(line) == 1:
            self._queue(task)
        else:
            self.hurry(task.key, priority)

    def hurry(self, key: Hashable, priority: Priority) -> None:
        """Raise the jobs with this key to a priority, as one that waits for them has it."""
        for task in self._lines[key]:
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
        try:
            signal = next(task.job)
        except StopIteration as stop:
            self._finish(task, stop.value, None)
        except Exception as error:
            self._finish(task, None, error)
        else:
            if signal is None:
                self._queue(task)
            elif signal.fired:
                self._resume(task)
            else:
                signal.wake = lambda: self._resume(task)

    def _queue(self, task: _Task) -> None:
        self._ready[task.priority][task] = None

    def _resume(self, task: _Task) -> None:
        """Work that has begun goes before work that has not."""
        self._queue(task)
        self._ready[task.priority].move_to_end(task, last=False)

    def _finish(self, task: _Task, result: object, error: Exception | None) -> None:
        line = self._lines[task.key]
        line.popleft()
        if line:
            self._queue(line[0])
        else:
            del self._lines[task.key]
        task.done(result, error)

    def _unattended(self, result: object, error: Exception | None) -> None:
        if error:
            self.on_failure(error)
