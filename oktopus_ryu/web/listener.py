"""Serves a WSGI application on the kind of threads that the process has."""

import logging
import socket
import threading
from wsgiref.types import WSGIApplication

from oktopus_ryu.controller.settings import Endpoint

_BACKLOG = 256
_IDLE = 60
"""Seconds after which a silent connection is closed."""
_NATIVE_THREADS = 32


def serve(
    app: WSGIApplication, endpoint: Endpoint, cert: str | None, key: str | None, green: bool
) -> None:
    """Listen at once, and answer in the background. With a certificate, speak HTTPS only."""
    (_serve_green if green else _serve_native)(app, endpoint, cert, key)


def _serve_green(
    app: WSGIApplication, endpoint: Endpoint, cert: str | None, key: str | None
) -> None:
    import eventlet.wsgi

    family = socket.AF_INET6 if ":" in endpoint.host else socket.AF_INET
    listener = eventlet.listen(tuple(endpoint), family, _BACKLOG, reuse_port=False)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if cert:
        listener = eventlet.wrap_ssl(listener, certfile=cert, keyfile=key, server_side=True)
    quiet = logging.getLogger("oktopus.http")
    quiet.setLevel(logging.WARNING)
    eventlet.spawn(
        eventlet.wsgi.server,
        listener,
        app,
        log=quiet,
        log_output=False,
        debug=False,
        socket_timeout=_IDLE,
    )


def _serve_native(
    app: WSGIApplication, endpoint: Endpoint, cert: str | None, key: str | None
) -> None:
    from cheroot.ssl.builtin import BuiltinSSLAdapter
    from cheroot.wsgi import Server

    server = Server(
        tuple(endpoint), app, _NATIVE_THREADS, request_queue_size=_BACKLOG, timeout=_IDLE
    )
    server.keep_alive_conn_limit = _BACKLOG
    server.max_request_header_size = 64 * 1024
    if cert:
        server.ssl_adapter = BuiltinSSLAdapter(cert, key)
    server.prepare()
    threading.Thread(target=server.serve, name="api", daemon=True).start()
