"""Detours as MPLS tunnels, whose entries all sessions share.

A fast-failover group pushes the tunnel's label while the protected link is down. The switches on
the way forward by that label alone, and the last of them pops it, so the packet reaches the link's
far end with its session's tag untouched. A tunnel has no detour of its own, and so cannot loop.
"""

import zlib
from itertools import pairwise
from typing import NamedTuple

from oktopus_ryu.model.addresses import Channel
from oktopus_ryu.model.graph import Detour
from oktopus_ryu.model.network import LinkKey
from oktopus_ryu.model.wiring import Wiring, reverse
from oktopus_ryu.rules.entries import (
    FIXED,
    SESSION_TABLE,
    TUNNEL_ETHERTYPE,
    Flow,
    FlowKey,
    Output,
    PopLabel,
)
from oktopus_ryu.rules.tags import Tags

LABELS = range(16, 1 << 20)
"""RFC 3032 reserves the lower ones."""
_PRIORITY = 100


class Tunnel(NamedTuple):
    path: tuple[LinkKey, ...]
    ethertype: int
    """Of what it carries, which a switch must be told when it pops the label."""

    @classmethod
    def of(cls, detour: Detour, channel: Channel, tags: Tags) -> "Tunnel | None":
        """None for a detour over a parallel link, which needs no label."""
        return cls(detour.path, tags.ethertype(channel)) if len(detour.path) > 1 else None


class TunnelLabels(dict[Tunnel, int]):
    """A tunnel gets its label when it is first looked up.

    The label comes from a checksum of the tunnel, so it is the same after a restart.
    """

    def __missing__(self, tunnel: Tunnel) -> int:
        index, taken = zlib.crc32(repr(tuple(tunnel)).encode()), set(self.values())
        while (label := LABELS[index % len(LABELS)]) in taken:
            index += 1
        self[tunnel] = label
        return label


def tunnel_flows(tunnel: Tunnel, label: int, wiring: Wiring) -> list[tuple[str, Flow]]:
    """One entry on each switch between the tunnel's ends."""
    flows = []
    for entering, leaving in pairwise(tunnel.path):
        match = (
            ("in_port", wiring.link_ports[reverse(entering)]),
            ("eth_type", TUNNEL_ETHERTYPE),
            ("mpls_label", label),
        )
        output = Output(wiring.link_ports[leaving])
        actions = (PopLabel(tunnel.ethertype), output) if leaving == tunnel.path[-1] else (output,)
        flows.append(
            (leaving[0], Flow(FlowKey(SESSION_TABLE, _PRIORITY, match), FIXED.cookie, actions))
        )
    return flows
