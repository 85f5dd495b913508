"""The entries that a whole plan needs, switch by switch, for loading without a controller."""

from dataclasses import dataclass

from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Plan
from oktopus_ryu.model.wiring import Wiring
from oktopus_ryu.rules import ofctl
from oktopus_ryu.rules.classifier import PASS_ON
from oktopus_ryu.rules.compiler import compile_rules
from oktopus_ryu.rules.entries import VERSIONS, GraphVersion
from oktopus_ryu.rules.table import Table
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
    tables = {node.name: Table() for node in network.nodes}
    for table in tables.values():
        table.update([PASS_ON])
    for number, admitted in enumerate(plan.admitted, 1):
        owner = GraphVersion(number, VERSIONS[0])
        rules = compile_rules(admitted.session, admitted.graph, owner, wiring, tags)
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
