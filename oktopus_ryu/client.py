"""A client for a controller's REST API. Answers are the API's JSON, as dicts and lists."""

import json
import ssl
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path
from selectors import EVENT_READ, DefaultSelector
from time import monotonic, sleep
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote, urlencode, urlsplit

from oktopus_ryu.client_connection import connection_to, explain
from oktopus_ryu.formats import session_lists
from oktopus_ryu.model.errors import InputError, OktopusError

if TYPE_CHECKING:
    from oktopus_ryu.model.session import Session

Json = dict[str, Any]

_API = "/api/v1"
_PAGE = 200
_RATE_RETRIES = 5
_SESSIONS_PER_TIMEOUT = 50
"""A list may take the timeout once for so many sessions, as an exact solver needs 2 s for each."""
_NO_LISTS = 'key "sessions" is unknown'
_ELECTION_WAIT = 15.0
"""Seconds for which a call waits for a master, while only standbys answer."""
_PROBE_TIMEOUT = 2.0
_PROBE_EVERY = 0.1
_LOOK_ROUND_EVERY = 0.5
"""Seconds between looks for a new master, while the old one leaves a request unanswered."""


class Unreachable(OktopusError):
    """No controller answered."""


class ApiError(OktopusError):
    """The controller answered with a problem (RFC 9457), which `problem` holds."""

    def __init__(self, status: int, problem: Json) -> None:
        super().__init__(*problem.get("faults", [problem["detail"]]))
        self.status = status
        self.problem = problem

    @property
    def refusal(self) -> Json | None:
        """If the request did not fit: its `address`, `id`, `admitted` and `reason`."""
        if "reason" not in self.problem:
            return None
        keys = ("address", "id", "admitted", "reason")
        return {key: self.problem[key] for key in keys if key in self.problem}


class _BadRequest(ApiError, InputError):
    """A problem that is the caller's fault."""


class _Controller:
    """One address, and the connection to it."""

    def __init__(self, url: str, ca_file: str | Path | None, headers: Mapping[str, str]) -> None:
        scheme = "https" if ca_file else "http"
        self.url = (url if "://" in url else f"{scheme}://{url}").rstrip("/")
        self.connection = connection_to(self.url, ca_file)
        self._prefix = urlsplit(self.url).path
        self._headers = headers

    def is_master(self, timeout: float) -> bool:
        """A controller from before there were standbys names no role."""
        return self.call("GET", "/healthz", None, timeout).get("role") in ("master", None)

    def call(
        self,
        method: str,
        path: str,
        body: Json | None,
        timeout: float,
        is_replaced: Callable[[], bool] | None = None,
    ) -> Json:
        """Gives up waiting for the answer once `is_replaced` says so."""
        payload = None if body is None else session_lists.encode(body)
        status, content = self._send(method, path, payload, timeout, is_replaced)
        for _ in range(_RATE_RETRIES):
            if status != HTTPStatus.TOO_MANY_REQUESTS:
                break
            sleep(1)
            status, content = self._send(method, path, payload, timeout, is_replaced)
        if status == HTTPStatus.NO_CONTENT:
            return {}
        try:
            answer = json.loads(content)
        except ValueError:
            answer = None
        if not isinstance(answer, dict) or (
            status >= 300 and not {"code", "detail"} <= answer.keys()
        ):
            raise Unreachable(f"{self.url} answered with status {status}, but not as Oktopus does.")
        if status >= 300:
            raise _error(status, answer)
        return answer

    def _send(
        self,
        method: str,
        path: str,
        payload: bytes | None,
        timeout: float,
        is_replaced: Callable[[], bool] | None,
    ) -> tuple[int, bytes]:
        connection = self.connection
        connection.timeout = timeout
        if reused := connection.sock is not None:
            connection.sock.settimeout(timeout)
        try:
            with suppress(BrokenPipeError):  # A server may refuse a body before it has all of it.
                connection.request(method, self._prefix + path, payload, self._headers)
            if is_replaced and connection.sock:
                self._wait_for_answer(monotonic() + timeout, is_replaced)
            response = connection.getresponse()
            return response.status, response.read()
        except (OSError, HTTPException) as error:
            connection.close()
            if reused and isinstance(error, ConnectionError | ssl.SSLEOFError):
                # The server closed an idle connection.
                return self._send(method, path, payload, timeout, is_replaced)
            raise Unreachable(f"no answer from {self.url}: {explain(error)}") from error

    def _wait_for_answer(self, deadline: float, is_replaced: Callable[[], bool]) -> None:
        with DefaultSelector() as selector:
            selector.register(self.connection.sock, EVENT_READ)
            while not selector.select(_LOOK_ROUND_EVERY):
                if monotonic() > deadline or is_replaced():
                    raise TimeoutError


