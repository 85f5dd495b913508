"""`oktopus place`: choose the nodes for service instances, and write a services file."""

import json
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oktopus_ryu.cli.options import (
    CustomOpt,
    JsonOpt,
    NetworkArg,
    ServicesOpt,
    SessionsOpt,
    TopoOpt,
    notice,
    read_sessions,
)
from oktopus_ryu.formats.text import printable, shown, some
from oktopus_ryu.model.errors import InputError

if TYPE_CHECKING:
    from oktopus_ryu.model.network import Network
    from oktopus_ryu.solver.placement.search import Progress


def place(
    network: NetworkArg = None,
    *,
    topo: TopoOpt = None,
    custom: CustomOpt = None,
    sessions: SessionsOpt = None,
    services: ServicesOpt = None,
    instances: Annotated[
        list[str],
        typer.Option(
            metavar="SERVICE=N,...",
            help="How many instances each of these services gets, such as fw=3,ids=2. They keep "
            "their capacities and settings. Of too many, those with most capacity remain; new "
            "ones copy the one with most, or have no limit if there is none.",
        ),
    ],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help="The services file to write: .yaml, .json or .csv."),
    ],
    as_json: JsonOpt = False,
) -> None:
    """Choose the nodes for services, to admit the most and then cost least. Needs no root.

    \b
    Examples:
      oktopus place six-services --instances firewall=1,ids=2 --out placed.yaml
      oktopus plan six-services --services placed.yaml
      oktopus place lab.yaml --sessions requests.csv --instances fw=3 --out placed.csv --json
    """
    from oktopus_ryu.cli.place_report import placed_to_json, port_changes, print_placed
    from oktopus_ryu.formats.networks.loading import add_services, load_network
    from oktopus_ryu.formats.networks.services_writer import services_text
    from oktopus_ryu.formats.output import check_writable, write_file
    from oktopus_ryu.formats.parsing.input_file import InputFile
    from oktopus_ryu.solver.placement import search
    from oktopus_ryu.solver.placement.inventory import Inventory
    from oktopus_ryu.solver.placement.trials import plan_on

    counts = _counts(instances)
    _check_is_no_input(out, [network, sessions, services, *(custom or "").split(",")])
    check_writable(out)
    given = own = load_network(network, warn=notice, topo=topo, custom=custom, more_services=True)
    if services is not None:
        given = add_services(own, InputFile.read(services, notice))
    requests = read_sessions(sessions, network, _with_stand_ins(given, counts), _unless_absent)
    inventory = Inventory(given, requests, counts)
    # Only to learn, before the search, whether the format can hold these instances.
    services_text(out, inventory.network(inventory.present), own)
    in_policies = {service for policy in given.policies for service in policy.chain}
    if absent := sorted(in_policies - {*given.instances_of, *counts}):
        notice(f"no node has {some(absent)}, so a policy that needs it can start no session.")
    if inventory.unused:
        notice(f"no request passes {some(inventory.unused)}, so no better nodes are sought for it.")

    with _progress() as progress:
        placed = search.place(given, requests, counts, progress)
    text = services_text(out, placed.network, own)
    read_back = add_services(own, InputFile(str(out), text))
    if read_back.instances != placed.network.instances:
        # The network's own come first on a node, and their order may break a planner's tie.
        placed = replace(placed, network=read_back, plan=plan_on(read_back, requests))
    write_file(out, text)

    for line in port_changes(given, placed.network):
        notice(line)
    if as_json:
        print(json.dumps(placed_to_json(given, placed, counts, out)))
    else:
        print_placed(given, placed, counts, out)


def _counts(options: Sequence[str]) -> dict[str, int]:
    from oktopus_ryu.formats.parsing.names import parse_name
    from oktopus_ryu.formats.parsing.quantities import parse_whole

    counts = {}
    for pair in ",".join(options).split(","):
        name, _, count = pair.rpartition("=")
        if not name.strip() or not count.strip():
            raise InputError(f"--instances {shown(pair)} is not SERVICE=N, as in fw=3,ids=2.")
        try:
            service, number = parse_name(name), parse_whole(count, least=1)
        except InputError as error:
            raise InputError(f"--instances {shown(pair)}: {error}") from None
        if service in counts:
            raise InputError(f"--instances gives {shown(service)} twice.")
        counts[service] = number
    return counts


def _check_is_no_input(out: Path, inputs: Sequence[str | Path | None]) -> None:
    """The name of an example, or a workload's folder, stands for several files."""
    from oktopus_ryu.formats.examples import example_network, example_sessions
    from oktopus_ryu.formats.workload_folders import only_workload

    files: list[str | Path | None] = []
    for each in filter(None, inputs):
        if example := example_network(str(each)):
            files += [example, example_sessions(example)]
        elif os.path.isdir(each):
            workload = only_workload(Path(each))
            files += [workload.topology, workload.services, workload.sessions]
        else:
            files.append(each)
    if os.path.exists(out) and any(os.path.exists(f) and out.samefile(f) for f in files if f):
        raise InputError(printable(f"--out {out} is one of the input files. Name another."))


def _with_stand_ins(network: "Network", counts: Mapping[str, int]) -> "Network":
    """Requests are read as if the new services were there, as a chain is split by known names."""
    from oktopus_ryu.model.endpoints import MAX_PORT
    from oktopus_ryu.model.network import Instance

    node = network.nodes[0].name
    absent = (service for service in counts if service not in network.instances_of)
    # On the highest ports, so that they take none which a request names.
    stand_ins = (Instance(node, service, port=MAX_PORT - i) for i, service in enumerate(absent))
    return network.replace(instances=(*network.instances, *stand_ins))


def _unless_absent(message: str) -> None:
    """A requested service that is nowhere is an error here, and gets that message alone."""
    if "no node has service" not in message:
        notice(message)


@contextmanager
def _progress() -> Iterator["Progress"]:
    """A progress bar, shown only on a terminal and erased at the end."""
    if not sys.stderr.isatty():
        yield lambda task, share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        row = bar.add_task("Searching", total=1.0)
        yield lambda task, share: bar.update(row, description=task, completed=share)
