"""Which links, service instances and nodes can be used now.

This is the one place that says whether a part is up. In a controller, discovery writes it, and the
solvers and the verifier read it. What is reserved is the ledger's business.
"""

import numpy as np

from oktopus_ryu.model.network import Network


class Availability:
    """Flags, indexed by the network's ids."""

    def __init__(self, network: Network, up: bool = True) -> None:
        self.link_up = np.full(len(network.links), up)
        self.instance_up = np.full(len(network.instances), up)
        self.node_up = np.full(len(network.nodes), up)
        """False where no entry can be added or changed. Such a switch may still forward."""

    def grow(self, network: Network) -> None:
        """Cover a network that has more nodes or links after the same ones. They start down."""
        self.link_up = np.pad(self.link_up, (0, len(network.links) - len(self.link_up)))
        self.node_up = np.pad(self.node_up, (0, len(network.nodes) - len(self.node_up)))

    def shrink(self, old: Network, network: Network) -> None:
        """Cover a network that lacks some of the old one's nodes and links."""
        nodes, links = network.ids_in(old)
        self.node_up, self.link_up = self.node_up[nodes], self.link_up[links]
