"""The Ryu app: `ryu-manager [--config-file FILE] oktopus_ryu.app`.

The handlers here only pass the framework's events on. The controller's core runs on a thread of
its own, behind the Runner, so that no handler ever waits for a solver, a switch or the disk.
"""

import logging
import os
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any, NoReturn

from oktopus_ryu import app_events
from oktopus_ryu.app_bridge import AppBridge
from oktopus_ryu.controller.event_log import log, log_with_times
from oktopus_ryu.controller.runner import Runner
from oktopus_ryu.controller.service import ControllerService
from oktopus_ryu.controller.socket_address import SocketAddress
from oktopus_ryu.controller.southbound import adapter
from oktopus_ryu.controller.southbound.adapter import RyuApp
from oktopus_ryu.controller.startup import build
from oktopus_ryu.framework import RUNTIME, load, ofproto
from oktopus_ryu.model.errors import InputError, OktopusError
from oktopus_ryu.web.listener import serve
from oktopus_ryu.web.server import create_app

_Handler = Callable[..., None]

ofp_event = load("controller.ofp_event")
_handler = load("controller.handler")
set_ev_cls: Callable[..., Callable[[_Handler], _Handler]] = _handler.set_ev_cls
MAIN_DISPATCHER, DEAD_DISPATCHER = _handler.MAIN_DISPATCHER, _handler.DEAD_DISPATCHER


class Oktopus(RyuApp):
    OFP_VERSIONS = (ofproto.OFP_VERSION,)
    _EVENTS = (app_events.EventSessionUpdate, app_events.EventNetworkUpdate)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        log_with_times()
        try:
            self._set_up()
        except OktopusError as error:
            print(error, file=sys.stderr)
            _exit(2 if isinstance(error, InputError) else 1)

    def start(self) -> None:
        """The manager calls this once every app's observers are registered."""
        super().start()
        threading.Thread(target=_run, args=(self._runner,), name="core").start()

    @set_ev_cls(ofp_event.EventOFPStateChange, [MAIN_DISPATCHER, DEAD_DISPATCHER])
    def state_change_handler(self, ev: Any) -> None:
        if ev.state == MAIN_DISPATCHER:
            self._runner.connected(ev.datapath.socket)
        else:
            self._runner.disconnected(ev.datapath.socket)

    @set_ev_cls(ofp_event.EventOFPPortStatus, MAIN_DISPATCHER)
    def port_status_handler(self, ev: Any) -> None:
        self._runner.received(ev.msg.datapath.socket, bytes(ev.msg.buf))

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def packet_in_handler(self, ev: Any) -> None:
        """From another app's entry. With --observe-links, our probes come in by Ryu's own."""
        self._runner.received(ev.msg.datapath.socket, bytes(ev.msg.buf))

    @set_ev_cls(list(app_events.REQUESTS))
    def request_handler(self, request: app_events.EventRequest) -> None:
        self._bridge.submit(request)

    def _set_up(self) -> None:
        settings = adapter.read_settings()
        openflow = adapter.listen_for_switches(settings)
        api = SocketAddress.parse(settings.api, "the API address").claim("API address")
        if api == openflow:
            raise InputError(f"OpenFlow and the API cannot share {api}.")
        self._runner = runner = build(settings)
        service = ControllerService(
            lambda: runner.core, runner.call, RUNTIME, runner.require_master
        )
        self._bridge: AppBridge = AppBridge(self, service)
        runner.on_event = self._bridge.publish
        adapter.take_connections(runner, settings)
        web = create_app(service, settings.token(), api.host, adapter.adopt_wsgi_routes(api))
        serve(web, api, settings.api_tls())
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: runner.stop())
        url = f"{'https' if settings.api_cert else 'http'}://{api}/"
        log.info("running on %s: OpenFlow at %s, API and dashboard at %s", RUNTIME, openflow, url)


def _run(runner: Runner) -> NoReturn:
    """The process ends with the core. The switches go on forwarding."""
    try:
        runner.run()
    except OktopusError as error:
        log.error("%s Stopping.", error)
        _exit(1)
    except Exception:
        log.exception("the controller failed unexpectedly")
        _exit(1)
    log.info("stopped")
    _exit(0)


def _exit(status: int) -> NoReturn:
    """The frameworks' threads never end by themselves."""
    logging.shutdown()
    sys.stderr.flush()
    os._exit(status)