class Client:
    """Keeps its connections open, so give each thread a client of its own.

    `url` is HOST:PORT, or a URL with http or https. `ca_file` holds the certificates to trust in
    place of the system's. Proxy settings in the environment are not used.

    Give several, as a list or with commas, for a master and its standbys. Each call then goes to
    the master, and is sent again if another takes over before it is answered.

    An `address` is a session's id: its group, or "SOURCE_IP,GROUP". A `node` is any name of an
    endpoint, such as "s3", "camera", "s3:2" or "fd00::2".
    """

    def __init__(
        self,
        url: str | Sequence[str],
        token: str | None = None,
        ca_file: str | Path | None = None,
        timeout: float = 120.0,
    ) -> None:
        headers = {"Content-Type": "application/json"}
        if token:
            if not (token.isascii() and token.isprintable()):
                raise InputError("the token may hold only printable ASCII characters.")
            headers["Authorization"] = f"Bearer {token}"
        urls = url.split(",") if isinstance(url, str) else url or [""]
        self._controllers = [_Controller(each.strip(), ca_file, headers) for each in urls]
        self._master: _Controller | None = None
        self._timeout = timeout
        self.url = self._controllers[0].url
        """Of several, that of the controller which was called last."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        for controller in self._controllers:
            controller.connection.close()

    def add(self, session: "Session | Mapping[str, Any]") -> Json:
        """Request a session. A refusal is a result, with `admitted` false and a `reason`."""
        try:
            return self._call("POST", f"{_API}/sessions", _as_json(session))
        except ApiError as error:
            if error.refusal is None:
                raise
            return error.refusal

    def add_all(
        self,
        sessions: "Iterable[Session | Mapping[str, Any]]",
        on_result: Callable[[Json], object] = lambda result: None,
    ) -> list[Json]:
        """Request many sessions, 1,000 in a call. Gives what `add` would for each, in order.

        A request at fault raises ApiError, and none of its call is added. So does a session that
        the switches fail to take, but after the rest of its call. `on_result` gets each result as
        it comes, and so tells what was added before an error.
        """
        sessions = list(sessions)
        requests, results = [_as_json(each) for each in sessions], []
        for part in session_lists.split(requests):
            try:
                answers = self._add_list(requests[part.start : part.stop])
            except ApiError as error:
                places = [i if isinstance(sessions[i], Mapping) else None for i in part]
                problem = session_lists.renumbered(error.problem, places)
                raise type(error)(error.status, problem) from None
            problems = []
            for answer in answers or (self.add(requests[i]) for i in part):
                if "problem" in answer:
                    problems.append(answer["problem"])
                else:
                    results.append(answer)
                    on_result(answer)
            if problems:
                raise _error(problems[0]["status"], problems[0])
        return results

    def remove(self, address: str) -> Json | None:
        """Gives the session if it is still `removing`, as some switch has yet to confirm."""
        return self._call("DELETE", _session_path(address), if_gone=dict) or None

    def change(self, address: str, /, **fields: Any) -> Json:
        """Replace these fields of the request, make-before-break. None restores a default.

        If the change does not fit, the ApiError has a `refusal`, and the session stays as it was.
        """
        return self._call("PATCH", _session_path(address), fields)

    def alert(self, address: str) -> Json:
        """Move a session to the chain of its `on_alert`, for the hold time."""
        return self._call("POST", _session_path(address, "alert"))

    def join(self, address: str, node: str, branch: int | None = None) -> Json:
        """Add a destination; to a branch, numbered from 1, if one is given.

        If it does not fit, the ApiError has a `refusal`.
        """
        query = "" if branch is None else f"?{urlencode({'branch': branch})}"
        return self._call("PUT", _session_path(address, "destinations", node) + query)

    def leave(self, address: str, node: str) -> Json:
        path = _session_path(address, "destinations", node)
        return self._call("DELETE", path, if_gone=lambda: self.session(address))

    def reoptimise(self, address: str) -> Json:
        return self._call("POST", _session_path(address, "reoptimise"))

    def session(self, address: str) -> Json:
        return self._call("GET", _session_path(address))

    def sessions(self, state: str | None = None, search: str = "") -> list[Json]:
        """Every session in this state, or with such traffic, whose id contains `search`."""
        query = urlencode({"limit": _PAGE, "search": search} | ({"state": state} if state else {}))
        return self._all_pages(f"{_API}/sessions?{query}", "sessions")

    def rules(self, address: str) -> list[Json]:
        """A session's flows and groups, switch by switch."""
        switches: list[Json] = self._call("GET", _session_path(address, "rules"))["switches"]
        return switches

    def topology(self) -> Json:
        return self._call("GET", f"{_API}/topology")

    def forget_switch(self, node: str) -> None:
        """Forget a switch that has gone, and that the network file does not list."""
        self._call("DELETE", _path("switches", node))

    def services(self) -> list[Json]:
        """Every instance."""
        return self._all_pages(f"{_API}/services", "services")

    def hosts(self) -> list[Json]:
        """Every host that the controller has learnt."""
        return self._all_pages(f"{_API}/hosts?limit={_PAGE}", "hosts")

    def events(self, after: int = 0) -> list[Json]:
        """The events that the controller still keeps with an id above `after`, oldest first."""
        return self._all_pages(f"{_API}/events?after={after}", "events")

    def health(self) -> Json:
        self._master = None  # A standby answers this too, so it would not show a change of master.
        return self._call("GET", "/healthz")

    def _add_list(self, requests: list[Json]) -> list[Json] | None:
        """None from an older controller, which takes only single sessions."""
        timeout = self._timeout * max(1, len(requests) / _SESSIONS_PER_TIMEOUT)
        try:
            answer = self._call("POST", f"{_API}/sessions", {"sessions": requests}, timeout=timeout)
        except ApiError as error:
            faults = error.problem.get("faults", ())
            if error.problem["code"] == "too_large" or any(f.startswith(_NO_LISTS) for f in faults):
                return None
            raise
        return list(answer["sessions"])

    def _all_pages(self, path: str | None, key: str) -> list[Json]:
        items = []
        while path:
            page = self._call("GET", path)
            items += page[key]
            path = page["next"]
        return items

    def _call(
        self,
        method: str,
        path: str,
        body: Json | None = None,
        if_gone: Callable[[], Json] | None = None,
        timeout: float | None = None,
    ) -> Json:
        """`if_gone` answers a repeated DELETE that the former master turns out to have made."""
        timeout = timeout or self._timeout
        if len(self._controllers) == 1:
            return self._controllers[0].call(method, path, body, timeout)
        deadline, repeated = None, False
        while True:
            controller = self._master or self._find_master(deadline or self._election_deadline())
            self.url, sent = controller.url, monotonic()
            is_replaced = partial(self._has_master_but, controller)
            try:
                return controller.call(method, path, body, timeout, is_replaced)
            except (Unreachable, ApiError) as error:
                code = error.problem["code"] if isinstance(error, ApiError) else None
                if repeated and if_gone and code == "not_found":
                    return if_gone()
                if code not in (None, "standby"):
                    raise
                was_master, self._master = self._master is not None, None
                deadline = deadline or self._election_deadline()
                if not was_master or monotonic() > min(deadline, sent + timeout):
                    raise
            repeated = True
            self._controllers.sort(key=lambda each: each is controller)  # It is asked last.
            sleep(_PROBE_EVERY)

    def _election_deadline(self) -> float:
        return monotonic() + min(self._timeout, _ELECTION_WAIT)

    def _find_master(self, deadline: float) -> _Controller:
        """If there is none in time, a standby, which will say why."""
        while True:
            standby, failures = None, []
            for controller in list(self._controllers):
                try:
                    if controller.is_master(min(self._timeout, _PROBE_TIMEOUT)):
                        self._master = controller
                        return controller
                    standby = controller
                except Unreachable as error:
                    failures.append(error)
            is_slow = any(isinstance(each.__cause__, TimeoutError) for each in failures)
            if monotonic() > deadline or not (standby or is_slow):
                if standby:
                    return standby
                raise Unreachable("\n".join(map(str, failures)))
            sleep(_PROBE_EVERY)

    def _has_master_but(self, former: _Controller) -> bool:
        """A master that is paused, or whose machine has died, does not close its connections."""
        for controller in self._controllers:
            with suppress(Unreachable, ApiError):
                if controller is not former and controller.is_master(_PROBE_TIMEOUT):
                    return True
        return False


def _error(status: int, problem: Json) -> ApiError:
    at_fault = status < 500 and status != HTTPStatus.TOO_MANY_REQUESTS
    return (_BadRequest if at_fault else ApiError)(status, problem)


def _as_json(session: "Session | Mapping[str, Any]") -> Json:
    if isinstance(session, Mapping):
        return dict(session)
    from oktopus_ryu.formats.requests.request import session_to_json

    return session_to_json(session)


def _session_path(*parts: str) -> str:
    return _path("sessions", *parts)


def _path(*parts: str) -> str:
    if not all(parts):
        raise InputError("an address or a node's name cannot be empty.")
    quoted = (quote(part, safe="", errors="replace") for part in parts)
    return "/".join([_API, *quoted])
