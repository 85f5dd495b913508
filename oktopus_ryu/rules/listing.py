"""The entries that a whole plan needs, switch by switch, for loading without a controller."""

from dataclasses import dataclass

from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Plan
from oktopus_ryu.model.wiring import Wiring
from oktopus_ryu.rules import ofctl
from oktopus_ryu.rules.classifier import TABLE_MISS
from oktopus_ryu.rules.compiler import compile_flows
from oktopus_ryu.rules.desired_state import DesiredState
from oktopus_ryu.rules.entries import VERSIONS, GraphVersion
from oktopus_ryu.rules.tags import Tags


@dataclass(frozen=True)
class Listing:
    node: str
    dpid: int
    ports: dict[int, str]
    """What the entries take to be plugged into each port."""
    groups: list[str]
    flows: list[str]


def list_rules(network: Network, plan: Plan, tags: Tags) -> list[Listing]:
    wiring = Wiring.of(network)
    tables = {node.name: DesiredState() for node in network.nodes}
    for table in tables.values():
        table.update([TABLE_MISS])
    for number, admitted in enumerate(plan.admitted, 1):
        version = GraphVersion(number, VERSIONS[0])
        rules = compile_flows(admitted.session, admitted.graph, version, wiring, tags)
        for (node, _), flow in rules.items():
            tables[node].update([flow])

    ports = {node: {port: "hosts"} for node, port in wiring.host_ports.items()}
    for (node, service), port in wiring.instance_ports.items():
        ports[node][port] = f"service {service}"
    for (node, neighbour, _), port in wiring.link_ports.items():
        ports[node][port] = f"link to {neighbour}"
    return [
        Listing(
            node,
            wiring.dpids[node],
            dict(sorted(ports[node].items())),
            [ofctl.group_text(i, group) for group, i in table.group_ids.items()],
            [ofctl.flow_text(flow, table.group_ids) for flow in table.flows.values()],
        )
        for node, table in tables.items()
    ]
