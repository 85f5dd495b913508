"""The classifier, table 0: which frames are Oktopus's, and which of them go to the controller.

Oktopus claims routable multicast, its own tags and its control frames. It has no table-miss entry
here, so all else is left to other apps. Each port has meters of its own for what it sends to the
controller, so a flood from one cannot drown the others.
"""

from collections.abc import Collection
from dataclasses import dataclass
from ipaddress import IPv4Network

from oktopus_ryu.framework import ether_types, in_proto, load, ofproto
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.rules.entries import (
    CLASSIFIER_TABLE,
    FIXED,
    SESSION_TABLE,
    TUNNEL_ETHERTYPE,
    Action,
    Band,
    Flow,
    FlowKey,
    Masked,
    Match,
    Meter,
    Output,
    Pop,
    SetField,
)
from vnf_stubs import heartbeat

_icmpv6 = load("lib.packet.icmpv6")

PROBE_ADDRESS = 0x0180C200000E
ECHO_ADDRESS = 0x0180C2000003
"""A switch sends LLDP for this address back by itself, even while it has no controller."""
BRIDGED_PROBE_ADDRESS = 0x034F4B540004
BRIDGED_ECHO_ADDRESS = 0x034F4B540005
"""Bridges filter the two addresses above, and flood these."""
CONTROLLER_MAC = 0x024F4B540003
"""The source of the controller's own frames, and so the destination of the answers to them."""

PACKET_IN_RATE = 200
PACKET_IN_BURST = 400
"""Frames per second that each of a port's two meters passes, and how many may come at once."""
PACKET_IN_BAND = Band("pktps", PACKET_IN_RATE, PACKET_IN_BURST)

IPV4: Match = (("eth_type", ether_types.ETH_TYPE_IP),)
IPV6: Match = (("eth_type", ether_types.ETH_TYPE_IPV6),)
ICMPV6: Match = (*IPV6, ("ip_proto", in_proto.IPPROTO_ICMPV6))
PRIORITY_TAGGED: Match = (("vlan_vid", ofproto.OFPVID_PRESENT),)
"""An 802.1Q tag with VLAN 0 carries only a priority. Such a frame counts as untagged."""

_CONTROL_PRIORITY = 100
_CLAIM_PRIORITY = 50
_UNCLAIMED_PRIORITY = 1

MLD_TYPES = (
    _icmpv6.MLD_LISTENER_QUERY,
    _icmpv6.ICMPV6_MEMBERSHIP_REPORT,
    _icmpv6.MLD_LISTENER_DONE,
    _icmpv6.MLDV2_LISTENER_REPORT,
)
_MEMBERSHIP: list[Match] = [
    (*IPV4, ("ip_proto", in_proto.IPPROTO_IGMP)),
    *((*ICMPV6, ("icmpv6_type", each)) for each in MLD_TYPES),
]


@dataclass(frozen=True)
class SwitchPorts:
    """A switch's ports by their roles."""

    endpoints: Collection[Endpoint] = ()
    services: Collection[int] = ()
    links: Collection[int] = ()
    probed: Collection[int] = ()
    """Those that are links or may turn out to be."""
    proxy_returns: Collection[int] = ()
    """Those of the services' ports by which proxies send packets back."""

    @property
    def hosts(self) -> list[int]:
        return sorted({endpoint.port for endpoint in self.endpoints})

    def punt(
        self, table: int, priority: int, port: int, match: Match = (), *, control: bool = False
    ) -> Flow:
        """An entry that sends frames to the controller, under the port's control or data meter."""
        meter = Meter(f"port {port} {'control' if control else 'data'}", PACKET_IN_BAND)
        key = FlowKey(table, priority, (("in_port", port), *match))
        return Flow(key, FIXED.cookie, (Output(ofproto.OFPP_CONTROLLER),), meter=meter)


