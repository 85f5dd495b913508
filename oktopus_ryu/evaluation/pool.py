"""Executes runs in worker processes, which never outlive the process that started them."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any

from oktopus_ryu.evaluation.runs import EvaluationRun, RunResult
from oktopus_ryu.model.errors import OktopusError
from oktopus_ryu.solver.cores import cores

_POLL_SECONDS = 0.25

_decided: Any = None
"""In a worker: the shared list of how many requests each run has decided."""


def execute(
    runs: Sequence[EvaluationRun],
    workers: int | None,
    finished: Callable[[EvaluationRun, RunResult], object],
    progress: Callable[[int], object],
) -> None:
    """Call `finished` for each run, and `progress` with the requests decided in all of them."""
    context = multiprocessing.get_context("spawn")
    decided = context.RawArray("q", len(runs))
    read_end, write_end = context.Pipe(duplex=False)
    size = min(workers or cores(), len(runs))
    pool = ProcessPoolExecutor(size, context, _start_worker, (decided, read_end))
    try:
        with _interrupts_blocked():
            pending = {pool.submit(_execute, i, run): run for i, run in enumerate(runs)}
        while pending:
            for future in wait(pending, _POLL_SECONDS, FIRST_COMPLETED).done:
                finished(pending.pop(future), future.result())
            progress(sum(decided))
    except BrokenProcessPool:
        raise OktopusError(
            "a worker was killed, perhaps for want of memory. The finished runs are kept; "
            "repeat the command with fewer --workers."
        ) from None
    finally:
        with _interrupts_blocked():
            write_end.close()
            pool.shutdown()
            read_end.close()


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Put off Ctrl-C until the end of the block.

    Workers inherit the mask, so they never see it. Another thread of this process may still take
    the signal, and the handler keeps that from leaving a worker half started.
    """
    caught = []
    handler = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
    if caught:
        signal.raise_signal(signal.SIGINT)


def _start_worker(decided: Any, read_end: Connection) -> None:
    global _decided
    _decided = decided

    def exit_with_parent() -> None:
        # Nothing is ever sent, so this returns only when the parent closes the pipe or dies.
        read_end.poll(None)
        os._exit(0)

    threading.Thread(target=exit_with_parent, daemon=True).start()


def _execute(number: int, run: EvaluationRun) -> RunResult:
    def count() -> None:
        _decided[number] += 1

    return run.execute(count)
