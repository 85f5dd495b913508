"""The arguments and options that several commands share, and the reading of their files."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oktopus_ryu.formats.text import Warn, printable, shown
from oktopus_ryu.model.errors import InputError

if TYPE_CHECKING:
    from oktopus_ryu.model.network import Network
    from oktopus_ryu.model.session import Session


def read_share(text: str) -> float:
    from oktopus_ryu.formats.parsing.quantities import parse_number

    share = parse_number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 < share <= 1:
        raise InputError(f"{shown(text)} is not a share of the nodes, such as 25% or 0.25.")
    return share


def _share_option(text: str) -> float:
    try:
        return read_share(text)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


NetworkArg = Annotated[
    str | None,
    typer.Argument(
        metavar="NETWORK",
        help="A file (YAML, JSON, GraphML, GML, GEXF, DOT, SNDlib, REPETITA, Rocketfuel, MiniEdit, "
        "containerlab, .gr or an edge list), a folder from `generate`, a bundled example "
        "(ring, six-services, europe, video) or a topohub name such as topozoo/Abilene. "
        "Or give --topo.",
        show_default=False,
    ),
]
TopoOpt = Annotated[
    str | None,
    typer.Option(
        "--topo",
        metavar="SPEC",
        help="In place of NETWORK, a topology as in mn: minimal, single, reversed, linear, tree, "
        "torus or one from --custom, with its arguments, such as tree,depth=2,fanout=2.",
    ),
]
CustomOpt = Annotated[
    str | None,
    typer.Option(
        "--custom",
        metavar="FILE",
        help="Run these Python files, joined by commas, for their Mininet topologies. "
        "If they define only one, --topo may be left out.",
    ),
]
SessionsOpt = Annotated[
    str | None,
    typer.Option(
        "--sessions",
        metavar="FILE",
        help="The requests, as CSV, .xlsx, YAML or JSON. Default: the network's own.",
    ),
]
ServicesOpt = Annotated[
    Path | None,
    typer.Option(
        "--services", metavar="FILE", help="Which nodes host which services; and any policies."
    ),
]
PlaceServicesOpt = Annotated[
    float | None,
    typer.Option(
        "--place-services",
        metavar="SHARE",
        parser=_share_option,
        help="For a network without services: put services 1 and 2 on every node, and each of "
        "3 to 6 on this share of the nodes, such as 0.25.",
    ),
]
SeedOpt = Annotated[
    int, typer.Option("--seed", metavar="N", help="The same seed makes the same random choices.")
]
AlgorithmOpt = Annotated[
    str,
    typer.Option("--algorithm", metavar="NAME", help="oktopus-plus, oktopus, msa, opt or spt."),
]
PluginOpt = Annotated[
    str | None,
    typer.Option(
        "--plugin",
        metavar="FILE|MODULE",
        help="Run this Python code, which registers your own algorithms. Join several by commas.",
    ),
]
SettingsOpt = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="A setting of the algorithm. May be given repeatedly."
    ),
]
AdmissionOpt = Annotated[
    str,
    typer.Option(
        "--admission",
        metavar="rearrange|greedy|priced",
        help="rearrange takes the cheapest route, and moves other sessions when it needs room. "
        "greedy moves none, and steers round busy links. priced also refuses what would crowd out "
        "more than it is worth.",
    ),
]
ForecastOpt = Annotated[
    int | None,
    typer.Option(
        "--forecast", metavar="N", min=1, help="How many requests priced admission should expect."
    ),
]
TagsOpt = Annotated[
    str, typer.Option("--tags", metavar="vlan|nsh", help="How packets carry their class.")
]
ProtectOpt = Annotated[
    bool, typer.Option("--protect", help="Give each link of every request a detour.")
]
JsonOpt = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]


def notice(message: str) -> None:
    """Tell the user something on standard error, where it cannot spoil the JSON."""
    print(f"note: {message}", file=sys.stderr)


def read_sessions(
    sessions: str | None, network_spec: str | None, network: "Network", warn: Warn = notice
) -> "list[Session]":
    """The requests that --sessions names, or else those that come with the network."""
    from oktopus_ryu.formats.requests.session_files import load_own_sessions, load_sessions

    if sessions is not None:
        return load_sessions(sessions, network, warn)
    own = load_own_sessions(network_spec, network, warn)
    if own is None:
        raise InputError(
            f"{printable(network_spec or network.name)} comes with no requests. "
            "Give --sessions FILE; `oktopus generate` can write one."
        )
    return own


def protect_all(requests: "list[Session]") -> "list[Session]":
    return [replace(request, protect=True) for request in requests]


def read_settings(pairs: list[str] | None) -> dict[str, Any]:
    """The values of --set, as numbers, true, false and null where they look like those."""
    from oktopus_ryu.formats.parsing.documents import PlainScalar, json_value

    settings = {}
    for pair in pairs or ():
        key, _, value = (part.strip() for part in pair.partition("="))
        if not key or not value:
            raise InputError(f"--set {shown(pair)} is not of the form KEY=VALUE.")
        if key in settings:
            raise InputError(f"--set gives {shown(key)} twice.")
        settings[key] = json_value(PlainScalar(value))
    return settings
