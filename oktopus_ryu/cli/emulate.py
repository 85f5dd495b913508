"""`oktopus emulate`: carry the sessions' streams over Mininet, and count what arrives."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oktopus_ryu.cli.help import NetworkCommand
from oktopus_ryu.cli.options import (
    CustomOpt,
    JsonOpt,
    NetworkArg,
    PlaceServicesOpt,
    ProtectOpt,
    SeedOpt,
    ServicesOpt,
    SessionsOpt,
    TopoOpt,
    notice,
    protect_all,
    read_sessions,
)
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.solver.registry import DEFAULT_ALGORITHM, find_algorithm

if TYPE_CHECKING:
    from oktopus_ryu.model.network import Network
    from oktopus_ryu.model.session import Session

TagsOrDefaultOpt = Annotated[
    str | None,
    typer.Option(
        "--tags", metavar="vlan|nsh", help="How packets carry their class. Default: vlan."
    ),
]
KeepOpt = Annotated[
    bool,
    typer.Option("--keep", help="Then open Mininet's prompt, with the API and dashboard running."),
]

_PICTURES = Path("oktopus-pictures")


class EmulateCommand(NetworkCommand):
    """Lets --video stand without its value, which Typer has no way to declare."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words = zip(args, [*args[1:], "-"], strict=False)
        filled = ["--video=" if w == "--video" and after[:1] == "-" else w for w, after in words]
        return super().parse_args(ctx, filled)


def emulate(
    network: NetworkArg = None,
    topo: TopoOpt = None,
    custom: CustomOpt = None,
    sessions: SessionsOpt = None,
    services: ServicesOpt = None,
    place_services: PlaceServicesOpt = None,
    seed: SeedOpt = 0,
    algorithm: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"As for `plan`. Default: {DEFAULT_ALGORITHM}."),
    ] = None,
    tags: TagsOrDefaultOpt = None,
    keep: KeepOpt = False,
    unicast: Annotated[
        bool | None,
        typer.Option(
            "--unicast/--no-unicast",
            help="Also carry unicast between hosts. Default: with --keep.",
            show_default=False,
        ),
    ] = None,
    auto: Annotated[
        list[str] | None,
        typer.Option(
            metavar="GROUPS",
            help="In this range, a first packet starts a session. Default: with --keep, "
            "239.0.0.0/8 and ff15::/16, unless the network has policies.",
        ),
    ] = None,
    bfd: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Run BFD on the links at this interval, such as 50ms."),
    ] = None,
    detect_time: Annotated[
        str | None, typer.Option(metavar="TIME", help="As for `controller`. Default: 2s.")
    ] = None,
    controller: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help="Use a controller that already runs with this network, at this OpenFlow address.",
        ),
    ] = None,
    api: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help="Where the API is. With --keep or --controller, the default is 127.0.0.1:8080.",
        ),
    ] = None,
    write_custom: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Run nothing, but write the network for `mn --custom`."),
    ] = None,
    video: Annotated[
        str | None,
        typer.Option(
            metavar="[FILE]",
            help="Send video, and count the pictures that decode. Default: a test picture.",
        ),
    ] = None,
    pictures: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help=f"Where to save a picture from each receiver of video. With --video: {_PICTURES}.",
        ),
    ] = None,
    protect: ProtectOpt = False,
    as_json: JsonOpt = False,
) -> None:
    """Send each request's stream through emulated switches and VNFs. Needs root.

    Exits with 1 if a receiver gets under 99% of a stream, or there are duplicates or strays.

    \b
    Examples:
      oktopus emulate six-services --tags nsh
      oktopus emulate lab.yaml --sessions requests.csv --json
      oktopus emulate --topo tree,depth=2,fanout=2 --keep
      oktopus emulate ring --video clip.mp4
      oktopus emulate ring --controller 127.0.0.1:6653
    """
    from mininet_scripts.emulation import EmulationOptions, run_emulation
    from mininet_scripts.traffic.video import Video
    from oktopus_ryu.controller.settings import Settings
    from oktopus_ryu.controller.socket_address import SocketAddress
    from oktopus_ryu.formats.networks.loading import load_network
    from oktopus_ryu.formats.requests.session_files import load_own_sessions
    from oktopus_ryu.rules.tags import find_tags

    if video and not (network or topo or custom):  # As in `emulate --video ring`.
        network, video = video, ""
    if video is not None:
        pictures = pictures or _PICTURES
    loaded = load_network(network, services, place_services, seed, notice, topo, custom)
    for_controller = (algorithm, tags, unicast, auto, detect_time, controller, api)
    if write_custom and any((*for_controller, keep, pictures, protect, as_json)):
        raise InputError(
            "--write-custom takes only the network, its services and its sessions, and --bfd."
        )
    if controller and (auto or detect_time or unicast is not None):
        raise InputError(
            "--unicast, --auto and --detect-time are for the controller that emulate starts. "
            "With --controller, give them to that controller."
        )
    if algorithm is not None:
        find_algorithm(algorithm)
    if detect_time is not None:
        Settings(detect_time=detect_time)
    options = EmulationOptions(
        tags=None if tags is None else find_tags(tags).name,
        algorithm=algorithm and algorithm.lower(),
        keep=keep,
        unicast=keep if unicast is None else unicast,
        auto=Settings(auto=auto or ()).auto,
        detect_time=detect_time,
        bfd_ms=None if bfd is None else _bfd_interval(bfd),
        as_json=as_json,
        openflow=None if controller is None else SocketAddress.parse(controller, "--controller"),
        api=None if api is None else SocketAddress.parse(api, "--api"),
        video=None if video is None else Video(Path(video) if video else None),
        pictures=pictures,
    )
    if (keep or write_custom) and sessions is None:
        requests = load_own_sessions(network, loaded, notice) or []
    else:
        requests = read_sessions(sessions, network, loaded)
    if protect:
        requests = protect_all(requests)
    if write_custom:
        _write_custom(loaded, requests, options.bfd_ms, write_custom)
    elif not run_emulation(loaded, requests, options):
        raise typer.Exit(1)


def _bfd_interval(text: str) -> int:
    from oktopus_ryu.formats.parsing.quantities import parse_delay

    try:
        milliseconds = parse_delay(text)
    except InputError as error:
        raise InputError(f"--bfd: {error}") from None
    if not (10 <= milliseconds <= 1000 and milliseconds.is_integer()):
        raise InputError(f"--bfd must be whole milliseconds from 10 to 1000, not {milliseconds:g}.")
    return int(milliseconds)


def _write_custom(
    network: "Network", sessions: "list[Session]", bfd_ms: int | None, path: Path
) -> None:
    import shlex

    from mininet_scripts.network.blueprint import Blueprint
    from mininet_scripts.network.custom_file import custom_file
    from mininet_scripts.network.vnf_processes import check_settings
    from mininet_scripts.reports.report import format_mininet_names

    check_settings(network)
    blueprint = Blueprint(network, sessions, bfd_ms=bfd_ms)
    try:
        path.write_text(custom_file(blueprint), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}.") from None
    print(format_mininet_names(blueprint))
    print(f"Run: sudo mn --custom {shlex.quote(str(path))} --topo oktopus --controller remote")
