"""`oktopus generate`: write a seeded workload for a network."""

import json
import shlex
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from oktopus_ryu.cli.options import (
    CustomOpt,
    JsonOpt,
    NetworkArg,
    SeedOpt,
    TopoOpt,
    notice,
    read_share,
)
from oktopus_ryu.formats.text import counted, printable
from oktopus_ryu.model.errors import InputError

CapacityOpt = Annotated[
    str | None,
    typer.Option(metavar="RATE", help="Give every link this capacity, in place of its own."),
]


def _choices(what: str, default: str) -> Any:
    return typer.Option(metavar="LIST", help=what, show_default=default)


def generate(
    network: NetworkArg = None,
    topo: TopoOpt = None,
    custom: CustomOpt = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Where to write.", show_default="workloads/NETWORK"),
    ] = None,
    requests: Annotated[int, typer.Option(metavar="N", help="How many sessions.")] = 10,
    receivers: Annotated[
        str | None, _choices("Shares of the nodes, or hosts, that receive.", "10%,20%,30%,40%")
    ] = None,
    bandwidth: Annotated[str | None, _choices("Rates.", "2M:21,7.2M:57,15M:22")] = None,
    chain_length: Annotated[str | None, _choices("Services in a chain.", "3,4,5,6")] = None,
    auxiliary: Annotated[
        str, typer.Option(metavar="SHARE", help="The nodes that host each of services 3 to 6.")
    ] = "25%",
    ordering: Annotated[
        str, typer.Option(metavar="partial|random", help="partial puts services 1 and 2 first.")
    ] = "partial",
    capacity: CapacityOpt = None,
    seed: SeedOpt = 0,
    force: Annotated[bool, typer.Option("--force", help="Overwrite files that differ.")] = False,
    as_json: JsonOpt = False,
) -> None:
    """Write random requests and services for a network, as in the thesis.

    Each session draws one value from each LIST. VALUE:WEIGHT makes a value more or less likely.

    \b
    Examples:
      oktopus generate topozoo/Abilene
      oktopus generate lab.yaml --requests 1000 --receivers 10%:3,50%:1
    """
    from oktopus_ryu.evaluation import generator
    from oktopus_ryu.formats.networks.loading import load_network
    from oktopus_ryu.formats.parsing.quantities import parse_rate, parse_whole
    from oktopus_ryu.formats.requests.notices import request_notices
    from oktopus_ryu.formats.workload import write_workload

    usual = generator.Parameters()
    parameters = generator.Parameters(
        _weights("--receivers", receivers, read_share) or usual.receivers,
        _weights("--bandwidth", bandwidth, parse_rate) or usual.bandwidths,
        _weights("--chain-length", chain_length, parse_whole) or usual.chain_lengths,
        read_option("--auxiliary", auxiliary, read_share),
        ordering,
    )
    warn = notice if capacity is None else generator.without_capacities(notice)
    loaded = load_network(network, warn=warn, topo=topo, custom=custom)
    loaded = generator.with_capacity(loaded, read_capacity(capacity))
    workload = generator.generate(loaded, requests, parameters, seed)
    for each in (*generator.notices(loaded), *request_notices(workload.sessions, loaded)):
        notice(each)
    folder = out or Path("workloads", generator.short_name(loaded.name))
    topology, services, sessions = map(str, write_workload(workload, folder, force, notice))
    if as_json:
        print(json.dumps({"network": topology, "services": services, "sessions": sessions}))
    else:
        command = ["oktopus", "plan", str(Path(sessions).parent)]
        print(f"Wrote {counted(requests, 'request')}. To plan them:")
        print(printable(f"  {shlex.join(command)}"))


def read_option(option: str, text: str, parse: Callable[[str], float]) -> float:
    try:
        return parse(text.strip())
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def read_capacity(text: str | None) -> float | None:
    from oktopus_ryu.formats.parsing.quantities import parse_rate, slow_rate_notices

    if text is None:
        return None
    rate = float(read_option("--capacity", text, parse_rate))
    for each in slow_rate_notices([rate], lambda _: "--capacity"):
        notice(each)
    return rate


def _weights(option: str, text: str | None, parse: Callable[[str], float]) -> dict[float, float]:
    from oktopus_ryu.formats.parsing.quantities import above_zero, parse_number

    weights: dict[float, float] = defaultdict(float)
    for item in [] if text is None else text.split(","):
        value, colon, weight = item.partition(":")
        weights[read_option(option, value, parse)] += read_option(
            option, weight if colon else "1", lambda each: above_zero(each, parse_number(each))
        )
    return weights
