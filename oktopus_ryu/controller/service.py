"""The ControllerApi: each call becomes a job for the core's thread."""

from collections.abc import Callable, Sequence
from typing import Protocol

from prometheus_client import CollectorRegistry

from oktopus_ryu.controller import snapshots
from oktopus_ryu.controller.api import NotFound, NotMaster
from oktopus_ryu.controller.core import Core
from oktopus_ryu.controller.scheduler import Job, Priority, T
from oktopus_ryu.controller.sessions import bulk, forgetting
from oktopus_ryu.controller.views import (
    Event,
    HostView,
    InstanceView,
    RulesView,
    SessionView,
    StateFilter,
    Status,
    TopologyView,
)
from oktopus_ryu.model.addresses import canonical
from oktopus_ryu.model.endpoints import resolve_name
from oktopus_ryu.model.errors import OktopusError
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session


class RunJob(Protocol):
    def __call__(self, job: Job[T], key: str | None) -> T:
        """Run a job on the core's thread, after the others with its key, and wait for it."""


class ControllerService:
    """For any thread. A job is a generator, so it runs only once the core's thread starts it."""

    def __init__(
        self,
        current_core: Callable[[], Core],
        run: RunJob,
        runtime: str,
        require_master: Callable[[], None] = lambda: None,
    ) -> None:
        self._require_master = require_master
        self._current_core = current_core
        self._run = run
        self._runtime = runtime

    @property
    def _core(self) -> Core:
        """A job must ask only once it runs, as restoring the store brings a new core."""
        return self._current_core()

    @property
    def network(self) -> Network:
        self._require_master()  # A standby would refuse the nodes that only the master has seen.
        return self._core.topology.network

    @property
    def metrics(self) -> CollectorRegistry:
        return self._core.context.metrics.registry

    def add(self, session: Session) -> tuple[SessionView, bool]:
        return self._change(session.id, lambda _: self._core.sessions.add(session))

    def add_all(self, sessions: Sequence[Session]) -> Sequence[SessionView | OktopusError]:
        def add_and_read(core: Core) -> Job[list[SessionView | OktopusError]]:
            errors = yield from core.bulk.add_all(sessions)
            results: list[SessionView | OktopusError] = []
            for session, error in zip(sessions, errors, strict=True):
                try:  # Only now, as a later session may have moved this one.
                    results.append(error or snapshots.session(core, session.id))
                except NotFound:
                    results.append(NotFound(f"{session.id} was added, and has been removed since."))
                yield None
            return results

        def job() -> Job[list[SessionView | OktopusError]]:
            core = self._core
            return (yield from core.scheduler.call(add_and_read(core), None, Priority.BULK))

        return self._run(job(), bulk.JOB_KEY)

    def remove(self, session_id: str) -> SessionView | None:
        key = canonical(session_id)

        def job() -> Job[SessionView | None]:
            core = self._core
            yield from core.sessions.remove(key)
            return snapshots.session(core, key) if key in core.session_table.removing else None

        return self._run(job(), key)

    def change(self, session_id: str, edit: Callable[[Session], Session]) -> SessionView:
        return self._change(session_id, lambda key: self._core.sessions.change(key, edit))[0]

    def alert(self, session_id: str) -> SessionView:
        return self._change(session_id, lambda key: self._core.alerts.raise_alert(key))[0]

    def join(self, session_id: str, destination: str, branch: int = 0) -> SessionView:
        name = self._resolve(destination)
        return self._change(session_id, lambda key: self._core.sessions.join(key, name, branch))[0]

    def leave(self, session_id: str, destination: str) -> SessionView:
        name = self._resolve(destination)
        return self._change(session_id, lambda key: self._core.sessions.leave(key, name))[0]

    def reoptimise(self, session_id: str) -> SessionView:
        return self._change(session_id, lambda key: self._core.sessions.reoptimise(key))[0]

    def session(self, session_id: str) -> SessionView:
        return self._read(lambda core: snapshots.session(core, canonical(session_id)))

    def sessions(
        self, offset: int, limit: int, state: StateFilter | None = None, search: str = ""
    ) -> tuple[Sequence[SessionView], int]:
        return self._read(lambda core: snapshots.sessions(core, offset, limit, state, search))

    def rules(self, session_id: str) -> Sequence[RulesView]:
        def job() -> Job[Sequence[RulesView]]:
            return (yield from snapshots.rules(self._core, canonical(session_id)))

        return self._run(job(), None)

    def hosts(self) -> Sequence[HostView]:
        return self._read(snapshots.hosts)

    def topology(self) -> TopologyView:
        return self._read(snapshots.topology)

    def forget_switch(self, node: str) -> None:
        def job() -> Job[None]:
            yield from self._core.forgetting.forget(node)

        self._run(job(), forgetting.JOB_KEY)

    def instances(self) -> Sequence[InstanceView]:
        return self._read(snapshots.instances)

    def events(self, after: int, limit: int) -> Sequence[Event]:
        return self._read(lambda core: core.context.log.events(after, limit))

    def status(self) -> Status:
        try:
            return self._read(lambda core: snapshots.status(core, self._runtime))
        except NotMaster as error:
            return snapshots.standby_status(self._core, self._runtime, error.standby.master)

    def _resolve(self, destination: str) -> str:
        return resolve_name(self.network, destination, "destination", learnt=True)

    def _change(self, session_id: str, change: Callable[[str], Job[T]]) -> tuple[SessionView, T]:
        key = canonical(session_id)

        def job() -> Job[tuple[SessionView, T]]:
            result = yield from change(key)
            return snapshots.session(self._core, key), result

        return self._run(job(), key)

    def _read(self, read: Callable[[Core], T]) -> T:
        def job() -> Job[T]:
            yield from ()
            return read(self._core)

        return self._run(job(), None)
