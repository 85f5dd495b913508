"""The live network: the file's, with the ports that discovery found and whatever else it found.

Nodes and links are only ever appended, so their ids in the ledger stay valid.
"""

from collections import defaultdict
from typing import NamedTuple

from oktopus_ryu.controller.discovery.liveness import Health
from oktopus_ryu.controller.southbound.switches import Switch, Switches
from oktopus_ryu.model.graph import Arc, DistributionGraph, Hop
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import InstanceKey, Link, LinkKey, Network, Node
from oktopus_ryu.model.wiring import Wiring, reverse

SwitchPort = tuple[str, int]
"""A node and a port."""


class Cable(NamedTuple):
    dpid: int
    port: int
    far_dpid: int
    far_port: int
    parallel: int


class LiveTopology:
    def __init__(self, listed: Network, switches: Switches) -> None:
        self.listed = listed
        self.wiring = Wiring.of(listed)
        self.ledger = Ledger(listed)
        self.ledger.availability.link_up[:] = self.ledger.availability.instance_up[
            :
        ] = self.ledger.availability.node_up[:] = False
        self.link_health = {link.key: Health() for link in listed.links}
        self.instance_health = {instance.key: Health() for instance in listed.instances}
        self.link_at: dict[SwitchPort, LinkKey] = {}
        """The cables that have been found, by each end."""
        self.instances_on: defaultdict[str, dict[int, InstanceKey]] = defaultdict(dict)
        for key, port in self.wiring.instance_ports.items():
            self.instances_on[key[0]][port] = key
        self.changed = False
        """Whether there are switches or cables that the store does not have yet."""
        self._switches = switches
        for node, dpid in self.wiring.dpids.items():
            switches.add(node, dpid)

    @property
    def network(self) -> Network:
        return self.ledger.network

    def works(self, arc: Arc) -> bool:
        if isinstance(arc, Hop):
            health = self.link_health.get(arc.link)
        else:
            health = self.instance_health.get(arc.instance)
        return health is not None and health.state == "up"

    def intact(self, graph: DistributionGraph) -> bool:
        return all(map(self.works, graph.arcs))

    def switch(self, dpid: int) -> Switch:
        """The switch with this dpid. One that the file lacks becomes node s<dpid>."""
        if dpid not in self._switches.by_dpid:
            name = f"s{dpid}"
            while name in self.network.node_ids:
                name += "'"
            self._grow(nodes=(Node(name, dpid=dpid),))
            self.wiring.dpids[name], self.wiring.host_ports[name] = dpid, 1
            self._switches.add(name, dpid)
        return self._switches.by_dpid[dpid]

    def may_be_link(self, node: str, port: int) -> bool:
        """A port of the hosts or a service never is, so that they cannot invent one.

        On a switch that the file lacks, port 1 is only guessed to be the hosts'.
        """
        if port == self.wiring.host_ports.get(node):
            idle = not self.ledger.table_used[self.network.node_ids[node]]
            return idle and node not in self.listed.node_ids
        return port not in self.instances_on[node]

    def cable_between(self, near: SwitchPort, far: SwitchPort) -> LinkKey | None:
        key = self.link_at.get(near)
        return key if key and self.link_at.get(far) == reverse(key) else None

    def connect(self, near: SwitchPort, far: SwitchPort, parallel: int | None = None) -> LinkKey:
        """Record a new cable, in place of whatever was plugged into its ends."""
        key = self._choose(near, far, parallel)
        for end in (key, reverse(key)):
            self._unplug((end[0], self.wiring.link_ports.get(end, 0)), only=end)
        for end, (node, port) in ((key, near), (reverse(key), far)):
            self._unplug((node, port))
            self.link_at[node, port] = end
            self.wiring.link_ports[end] = port
            if self.wiring.host_ports.get(node) == port:
                del self.wiring.host_ports[node]
        self.changed = True
        return key

    def cables(self) -> list[Cable]:
        dpids, ports = self.wiring.dpids, self.wiring.link_ports
        found = [
            Cable(dpids[key[0]], ports[key], dpids[key[1]], ports[reverse(key)], key[2])
            for key in self.link_at.values()
        ]
        return sorted((c for c in found if c.dpid < c.far_dpid), key=lambda cable: cable.parallel)

    def is_plugged(self, key: LinkKey) -> bool:
        return self.link_at.get((key[0], self.wiring.link_ports[key])) == key

    def _choose(self, near: SwitchPort, far: SwitchPort, parallel: int | None) -> LinkKey:
        """Say which of the links between two nodes a cable is; add one if none is left."""
        (a, port), (b, far_port) = near, far
        ports = self.wiring.link_ports
        ids = self.network.links_between.get(frozenset((a, b)), [])
        keys = sorted({(a, b, self.network.links[i].index) for i in ids})
        free = [key for key in keys if not self.is_plugged(key)]
        if parallel is None:
            free += [key for key in keys if not self._is_live(key)]
        expected = [k for k in free if (ports[k], ports[reverse(k)]) == (port, far_port)]
        stored = [key for key in free if key[2] == parallel]
        if candidates := stored or expected or free:
            return candidates[0]
        link = Link(a, b, keys[-1][2] + 1 if keys else 0)
        self._grow(links=(link, link.reversed()))
        return link.key

    def _is_live(self, key: LinkKey) -> bool:
        both = (self.link_health.get(key), self.link_health.get(reverse(key)))
        return any(health and health.working and health.proven for health in both)

    def _unplug(self, place: SwitchPort, only: LinkKey | None = None) -> None:
        key = self.link_at.get(place)
        if key and only in (None, key):
            del self.link_at[place]
            del self.link_at[key[1], self.wiring.link_ports[reverse(key)]]

    def _grow(self, nodes: tuple[Node, ...] = (), links: tuple[Link, ...] = ()) -> None:
        old = self.network
        self.ledger.grow(Network(old.nodes + nodes, old.links + links, old.instances, old.name))
        self.ledger.availability.grow(self.network)
        self.link_health |= {link.key: Health() for link in links}
        self.changed = True
