"""The real controller core on fake switches, behind the real HTTP application."""

import socket
import threading
from contextlib import contextmanager

from cheroot.ssl.builtin import BuiltinSSLAdapter
from cheroot.wsgi import Server

from oktopus_ryu.web.server import create_app
from tests.builders import network

TOKEN = "open-sesame"


def square():
    """Two ways from a to c, the shorter through b, and 10 Mbit/s on each link."""
    return network("a-b b-c a-d d-e e-c", {"b": "fw ids", "d": "fw"}, capacity=10e6)


def request(address="232.1.1.1", **changes):
    fields = {"source": "a", "destinations": ["c"], "bandwidth": "1Mbps", "chain": ["fw"]}
    return {"address": address, **fields, **changes}


def app_of(rig, token=None):
    return create_app(rig.api, token, "127.0.0.1")


@contextmanager
def serving(app, port=0, tls=None):
    """Serve on loopback, and give the URL. `tls` is a certificate's file and its key's."""
    server = Server(("127.0.0.1", port), app, shutdown_timeout=0)
    server.expiration_interval = 0.02
    if tls:
        server.ssl_adapter = BuiltinSSLAdapter(*tls)
    server.prepare()
    server.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # For restarts.
    thread = threading.Thread(target=server.serve)
    thread.start()
    try:
        yield f"{'https' if tls else 'http'}://127.0.0.1:{server.bind_addr[1]}"
    finally:
        server.stop()
        thread.join()
