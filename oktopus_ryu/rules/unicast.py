"""The entries for unicast between hosts: one for each host on each switch, and a few for each port.

Table 0 hands over what the classifier has not claimed, so no session's packet comes this way.
Table 2 checks that the sender is known on its port, and table 3 forwards by VLAN and destination
MAC address. No entry floods: broadcasts and all that is unknown go to the controller.
"""

from oktopus_ryu.framework import ether_types, load
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.rules.classifier import ICMPV6, IPV4, IPV6, PRIORITY_TAGGED, SwitchPorts
from oktopus_ryu.rules.entries import (
    CLASSIFIER_TABLE,
    FIXED,
    Action,
    Flow,
    FlowKey,
    Masked,
    Match,
    Output,
    Pop,
    vlan_match,
)

SOURCE_TABLE = 2
DESTINATION_TABLE = 3

STACKED_TAGS = (ether_types.ETH_TYPE_8021Q, ether_types.ETH_TYPE_8021AD, ether_types.ETH_TYPE_NSH)
"""The ethertypes behind a frame's first tag under which it could hide a session's tag or group."""

_MAY_HIDE_A_SESSION: list[Match] = [
    *((("eth_type", ethertype),) for ethertype in STACKED_TAGS),
    (*IPV4, ("ip_dst", Masked(0xE << 28, 0xF << 28))),
    (*IPV6, ("ipv6_dst", Masked(0xFF << 120, 0xFF << 120))),
]
"""A frame with two tags can turn out to be multicast here, once its priority tag is removed."""
_GROUP_BIT = 1 << 40
_BROADCAST_OR_MULTICAST: Match = (("eth_dst", Masked(_GROUP_BIT, _GROUP_BIT)),)
_ADDRESS_ANNOUNCEMENTS: list[Match] = [
    (("eth_type", ether_types.ETH_TYPE_ARP),),
    (*ICMPV6, ("icmpv6_type", load("lib.packet.icmpv6").ND_NEIGHBOR_ADVERT)),
]

# Priorities in table 0, below those of the classifier.
_FLOOD, _UNTAG, _LEARN, _FORWARD = 40, 30, 20, 10
# Priorities in tables 2 and 3.
_SUSPECT, _KNOWN, _UNKNOWN = 20, 10, 1


def port_flows(ports: SwitchPorts) -> list[Flow]:
    """Services' ports get none, so what they send goes nowhere."""

    def hand_over(priority: int, port: int, table: int, match: Match = (), *then: Action) -> Flow:
        key = FlowKey(CLASSIFIER_TABLE, priority, (("in_port", port), *match))
        return Flow(key, FIXED.cookie, then, goto=table)

    flows = [hand_over(_FORWARD, port, DESTINATION_TABLE) for port in ports.links]
    for port in ports.hosts:
        flows.append(ports.punt(CLASSIFIER_TABLE, _FLOOD, port, _BROADCAST_OR_MULTICAST))
        flows.append(hand_over(_UNTAG, port, SOURCE_TABLE, PRIORITY_TAGGED, Pop("vlan")))
        for match in _ADDRESS_ANNOUNCEMENTS:  # The controller gets a copy, to learn addresses.
            flows.append(
                ports.punt(CLASSIFIER_TABLE, _LEARN, port, match)._replace(goto=SOURCE_TABLE)
            )
        flows.append(hand_over(_FORWARD, port, SOURCE_TABLE))
        flows += [ports.punt(SOURCE_TABLE, _SUSPECT, port, match) for match in _MAY_HIDE_A_SESSION]
        flows.append(ports.punt(SOURCE_TABLE, _UNKNOWN, port))
    flows += [
        ports.punt(DESTINATION_TABLE, _UNKNOWN, port) for port in (*ports.hosts, *ports.links)
    ]
    return flows


def source_flow(endpoint: Endpoint, mac: int) -> Flow:
    match = (("in_port", endpoint.port), ("eth_src", mac), *vlan_match(endpoint.vlan))
    return Flow(FlowKey(SOURCE_TABLE, _KNOWN, match), FIXED.cookie, goto=DESTINATION_TABLE)


def destination_flow(vlan: int, mac: int, port: int) -> Flow:
    key = FlowKey(DESTINATION_TABLE, _KNOWN, (("eth_dst", mac), *vlan_match(vlan)))
    return Flow(key, FIXED.cookie, (Output(port),))
