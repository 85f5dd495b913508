"""The frames by which the controller sees whether a middlebox still forwards.

There are two, as a firewall may pass only ARP, and a simple program only IP multicast.
"""

from oktopus_ryu.framework import ether_types, in_proto, load
from oktopus_ryu.protocols.frames import build_frame, group_mac
from oktopus_ryu.protocols.neighbours import build_probe

GROUP = "239.255.79.75"

_NOBODY = "203.0.113.253"
"""From a range for documentation, so that no box answers for it."""
_DISCARD_PORT = 9

FRAMES = (
    build_probe(_NOBODY, vlan=0),
    build_frame(
        group_mac(GROUP),
        ether_types.ETH_TYPE_IP,
        load("lib.packet.ipv4").ipv4(proto=in_proto.IPPROTO_UDP, src=_NOBODY, dst=GROUP),
        load("lib.packet.udp").udp(_DISCARD_PORT, _DISCARD_PORT),
        b"oktopus probe",
    ),
)
