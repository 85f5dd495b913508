"""Serves the requests of other Ryu apps, and sends them the controller's events.

Both block: a request until the switches have confirmed it, and an event while its observer's queue
is full. So each other app gets threads of its own, and a slow one holds up only itself.
"""

import json
import queue
import sys
import threading
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any

from oktopus_ryu import app_events
from oktopus_ryu.controller.api import ControllerApi
from oktopus_ryu.controller.event_log import log
from oktopus_ryu.controller.views import Event
from oktopus_ryu.formats.requests.patch import patch_session
from oktopus_ryu.formats.requests.request import parse_session
from oktopus_ryu.model.errors import InputError, OktopusError
from oktopus_ryu.web.responses import json_response
from oktopus_ryu.web.serializers import answer_document, session_document

_MAX_BACKLOG = 100_000
"""Events that an app may fall behind by, before it misses some."""


class _Worker:
    """A thread that runs calls in their order."""

    def __init__(self) -> None:
        self.calls: queue.Queue[Callable[[], None]] = queue.Queue()
        self.overflowed = False
        threading.Thread(target=self._run, daemon=True).start()

    def _run(self) -> None:
        while True:
            self.calls.get()()


class AppBridge:
    def __init__(self, app: Any, api: ControllerApi) -> None:
        self._app = app
        self._api = api
        self._request_workers: dict[str, _Worker] = {}
        self._event_workers: dict[str, _Worker] = {}

    def submit(self, request: app_events.EventRequest) -> None:
        _worker(self._request_workers, request.src).calls.put(partial(self._reply, request))

    def publish(self, event: Event) -> None:
        update: Any = app_events.EventNetworkUpdate(event.kind, event.level, event.message)
        if event.session:
            fields = (event.session, event.kind, event.level, event.message)
            update = app_events.EventSessionUpdate(*fields)
        for name in self._app.get_observers(update, None):
            worker = _worker(self._event_workers, name)
            if worker.calls.qsize() < _MAX_BACKLOG:
                worker.calls.put(partial(self._app.send_event, name, update))
            elif not worker.overflowed:
                worker.overflowed = True
                log.warning("the app %s does not keep up with its events, and misses some", name)

    def _reply(self, request: app_events.EventRequest) -> None:
        result, error = None, None
        try:
            # As REST would send it: lists for tuples, and null for an unlimited capacity.
            result = json.loads(json_response(self._carry_out(request)).get_data())
        except OktopusError as refusal:
            error = refusal
        except Exception:
            log.exception("a request of the app %s failed", request.src)
            error = OktopusError("this is a bug in Oktopus. The controller's log has more.")
        self._app.reply_to_request(request, app_events.EventReply(request, result, error))

    def _carry_out(self, request: app_events.EventRequest) -> object:
        api = self._api
        match request:
            case app_events.EventSessionAddRequest():
                view, _ = api.add(parse_session(_as_json(request.session), api.network))
                return answer_document(view, api.network)
            case app_events.EventSessionChangeRequest():
                edit = partial(
                    patch_session, changes=_as_json(request.changes), network=api.network
                )
                return answer_document(api.change(str(request.address), edit), api.network)
            case app_events.EventSessionJoinRequest():
                view = api.join(str(request.address), str(request.destination), request.branch)
            case app_events.EventSessionLeaveRequest():
                view = api.leave(str(request.address), str(request.destination))
            case app_events.EventSessionReoptimiseRequest():
                view = api.reoptimise(str(request.address))
            case app_events.EventSessionGetRequest():
                view = api.session(str(request.address))
            case app_events.EventSessionRemoveRequest():
                removing = api.remove(str(request.address))
                return removing and session_document(removing)
            case app_events.EventSessionListRequest():
                return [session_document(view) for view in api.sessions(0, sys.maxsize)[0]]
            case _:
                return asdict(api.status())
        return session_document(view)


def _worker(workers: dict[str, _Worker], app: str) -> _Worker:
    if app not in workers:
        workers[app] = _Worker()
    return workers[app]


def _as_json(session: object) -> object:
    try:
        return json.loads(json.dumps(session))
    except (TypeError, ValueError) as error:
        raise InputError(f"a session must be plain data, as in JSON: {error}.") from None
