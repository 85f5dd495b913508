"""`oktopus hosts`: list the hosts that a running controller has learnt."""

import json
import time
from typing import TYPE_CHECKING

from oktopus_ryu.cli.options import JsonOpt
from oktopus_ryu.cli.session_options import DEFAULT_API, ApiOpt, CaFileOpt, TokenOpt

if TYPE_CHECKING:
    from oktopus_ryu.client import Json

_HEADER = ("Endpoint", "Node", "Port", "VLAN", "MAC", "Last seen", "Addresses")


def hosts(
    api: ApiOpt = DEFAULT_API,
    token: TokenOpt = None,
    ca_file: CaFileOpt = None,
    as_json: JsonOpt = False,
) -> None:
    """List the hosts that a running controller has learnt from their frames.

    \b
    Example:
      oktopus hosts
    """
    from oktopus_ryu.cli.tables import align_columns, print_text
    from oktopus_ryu.client import Client

    with Client(api, token, ca_file) as client:
        found = client.hosts()
    if as_json:
        print(json.dumps({"hosts": found}))
    elif found:
        print_text("\n".join(align_columns([_HEADER, *map(_row, found)], right=(2, 3))))
    else:
        print("No hosts yet. Without --unicast, only multicast makes a host known.")


def _row(host: "Json") -> tuple[str, ...]:
    return (
        host["endpoint"],
        host["node"],
        str(host["port"]),
        str(host["vlan"] or ""),
        host["mac"],
        time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(host["last_seen"])),
        ", ".join(host["addresses"]),
    )
