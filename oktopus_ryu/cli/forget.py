"""`oktopus forget`: have a running controller forget a switch."""

from typing import Annotated

import typer

from oktopus_ryu.cli.session_options import DEFAULT_API, ApiOpt, CaFileOpt, TokenOpt


def forget(
    switch: Annotated[str, typer.Argument(metavar="SWITCH", help="Its node, such as s17.")],
    api: ApiOpt = DEFAULT_API,
    token: TokenOpt = None,
    ca_file: CaFileOpt = None,
) -> None:
    """Forget a switch that has gone for good, and that the network file does not list.

    \b
    Example:
      oktopus forget s17
    """
    from oktopus_ryu.client import Client

    with Client(api, token, ca_file) as client:
        client.forget_switch(switch)
    print(f"Forgot switch {switch}.")
