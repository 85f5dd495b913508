"""The one thread that owns the core, and does its I/O: the clock, the store and the connections.

Other threads only put work into its queue. It uses nothing but the standard library's threading,
which ryu-manager turns into green threads and os-ken leaves native.

With a store that elects a master, each term begins with a new core, as a restart does. A standby's
core never runs, and `Roles` keeps the switches from it.
"""

import queue
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any, Protocol

from oktopus_ryu.controller.api import NotMaster, Standby, Unavailable
from oktopus_ryu.controller.core import TICK, Core
from oktopus_ryu.controller.scheduler import Job, Priority, T
from oktopus_ryu.controller.southbound.roles import Roles
from oktopus_ryu.controller.store.interface import Store
from oktopus_ryu.controller.store.records import Contents
from oktopus_ryu.controller.takeover import Takeover
from oktopus_ryu.controller.views import Event
from oktopus_ryu.formats.text import counted

_SLICE = 0.005
"""Seconds of work after which output is sent and other threads get their turn."""
_BULK_DELAY = 0.05
"""Seconds for which output may gather while bulk jobs run. A commit to the store and a write to
each switch cost as much for one session as for fifty."""
_STANDBY_POLL = 0.05
_MAX_UNSENT = 64 * 2**20
"""Bytes that may wait for a switch to read them, before its connection is closed."""
_EPOCH = time.time() - time.monotonic()


def clock() -> float:
    """Seconds since the epoch, but never running backwards."""
    return _EPOCH + time.monotonic()


class Connection(Protocol):
    @property
    def dpid(self) -> int: ...

    def send(self, data: bytes) -> bool:
        """Queue the data without blocking. False if there is no room for it now."""

    def close(self) -> None: ...


