"""The classifier, table 0: which control frames each port may send to the controller.

A port's role decides. Hosts may send IGMP, a service's port heartbeats, and any other port LLDP.
Each port has a meter of its own, so a flood from one cannot drown the others.
"""

from collections.abc import Iterable

from oktopus_ryu.framework import ether_types, in_proto, ofproto
from oktopus_ryu.rules.entries import (
    CLASSIFIER_TABLE,
    FIXED,
    SESSION_TABLE,
    Flow,
    FlowKey,
    Match,
    Output,
    SetField,
)
from oktopus_ryu.rules.tags import UNTAGGED_IPV4
from vnf_stubs import heartbeat

PROBE_ADDRESS = 0x0180C200000E
ECHO_ADDRESS = 0x0180C2000003
"""A switch sends LLDP for this address back by itself, even while it has no controller."""

PACKET_IN_RATE = 200
PACKET_IN_BURST = 400
"""Control frames per second and port, and how many may come at once."""

_PRIORITY = 100

TABLE_MISS = Flow(FlowKey(CLASSIFIER_TABLE, 0, ()), FIXED.cookie, goto=SESSION_TABLE)


def classifier_flows(
    host_port: int | None, service_ports: Iterable[int], other_ports: Iterable[int], meters: int
) -> list[Flow]:
    """`meters` is the highest meter id that the switch offers."""

    def key(port: int, match: Match) -> FlowKey:
        return FlowKey(CLASSIFIER_TABLE, _PRIORITY, (("in_port", port), *match))

    def to_controller(port: int, match: Match) -> Flow:
        meter = port if port <= meters else None
        return Flow(key(port, match), FIXED.cookie, (Output(ofproto.OFPP_CONTROLLER),), meter=meter)

    flows = [TABLE_MISS]
    if host_port is not None:
        flows.append(
            to_controller(host_port, (*UNTAGGED_IPV4, ("ip_proto", in_proto.IPPROTO_IGMP)))
        )
    flows += [to_controller(port, (("eth_type", heartbeat.ETHERTYPE),)) for port in service_ports]
    send_back = (SetField("eth_dst", PROBE_ADDRESS), Output(ofproto.OFPP_IN_PORT))
    for port in other_ports:
        flows.append(
            to_controller(
                port, (("eth_dst", PROBE_ADDRESS), ("eth_type", ether_types.ETH_TYPE_LLDP))
            )
        )
        echo = key(port, (("eth_dst", ECHO_ADDRESS), ("eth_type", ether_types.ETH_TYPE_LLDP)))
        flows.append(Flow(echo, FIXED.cookie, send_back))
    return flows
