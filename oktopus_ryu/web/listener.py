"""Serves a WSGI application over HTTP/1.1, alike on Ryu's green threads and on native ones.

h11 reads and writes the protocol. The connections have the limits of controller/peers.py, which
the usual WSGI servers lack: in those, a few idle or slow clients hold up all others.
"""

import logging
import socket
import ssl
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from email.utils import formatdate
from functools import partial
from io import BytesIO
from urllib.parse import unquote_to_bytes, urlsplit
from wsgiref.types import WSGIApplication, WSGIEnvironment

import h11

from oktopus_ryu.controller.peers import Listener, Peer
from oktopus_ryu.controller.socket_address import SocketAddress
from oktopus_ryu.web.middleware import MAX_BODY, READ_BODY
from oktopus_ryu.web.responses import problem_response

_log = logging.getLogger(__name__)

_IDLE_TIMEOUT = 60.0
"""Seconds after an answer within which the next request must have come whole."""
_LINGER = 5.0
"""Seconds for which the rest of a refused request is read, so that its sender gets the answer."""
_MAX_HEAD = 64 * 1024


def serve(app: WSGIApplication, address: SocketAddress, tls: ssl.SSLContext | None) -> None:
    """Listen at once, and answer in the background. With `tls`, speak HTTPS only."""
    threading.Thread(target=listen(app, address, tls).serve_forever, daemon=True).start()


def listen(app: WSGIApplication, address: SocketAddress, tls: ssl.SSLContext | None) -> Listener:
    return Listener(address, partial(_serve_peer, app, address, tls))


def _serve_peer(
    app: WSGIApplication, address: SocketAddress, tls: ssl.SSLContext | None, peer: Peer
) -> None:
    if tls:
        peer.start_tls(tls)
    fixed = {
        "SERVER_NAME": address.host,
        "SERVER_PORT": str(address.port),
        "REMOTE_ADDR": peer.address.host,
        "REMOTE_PORT": str(peer.address.port),
        "SCRIPT_NAME": "",
        "wsgi.version": (1, 0),
        "wsgi.url_scheme": "https" if tls else "http",
        "wsgi.errors": sys.stderr,
        "wsgi.multithread": True,
        "wsgi.multiprocess": False,
        "wsgi.run_once": False,
    }
    _HttpConnection(peer, fixed).serve(app)


class _HttpConnection:
    def __init__(self, peer: Peer, fixed_environ: WSGIEnvironment) -> None:
        self._peer = peer
        self._fixed_environ = fixed_environ
        self._http = h11.Connection(h11.SERVER, _MAX_HEAD)
        self._taken_over = False
        self._reading = False
        """Still true after a read has failed, which is the peer's doing."""

    def serve(self, app: WSGIApplication) -> None:
        peer, http = self._peer, self._http
        try:
            while isinstance(request := self._next_event(), h11.Request):
                environ = self._read(request)
                peer.allow(_IDLE_TIMEOUT)
                self._answer(app, environ)
                del environ[READ_BODY]  # It refers to the environment, and so would keep the body.
                if not (http.our_state is http.their_state is h11.DONE):
                    break
                peer.allow(_IDLE_TIMEOUT)
                http.start_next_cycle()
        except h11.RemoteProtocolError as error:
            detail = f"this is not a valid HTTP request: {str(error)[:100]}."
            refusal = problem_response(error.error_status_hint, "bad_request", detail)
            self._answer(refusal, {"REQUEST_METHOD": "GET"})
        if http.their_state in (h11.SEND_BODY, h11.ERROR):
            # Closing with input unread would reset the connection, and wipe out the answer.
            peer.allow(_LINGER)
            peer.shutdown(socket.SHUT_WR)
            while peer.recv():
                peer.pace()

    def get_socket(self) -> Peer:
        """Hands the connection to eventlet's WebSocket, which Ryu's ws_topology uses."""
        self._taken_over = True
        self._peer.allow(None)
        return self._peer

    def _next_event(self) -> object:
        self._peer.pace()
        self._reading = True
        while (event := self._http.next_event()) is h11.NEED_DATA:
            if self._http.they_are_waiting_for_100_continue:
                go_on = h11.InformationalResponse(status_code=100, headers=[], reason="Continue")
                self._peer.sendall(self._http.send(go_on))
            self._http.receive_data(self._peer.recv())
            self._peer.pace(0.1)
        self._reading = False
        return event

    def _read(self, request: h11.Request) -> WSGIEnvironment:
        """A body over the limit is left unread. The application refuses it by its length."""
        path, _, query = request.target.partition(b"?")
        if not path.startswith(b"/"):  # The absolute form, as sent to a proxy.
            with suppress(ValueError):
                path = urlsplit(path).path
        environ: WSGIEnvironment = self._fixed_environ | {
            "REQUEST_METHOD": request.method.decode(),
            "PATH_INFO": unquote_to_bytes(path).decode("latin-1"),
            "QUERY_STRING": query.decode("latin-1"),
            "SERVER_PROTOCOL": f"HTTP/{request.http_version.decode()}",
            "eventlet.input": self,
        }
        self._peer.pace(len(request.headers) / 16)
        for name, raw in request.headers:
            if b"_" in name or name == b"transfer-encoding":  # "_" would pass for "-".
                continue
            key, value = name.decode().upper().replace("-", "_"), raw.decode("latin-1")
            if key not in ("CONTENT_TYPE", "CONTENT_LENGTH"):
                key = f"HTTP_{key}"
            environ[key] = f"{environ[key]},{value}" if key in environ else value
        body = bytearray()

        def read_body(limit: int) -> None:
            if int(environ.get("CONTENT_LENGTH", 0)) <= limit:
                while len(body) <= limit and isinstance(event := self._next_event(), h11.Data):
                    body.extend(event.data)
                environ["CONTENT_LENGTH"] = str(len(body))
            environ["wsgi.input"] = BytesIO(body)

        read_body(MAX_BODY)
        environ[READ_BODY] = read_body
        return environ

    def _answer(self, app: WSGIApplication, environ: WSGIEnvironment) -> None:
        try:
            response, body = _call(app, environ)
        except Exception:
            if self._taken_over:
                return
            if self._reading:
                raise
            _log.exception("a request from %s failed", self._peer.address)
            failure = problem_response(500, "internal", "the controller's log has the cause.")
            response, body = _call(failure, environ)
        if self._taken_over:
            return
        status, headers = response
        code, _, reason = status.partition(" ")
        headers = [*headers, ("Date", formatdate(usegmt=True))]
        if self._http.their_state in (h11.SEND_BODY, h11.ERROR):
            headers.append(("Connection", "close"))
        data = self._http.send(h11.Response(status_code=int(code), headers=headers, reason=reason))
        with suppress(h11.LocalProtocolError):  # The answer to HEAD has no body.
            data += self._http.send(h11.Data(body)) if body else b""
            data += self._http.send(h11.EndOfMessage())
        self._peer.sendall(data)


def _call(
    app: WSGIApplication, environ: WSGIEnvironment
) -> tuple[tuple[str, list[tuple[str, str]]], bytes]:
    """An application's status and headers, and its whole body."""
    heads, parts = [], list[bytes]()

    def start_response(
        status: str, headers: list[tuple[str, str]], exc_info: object = None, /
    ) -> Callable[[bytes], None]:
        heads.append((status, headers))
        return parts.append

    result: Iterable[bytes] = app(environ, start_response)
    try:
        parts.extend(result)
    finally:
        getattr(result, "close", lambda: None)()
    return heads[-1], b"".join(parts)
