"""Unicast between hosts, along a shortest-path tree towards each host's switch.

Broadcasts never cross the links. The controller sends each one straight out of the other hosts'
ports of its VLAN, so no loop among the switches can start a storm, and no service hears it.
"""

import heapq
from collections import OrderedDict, defaultdict

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.hosts import HostTable
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.discovery.port_roles import PortRoles
from oktopus_ryu.controller.events import (
    HostLocated,
    HostLost,
    LinkDown,
    LinkUp,
    NetworkShrank,
    SwitchDown,
    SwitchUp,
)
from oktopus_ryu.controller.scheduler import Debouncer, Job, Priority
from oktopus_ryu.controller.southbound.switches import Switches
from oktopus_ryu.model.addresses import is_group
from oktopus_ryu.model.network import Link
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.protocols.errors import Dropped
from oktopus_ryu.protocols.frames import Frame, read_ip
from oktopus_ryu.rules.entries import Flow, FlowKey
from oktopus_ryu.rules.unicast import STACKED_TAGS, destination_flow, source_flow

_LOOP_WINDOW = 0.5
"""Seconds within which a flooded frame that comes in at another port has gone round a loop."""
_NEVER_FORWARDED = range(0x0180C2000000, 0x0180C2000010)
"""The addresses that IEEE 802.1Q keeps to one link, for spanning tree, LACP and the like."""


class UnicastRoutes:
    """Keeps one entry for each known host on each switch."""

    def __init__(self, context: Context, topology: LiveTopology, switches: Switches) -> None:
        self._scheduler = context.scheduler
        self._topology = topology
        self._switches = switches
        self._hosts: dict[tuple[int, int], Endpoint] = {}
        self._flows: defaultdict[tuple[int, int], dict[tuple[str, FlowKey], Flow]] = defaultdict(
            dict
        )
        self._next_hops: dict[str, dict[str, int]] = {}
        """For each destination node, the port by which each other node reaches it."""
        changes = Debouncer[object](context.scheduler, 0, lambda _: self._on_topology_changed())
        for change in (LinkUp, LinkDown, SwitchUp, SwitchDown):
            context.bus.subscribe(change, changes.add)
        context.bus.subscribe(HostLocated, self._on_host_located)
        context.bus.subscribe(HostLost, self._on_host_lost)
        context.bus.subscribe(NetworkShrank, self._on_network_shrank)
        self._reroute_queued = False

    def _on_host_located(self, event: HostLocated) -> None:
        host, flow = (event.endpoint.vlan, event.mac), source_flow(event.endpoint, event.mac)
        old = self._hosts.get(host)
        gone = [(old.node, source_flow(old, event.mac))] if old else []
        for node, each in gone:
            del self._flows[host][node, each.key]
        self._hosts[host], self._flows[host][event.endpoint.node, flow.key] = event.endpoint, flow
        self._switches.update_flows([*self._route(host), (event.endpoint.node, flow)], gone)

    def _on_host_lost(self, event: HostLost) -> None:
        del self._hosts[event.vlan, event.mac]
        flows = self._flows.pop((event.vlan, event.mac))
        self._switches.update_flows(remove=[(node, flow) for (node, _), flow in flows.items()])

    def _on_network_shrank(self, event: NetworkShrank) -> None:
        self._next_hops = {}
        for flows in self._flows.values():
            event.purge(flows)

    def _on_topology_changed(self) -> None:
        self._next_hops = {}
        if self._hosts and not self._reroute_queued:
            self._reroute_queued = True
            self._scheduler.start(self._reroute(), self, Priority.URGENT)

    def _reroute(self) -> Job[None]:
        self._reroute_queued = False
        for host in list(self._hosts):
            if host in self._hosts:
                self._switches.update_flows(self._route(host))
            yield None

    def _route(self, host: tuple[int, int]) -> list[tuple[str, Flow]]:
        """The host's entries that have to change.

        A switch with no route keeps its entry, which may lead through one that forwards but has
        lost its control connection.
        """
        endpoint, held, changed = self._hosts[host], self._flows[host], []
        if endpoint.node not in self._next_hops:
            self._next_hops[endpoint.node] = self._tree_towards(endpoint.node)
        for node, port in (self._next_hops[endpoint.node] | {endpoint.node: endpoint.port}).items():
            flow = destination_flow(*host, port)
            if held.get((node, flow.key)) != flow:
                held[node, flow.key] = flow
                changed.append((node, flow))
        return changed

    def _tree_towards(self, root: str) -> dict[str, int]:
        """Dijkstra's algorithm against the links' direction, by cost and then by hops.

        A switch that cannot be programmed is never passed through, so its stale entries close no
        loop.
        """
        topology = self._topology
        entering: defaultdict[str, list[Link]] = defaultdict(list)
        for link, up in zip(topology.network.links, topology.availability.link_up, strict=True):
            if up:
                entering[link.target].append(link)
        ports: dict[str, int] = {}
        queue = [(0.0, 0, root, 0)]
        while queue:
            cost, hops, node, port = heapq.heappop(queue)
            if node in ports:
                continue
            ports[node] = port
            if node == root or self._switches.by_node[node].in_service:
                for link in entering[node]:
                    port = topology.wiring.link_ports[link.key]
                    heapq.heappush(queue, (cost + link.cost, hops + 1, link.source, port))
        return ports


class Flooder:
    """Delivers the frames that the switches' unicast entries send to the controller."""

    def __init__(
        self, context: Context, roles: PortRoles, hosts: HostTable, switches: Switches
    ) -> None:
        self._context = context
        self._roles = roles
        self._hosts = hosts
        self._switches = switches
        self._flooded: OrderedDict[bytes, tuple[Endpoint, float]] = OrderedDict()

    def check_for_loop(self, endpoint: Endpoint, frame: Frame) -> None:
        """Raises Dropped for a frame that we have just flooded from another endpoint."""
        while self._flooded and next(iter(self._flooded.values()))[1] < self._context.now:
            self._flooded.popitem(last=False)
        origin, _ = self._flooded.get(_fingerprint(frame), (endpoint, 0.0))
        if origin != endpoint:
            raise Dropped("looped")

    def forward(self, origin: Endpoint | None, frame: Frame) -> None:
        """`origin` is None for a frame from a link, which has outrun its destination's entries."""
        packet = read_ip(frame)
        # A routable group has got past the classifier only if a second tag hid it.
        if frame.ethertype in STACKED_TAGS or (packet and is_group(packet.destination)):
            raise Dropped("stacked_tags")
        if known := self._hosts.find_mac(frame.vlan, frame.destination):
            self._switches.send_to([known] if known != origin else [], frame.data)
        elif origin and frame.destination not in _NEVER_FORWARDED:
            key = _fingerprint(frame)
            self._flooded[key] = (origin, self._context.now + _LOOP_WINDOW)
            self._flooded.move_to_end(key)
            others = [
                e for e in self._roles.endpoints_up() if e.vlan == origin.vlan and e != origin
            ]
            self._switches.send_to(others, frame.data)


def _fingerprint(frame: Frame) -> bytes:
    """Enough to know a frame again, though it has been padded or tagged on its way."""
    return frame.data[:12] + frame.payload[:128].rstrip(b"\0")
