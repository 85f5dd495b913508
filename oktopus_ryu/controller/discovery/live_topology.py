"""The live network: that of the file, with the switches and cables that discovery has found.

It is the only writer of the Availability, and it announces each change there as an event. New
nodes and links are appended, so ids change only when a switch is forgotten.
"""

from collections import defaultdict
from collections.abc import Callable, Collection

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.liveness import Liveness
from oktopus_ryu.controller.events import (
    CablingChanged,
    InstanceDown,
    InstanceUp,
    LinkDown,
    LinkUp,
    NetworkGrew,
    NetworkShrank,
    SwitchDown,
    SwitchRetired,
    SwitchUp,
)
from oktopus_ryu.controller.southbound.switches import Switch, Switches
from oktopus_ryu.controller.store.records import Cable, Cabling, Contents
from oktopus_ryu.model.availability import Availability
from oktopus_ryu.model.graph import Arc, Detour, DistributionGraph, Hop
from oktopus_ryu.model.network import InstanceKey, Link, LinkKey, Network, Node, link_name
from oktopus_ryu.model.wiring import Wiring, reverse

SwitchPort = tuple[str, int]
"""A node and a port."""


class LiveTopology:
    def __init__(self, context: Context, listed: Network, switches: Switches) -> None:
        self.listed = listed
        """The network as its file has it."""
        self.network = listed
        self.wiring = Wiring.of(listed)
        self.availability = Availability(listed, up=False)
        self.links = {link.key: self._link_liveness(link) for link in listed.links}
        self.instances = {
            key: Liveness(lambda: self.availability.instance_up, i)
            for key, i in listed.instance_ids.items()
        }
        self.link_at: dict[SwitchPort, LinkKey] = {}
        """The link that leaves by each port on which a cable has been found."""
        self.links_on: defaultdict[str, dict[int, LinkKey]] = defaultdict(dict)
        """The same, by node and then by port."""
        self.instances_on: defaultdict[str, dict[int, InstanceKey]] = defaultdict(dict)
        for key, port in self.wiring.service_ports():
            self.instances_on[key[0]][port] = key
        self._never_links = {
            *self.wiring.host_ports.items(),
            *(endpoint[:2] for endpoint in self.wiring.hosts.values()),
            *((node, port) for (node, _), port in self.wiring.service_ports()),
        }
        self._context = context
        self._switches = switches
        for node, dpid in self.wiring.dpids.items():
            switches.add(node, dpid)
        context.bus.subscribe(SwitchUp, lambda event: self._set_node(event.node, True))
        context.bus.subscribe(SwitchDown, lambda event: self._set_node(event.node, False))

    def restore(self, stored: Contents) -> None:
        """After a restart, presume that stored links and instances work until they fail."""
        for dpid in stored.cabling.unlisted:
            self.switch(dpid)
        for cable in stored.cabling.cables:
            near = (self.switch(cable.dpid).node, cable.port)
            far = (self.switch(cable.far_dpid).node, cable.far_port)
            if self.may_be_link(*near) and self.may_be_link(*far):
                for liveness in self.both_directions(self.add_cable(near, far, cable.parallel)):
                    liveness.presume_up()
        visited = {visit.instance for each in stored.sessions for visit in each.graph.visits}
        for instance in visited & self.instances.keys():
            self.instances[instance].presume_up()

    def cabling(self) -> Cabling:
        """What has been discovered, for the store."""
        dpids, ports = self.wiring.dpids, self.wiring.link_ports
        cables = [
            Cable(dpids[key[0]], ports[key], dpids[key[1]], ports[reverse(key)], key[2])
            for key in self.link_at.values()
        ]
        return Cabling(
            [dpid for node, dpid in dpids.items() if node not in self.listed.node_ids],
            sorted((c for c in cables if c.dpid < c.far_dpid), key=lambda cable: cable.parallel),
        )

    def is_up(self, arc: Arc) -> bool:
        if isinstance(arc, Hop):
            flags, i = self.availability.link_up, self.network.link_ids.get(arc.link)
        else:
            flags, i = self.availability.instance_up, self.network.instance_ids.get(arc.instance)
        return i is not None and bool(flags[i])

    def is_intact(self, graph: DistributionGraph) -> bool:
        return all(map(self.is_up, graph.arcs))

    def is_usable(self, detour: Detour) -> bool:
        flags, ids = self.availability.link_up, self.network.link_ids
        return all(link in ids and flags[ids[link]] for link in detour.path)

    def carries(self, graph: DistributionGraph) -> Callable[[Arc], bool]:
        """Whether an arc of the graph passes packets on, by itself or over its detour."""
        detoured = {
            detour.hop
            for detour in graph.detours
            if not self.is_up(detour.hop) and self._switches_see_failure(detour.hop.link)
            if self.is_usable(detour)
        }
        return (lambda arc: arc in detoured or self.is_up(arc)) if detoured else self.is_up

    def both_directions(self, key: LinkKey) -> list[Liveness]:
        return [self.links[link] for link in (key, reverse(key)) if link in self.links]

    def report_link(self, key: LinkKey, failure: str | None = None) -> None:
        """Record that a link works or, with `failure`, why it does not."""
        if liveness := self.links.get(key):
            up = self._report(liveness, failure, "link", f"link {link_name(key)}")
            if up is not None:
                self._context.bus.publish(LinkUp(key) if up else LinkDown(key))

    def report_instance(self, key: InstanceKey, failure: str | None = None) -> None:
        """Record that an instance works or, with `failure`, why it does not."""
        up = self._report(self.instances[key], failure, "service", f'"{key[1]}" on {key[0]}')
        if up is not None:
            self._context.bus.publish(InstanceUp(key) if up else InstanceDown(key))

    def switch(self, dpid: int) -> Switch:
        """The switch with this dpid. One that the file lacks becomes node s<dpid>."""
        if dpid not in self._switches.by_dpid:
            name = f"s{dpid}"
            while name in self.network.node_ids:
                name += "'"
            self.wiring.dpids[name], self.wiring.host_ports[name] = dpid, 1
            self._switches.add(name, dpid)
            self._grow(nodes=(Node(name, dpid=dpid),))
        return self._switches.by_dpid[dpid]

    def retire(self, node: str) -> None:
        """Unplug all of an absent switch's cables. If it connects again, they are found anew."""
        cables = list(self.links_on[node].items())
        for port, key in cables:
            self._unplug((node, port))
            for link in (key, reverse(key)):
                self.report_link(link, f"switch {node} is being forgotten")
        self._context.bus.publish(SwitchRetired(node, frozenset(key[1] for _, key in cables)))
        self._context.bus.publish(CablingChanged())

    def remove(self, nodes: Collection[str]) -> None:
        """Take retired switches, which the file lacks, out of the network."""
        old, gone, wiring = self.network, frozenset(nodes), self.wiring
        self.network = network = old.replace(
            nodes=[node for node in old.nodes if node.name not in gone],
            links=[link for link in old.links if gone.isdisjoint(link.key[:2])],
        )
        self.availability.shrink(old, network)
        for key in old.link_ids.keys() - network.link_ids.keys():
            del self.links[key], wiring.link_ports[key]
        for key, i in network.link_ids.items():
            self.links[key].index = i
        for node in gone:
            self._switches.remove(node)
            for table in (wiring.dpids, wiring.host_ports, self.links_on, self.instances_on):
                table.pop(node, None)
        self._context.bus.publish(NetworkShrank(network, gone))
        self._context.bus.publish(CablingChanged())

    def may_be_link(self, node: str, port: int) -> bool:
        """False for the file's ports for hosts and services, so that those cannot fake a link.

        On a switch that the file lacks, port 1 is only guessed to be the hosts'.
        """
        return (node, port) not in self._never_links

    def link_between(self, near: SwitchPort, far: SwitchPort) -> LinkKey | None:
        key = self.link_at.get(near)
        return key if key and self.link_at.get(far) == reverse(key) else None

    def add_cable(self, near: SwitchPort, far: SwitchPort, parallel: int | None = None) -> LinkKey:
        """Record a new cable, in place of whatever was plugged into its ends."""
        key = self._link_for_cable(near, far, parallel)
        for end in (key, reverse(key)):
            self._unplug((end[0], self.wiring.link_ports.get(end, 0)), only=end)
        for end, (node, port) in ((key, near), (reverse(key), far)):
            self._unplug((node, port))
            self.link_at[node, port] = self.links_on[node][port] = end
            self.wiring.link_ports[end] = port
            if self.wiring.host_ports.get(node) == port:
                del self.wiring.host_ports[node]
        self._context.bus.publish(CablingChanged())
        return key

    def is_plugged(self, key: LinkKey) -> bool:
        return self.link_at.get((key[0], self.wiring.link_ports[key])) == key

    def is_seen_working(self, key: LinkKey) -> bool:
        return any(each.working and each.observed for each in self.both_directions(key))

    def _switches_see_failure(self, key: LinkKey) -> bool:
        """A switch fails over when a port is not live. Without BFD, a silent link stays live."""
        ports = ((end[0], self.wiring.link_ports[end]) for end in (key, reverse(key)))
        return any(self._switches.by_node[node].ports.get(port) is False for node, port in ports)

    def _set_node(self, node: str, up: bool) -> None:
        self.availability.node_up[self.network.node_ids[node]] = up

    def _report(self, liveness: Liveness, failure: str | None, kind: str, name: str) -> bool | None:
        """Returns True if the part has just come into use, and False if it has just left it."""
        before, log = liveness.state, self._context.log
        if failure:
            liveness.mark_failed(self._context.now)
        else:
            liveness.mark_working(self._context.now)
        if liveness.state == before:
            return None
        if liveness.state == "up":
            if before != "missing":
                log.record("info", f"{kind}_up", f"{name} is up again")
            return True
        if liveness.state == "damped":
            message = f"{name} is flapping, and stays out of use until it is steady"
            log.record("warning", f"{kind}_damped", message)
        elif before == "up":
            log.record("warning", f"{kind}_down", f"{name} is down: {failure}")
        return False if before == "up" else None

    def _link_for_cable(self, near: SwitchPort, far: SwitchPort, parallel: int | None) -> LinkKey:
        """Say which of the links between two nodes a cable is; add one if none is left."""
        (a, port), (b, far_port) = near, far
        ports = self.wiring.link_ports
        ids = self.listed.links_between.get(frozenset((a, b)), [])
        keys = sorted({(a, b, self.listed.links[i].index) for i in ids})
        while (found := (a, b, keys[-1][2] + 1 if keys else 0)) in self.links:
            keys.append(found)
        free = [key for key in keys if not self.is_plugged(key)]
        if parallel is None:
            free += [key for key in keys if not self.is_seen_working(key)]
        expected = [k for k in free if (ports[k], ports[reverse(k)]) == (port, far_port)]
        stored = [key for key in free if key[2] == parallel]
        if candidates := stored or expected or free:
            return candidates[0]
        link = Link(*found)
        self._grow(links=(link, link.reversed()))
        return link.key

    def _unplug(self, end: SwitchPort, only: LinkKey | None = None) -> None:
        key = self.link_at.get(end)
        if key and only in (None, key):
            for node, port in (end, (key[1], self.wiring.link_ports[reverse(key)])):
                del self.link_at[node, port], self.links_on[node][port]

    def _grow(self, nodes: tuple[Node, ...] = (), links: tuple[Link, ...] = ()) -> None:
        self.network = self.network.extended(nodes, links)
        self.availability.grow(self.network)
        self.links |= {link.key: self._link_liveness(link) for link in links}
        self._context.bus.publish(NetworkGrew(self.network))
        self._context.bus.publish(CablingChanged())

    def _link_liveness(self, link: Link) -> Liveness:
        return Liveness(lambda: self.availability.link_up, self.network.link_ids[link.key])