class Runner:
    def __init__(
        self, core: Core, store: Store | None, make_core: Callable[[Contents], Core]
    ) -> None:
        self.core = core
        """Replaced by a new one when the store is restored, or the controller's role changes."""
        self.on_event: Callable[[Event], None] = lambda event: None
        """Gets each entry of the event log once it is stored, and must not block."""
        self._store = store
        self._make_core = make_core
        self._inbox: queue.Queue[Callable[[], None]] = queue.Queue()
        self._connections: dict[int, Connection] = {}
        self._unsent: dict[int, bytearray] = {}
        self._callers: set[Future[Any]] = set()
        self._started: set[Future[Any]] = set()
        """The callers whose jobs the core has, and who have no answer yet."""
        self._answers: list[tuple[Future[Any], object, Exception | None]] = []
        self._stopped = False
        self._store_check_due = 0.0
        """When to look whether the store has been replaced, unless a commit comes first."""
        self._roles: Roles | None = None
        if store and store.epoch is not None:
            self._roles = Roles(lambda d: self.core.connect(d), lambda d: self.core.disconnect(d))
        self._takeover: Takeover | None = None
        self._began = clock()

    def connected(self, connection: Connection) -> None:
        self._inbox.put(partial(self._connect, connection))

    def disconnected(self, connection: Connection) -> None:
        self._inbox.put(partial(self._disconnect, connection))

    def received(self, connection: Connection, message: bytes) -> None:
        self._inbox.put(partial(self._receive, connection, message))

    def catch_up(self) -> None:
        """Wait until the core has read all that came before. This bounds the queue."""
        read = threading.Event()
        self._inbox.put(read.set)
        read.wait()

    def warn(self, kind: str, message: str) -> None:
        self._inbox.put(lambda: self.core.context.log.record("warning", kind, message))

    def call(self, job: Job[T], key: str | None) -> T:
        future: Future[T] = Future()

        def done(result: object, error: Exception | None) -> None:
            self._answers.append((future, result, error))

        def start() -> None:
            if self._store and self._store.standby:
                future.set_exception(NotMaster(self._store.standby))
            elif self._takeover and key is not None:
                self._takeover.waiting.append(start)
            else:
                self._started.add(future)
                priority = Priority.URGENT if key is None else Priority.ORDINARY  # Reads are quick.
                self.core.scheduler.start(job, key, priority, done)

        self.require_master()
        self._callers.add(future)
        try:
            if self._stopped:
                raise self._stopping()
            self._inbox.put(start)
            return future.result()
        finally:
            self._callers.discard(future)

    def require_master(self) -> None:
        if standby := self._store and self._store.standby:
            raise NotMaster(standby)

    def stop(self) -> None:
        self._stopped = True

    def run(self) -> None:
        """Work until stopped. If the store fails, raise: nothing unstored has been answered."""
        try:
            while not self._stopped:
                try:
                    if self._store and self._store.standby:
                        self._stand_by(self._store)
                    else:
                        self._work()
                except NotMaster as error:
                    self._step_down(error)
        finally:
            self._stopped = True
            for future in list(self._callers):
                if not future.done():
                    future.set_exception(self._stopping())
            if self._store:
                self._store.close()

    def _stopping(self) -> Unavailable:
        if self._roles:  # A client should look for the next master.
            return NotMaster(Standby(None, "It is stopping."))
        return Unavailable("the controller is stopping.")

    def _work(self) -> None:
        self._read_inbox()
        if self._takeover and self._takeover.is_over(clock()):
            self._end_takeover()
        flush_due = clock() + _BULK_DELAY
        while self._run_slice() and clock() < flush_due:
            self._read_inbox()
        self._flush()

    def _run_slice(self) -> bool:
        """Returns whether its output can wait: none of it is urgent, and bulk work is to follow."""
        scheduler, deadline, urgent = self.core.scheduler, clock() + _SLICE, False
        while self.core.step(now := clock()):
            urgent |= scheduler.last_priority is Priority.URGENT
            if now >= deadline:
                return scheduler.has_ready(Priority.BULK) and not urgent
        return False

    def _stand_by(self, store: Store) -> None:
        with suppress(queue.Empty):
            self._inbox.get(timeout=_STANDBY_POLL)()
        for _ in range(self._inbox.qsize()):
            self._inbox.get_nowait()()
        self._send(self._role_requests())
        store.adopt_replacement(self._replace_core)
        if not store.standby:
            assert self._roles
            self._change_roles()
            self.core.scheduler.now = clock()
            self._takeover = Takeover(self.core, self._roles, self._began, clock())
            sessions = counted(len(self.core.session_table), "session")
            message = f"this controller is now master, in epoch {store.epoch}, with {sessions}"
            self.core.context.log.record("info", "master", message)

    def _step_down(self, error: NotMaster) -> None:
        self._replace_core(Contents())
        self._change_roles()
        self._end_takeover()
        self._answers.clear()
        while self._started:
            self._started.pop().set_exception(NotMaster(error.standby, in_doubt=True))

    def _replace_core(self, stored: Contents) -> None:
        self.core = self._make_core(stored)

    def _change_roles(self) -> None:
        """The connections stay, as a switch can take 8 s to make a new one."""
        assert self._roles
        self._unsent.clear()
        for dpid in self._connections:
            self._roles.begin(dpid)

    def _end_takeover(self) -> None:
        takeover, self._takeover = self._takeover, None
        for start in takeover.waiting if takeover else ():
            start()

    def _role_requests(self) -> dict[int, bytes]:
        if not (self._roles and self._store):
            return {}
        if self._store.standby:
            return self._roles.take_requests(None, clock())
        if generations := self._roles.generations_to_beat():
            self._store.confirm(generations)
        return self._roles.take_requests(self._store.epoch, clock())

    def _read_inbox(self) -> None:
        scheduler = self.core.scheduler
        if scheduler.busy:
            time.sleep(0)
        elif self._inbox.empty():
            pause = min(TICK, (scheduler.next_timer or 0.0) - clock())
            try:
                event = self._inbox.get(timeout=max(pause, 0.0001))
            except queue.Empty:
                return
            scheduler.now = clock()
            event()
        scheduler.now = clock()
        for _ in range(self._inbox.qsize()):
            self._inbox.get_nowait()()

    def _flush(self) -> None:
        effects = self.core.take_effects()
        if self._store:
            self._store.commit(effects.changes)
            if any(effects.changes) or clock() >= self._store_check_due:
                former, self._store_check_due = self.core, clock() + TICK
                self._store.adopt_replacement(self._start_over)
                if self.core is not former:
                    return
        for dpid in effects.disconnect:
            self._drop(dpid)
        self._send(effects.messages)
        self._send(self._role_requests())
        for event in effects.events:
            self.on_event(event)
        answers, self._answers = self._answers, []
        for future, result, error in answers:
            self._started.remove(future)
            if error:
                future.set_exception(error)
            else:
                future.set_result(result)

    def _send(self, messages: Mapping[int, bytes | bytearray]) -> None:
        for dpid, data in messages.items():
            self._unsent.setdefault(dpid, bytearray()).extend(data)
        for dpid, data in list(self._unsent.items()):
            if self._connections[dpid].send(bytes(data)):
                del self._unsent[dpid]
            elif len(data) > _MAX_UNSENT:
                self._disconnect(self._connections[dpid])

    def _start_over(self, stored: Contents) -> None:
        """Go on as after a restart: the switches connect again, and are audited."""
        self.core = self._make_core(stored)
        for dpid in list(self._connections):
            self._drop(dpid)
        self._answers.clear()
        while self._started:
            self._started.pop().set_exception(Unavailable("the store has just been restored."))
        sessions = counted(len(stored.sessions), "session")
        message = f"the store was replaced by a copy with {sessions}, which is now in effect"
        self.core.context.log.record("warning", "store_restored", message)

    def _connect(self, connection: Connection) -> None:
        self._drop(connection.dpid)
        self._connections[connection.dpid] = connection
        if self._roles:
            self.core.disconnect(connection.dpid)
            self._roles.begin(connection.dpid)
        else:
            self.core.connect(connection.dpid)

    def _disconnect(self, connection: Connection) -> None:
        if self._connections.get(connection.dpid) is connection:
            self._drop(connection.dpid)
            self.core.disconnect(connection.dpid)

    def _receive(self, connection: Connection, message: bytes) -> None:
        if self._connections.get(connection.dpid) is connection and (
            not self._roles or self._roles.is_for_core(connection.dpid, message, clock())
        ):
            self.core.receive(connection.dpid, message)

    def _drop(self, dpid: int) -> None:
        self._unsent.pop(dpid, None)
        if self._roles:
            self._roles.forget(dpid)
        if connection := self._connections.pop(dpid, None):
            connection.close()
