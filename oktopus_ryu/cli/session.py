"""`oktopus session`: manage the sessions of a running controller."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oktopus_ryu.cli.options import JsonOpt, notice
from oktopus_ryu.formats.text import counted, printable
from oktopus_ryu.model.errors import InputError, OktopusError

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from oktopus_ryu.client import Client, Json
    from oktopus_ryu.model.network import Network
    from oktopus_ryu.model.session import Session

DEFAULT_API = "127.0.0.1:8080"

session = typer.Typer(
    help="Add, inspect, change and remove the sessions of a running controller.",
    no_args_is_help=True,
)


def _completions(context: typer.Context, find: "Callable[[Client], list[str]]") -> list[str]:
    """Shell completions from the controller, or none if it is slow or absent."""
    from oktopus_ryu.client import Client

    api, token, ca_file = (context.params.get(name) for name in ("api", "token", "ca_file"))
    try:
        with Client(api or DEFAULT_API, token, ca_file, timeout=2) as client:
            return find(client)
    except OktopusError:
        return []


def _complete_address(context: typer.Context, incomplete: str) -> list[str]:
    return _completions(context, lambda c: [s["address"] for s in c.sessions(search=incomplete)])


def _complete_node(context: typer.Context) -> list[str]:
    return _completions(context, lambda c: [node["name"] for node in c.topology()["nodes"]])


def _connection_option(name: str, metavar: str, meaning: str) -> Any:
    variable = f"OKTOPUS_{name.upper().replace('-', '_')}"
    return typer.Option(
        f"--{name}", envvar=variable, metavar=metavar, help=meaning, rich_help_panel="Controller"
    )


ApiOpt = Annotated[str, _connection_option("api", "HOST:PORT", "Its address, or its URL.")]
TokenOpt = Annotated[str | None, _connection_option("token", "TOKEN", "Its bearer token.")]
CaFileOpt = Annotated[
    Path | None, _connection_option("ca-file", "FILE", "The certificates to trust, for HTTPS.")
]
AddressArg = Annotated[
    str,
    typer.Argument(
        metavar="ADDRESS", help="The session's group.", autocompletion=_complete_address
    ),
]
NodeArg = Annotated[
    str,
    typer.Argument(metavar="NODE", help="A node's name or label.", autocompletion=_complete_node),
]


@session.command()
def add(
    address: Annotated[
        str | None, typer.Argument(metavar="ADDRESS", help="A multicast group.")
    ] = None,
    source: Annotated[
        str | None,
        typer.Option(metavar="NODE", help="The sender's node.", autocompletion=_complete_node),
    ] = None,
    destinations: Annotated[
        list[str] | None,
        typer.Option(
            "--destinations",
            "--to",
            metavar="NODES",
            help="The receivers' nodes, separated by commas.",
            autocompletion=_complete_node,
        ),
    ] = None,
    bandwidth: Annotated[str | None, typer.Option(metavar="RATE", help="Such as 7.2Mbps.")] = None,
    chain: Annotated[
        list[str] | None, typer.Option(metavar="SERVICES", help="In order, separated by commas.")
    ] = None,
    max_delay: Annotated[str | None, typer.Option(metavar="DELAY", help="Such as 30ms.")] = None,
    max_hops: Annotated[
        int | None, typer.Option(metavar="N", help="The most links to each receiver.")
    ] = None,
    igmp: Annotated[bool, typer.Option("--igmp", help="Let hosts join by IGMP too.")] = False,
    file: Annotated[
        str | None,
        typer.Option(
            "--sessions", "--file", metavar="FILE", help="Add the requests of this file instead."
        ),
    ] = None,
    api: ApiOpt = DEFAULT_API,
    token: TokenOpt = None,
    ca_file: CaFileOpt = None,
    as_json: JsonOpt = False,
) -> None:
    """Request one session, or those of a file. A refusal is a result, not an error.

    \b
    Examples:
      oktopus session add 232.1.1.9 --source a --to k,l --bandwidth 2M --chain ids
      oktopus session add 232.1.1.8 --source a --igmp --bandwidth 500kbps
      oktopus session add --sessions requests.csv
    """
    from oktopus_ryu.cli.session_tables import print_added, print_session
    from oktopus_ryu.formats.parsing.names import node_names, split_names

    with _connect(api, token, ca_file) as client:
        given = {
            "address": address,
            "source": source,
            "destinations": destinations,
            "bandwidth": bandwidth,
            "chain": chain,
            "max_delay": max_delay,
            "max_hops": max_hops,
            "igmp": igmp or None,
        }
        request: Json = {key: value for key, value in given.items() if value is not None}
        if (file is None) != bool(request):
            raise InputError("give either an address with its options, or --sessions FILE.")
        network = _fetch_network(client)
        if file is not None:
            answers = _add_all(client, _read_requests(file, network))
            return _print_json({"sessions": answers}) if as_json else print_added(answers, network)
        for key, known in (("destinations", node_names(network)), ("chain", network.instances_of)):
            request[key] = [n for text in request.get(key, ()) for n in split_names(text, known)]
        answer = client.add(request)
        return _print_json(answer) if as_json else print_session(answer, network)


@session.command("list")
def list_sessions(
    state: Annotated[
        str | None, typer.Option(metavar="active|degraded|installing", help="Only this state.")
    ] = None,
    search: Annotated[str, typer.Option(metavar="TEXT", help="Only addresses with this.")] = "",
    api: ApiOpt = DEFAULT_API,
    token: TokenOpt = None,
    ca_file: CaFileOpt = None,
    as_json: JsonOpt = False,
) -> None:
    """List the sessions.

    \b
    Examples:
      oktopus session list
      oktopus session list --state degraded --json
    """
    from oktopus_ryu.cli.session_tables import print_list

    with _connect(api, token, ca_file) as client:
        found = client.sessions(state, search)
        return (
            _print_json({"sessions": found})
            if as_json
            else print_list(found, _fetch_network(client))
        )


@session.command()
def show(
    address: AddressArg,
    api: ApiOpt = DEFAULT_API,
    token: TokenOpt = None,
    ca_file: CaFileOpt = None,
    as_json: JsonOpt = False,
) -> None:
    """Show a session with its distribution graph.

    \b
    Example:
      oktopus session show 232.1.1.1
    """
    _call_and_print(_connect(api, token, ca_file), lambda client: client.session(address), as_json)


@session.command()
def join(
    address: AddressArg,
    node: NodeArg,
    api: ApiOpt = DEFAULT_API,
    token: TokenOpt = None,
    ca_file: CaFileOpt = None,
    as_json: JsonOpt = False,
) -> None:
    """Add a destination to a session.

    \b
    Example:
      oktopus session join 232.1.1.1 f
    """
    _call_and_print(
        _connect(api, token, ca_file), lambda client: client.join(address, node), as_json
    )


@session.command()
def leave(
    address: AddressArg,
    node: NodeArg,
    api: ApiOpt = DEFAULT_API,
    token: TokenOpt = None,
    ca_file: CaFileOpt = None,
    as_json: JsonOpt = False,
) -> None:
    """Remove a destination from a session.

    \b
    Example:
      oktopus session leave 232.1.1.1 f
    """
    _call_and_print(
        _connect(api, token, ca_file), lambda client: client.leave(address, node), as_json
    )


@session.command()
def reoptimise(
    address: AddressArg,
    api: ApiOpt = DEFAULT_API,
    token: TokenOpt = None,
    ca_file: CaFileOpt = None,
    as_json: JsonOpt = False,
) -> None:
    """Route a session afresh, without losing a packet.

    \b
    Example:
      oktopus session reoptimise 232.1.1.1
    """
    _call_and_print(
        _connect(api, token, ca_file), lambda client: client.reoptimise(address), as_json
    )


@session.command()
def remove(
    address: AddressArg,
    api: ApiOpt = DEFAULT_API,
    token: TokenOpt = None,
    ca_file: CaFileOpt = None,
    as_json: JsonOpt = False,
) -> None:
    """Remove a session, and free what it holds.

    \b
    Example:
      oktopus session remove 232.1.1.1
    """
    with _connect(api, token, ca_file) as client:
        client.remove(address)
    if as_json:
        _print_json({"address": address, "removed": True})
    else:
        print(f"{printable(address)} removed.")


def _connect(api: str, token: str | None, ca_file: Path | None) -> "Client":
    from oktopus_ryu.client import Client

    return Client(api, token, ca_file)


def _print_json(document: "Json") -> None:
    print(json.dumps(document))


def _call_and_print(client: "Client", call: "Callable[[Client], Json]", as_json: bool) -> None:
    """Print the session that a call gives, or why the change was refused."""
    from oktopus_ryu.cli.session_tables import print_session
    from oktopus_ryu.client import ApiError

    with client:
        try:
            answer = call(client)
        except ApiError as error:
            if error.refusal is None:
                raise
            answer = error.refusal
        return _print_json(answer) if as_json else print_session(answer, _fetch_network(client))


def _fetch_network(client: "Client") -> "Network":
    """The controller's network with names only, which is all that requests and tables need."""
    from oktopus_ryu.model.network import Instance, Link, Network, Node

    topology = client.topology()
    return Network(
        (Node(node["name"], node["label"]) for node in topology["nodes"]),
        (Link(link["from"], link["to"], link["parallel"]) for link in topology["links"]),
        (Instance(each["node"], each["service"]) for each in client.services()),
    )


