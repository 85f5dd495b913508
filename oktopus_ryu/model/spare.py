"""The bandwidth that links keep spare for detours, which failures share.

One cable is taken to fail at a time. So a link keeps as much as the worst single failure would
send over it, and not the sum over all failures.
"""

from collections import Counter

from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.network import LinkKey, Network
from oktopus_ryu.model.session import Session

CableKey = tuple[str, str, int]
"""Both directions of a link, which fail together."""


def cable_of(link: LinkKey) -> CableKey:
    source, target, index = link
    return (min(source, target), max(source, target), index)


class SpareBandwidth:
    def __init__(self) -> None:
        self.loads: dict[int, Counter[CableKey]] = {}
        """For each link's id, the bit/s that each failure would send over it."""

    def on(self, link: int) -> int:
        return max(self.loads[link].values()) if link in self.loads else 0

    def cost(self, network: Network) -> float:
        return sum(network.links[i].cost * self.on(i) for i in self.loads)

    def book(
        self, network: Network, session: Session, graph: DistributionGraph, sign: int = 1
    ) -> list[tuple[int, int]]:
        """Add or take away a graph's detours. Returns links' ids, each with what `add` returned."""
        growth = []
        for hop, path in graph.detours:
            rate = sign * session.tree.stages[hop.packet_class].rate
            for i in map(network.link_ids.__getitem__, path):
                growth.append((i, self.add(i, cable_of(hop.link), rate)))
        return growth

    def add(self, link: int, failure: CableKey, rate: int) -> int:
        """A rate below zero takes away. Returns by how much the link's spare bandwidth grows."""
        before = self.on(link)
        loads = self.loads.setdefault(link, Counter())
        loads[failure] += rate
        if not loads[failure]:
            del loads[failure]
        if not loads:
            del self.loads[link]
        return self.on(link) - before
