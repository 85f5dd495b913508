"""`oktopus rules`: a plan's flow and group entries, as ovs-ofctl loads them."""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from oktopus_ryu.cli.options import (
    AlgorithmOpt,
    CustomOpt,
    JsonOpt,
    NetworkArg,
    PlaceServicesOpt,
    ProtectOpt,
    SeedOpt,
    ServicesOpt,
    SessionsOpt,
    SettingsOpt,
    TagsOpt,
    TopoOpt,
    notice,
    protect_all,
    read_sessions,
    read_settings,
)
from oktopus_ryu.formats.text import printable
from oktopus_ryu.solver.registry import DEFAULT_ALGORITHM


def rules(
    network: NetworkArg = None,
    topo: TopoOpt = None,
    custom: CustomOpt = None,
    sessions: SessionsOpt = None,
    services: ServicesOpt = None,
    place_services: PlaceServicesOpt = None,
    seed: SeedOpt = 0,
    algorithm: AlgorithmOpt = DEFAULT_ALGORITHM,
    settings: SettingsOpt = None,
    tags: TagsOpt = "vlan",
    switch: Annotated[
        str | None, typer.Option(metavar="NODE", help="Print this node's entries alone.")
    ] = None,
    protect: ProtectOpt = False,
    as_json: JsonOpt = False,
) -> None:
    """Print a plan's entries for each switch, as a bundle for ovs-ofctl.

    \b
    Examples:
      oktopus rules ring --tags nsh
      oktopus rules ring --switch s1 | sudo ovs-ofctl -O OpenFlow13 bundle s1 -
    """
    from oktopus_ryu.formats.networks.loading import load_network
    from oktopus_ryu.model.ledger import Ledger
    from oktopus_ryu.model.outcome import Refused
    from oktopus_ryu.model.session import with_groups
    from oktopus_ryu.rules.listing import list_rules
    from oktopus_ryu.rules.tags import find_tags
    from oktopus_ryu.solver.planner import Planner

    chosen_tags = find_tags(tags)
    loaded = load_network(network, services, place_services, seed, notice, topo, custom)
    only = None if switch is None else loaded.resolve(switch, "--switch")
    requests = read_sessions(sessions, network, loaded)
    if protect:
        requests = protect_all(requests)
    plan = Planner(Ledger(loaded), algorithm, read_settings(settings)).plan(with_groups(requests))
    for request, outcome in zip(requests, plan.outcomes, strict=True):
        if isinstance(outcome, Refused):
            notice(printable(f"{request.id} refused: {outcome.message}"))
        elif outcome.session.address != request.address:
            notice(printable(f"{request.address} is sent as the group {outcome.session.address}."))

    listings = [each for each in list_rules(loaded, plan, chosen_tags) if only in (None, each.node)]
    if as_json:
        print(json.dumps({"tags": chosen_tags.name, "switches": [*map(asdict, listings)]}))
        return
    for listing in listings:
        lines = [f"# switch {listing.node}, dpid {listing.dpid}"]
        lines += [f"#   port {port}: {use}" for port, use in listing.ports.items()]
        if listing.meters:
            notice(printable(f"switch {listing.node}: add the meters first. A bundle holds none."))
        lines += [f"# ovs-ofctl -O OpenFlow13 add-meter BRIDGE {each}" for each in listing.meters]
        lines += [f"group add {group}" for group in listing.groups]
        lines += [f"flow add {flow}" for flow in listing.flows]
        print(*map(printable, lines), sep="\n", end="\n\n")
