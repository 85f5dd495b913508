"""Fits Ryu or os-ken to the controller: its connections, its listener and its configuration.

The framework shakes hands and answers echoes. app.py has the event handlers.
"""

import json
import os
import socket
from importlib import import_module
from typing import Any
from wsgiref.types import WSGIApplication

from oktopus_ryu.controller.peers import Listener, Peer
from oktopus_ryu.controller.settings import SETTINGS_VARIABLE, Settings, parse_setting
from oktopus_ryu.controller.socket_address import SocketAddress
from oktopus_ryu.controller.southbound.channel import Channel, Channels, Receiver
from oktopus_ryu.framework import RUNTIME, load
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.protocols.openflow.messages import IGNORED_XID, XIDS

_app_manager = load("base.app_manager")
_cfg = load("cfg")
_controller = load("controller.controller")

RyuApp: Any = _app_manager.RyuApp if RUNTIME == "ryu" else _app_manager.OSKenApp
_StockDatapath: Any = _controller.Datapath

_SECTION = "oktopus"


class _Datapath(_StockDatapath):
    """The framework's connection, on a Channel."""

    def send_if_room(self, data: bytes) -> bool:
        """As `send`, but it never waits for a switch that has stopped reading."""
        if not self._send_q_sem.acquire(blocking=False):
            return self.send_q is None
        if (queue := self.send_q) is None:
            self._send_q_sem.release()
        else:
            queue.put((data, False))
        return True

    def set_xid(self, msg: Any) -> int:
        """The framework counts from a random number. It must skip ours, or we take its replies."""
        if IGNORED_XID <= self.xid + 1 < XIDS.stop:
            self.xid: int = XIDS.stop
        return int(super().set_xid(msg))

    def _recv_loop(self) -> None:
        try:
            super()._recv_loop()
        finally:  # os-ken cannot kill the thread that sends, and would wait for it for ever.
            self.send(b"", close_socket=True)


def take_connections(receiver: Receiver, settings: Settings) -> None:
    """Put a Channel under each of the framework's connections, and our listener before them."""
    channels, parsers = Channels(receiver), load("ofproto.ofproto_parser")
    contexts = {passive: settings.openflow_tls(as_client=passive) for passive in (False, True)}
    stock_parser = parsers.msg

    def serve(peer: Peer, passive: bool = False) -> None:
        try:
            if context := contexts[passive]:
                peer.start_tls(context)
        except OSError as error:
            if peer.spoke:  # Else it was a health check.
                channels.complain(peer, "switch_refused", f"failed the TLS handshake: {error}")
            return
        channel = Channel(peer, channels, passive)
        channel.datapath = datapath = _Datapath(channel, tuple(peer.address))
        try:
            datapath.serve()
        except Exception as error:
            channel.refuse(f"sent a message on which {RUNTIME} failed: {error!r}")
        finally:
            datapath.close()
            channels.release(channel)

    def serve_passive(connection: socket.socket, address: tuple[str, int]) -> None:
        with connection:
            serve(Peer(connection, SocketAddress(*address)), passive=True)

    def parse(datapath: Any, *header_and_message: Any) -> Any:
        if isinstance(datapath, _Datapath):
            return datapath.socket.parse(bytes(header_and_message[-1]))
        return stock_parser(datapath, *header_and_message)

    _controller.StreamServer = lambda address, _: Listener(SocketAddress(*address), serve)
    _controller.datapath_connection_factory = serve_passive
    parsers.msg = parse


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
    conf.set_override("ctl_cert", None)  # Ryu's own TLS fails from the second connection on.
    conf.set_override("ofp_switch_address_list", [*conf.ofp_switch_address_list, *settings.connect])
    return address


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
    _cfg.CONF(args=[], default_config_files=[], default_config_dirs=[])
    _app_manager.AppManager.run_apps([app])
