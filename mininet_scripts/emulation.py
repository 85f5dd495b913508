"""One run of `oktopus emulate`, from the checks to the teardown."""

import json
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from mininet_scripts.controllers.local_controller import (
    ANY_PORT,
    DEFAULT_API,
    Controller,
    PortTaken,
)
from mininet_scripts.prompt import open_prompt
from mininet_scripts.reports.report import names, print_results
from mininet_scripts.requirements import require_emulation
from mininet_scripts.testbed import Testbed
from mininet_scripts.traffic.trial import run_trial
from oktopus_ryu.controller.socket_address import SocketAddress
from oktopus_ryu.formats.text import counted
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session


@dataclass(frozen=True)
class Options:
    """A setting that is None is left to the controller."""

    tags: str | None = None
    algorithm: str | None = None
    keep: bool = False
    as_json: bool = False
    openflow: SocketAddress | None = None
    """Of a controller that is already running."""
    api: SocketAddress | None = None

    @property
    def settings(self) -> dict[str, str]:
        chosen = {"tags": self.tags, "algorithm": self.algorithm}
        return {name: value for name, value in chosen.items() if value}


def run_emulation(network: Network, sessions: Sequence[Session], options: Options) -> bool:
    """Run the emulation and print its results. Returns whether every stream was delivered."""
    require_emulation()
    with _ending_on_signals(), Testbed(network) as testbed:
        controller = _outside(testbed, options) if options.openflow else _own(testbed, options)
        nodes, vnfs = counted(len(network.nodes), "node"), counted(len(network.instances), "VNF")
        _say(f"Starting {nodes} and {vnfs}")
        testbed.start()
        _say("Waiting for the controller to discover them")
        testbed.connect(controller)
        results = run_trial(testbed, controller, sessions, _say)
        if options.as_json:
            print(json.dumps(results.to_json(), indent=2), flush=True)
        else:
            print_results(results, network)
        if options.keep:
            _say(f"\n{names(testbed.blueprint)}")
            _say(f"The dashboard and the API are at {controller.url}/. Leave with `exit`.")
            open_prompt(testbed, controller)
    return results.passed


def _own(testbed: Testbed, options: Options) -> Controller:
    arguments = [f"--{name}={value}" for name, value in options.settings.items()]
    api = options.api or (DEFAULT_API if options.keep else ANY_PORT)
    try:
        controller = testbed.local_controller(*arguments, api=api)
    except PortTaken:
        if options.api:
            raise
        _say(f"{DEFAULT_API} is taken, so the API gets another port.")
        controller = testbed.local_controller(*arguments)
    controller.start()
    return controller


def _outside(testbed: Testbed, options: Options) -> Controller:
    assert options.openflow
    controller = testbed.external_controller(options.openflow, options.api or DEFAULT_API)
    health = controller.client.health()
    for name, value in options.settings.items():
        if health[name] != value:
            raise InputError(
                f"--{name} is {value}, but the controller runs with {health[name]}. "
                "Leave the option out, or start the controller with it."
            )
    return controller


@contextmanager
def _ending_on_signals() -> Iterator[None]:
    """Let SIGTERM and SIGHUP unwind as Ctrl-C does, so that we return only when all is gone."""
    previous = {
        number: signal.signal(number, lambda received, _: sys.exit(128 + received))
        for number in (signal.SIGTERM, signal.SIGHUP)
    }
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
