"""The one module that touches Ryu, or os-ken where Ryu is not running.

The framework listens, shakes hands and answers echoes. Here its connections and messages are
handed to the runner as they are.
"""

import json
import os
import socket
import ssl
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from importlib import import_module
from io import BytesIO
from typing import Any
from wsgiref.types import WSGIApplication

from oktopus_ryu.controller.journal import log
from oktopus_ryu.controller.runner import Runner
from oktopus_ryu.controller.settings import HANDOVER, Settings, SocketAddress
from oktopus_ryu.model.errors import InputError, suggestion
from oktopus_ryu.protocols.openflow import decode
from oktopus_ryu.protocols.openflow.wire import VERSION

_PACKAGE = "ryu" if "ryu.base.app_manager" in sys.modules else "os_ken"
RUNTIME = _PACKAGE.replace("_", "-")

_apps = import_module(f"{_PACKAGE}.base.app_manager")
_cfg = import_module(f"{_PACKAGE}.cfg")
_events = import_module(f"{_PACKAGE}.controller.ofp_event")
_handler = import_module(f"{_PACKAGE}.controller.handler")
_parsers = import_module(f"{_PACKAGE}.ofproto.ofproto_parser")
_parser = import_module(f"{_PACKAGE}.ofproto.ofproto_v1_3_parser")

_App: Any = _apps.RyuApp if RUNTIME == "ryu" else _apps.OSKenApp
_on: Callable[..., Callable[[Callable[..., None]], Callable[..., None]]] = _handler.set_ev_cls
_HANDSHAKE_TIMEOUT = 10.0
_READ_SIZE = 65536
_SECTION = "oktopus"
_NUMBERS = {
    "place_services": float,
    "seed": int,
    "forecast": int,
    "audit_interval": float,
    "igmp_interval": float,
}


class _ReadAhead:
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


class _Connection:
    def __init__(self, datapath: Any) -> None:
        datapath.socket = _ReadAhead(datapath.socket)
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


class SwitchSide(_App):  # type: ignore[misc]
    """A Ryu app that feeds a runner."""

    OFP_VERSIONS = (VERSION,)

    def attach(self, runner: Runner) -> None:
        self._runner = runner
        self._connections: dict[Any, _Connection] = {}
        _parsers.register_msg_parser(VERSION)(self._parse)

    def _parse(
        self, datapath: Any, version: int, kind: int, size: int, xid: int, data: bytes
    ) -> Any:
        """Take our own messages ahead of the framework's parser, and leave it everyone else's."""
        if not decode.is_ours(data):
            return _parser.msg_parser(datapath, version, kind, size, xid, data)
        self._pass_on(datapath, data)
        return None

    @_on(_events.EventOFPStateChange, [_handler.MAIN_DISPATCHER, _handler.DEAD_DISPATCHER])
    def on_state(self, event: Any) -> None:
        if event.state == _handler.MAIN_DISPATCHER:
            self._connections[event.datapath] = connection = _Connection(event.datapath)
            self._runner.connected(connection)
        elif lost := self._connections.pop(event.datapath, None):
            self._runner.disconnected(lost)

    @_on([_events.EventOFPPacketIn, _events.EventOFPPortStatus], _handler.MAIN_DISPATCHER)
    def on_message(self, event: Any) -> None:
        """With --observe-links, our probes come in through Ryu's own LLDP entry."""
        self._pass_on(event.msg.datapath, event.msg.buf)

    def _pass_on(self, datapath: Any, data: bytes) -> None:
        if connection := self._connections.get(datapath):
            self._runner.received(connection, bytes(data))


def read_settings() -> Settings:
    """From `oktopus controller`, or else from the [oktopus] section of the config files."""
    if HANDOVER in os.environ:
        return Settings(**json.loads(os.environ[HANDOVER]))
    known = [field.name for field in fields(Settings)]
    conf = _cfg.CONF
    given = {
        "openflow_cert": conf.ctl_cert,
        "openflow_key": conf.ctl_privkey,
        "openflow_ca": conf.ca_certs,
    }
    for path in conf.config_file:
        sections: dict[str, dict[str, list[str]]] = {}
        import_module("oslo_config.cfg").ConfigParser(path, sections).parse()
        for written, values in sections.get(_SECTION, {}).items():
            key, place = written.replace("-", "_"), f"{path}, [{_SECTION}]"
            if key not in known:
                raise InputError(f'{place}: "{written}" is not a setting.{suggestion(key, known)}')
            try:
                convert = _json_object if key == "algorithm_settings" else _NUMBERS.get(key, str)
                given[key] = convert(values[-1])
            except ValueError:
                raise InputError(f'{place}: {written} cannot be "{values[-1]}".') from None
    return Settings(**given)


def _json_object(text: str) -> dict[str, Any]:
    if not isinstance(value := json.loads(text), dict):
        raise ValueError(text)
    return value


def listen_for_switches(settings: Settings) -> SocketAddress:
    """Set where the framework will listen. Unless told otherwise, that is on loopback."""
    conf = _cfg.CONF
    conf.set_default("ofp_listen_host", "127.0.0.1")
    port = conf.ofp_ssl_listen_port if conf.ctl_cert else conf.ofp_tcp_listen_port
    if settings.openflow is None:
        wanted = SocketAddress(conf.ofp_listen_host, port or 6653)
    else:
        wanted = SocketAddress.parse(settings.openflow, "the OpenFlow address")
    endpoint = wanted.claim("OpenFlow address")
    conf.set_override("ofp_listen_host", endpoint.host)
    if settings.openflow or port:
        conf.set_override("ofp_tcp_listen_port", endpoint.port)
    if context := settings.openflow_tls():
        conf.set_override("ctl_cert", None)
        _require_tls(context)
    return endpoint


def _require_tls(context: ssl.SSLContext) -> None:
    """Ryu's own TLS loses its certificate after the first connection, so we wrap the sockets."""
    listener: Any = import_module(f"{_PACKAGE}.controller.controller")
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


def take_over_web(api: SocketAddress) -> WSGIApplication | None:
    """The REST routes of other Ryu apps, such as ofctl_rest, if they want the API's own port."""
    contexts = _apps.AppManager.get_instance().contexts
    if RUNTIME == "ryu" and "wsgi" in contexts:
        _cfg.CONF.set_default("wsapi_host", "127.0.0.1")
        if _cfg.CONF.wsapi_port == api.port:
            routes: WSGIApplication = contexts.pop("wsgi")
            return routes
    return None


def run_os_ken(app: str) -> None:
    """os-ken has no manager command."""
    import_module("os_ken.controller.controller")
    _cfg.CONF(args=[], default_config_files=[], default_config_dirs=[])
    _apps.AppManager.run_apps([app])