def classifier_flows(ports: SwitchPorts) -> list[Flow]:
    """Table 0's entries, and those of table 1 that send hosts' new streams to the controller."""

    def control(port: int, match: Match) -> Flow:
        return ports.punt(CLASSIFIER_TABLE, _CONTROL_PRIORITY, port, match, control=True)

    flows = list(_CLAIMS)
    for port in ports.hosts:
        flows += [control(port, match) for match in _MEMBERSHIP]
        replies = (("eth_dst", CONTROLLER_MAC),)
        flows.append(ports.punt(CLASSIFIER_TABLE, _CONTROL_PRIORITY - 1, port, replies))
        flows.append(ports.punt(SESSION_TABLE, _UNCLAIMED_PRIORITY, port))
    for port in ports.services:
        flows.append(control(port, (("eth_type", heartbeat.ETHERTYPE),)))
        flows.append(_drop(port, _CLAIM_PRIORITY - 1))  # No other app is to forward what it emits.
    for port in ports.proxy_returns:
        probes = (("eth_src", CONTROLLER_MAC),)
        flows.append(
            ports.punt(CLASSIFIER_TABLE, _CONTROL_PRIORITY - 1, port, probes, control=True)
        )
        # A box's own reports are addressed to the group, and would pass for the stream.
        flows += [_drop(port, _CONTROL_PRIORITY, match) for match in _MEMBERSHIP]
    lldp = ("eth_type", ether_types.ETH_TYPE_LLDP)
    for address, echo_address in (
        (PROBE_ADDRESS, ECHO_ADDRESS),
        (BRIDGED_PROBE_ADDRESS, BRIDGED_ECHO_ADDRESS),
    ):
        send_back = (SetField("eth_dst", address), Output(ofproto.OFPP_IN_PORT))
        for port in ports.probed:
            flows.append(control(port, (("eth_dst", address), lldp)))
            echo = (("in_port", port), ("eth_dst", echo_address), lldp)
            flows.append(
                Flow(FlowKey(CLASSIFIER_TABLE, _CONTROL_PRIORITY, echo), FIXED.cookie, send_back)
            )
    return flows


def _drop(port: int, priority: int, match: Match = ()) -> Flow:
    return Flow(FlowKey(CLASSIFIER_TABLE, priority, (("in_port", port), *match)), FIXED.cookie)


def _claims() -> list[Flow]:
    """Frames are claimed by their IP destination, whatever their MAC address and VLAN.

    OpenFlow cannot say "but not", so leaving out link-local groups takes several prefixes.
    """

    def claim(match: Match, priority: int = _CLAIM_PRIORITY, *actions: Action) -> Flow:
        key = FlowKey(CLASSIFIER_TABLE, priority, match)
        return Flow(key, FIXED.cookie, actions, goto=SESSION_TABLE)

    routable = IPv4Network("224.0.0.0/4").address_exclude(IPv4Network("224.0.0.0/24"))
    groups: list[Match] = [
        (*IPV4, ("ip_dst", Masked(int(prefix.network_address), int(prefix.netmask))))
        for prefix in sorted(routable)
    ]
    scopes_3_and_up = ((0xFF03, 0xFF0F), (0xFF04, 0xFF0C), (0xFF08, 0xFF08))
    groups += [(*IPV6, ("ipv6_dst", Masked(v << 112, mask << 112))) for v, mask in scopes_3_and_up]
    return [
        claim((("eth_type", ether_types.ETH_TYPE_NSH),)),
        claim((("eth_type", TUNNEL_ETHERTYPE),)),
        # Behind a second tag, a session's group or tag could pass through another app.
        claim((("eth_type", ether_types.ETH_TYPE_8021Q),)),
        claim((("eth_type", ether_types.ETH_TYPE_8021AD),)),
        *(claim(match) for match in groups),
        *(claim((*PRIORITY_TAGGED, *match), _CLAIM_PRIORITY + 1, Pop("vlan")) for match in groups),
    ]


_CLAIMS = _claims()
