"""`oktopus check`: read the files, and say what is in them or what is wrong with them."""

import json

from oktopus_ryu.cli.options import (
    CustomOpt,
    JsonOpt,
    NetworkArg,
    PlaceServicesOpt,
    SeedOpt,
    ServicesOpt,
    SessionsOpt,
    TopoOpt,
    notice,
)
from oktopus_ryu.model.errors import InputError


def check(
    network: NetworkArg = None,
    topo: TopoOpt = None,
    custom: CustomOpt = None,
    sessions: SessionsOpt = None,
    services: ServicesOpt = None,
    place_services: PlaceServicesOpt = None,
    seed: SeedOpt = 0,
    as_json: JsonOpt = False,
) -> None:
    """Read a network and its requests, and list every fault and assumption.

    \b
    Examples:
      oktopus check topozoo/Abilene
      oktopus check --custom mytopo.py
      oktopus check lab.yaml --sessions requests.csv --json
    """
    from oktopus_ryu.formats.networks.loading import load_network
    from oktopus_ryu.formats.networks.vnf_settings import setting_faults
    from oktopus_ryu.formats.requests.session_files import load_own_sessions, load_sessions

    warnings: list[str] = []
    try:
        loaded = load_network(
            network, services, place_services, seed, warnings.append, topo, custom
        )
        if sessions is None:
            requests = load_own_sessions(network, loaded, warnings.append) or []
        else:
            requests = load_sessions(sessions, loaded, warnings.append)
    except InputError:
        # What was assumed, such as an encoding, may explain the faults.
        for warning in warnings:
            notice(warning)
        raise
    # Only warnings, as the settings may be meant for another program's VNFs.
    built_in = (i for i in loaded.instances if i.settings and "plugin" not in i.settings)
    warnings += setting_faults(built_in)
    warnings = list(dict.fromkeys(warnings))
    if as_json:
        counts = {"nodes": len(loaded.nodes), "linked_pairs": len(loaded.links_between)}
        counts |= {"hosts": len(loaded.host_nodes), "policies": len(loaded.policies)}
        print(json.dumps({**counts, "sessions": len(requests), "warnings": warnings}))
    else:
        from oktopus_ryu.cli.tables import print_inputs

        print_inputs(loaded, requests, warnings)