def _read_requests(file: str, network: "Network") -> "list[Session]":
    from oktopus_ryu.formats.requests.session_files import load_sessions
    from oktopus_ryu.model.session import with_groups

    written = load_sessions(file, network, notice)
    requests = with_groups(written)
    pairs = zip(written, requests, strict=True)
    if mapped := [f"{a.address} is {b.address}" for a, b in pairs if a.address != b.address]:
        listed = ", ".join(mapped[:3]) + (", and so on" if len(mapped) > 3 else "")
        notice(f"{counted(len(mapped), 'label')} in the file stood for a group: {listed}.")
    return requests


def _add_all(client: "Client", requests: "Sequence[Session]") -> "list[Json]":
    from rich.console import Console
    from rich.progress import track

    # Repeating a request changes nothing, so this finds any conflict before a session is added.
    present = {each["address"] for each in client.sessions()}
    repeated = {each.address: client.add(each) for each in requests if each.address in present}
    answers = []
    console, hidden = Console(stderr=True), not sys.stderr.isatty()
    try:
        for request in track(requests, "Adding", console=console, transient=True, disable=hidden):
            answers.append(repeated.get(request.address) or client.add(request))
    except (OktopusError, KeyboardInterrupt):
        notice(f"stopped after {len(answers):,} of {len(requests):,}. Run this again to go on.")
        raise
    return answers
