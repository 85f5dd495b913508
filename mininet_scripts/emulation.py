"""One run of `oktopus emulate`: check the machine, start the network, measure and report."""

import json
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from mininet_scripts.controllers.base import DEFAULT_API, Controller
from mininet_scripts.controllers.local_controller import ANY_PORT, PortTaken
from mininet_scripts.measurement import measure_sessions
from mininet_scripts.prompt import open_prompt
from mininet_scripts.reports.receivers import make_picture_folder
from mininet_scripts.reports.report import format_mininet_names, print_results
from mininet_scripts.requirements import require_emulation
from mininet_scripts.testbed import Testbed
from mininet_scripts.traffic.video import Video
from oktopus_ryu.controller.socket_address import SocketAddress
from oktopus_ryu.formats.text import counted
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session

_PROMPT_GROUPS = ("239.0.0.0/8", "ff15::/16")
"""The default of --auto under --keep: the groups that a site assigns for itself."""


@dataclass(frozen=True)
class EmulationOptions:
    """The command's flags. Where `tags` or `algorithm` is None, the controller chooses."""

    tags: str | None = None
    algorithm: str | None = None
    keep: bool = False
    unicast: bool = False
    auto: Sequence[str] = ()
    detect_time: str | None = None
    """These three are for a controller that we start."""
    bfd_ms: int | None = None
    as_json: bool = False
    openflow: SocketAddress | None = None
    """The address of a controller that already runs. None starts one in the sandbox."""
    api: SocketAddress | None = None
    video: Video | None = None
    """Sent in place of iperf's datagrams."""
    pictures: Path | None = None
    """The folder for a picture from each receiver of video."""

    @property
    def controller_settings(self) -> dict[str, str]:
        chosen = {"tags": self.tags, "algorithm": self.algorithm}
        return {name: value for name, value in chosen.items() if value}


def run_emulation(network: Network, sessions: Sequence[Session], options: EmulationOptions) -> bool:
    """Run the emulation and print its results. Returns whether every stream was delivered."""
    engines = {instance.engine for instance in network.instances}
    require_emulation(engines | {"ffmpeg"} if options.video else engines)
    if options.video:
        options.video.check()
    if options.pictures:
        make_picture_folder(options.pictures)
    if options.keep and not (options.auto or network.policies):
        options = replace(options, auto=_PROMPT_GROUPS)
    with _exit_on_signals(), Testbed(network, sessions, bfd_ms=options.bfd_ms) as testbed:
        if options.openflow:
            controller = _use_external_controller(testbed, options)
        else:
            controller = _start_local_controller(testbed, options)
        nodes, vnfs = counted(len(network.nodes), "node"), counted(len(network.instances), "VNF")
        _print_progress(f"Starting {nodes} and {vnfs}")
        testbed.start()
        _print_progress("Waiting for the controller to discover them")
        testbed.connect(controller)
        results = measure_sessions(
            testbed, controller, sessions, _print_progress, options.video, options.pictures
        )
        if options.as_json:
            print(json.dumps(results.to_json(), indent=2), flush=True)
        elif sessions or not options.keep:
            print_results(results, network)
        if options.keep:
            _print_progress(f"\n{format_mininet_names(testbed.blueprint)}")
            if not options.openflow:
                _print_what_is_carried(network, options)
            _print_progress(
                f"The dashboard and the API are at {controller.url}/. Leave with `exit`."
            )
            open_prompt(testbed, controller)
    return results.passed


def _print_what_is_carried(network: Network, options: EmulationOptions) -> None:
    if options.unicast:
        _print_progress("Unicast is on, within each VLAN: try `pingall`.")
    if groups := [*(str(policy.groups) for policy in network.policies), *options.auto]:
        _print_progress(
            f"Multicast to {', '.join(groups)} needs no request: a sender's first packet starts "
            "a session, and hosts that join get it."
        )


def _start_local_controller(testbed: Testbed, options: EmulationOptions) -> Controller:
    arguments = [f"--{name}={value}" for name, value in options.controller_settings.items()]
    arguments += [f"--auto={groups}" for groups in options.auto] + ["--unicast"] * options.unicast
    if options.detect_time:
        arguments.append(f"--detect-time={options.detect_time}")
    api = options.api or (DEFAULT_API if options.keep else ANY_PORT)
    try:
        controller = testbed.local_controller(*arguments, api=api)
    except PortTaken:
        if options.api:
            raise
        _print_progress(f"{DEFAULT_API} is taken, so the API gets another port.")
        controller = testbed.local_controller(*arguments)
    controller.start()
    return controller


def _use_external_controller(testbed: Testbed, options: EmulationOptions) -> Controller:
    assert options.openflow
    controller = testbed.external_controller(options.openflow, options.api or DEFAULT_API)
    health = controller.client.health()
    for name, value in options.controller_settings.items():
        if health[name] != value:
            raise InputError(
                f"--{name} is {value}, but the controller runs with {health[name]}. "
                "Leave the option out, or start the controller with it."
            )
    return controller


@contextmanager
def _exit_on_signals() -> Iterator[None]:
    """Make SIGTERM and SIGHUP raise, as Ctrl-C does, so that the teardown ends before we exit."""
    previous = {
        number: signal.signal(number, lambda received, _: sys.exit(128 + received))
        for number in (signal.SIGTERM, signal.SIGHUP)
    }
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _print_progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
