"""ARP (RFC 826) and Neighbour Discovery (RFC 4861): which address a host says is its own."""

from ipaddress import IPv6Address

from oktopus_ryu.framework import ether_types, in_proto, load
from oktopus_ryu.model.addresses import ip_version
from oktopus_ryu.protocols.errors import parsing
from oktopus_ryu.protocols.frames import (
    BROADCAST_MAC,
    Frame,
    IpPacket,
    build_frame,
    group_mac,
    mac_text,
)
from oktopus_ryu.rules.classifier import CONTROLLER_MAC

_arp = load("lib.packet.arp")
_icmpv6 = load("lib.packet.icmpv6")
_ipv6 = load("lib.packet.ipv6")

CONTROLLER_LINK_LOCAL = "fe80::ffff:ffff:ffff:fffe"
"""So high that any other MLD querier wins the election."""

_SOLICITED_NODE = IPv6Address("ff02::1:ff00:0")
_FROM_OWN_ADDRESS = (
    _icmpv6.ND_ROUTER_SOLICIT,
    _icmpv6.ND_ROUTER_ADVERT,
    _icmpv6.ND_NEIGHBOR_SOLICIT,
)
_TARGET = slice(8, 24)
"""Of a Neighbour Advertisement."""


def announced_address(frame: Frame, packet: IpPacket | None) -> str | None:
    """The sender's address in ARP or Neighbour Discovery. Other frames may have been routed."""
    with parsing():
        if frame.ethertype == ether_types.ETH_TYPE_ARP:
            message, _, _ = _arp.arp.parser(frame.payload)
            return str(message.src_ip)
        if packet and packet.protocol == in_proto.IPPROTO_ICMPV6:
            if packet.payload[0] == _icmpv6.ND_NEIGHBOR_ADVERT:
                return str(IPv6Address(packet.payload[_TARGET]))
            if packet.payload[0] in _FROM_OWN_ADDRESS:
                return packet.source
    return None


def build_probe(address: str, vlan: int) -> bytes:
    """Ask the owner of an address to answer. The ARP probe is that of RFC 5227, from 0.0.0.0."""
    us = mac_text(CONTROLLER_MAC)
    if ip_version(address) == 4:
        request = _arp.arp_ip(_arp.ARP_REQUEST, us, "0.0.0.0", mac_text(0), address)
        return build_frame(BROADCAST_MAC, ether_types.ETH_TYPE_ARP, request, vlan=vlan)
    target = str(_SOLICITED_NODE + (int(IPv6Address(address)) & 0xFFFFFF))
    ip = _ipv6.ipv6(nxt=in_proto.IPPROTO_ICMPV6, src=CONTROLLER_LINK_LOCAL, dst=target)
    body = _icmpv6.nd_neighbor(dst=address, option=_icmpv6.nd_option_sla(hw_src=us))
    solicitation = _icmpv6.icmpv6(_icmpv6.ND_NEIGHBOR_SOLICIT, data=body)
    return build_frame(group_mac(target), ether_types.ETH_TYPE_IPV6, ip, solicitation, vlan=vlan)
