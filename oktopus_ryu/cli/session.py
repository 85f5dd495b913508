"""`oktopus session`: manage the sessions of a running controller."""

import os
from typing import TYPE_CHECKING, Annotated

import typer

from oktopus_ryu.cli.options import JsonOpt
from oktopus_ryu.cli.session_calls import (
    call_and_print,
    connect,
    naming_senders,
    print_json,
    print_notices,
)
from oktopus_ryu.cli.session_options import (
    DEFAULT_API,
    AddressArg,
    ApiOpt,
    BandwidthOpt,
    BranchesOpt,
    CaFileOpt,
    ChainOpt,
    DestinationsOpt,
    HoldOpt,
    MaxDelayOpt,
    MaxHopsOpt,
    NodeArg,
    OnAlertOpt,
    SourceOpt,
    TokenOpt,
)
from oktopus_ryu.formats.text import printable
from oktopus_ryu.model.errors import InputError

if TYPE_CHECKING:
    from oktopus_ryu.client import Client, Json

session = typer.Typer(
    help="Add, inspect, change and remove the sessions of a running controller.",
    no_args_is_help=True,
)


@session.command()
def add(
    address: Annotated[
        str | None, typer.Argument(metavar="ADDRESS", help="An IPv4 or IPv6 multicast group.")
    ] = None,
    source: SourceOpt = None,
    destinations: DestinationsOpt = None,
    bandwidth: BandwidthOpt = None,
    chain: ChainOpt = None,
    max_delay: MaxDelayOpt = None,
    max_hops: MaxHopsOpt = None,
    igmp: Annotated[
        bool, typer.Option("--igmp", help="Let hosts join by IGMP or MLD too.")
    ] = False,
    source_ip: Annotated[
        str | None, typer.Option(metavar="IP", help="Carry only this sender's packets.")
    ] = None,
    pull: Annotated[
        bool, typer.Option("--pull", help="Join the group towards the source.")
    ] = False,
    police: Annotated[
        bool, typer.Option("--police", help="Drop what exceeds the bandwidth.")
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
    branches: BranchesOpt = None,
    on_alert: OnAlertOpt = None,
    hold: HoldOpt = None,
    protect: Annotated[bool, typer.Option("--protect", help="Give each link a detour.")] = False,
    pinned: Annotated[
        bool, typer.Option("--pinned", help="Never move it to make room for another.")
    ] = False,
) -> None:
    """Request one session, or those of a file. A refusal is a result, not an error.

    \b
    Examples:
      oktopus session add 232.1.1.9 --source a --to k,l --bandwidth 2M --chain ids
      oktopus session add 232.1.1.8 --source a --igmp --bandwidth 500kbps
      oktopus session add ff3e::1 --source s1:2 --source-ip fd00::1 --to fd00::2 --bandwidth 2M
      oktopus session add 232.1.1.7 --source a --to k --bandwidth 8M --branch transcoder@1M=l,f
      oktopus session add --sessions requests.csv
    """
    from oktopus_ryu.cli.session_requests import add_all, fetch_network, read_options, read_requests
    from oktopus_ryu.cli.session_tables import print_added, print_session

    with connect(api, token, ca_file) as client:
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
            "police": police or None,
            "protect": protect or None,
            "pinned": pinned or None,
            "branches": branches,
            "on_alert": on_alert,
            "hold": hold,
        }
        request: Json = {key: value for key, value in given.items() if value is not None}
        if (file is None) != bool(request):
            raise InputError("give either an address with its options, or --sessions FILE.")
        if address and list(request) == ["address"] and os.path.isfile(address):
            raise InputError(printable(f"{address} is a file. Give it as --sessions {address}."))
        network = fetch_network(client)
        if file is not None:
            answers = add_all(client, read_requests(file, network))
            return print_json({"sessions": answers}) if as_json else print_added(answers, network)
        answer = client.add(read_options(request, network))
        print_notices(answer)
        return print_json(answer) if as_json else print_session(answer, network)


