"""Fits Ryu or os-ken to the controller: its connections, its listener and its configuration.

The framework listens, shakes hands and answers echoes. app.py has the event handlers.
"""

import json
import os
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from io import BytesIO
from typing import Any
from wsgiref.types import WSGIApplication

from oktopus_ryu.controller.event_log import log
from oktopus_ryu.controller.settings import SETTINGS_VARIABLE, Settings, parse_setting
from oktopus_ryu.controller.socket_address import SocketAddress
from oktopus_ryu.framework import RUNTIME, load, ofproto
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.protocols.openflow.messages import is_ours

_app_manager = load("base.app_manager")
_cfg = load("cfg")

RyuApp: Any = _app_manager.RyuApp if RUNTIME == "ryu" else _app_manager.OSKenApp

_HANDSHAKE_TIMEOUT = 10.0
_READ_SIZE = 65536
_SECTION = "oktopus"


class _BufferedSocket:
    """A socket for the framework, which would otherwise make a system call for every header."""

    def __init__(self, inner: socket.socket) -> None:
        self._inner = inner
        self._read = BytesIO()

    def recv(self, size: int) -> bytes:
        if data := self._read.read(size):
            return data
        self._read = BytesIO(self._inner.recv(_READ_SIZE))
        return self._read.read(size)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)


class DatapathConnection:
    """A switch's connection, as the runner needs it."""

    def __init__(self, datapath: Any) -> None:
        datapath.socket = _BufferedSocket(datapath.socket)
        self.dpid: int = datapath.id
        self._datapath = datapath

    def send(self, data: bytes) -> bool:
        queue = self._datapath.send_q
        if queue is not None and queue.full():
            return False
        self._datapath.send(data)
        return True

    def close(self) -> None:
        # Not datapath.close(), which waits for room in every app's event queue.
        with suppress(OSError):
            self._datapath.socket.shutdown(socket.SHUT_RDWR)


def intercept_own_messages(handler: Callable[[Any, bytes], None]) -> None:
    """Give our replies and packet-ins to a handler, with their datapath, in place of events.

    The framework cannot parse a flow with NSH actions, would log each error that we expect, and
    would show our probes to other apps. Everyone else's messages stay with its parser.
    """
    stock_parser = load("ofproto.ofproto_v1_3_parser").msg_parser

    def parse(datapath: Any, version: int, kind: int, size: int, xid: int, data: bytes) -> Any:
        if not is_ours(data):
            return stock_parser(datapath, version, kind, size, xid, data)
        handler(datapath, data)
        return None

    load("ofproto.ofproto_parser").register_msg_parser(ofproto.OFP_VERSION)(parse)


def read_settings() -> Settings:
    """From `oktopus controller`, or else from the [oktopus] section of the config files."""
    if SETTINGS_VARIABLE in os.environ:
        return Settings(**json.loads(os.environ[SETTINGS_VARIABLE]))
    conf = _cfg.CONF
    given = {
        "openflow_cert": conf.ctl_cert,
        "openflow_key": conf.ctl_privkey,
        "openflow_ca": conf.ca_certs,
    }
    for path in conf.config_file:
        sections: dict[str, dict[str, list[str]]] = {}
        import_module("oslo_config.cfg").ConfigParser(path, sections).parse()
        try:
            lines = sections.get(_SECTION, {}).items()
            given.update(parse_setting(key, values[-1]) for key, values in lines)
        except InputError as error:
            raise InputError(f"{path}, [{_SECTION}]: {error}") from None
    return Settings(**given)


def listen_for_switches(settings: Settings) -> SocketAddress:
    """Set where the framework will listen. Unless told otherwise, that is on loopback."""
    conf = _cfg.CONF
    conf.set_default("ofp_listen_host", "127.0.0.1")
    port = conf.ofp_ssl_listen_port if conf.ctl_cert else conf.ofp_tcp_listen_port
    if settings.openflow is None:
        wanted = SocketAddress(conf.ofp_listen_host, port or 6653)
    else:
        wanted = SocketAddress.parse(settings.openflow, "the OpenFlow address")
    address = wanted.claim("OpenFlow address")
    conf.set_override("ofp_listen_host", address.host)
    if settings.openflow or port:
        conf.set_override("ofp_tcp_listen_port", address.port)
    if context := settings.openflow_tls():
        conf.set_override("ctl_cert", None)
        _require_tls(context)
    return address


def _require_tls(context: ssl.SSLContext) -> None:
    """Ryu's own TLS loses its certificate after the first connection, so we wrap the sockets."""
    listener: Any = load("controller.controller")
    serve = listener.datapath_connection_factory

    def serve_if_certified(plain: socket.socket, address: tuple[str, int]) -> None:
        plain.settimeout(_HANDSHAKE_TIMEOUT)
        try:
            secure = context.wrap_socket(plain, server_side=True)
        except OSError as error:
            plain.close()
            log.warning("a switch at %s failed the TLS handshake: %s", address[0], error)
        else:
            serve(secure, address)

    listener.datapath_connection_factory = serve_if_certified


def adopt_wsgi_routes(api: SocketAddress) -> WSGIApplication | None:
    """The REST routes of other Ryu apps, such as ofctl_rest, if they want the API's own port."""
    contexts = _app_manager.AppManager.get_instance().contexts
    if RUNTIME == "ryu" and "wsgi" in contexts:
        _cfg.CONF.set_default("wsapi_host", "127.0.0.1")
        if _cfg.CONF.wsapi_port == api.port:
            routes: WSGIApplication = contexts.pop("wsgi")
            return routes
    return None


def run_os_ken(app: str) -> None:
    """os-ken has no manager command."""
    load("controller.controller")
    _cfg.CONF(args=[], default_config_files=[], default_config_dirs=[])
    _app_manager.AppManager.run_apps([app])
