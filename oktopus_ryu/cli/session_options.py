"""The arguments and options of the commands that talk to a running controller."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oktopus_ryu.model.errors import OktopusError

if TYPE_CHECKING:
    from collections.abc import Callable

    from oktopus_ryu.client import Client

DEFAULT_API = "127.0.0.1:8080"

_ENDPOINT = "a node, a host's name or IP address, or NODE:PORT"


def _completions(context: typer.Context, find: "Callable[[Client], list[str]]") -> list[str]:
    """Shell completions from the controller, or none if it is slow or absent."""
    from oktopus_ryu.client import Client

    api, token, ca_file = (context.params.get(name) for name in ("api", "token", "ca_file"))
    try:
        with Client(api or DEFAULT_API, token, ca_file, timeout=2) as client:
            return find(client)
    except OktopusError:
        return []


def _complete_id(context: typer.Context, incomplete: str) -> list[str]:
    from oktopus_ryu.cli.session_tables import id_of

    return _completions(context, lambda c: [id_of(s) for s in c.sessions(search=incomplete)])


def _complete_endpoint(context: typer.Context) -> list[str]:
    def find(client: "Client") -> list[str]:
        nodes = client.topology()["nodes"]
        names = [node["name"] for node in nodes]
        names += [each["name"] for node in nodes for each in node["endpoints"]]
        names += [address for host in client.hosts() for address in host["addresses"]]
        return list(dict.fromkeys(names))

    return _completions(context, find)


def _connection_option(name: str, metavar: str, meaning: str) -> Any:
    variable = f"OKTOPUS_{name.upper().replace('-', '_')}"
    return typer.Option(
        f"--{name}", envvar=variable, metavar=metavar, help=meaning, rich_help_panel="Controller"
    )


ApiOpt = Annotated[
    str,
    _connection_option(
        "api", "HOST:PORT", "Its address or URL. With standbys, all of them, separated by commas."
    ),
]
TokenOpt = Annotated[str | None, _connection_option("token", "TOKEN", "Its bearer token.")]
CaFileOpt = Annotated[
    Path | None, _connection_option("ca-file", "FILE", "The certificates to trust, for HTTPS.")
]
AddressArg = Annotated[
    str,
    typer.Argument(
        metavar="ADDRESS",
        help="The session's id: its group, or SOURCE_IP,GROUP.",
        autocompletion=_complete_id,
    ),
]
NodeArg = Annotated[
    str,
    typer.Argument(
        metavar="NODE", help=f"An endpoint: {_ENDPOINT}.", autocompletion=_complete_endpoint
    ),
]
SourceOpt = Annotated[
    str | None,
    typer.Option(
        metavar="ENDPOINT", help=f"The sender: {_ENDPOINT}.", autocompletion=_complete_endpoint
    ),
]
DestinationsOpt = Annotated[
    list[str] | None,
    typer.Option(
        "--destinations",
        "--to",
        metavar="ENDPOINTS",
        help="The receivers, separated by commas.",
        autocompletion=_complete_endpoint,
    ),
]
BandwidthOpt = Annotated[str | None, typer.Option(metavar="RATE", help="Such as 7.2Mbps.")]
ChainOpt = Annotated[
    list[str] | None,
    typer.Option(
        metavar="SERVICES",
        help="In order, separated by commas. SERVICE@RATE gives the rate after a service.",
    ),
]
BranchesOpt = Annotated[
    list[str] | None,
    typer.Option(
        "--branch",
        metavar="CHAIN=ENDPOINTS",
        help="Receivers that get the chain and then these services. Once for each branch.",
    ),
]
OnAlertOpt = Annotated[
    str | None,
    typer.Option(
        metavar="SERVICE=CHAIN", help="The chain to take while that service raises alerts."
    ),
]
HoldOpt = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="How long --on-alert outlasts an alert. Default: 60s."),
]
MaxDelayOpt = Annotated[str | None, typer.Option(metavar="DELAY", help="Such as 30ms.")]
MaxHopsOpt = Annotated[
    int | None, typer.Option(metavar="N", help="The most links to each receiver.")
]
