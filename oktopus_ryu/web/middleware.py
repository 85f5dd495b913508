"""WSGI middleware that checks each request's rate, Host, Origin, token and size, in that order."""

import hmac
import threading
import time
from collections.abc import Callable, Iterable
from ipaddress import ip_address
from urllib.parse import urlsplit
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Response

from oktopus_ryu.formats.session_lists import MAX_LIST_BYTES
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.web.responses import problem_response

MAX_BODY = 256 * 1024
RATE = 1_000
BURST = 10_000
"""Each client address may send BURST requests at once, and RATE a second from then on."""

AUTHORISED = "oktopus.authorised"
"""The key in the WSGI environment that tells a public path whether its caller is trusted."""

READ_BODY = "oktopus.read_body"
"""The key of the listener's function that reads a body beyond MAX_BODY, up to a limit. So only a
caller who has passed the other checks can make the controller hold that much."""

_LISTS = ("POST", "/api/v1/sessions")
_MAX_CLIENTS = 4096


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class RateLimit:
    """A token bucket per client. The client that was silent longest is forgotten first."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._buckets: dict[str, tuple[float, float]] = {}
        self._lock = threading.Lock()

    def allows(self, client: str) -> bool:
        with self._lock:
            now = self._clock()
            left, then = self._buckets.pop(client, (BURST, now))
            left = min(BURST, left + (now - then) * RATE)
            self._buckets[client] = (left - 1 if left >= 1 else left, now)
            if len(self._buckets) > _MAX_CLIENTS:
                del self._buckets[next(iter(self._buckets))]
            return left >= 1


class AccessControl:
    """Wraps a WSGI application. The paths that `is_public` accepts need no token.

    Each check returns the response that rejects the request, or None to let it pass.
    """

    def __init__(
        self,
        inner: WSGIApplication,
        token: str | None,
        listen_host: str,
        is_public: Callable[[str], bool],
    ) -> None:
        self._on_loopback = is_loopback(listen_host)
        if not token and not self._on_loopback:
            raise InputError(
                f'the API would listen on "{listen_host}", beyond loopback, with no token. '
                "Set OKTOPUS_TOKEN, or listen on 127.0.0.1."
            )
        if token and not (token.isascii() and token.isprintable() and " " not in token):
            raise InputError("the token may hold only printable ASCII characters, and no space.")
        self._inner = inner
        self._token = token.encode() if token else None
        self._is_public = is_public
        self._rate = RateLimit()

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        for check in (
            self._check_rate,
            self._check_host,
            _check_origin,
            self._check_token,
            _check_body_size,
        ):
            if (rejection := check(environ)) is not None:
                return rejection(environ, start_response)
        return self._inner(environ, start_response)

    def _check_rate(self, environ: WSGIEnvironment) -> Response | None:
        if self._rate.allows(environ.get("REMOTE_ADDR", "")):
            return None
        rejection = problem_response(
            429, "too_many_requests", f"the limit is {RATE:,} requests a second."
        )
        rejection.headers["Retry-After"] = "1"
        return rejection

    def _check_host(self, environ: WSGIEnvironment) -> Response | None:
        """Stop DNS rebinding: a page whose name resolves to loopback sends that name as Host."""
        if not self._on_loopback or is_loopback(_hostname(environ.get("HTTP_HOST", "localhost"))):
            return None
        return problem_response(
            403, "wrong_host", "the Host header must be localhost or a loopback address."
        )

    def _check_token(self, environ: WSGIEnvironment) -> Response | None:
        scheme, _, given = environ.get("HTTP_AUTHORIZATION", "").partition(" ")
        environ[AUTHORISED] = self._token is None or (
            scheme.lower() == "bearer" and hmac.compare_digest(given.strip().encode(), self._token)
        )
        if environ[AUTHORISED] or self._is_public(environ["PATH_INFO"]):
            return None
        detail = "the token is wrong." if given else "this controller needs its bearer token."
        rejection = problem_response(401, "unauthorized", detail)
        rejection.headers["WWW-Authenticate"] = 'Bearer realm="oktopus"'
        return rejection


def _hostname(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _check_origin(environ: WSGIEnvironment) -> Response | None:
    """Stop cross-site requests, except for following a link to the dashboard."""
    origin = environ.get("HTTP_ORIGIN")
    if origin is not None:
        own = origin.partition("://")[2].lower() == environ.get("HTTP_HOST", "?").lower()
    else:
        site = environ.get("HTTP_SEC_FETCH_SITE", "none")
        own = site in ("none", "same-origin") or environ["PATH_INFO"] == "/"
    if own:
        return None
    return problem_response(403, "wrong_origin", "a page of another origin may not use this API.")


def _check_body_size(environ: WSGIEnvironment) -> Response | None:
    """The listener gives a chunked body its length too."""
    size = environ.get("CONTENT_LENGTH") or "0"
    if not size.isdecimal():
        return problem_response(400, "bad_request", "the length of the body cannot be told.")
    takes_lists = (environ["REQUEST_METHOD"], environ["PATH_INFO"]) == _LISTS
    limit = MAX_LIST_BYTES if takes_lists else MAX_BODY
    if MAX_BODY < int(size) <= limit and READ_BODY in environ:
        environ[READ_BODY](limit)
        size = environ["CONTENT_LENGTH"]
    return too_large_response() if int(size) > limit else None


def too_large_response() -> Response:
    detail = f"the body may have at most {MAX_BODY:,} bytes, and a list {MAX_LIST_BYTES:,}."
    return problem_response(413, "too_large", detail)
