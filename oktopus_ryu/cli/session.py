"""`oktopus session`: manage the sessions of a running controller."""

import json
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oktopus_ryu.cli.options import JsonOpt
from oktopus_ryu.formats.text import printable, some
from oktopus_ryu.model.errors import InputError, OktopusError

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from oktopus_ryu.client import Client, Json

DEFAULT_API = "127.0.0.1:8080"

_ENDPOINT = "a node, a host's name or IP address, or NODE:PORT"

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


ApiOpt = Annotated[str, _connection_option("api", "HOST:PORT", "Its address, or its URL.")]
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


@session.command()
def add(
    address: Annotated[
        str | None, typer.Argument(metavar="ADDRESS", help="An IPv4 or IPv6 multicast group.")
    ] = None,
    source: Annotated[
        str | None,
        typer.Option(
            metavar="ENDPOINT", help=f"The sender: {_ENDPOINT}.", autocompletion=_complete_endpoint
        ),
    ] = None,
    destinations: Annotated[
        list[str] | None,
        typer.Option(
            "--destinations",
            "--to",
            metavar="ENDPOINTS",
            help="The receivers, separated by commas.",
            autocompletion=_complete_endpoint,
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
    igmp: Annotated[
        bool, typer.Option("--igmp", help="Let hosts join by IGMP or MLD too.")
    ] = False,
    source_ip: Annotated[
        str | None, typer.Option(metavar="IP", help="Carry only this sender's packets.")
    ] = None,
    pull: Annotated[
        bool, typer.Option("--pull", help="Join the group towards the source.")
    ] = False,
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
      oktopus session add ff3e::1 --source s1:2 --source-ip fd00::1 --to fd00::2 --bandwidth 2M
      oktopus session add --sessions requests.csv
    """
    from oktopus_ryu.cli.session_requests import add_all, fetch_network, read_requests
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
            "source_ip": source_ip,
            "pull": pull or None,
        }
        request: Json = {key: value for key, value in given.items() if value is not None}
        if (file is None) != bool(request):
            raise InputError("give either an address with its options, or --sessions FILE.")
        network = fetch_network(client)
        if file is not None:
            answers = add_all(client, read_requests(file, network))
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
    search: Annotated[str, typer.Option(metavar="TEXT", help="Only ids with this.")] = "",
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
    from oktopus_ryu.cli.session_requests import fetch_network
    from oktopus_ryu.cli.session_tables import print_list

    with _connect(api, token, ca_file) as client:
        found = client.sessions(state, search)
        return (
            _print_json({"sessions": found})
            if as_json
            else print_list(found, fetch_network(client))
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
    _call_and_print(
        _connect(api, token, ca_file), address, lambda client: client.session(address), as_json
    )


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
        _connect(api, token, ca_file), address, lambda client: client.join(address, node), as_json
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
        _connect(api, token, ca_file), address, lambda client: client.leave(address, node), as_json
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
        _connect(api, token, ca_file), address, lambda client: client.reoptimise(address), as_json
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
    with _connect(api, token, ca_file) as client, _naming_senders(client, address):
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


@contextmanager
def _naming_senders(client: "Client", address: str) -> "Iterator[None]":
    """If no session has this id, but source-specific sessions have it as their group, say so."""
    from oktopus_ryu.cli.session_tables import id_of
    from oktopus_ryu.client import ApiError
    from oktopus_ryu.model.addresses import canonical

    try:
        yield
    except ApiError as error:
        group = canonical(address)
        found = client.sessions(search=group) if error.status == HTTPStatus.NOT_FOUND else []
        ids = [id_of(each) for each in found if each["address"] == group]
        if not ids or group in ids:
            raise
        raise InputError(f"{error} Name one of that group's by its id: {some(ids, 10)}.") from None


def _call_and_print(
    client: "Client", address: str, call: "Callable[[Client], Json]", as_json: bool
) -> None:
    """Print the session that a call gives, or why the change was refused."""
    from oktopus_ryu.cli.session_requests import fetch_network
    from oktopus_ryu.cli.session_tables import print_session
    from oktopus_ryu.client import ApiError

    with client, _naming_senders(client, address):
        try:
            answer = call(client)
        except ApiError as error:
            if error.refusal is None:
                raise
            answer = error.refusal
        return _print_json(answer) if as_json else print_session(answer, fetch_network(client))
