"""A client for a controller's REST API. Answers are the API's JSON, as dicts and lists."""

import json
import ssl
from collections.abc import Mapping
from contextlib import suppress
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from time import sleep
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote, urlencode, urlsplit

from oktopus_ryu.model.errors import InputError, OktopusError

if TYPE_CHECKING:
    from oktopus_ryu.model.session import Session

Json = dict[str, Any]

_API = "/api/v1"
_PAGE = 200
_RATE_RETRIES = 5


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


class Client:
    """Keeps one connection open, so give each thread a client of its own.

    `url` is HOST:PORT, or a URL with http or https. `ca_file` holds the certificates to trust in
    place of the system's. Proxy settings in the environment are not used.

    An `address` is a session's id: its group, or "SOURCE_IP,GROUP". A `node` is any name of an
    endpoint, such as "s3", "camera", "s3:2" or "fd00::2".
    """

    def __init__(
        self,
        url: str,
        token: str | None = None,
        ca_file: str | Path | None = None,
        timeout: float = 120.0,
    ) -> None:
        scheme = "https" if ca_file else "http"
        self.url = (url if "://" in url else f"{scheme}://{url}").rstrip("/")
        self._connection = _connection(self.url, ca_file, timeout)
        self._prefix = urlsplit(self.url).path
        self._headers = {"Content-Type": "application/json"}
        if token:
            if not (token.isascii() and token.isprintable()):
                raise InputError("the token may hold only printable ASCII characters.")
            self._headers["Authorization"] = f"Bearer {token}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def add(self, session: "Session | Mapping[str, Any]") -> Json:
        """Request a session. A refusal is a result, with `admitted` false and a `reason`."""
        if not isinstance(session, Mapping):
            from oktopus_ryu.formats.requests.request import session_to_json

            session = session_to_json(session)
        try:
            return self._call("POST", f"{_API}/sessions", dict(session))
        except ApiError as error:
            if error.refusal is None:
                raise
            return error.refusal

    def remove(self, address: str) -> Json | None:
        """Gives the session if it is still `removing`, as some switch has yet to confirm."""
        return self._call("DELETE", _session_path(address)) or None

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
        return self._call("DELETE", _session_path(address, "destinations", node))

    def reoptimise(self, address: str) -> Json:
        return self._call("POST", _session_path(address, "reoptimise"))

    def session(self, address: str) -> Json:
        return self._call("GET", _session_path(address))

    def sessions(self, state: str | None = None, search: str = "") -> list[Json]:
        """Every session in this state whose id contains `search`."""
        query = urlencode({"limit": _PAGE, "search": search} | ({"state": state} if state else {}))
        return self._all_pages(f"{_API}/sessions?{query}", "sessions")

    def rules(self, address: str) -> list[Json]:
        """A session's flows and groups, switch by switch."""
        switches: list[Json] = self._call("GET", _session_path(address, "rules"))["switches"]
        return switches

    def topology(self) -> Json:
        return self._call("GET", f"{_API}/topology")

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
        return self._call("GET", "/healthz")

    def _all_pages(self, path: str | None, key: str) -> list[Json]:
        items = []
        while path:
            page = self._call("GET", path)
            items += page[key]
            path = page["next"]
        return items

    def _call(self, method: str, path: str, body: Json | None = None) -> Json:
        payload = None if body is None else json.dumps(body).encode()
        status, content = self._send(method, path, payload)
        for _ in range(_RATE_RETRIES):
            if status != HTTPStatus.TOO_MANY_REQUESTS:
                break
            sleep(1)
            status, content = self._send(method, path, payload)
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
            at_fault = status < 500 and status != HTTPStatus.TOO_MANY_REQUESTS
            raise (_BadRequest if at_fault else ApiError)(status, answer)
        return answer

    def _send(self, method: str, path: str, payload: bytes | None) -> tuple[int, bytes]:
        reused = self._connection.sock is not None
        try:
            with suppress(BrokenPipeError):  # A server may refuse a body before it has all of it.
                self._connection.request(method, self._prefix + path, payload, self._headers)
            response = self._connection.getresponse()
            return response.status, response.read()
        except (OSError, HTTPException) as error:
            self.close()
            if reused and isinstance(error, ConnectionError | ssl.SSLEOFError):
                # The server closed an idle connection.
                return self._send(method, path, payload)
            raise Unreachable(f"no answer from {self.url}: {_explain(error)}") from error


def _session_path(*parts: str) -> str:
    if not all(parts):
        raise InputError("an address or a node's name cannot be empty.")
    quoted = (quote(part, safe="", errors="replace") for part in parts)
    return "/".join([_API, "sessions", *quoted])


def _connection(url: str, ca_file: str | Path | None, timeout: float) -> HTTPConnection:
    try:
        parts = urlsplit(url)
        if parts.hostname and parts.scheme == "https":
            context = _tls_context(ca_file)
            return HTTPSConnection(
                parts.hostname, parts.port or 443, timeout=timeout, context=context
            )
        if parts.hostname and parts.scheme == "http":
            if ca_file:
                raise InputError(f"a CA file is given, but {url} does not use https.")
            return HTTPConnection(parts.hostname, parts.port or 80, timeout=timeout)
    except InputError:
        raise
    except (ValueError, HTTPException):
        pass
    raise InputError(f'"{url}" is not a controller\'s address. Give HOST:PORT or an http(s) URL.')


def _tls_context(ca_file: str | Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"{ca_file}: cannot read certificates ({error.strerror}).") from error


def _explain(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message}). Is the CA file right?"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason}). Does the controller serve HTTPS?"
    if isinstance(error, TimeoutError):
        return "it took too long. A change may still have been made."
    cause = getattr(error, "strerror", None) or "the connection broke"
    return f"{cause}. Is a controller running there?"
