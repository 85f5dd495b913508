"""What ryu-manager loads: `ryu-manager [--config-file FILE] oktopus_ryu.app`."""

import logging
import os
import signal
import sys
import threading
from typing import Any, NoReturn

from oktopus_ryu.controller.journal import log, log_with_times
from oktopus_ryu.controller.runner import Runner
from oktopus_ryu.controller.service import ControllerService
from oktopus_ryu.controller.settings import SocketAddress
from oktopus_ryu.controller.southbound import adapter
from oktopus_ryu.controller.startup import build
from oktopus_ryu.model.errors import InputError, OktopusError
from oktopus_ryu.web.listener import serve
from oktopus_ryu.web.server import create_app


class Oktopus(adapter.SwitchSide):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        log_with_times()
        try:
            self._start_up()
        except OktopusError as error:
            print(error, file=sys.stderr)
            _exit(2 if isinstance(error, InputError) else 1)

    def _start_up(self) -> None:
        settings = adapter.read_settings()
        openflow = adapter.listen_for_switches(settings)
        api = SocketAddress.parse(settings.api, "the API address").claim("API address")
        if api == openflow:
            raise InputError(f"OpenFlow and the API cannot share {api}.")
        core, store = build(settings)
        runner = Runner(core, store)
        desk = ControllerService(core, runner.call, adapter.RUNTIME)
        web = create_app(desk, settings.token(), api.host, adapter.take_over_web(api))
        serve(web, api, settings, green=adapter.RUNTIME == "ryu")
        self.attach(runner)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: runner.stop())
        threading.Thread(target=_run, args=(runner,), name="core").start()
        url = f"{'https' if settings.api_cert else 'http'}://{api}/"
        log.info(
            "running on %s: OpenFlow at %s, API and dashboard at %s", adapter.RUNTIME, openflow, url
        )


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
