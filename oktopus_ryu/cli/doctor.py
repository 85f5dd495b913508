"""`oktopus doctor`: check the machine, and say how to fix each fault."""

import json
from typing import Annotated

import typer

from oktopus_ryu.cli.options import JsonOpt


def doctor(
    openflow: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="The OpenFlow address that should be free.")
    ] = "127.0.0.1:6653",
    api: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="The API address that should be free.")
    ] = "127.0.0.1:8080",
    as_json: JsonOpt = False,
) -> None:
    """Check tools, versions, privileges, the kernel and ports.

    Exits with 1 if there is a fault. A note is about something that Oktopus can do without.
    """
    from mininet_scripts.machine_checks import check_machine
    from oktopus_ryu.controller.socket_address import SocketAddress

    checks = check_machine(
        SocketAddress.parse(openflow, "--openflow"), SocketAddress.parse(api, "--api")
    )
    if as_json:
        print(json.dumps({"checks": [check._asdict() for check in checks]}, indent=2))
    else:
        width = max(len(check.subject) for check in checks)
        for check in checks:
            print(f"{check.state:5}  {check.subject:{width}}  {check.found}")
            if check.remedy:
                print(f"{'':5}  {'':{width}}  {check.remedy}")
    if any(check.state == "fault" for check in checks):
        raise typer.Exit(1)