@session.command("list")
def list_sessions(
    state: Annotated[
        str | None,
        typer.Option(
            "--state",
            metavar="STATE",
            help="Only active, degraded, installing or removing ones; or by their traffic, "
            "idle, flowing, lossy or overrun ones.",
        ),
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

    with connect(api, token, ca_file) as client:
        found = client.sessions(state, search)
        return (
            print_json({"sessions": found}) if as_json else print_list(found, fetch_network(client))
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
    call_and_print(
        connect(api, token, ca_file), address, lambda client: client.session(address), as_json
    )


@session.command()
def change(
    address: AddressArg,
    destinations: DestinationsOpt = None,
    bandwidth: BandwidthOpt = None,
    chain: ChainOpt = None,
    branches: BranchesOpt = None,
    on_alert: OnAlertOpt = None,
    hold: HoldOpt = None,
    max_delay: MaxDelayOpt = None,
    max_hops: MaxHopsOpt = None,
    igmp: Annotated[bool | None, typer.Option(help="Let hosts join by IGMP or MLD too.")] = None,
    pull: Annotated[bool | None, typer.Option(help="Join the group towards the source.")] = None,
    police: Annotated[bool | None, typer.Option(help="Drop what exceeds the bandwidth.")] = None,
    protect: Annotated[bool | None, typer.Option(help="Give each link a detour.")] = None,
    pinned: Annotated[
        bool | None, typer.Option(help="Never move it to make room for another.")
    ] = None,
    unset: Annotated[
        list[str] | None,
        typer.Option(metavar="FIELDS", help="Restore these defaults, such as chain,max_delay."),
    ] = None,
    api: ApiOpt = DEFAULT_API,
    token: TokenOpt = None,
    ca_file: CaFileOpt = None,
    as_json: JsonOpt = False,
) -> None:
    """Change a running session, without losing a packet. Each option replaces its whole field.

    \b
    Examples:
      oktopus session change 232.1.1.1 --chain ids,nat --bandwidth 4M
      oktopus session change 232.1.1.1 --on-alert ids=ids,firewall --hold 30s
      oktopus session change 232.1.1.1 --unset on_alert,max_delay
    """
    from oktopus_ryu.cli.session_requests import fetch_network, read_options, with_unset

    options = {
        "destinations": destinations,
        "bandwidth": bandwidth,
        "chain": chain,
        "branches": branches,
        "on_alert": on_alert,
        "hold": hold,
        "max_delay": max_delay,
        "max_hops": max_hops,
        "igmp": igmp,
        "pull": pull,
        "police": police,
        "protect": protect,
        "pinned": pinned,
    }
    given = {key: value for key, value in options.items() if value is not None}
    if not given and not unset:
        raise InputError("there is nothing to change. Give an option, such as --bandwidth 4M.")

    def send(client: "Client") -> "Json":
        fields = read_options(given, fetch_network(client))
        return client.change(address, **with_unset(fields, unset or ()))

    call_and_print(connect(api, token, ca_file), address, send, as_json)


@session.command()
def alert(
    address: AddressArg,
    api: ApiOpt = DEFAULT_API,
    token: TokenOpt = None,
    ca_file: CaFileOpt = None,
    as_json: JsonOpt = False,
) -> None:
    """Move a session to the chain of its on_alert, for the hold time.

    \b
    Example:
      oktopus session alert 232.1.1.1
    """
    call_and_print(
        connect(api, token, ca_file), address, lambda client: client.alert(address), as_json
    )


@session.command()
def join(
    address: AddressArg,
    node: NodeArg,
    api: ApiOpt = DEFAULT_API,
    token: TokenOpt = None,
    ca_file: CaFileOpt = None,
    as_json: JsonOpt = False,
    branch: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="The branch to get, numbered from 1.")
    ] = None,
) -> None:
    """Add a destination to a session.

    \b
    Examples:
      oktopus session join 232.1.1.1 f
      oktopus session join 232.1.1.7 e --branch 1
    """
    call_and_print(
        connect(api, token, ca_file),
        address,
        lambda client: client.join(address, node, branch),
        as_json,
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
    call_and_print(
        connect(api, token, ca_file), address, lambda client: client.leave(address, node), as_json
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
    call_and_print(
        connect(api, token, ca_file), address, lambda client: client.reoptimise(address), as_json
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
    with connect(api, token, ca_file) as client, naming_senders(client, address):
        removing = client.remove(address)
    if as_json:
        waiting = {"unconfirmed": removing["unconfirmed"]} if removing else {}
        print_json({"address": address, "removed": not removing, **waiting})
    elif removing:
        switches = printable(", ".join(removing["unconfirmed"]))
        print(f"{printable(address)} is being removed. It may flow until {switches} can confirm.")
    else:
        print(f"{printable(address)} removed.")
