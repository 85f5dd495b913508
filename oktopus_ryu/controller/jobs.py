"""Runs the controller's jobs a step at a time, on the one thread that owns its state.

A job is a generator. It yields a Signal to wait for, or None to let others run. Jobs with the same
key run one after another, so no two ever work on one session or one switch.
"""

import heapq
import itertools
from collections import deque
from collections.abc import Callable, Generator, Hashable
from dataclasses import dataclass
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


@dataclass
class _Task:
    job: Job[Any]
    key: Hashable
    urgent: bool
    done: Done


class Scheduler:
    def __init__(self, on_failure: Callable[[Exception], None]) -> None:
        self.now = 0.0
        self._on_failure = on_failure
        self._lines: dict[Hashable, deque[_Task]] = {}
        self._urgent: deque[_Task] = deque()
        self._ordinary: deque[_Task] = deque()
        self._timers: list[tuple[float, int, Signal]] = []
        self._order = itertools.count()

    @property
    def busy(self) -> bool:
        """Whether a job could take a step now."""
        return bool(self._urgent or self._ordinary)

    @property
    def next_timer(self) -> float | None:
        return self._timers[0][0] if self._timers else None

    def running(self, key: Hashable) -> bool:
        return key in self._lines

    def start(
        self, job: Job[Any], key: Hashable = None, urgent: bool = False, done: Done | None = None
    ) -> None:
        task = _Task(job, object() if key is None else key, urgent, done or self._unattended)
        line = self._lines.setdefault(task.key, deque())
        line.append(task)
        if len(line) == 1:
            self._queue(task)

    def after(self, seconds: float) -> Signal:
        signal = Signal()
        heapq.heappush(self._timers, (self.now + seconds, next(self._order), signal))
        return signal

    def step(self) -> None:
        while self._timers and self._timers[0][0] <= self.now:
            heapq.heappop(self._timers)[2].fire()
        if not self.busy:
            return
        task = (self._urgent or self._ordinary).popleft()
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
        (self._urgent if task.urgent else self._ordinary).append(task)

    def _resume(self, task: _Task) -> None:
        """Work that has begun goes before work that has not."""
        (self._urgent if task.urgent else self._ordinary).appendleft(task)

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
            self._on_failure(error)
