"""The entries that a whole plan needs, switch by switch, for loading without a controller."""

from dataclasses import dataclass

from oktopus_ryu.model.endpoints import find_endpoint
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Plan
from oktopus_ryu.model.wiring import Receiver, Wiring
from oktopus_ryu.rules import ofctl
from oktopus_ryu.rules.compiler import compile_flows
from oktopus_ryu.rules.desired_state import DesiredState
from oktopus_ryu.rules.entries import (
    CLASSIFIER_TABLE,
    FIXED,
    SESSION_TABLE,
    Flow,
    FlowKey,
    GraphVersion,
    versions_for,
)
from oktopus_ryu.rules.meters import MeterFeatures
from oktopus_ryu.rules.protection import TunnelLabels, tunnel_flows
from oktopus_ryu.rules.tags import Tags

_TABLE_MISS = Flow(FlowKey(CLASSIFIER_TABLE, 0, ()), FIXED.cookie, goto=SESSION_TABLE)
"""Without a controller there are no control frames and no other apps, so no classifier."""
_OPEN_VSWITCH_METERS = MeterFeatures(65_536, frozenset({"kbps"}))
"""Newer versions have more."""
_LAST_PORT = 0xFEFF
"""ovs-ofctl refuses the numbers above it, or reads them as reserved ports such as FLOOD."""


@dataclass(frozen=True)
class Listing:
    node: str
    dpid: int
    ports: dict[int, str]
    """What the entries take to be plugged into each port."""
    groups: list[str]
    flows: list[str]
    meters: list[str]


def list_rules(network: Network, plan: Plan, tags: Tags) -> list[Listing]:
    names = {
        n: None for a in plan.admitted for n in (a.session.source, *a.session.all_destinations)
    }
    endpoints = {name: find_endpoint(network, name) for name in names}
    wiring = Wiring.of(network, endpoints.values())
    tables = {node.name: DesiredState() for node in network.nodes}
    for table in tables.values():
        table.meters.features = _OPEN_VSWITCH_METERS
        table.update([_TABLE_MISS])
    labels = TunnelLabels()
    for number, admitted in enumerate(plan.admitted, 1):
        session = admitted.session
        version = GraphVersion(number, versions_for(session.channel)[0])
        receivers = {
            Receiver(*endpoints[name], branch)
            for branch, named in enumerate(session.destinations_by_branch)
            for name in named
        }
        flows = compile_flows(
            session,
            admitted.graph,
            version,
            endpoints[session.source],
            receivers,
            network,
            wiring,
            tags,
            labels,
        )
        for (node, _), flow in flows.items():
            tables[node].update([flow])
    for tunnel, label in labels.items():
        for node, flow in tunnel_flows(tunnel, label, wiring):
            tables[node].update([flow])

    ports: dict[str, dict[int, str]] = {node: {} for node in tables}
    for node, port in wiring.host_ports.items():
        ports[node][port] = "hosts"
    for node, port, _ in (*wiring.hosts.values(), *endpoints.values()):
        ports[node][port] = "hosts"
    for (node, service), port in wiring.service_ports():
        ports[node][port] = f"service {service}"
    for (node, neighbour, _), port in wiring.link_ports.items():
        ports[node][port] = f"link to {neighbour}"
    for node, uses in ports.items():
        if len(tables[node].flows) > 1 and (port := max(uses)) > _LAST_PORT:
            raise InputError(
                f'node "{node}" has port {port} ({uses[port]}), '
                f"but Open vSwitch numbers ports only up to {_LAST_PORT}."
            )
    return [
        Listing(
            node,
            wiring.dpids[node],
            dict(sorted(ports[node].items())),
            [ofctl.group_text(i, group) for group, i in table.group_ids.items()],
            [
                ofctl.flow_text(flow, table.group_ids, table.meters.id_of(flow.meter))
                for flow in table.flows.values()
            ],
            [ofctl.meter_text(i, table.meters.bands[name]) for name, i in table.meters.ids.items()],
        )
        for node, table in tables.items()
    ]
