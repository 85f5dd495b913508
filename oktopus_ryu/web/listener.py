"""Serves a WSGI application: with eventlet on green threads, or with Cheroot on native ones."""

import logging
import socket
import ssl
import threading
from contextlib import suppress
from typing import Any
from wsgiref.types import WSGIApplication

from oktopus_ryu.controller.settings import Settings
from oktopus_ryu.controller.socket_address import SocketAddress

_BACKLOG = 256
_IDLE_TIMEOUT = 60
"""Seconds after which a silent connection is closed."""
_NATIVE_THREADS = 32


def serve(app: WSGIApplication, address: SocketAddress, settings: Settings, green: bool) -> None:
    """Listen at once, and answer in the background. With a certificate, speak HTTPS only."""
    (_serve_green if green else _serve_native)(app, address, settings)


def _serve_green(app: WSGIApplication, address: SocketAddress, settings: Settings) -> None:
    import eventlet.wsgi

    def handle_connection(*arguments: Any) -> None:
        with suppress(ssl.SSLError):  # A client that fails the handshake is no fault of ours.
            eventlet.wsgi.HttpProtocol(*arguments)

    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    listener = eventlet.listen(tuple(address), family, _BACKLOG, reuse_port=False)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if context := settings.api_tls():
        listener = context.wrap_socket(listener, server_side=True, do_handshake_on_connect=False)
    log = logging.getLogger("oktopus.http")
    log.setLevel(logging.WARNING)
    eventlet.spawn(
        eventlet.wsgi.server,
        listener,
        app,
        protocol=handle_connection,
        log=log,
        log_output=False,
        debug=False,
        socket_timeout=_IDLE_TIMEOUT,
    )


def _serve_native(app: WSGIApplication, address: SocketAddress, settings: Settings) -> None:
    from cheroot.ssl.builtin import BuiltinSSLAdapter
    from cheroot.wsgi import Server

    server = Server(
        tuple(address), app, _NATIVE_THREADS, request_queue_size=_BACKLOG, timeout=_IDLE_TIMEOUT
    )
    server.keep_alive_conn_limit = _BACKLOG
    server.max_request_header_size = 64 * 1024
    if settings.api_cert:
        server.ssl_adapter = BuiltinSSLAdapter(settings.api_cert, settings.api_key)
    server.prepare()
    threading.Thread(target=server.serve, name="api", daemon=True).start()
