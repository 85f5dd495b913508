"""Turns a distribution graph into flow entries: one for each vertex that packets arrive at.

A packet arrives tagged from a link or a tagged instance, and plain from the source or a proxy. A
tap only gets a copy, so the vertex behind it is served by the entry of the vertex before it. A
vertex behind a protected link has a second entry, for the packets that come by the detour.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from ipaddress import ip_address

from oktopus_ryu.model.addresses import Channel, ip_version
from oktopus_ryu.model.graph import DistributionGraph, EntryPoint, Hop, Vertex
from oktopus_ryu.model.network import Instance, Network
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.wiring import Endpoint, Receiver, Wiring, reverse
from oktopus_ryu.rules.entries import (
    SESSION_TABLE,
    Action,
    Failover,
    Flow,
    FlowKey,
    GraphVersion,
    Match,
    Output,
    Pop,
    Replicate,
    SetField,
    channel_match,
    out_port,
    vlan_match,
)
from oktopus_ryu.rules.meters import policing_meter
from oktopus_ryu.rules.protection import Tunnel, TunnelLabels
from oktopus_ryu.rules.tags import Tags

_PRIORITY = 100
_SOURCE_SPECIFIC_PRIORITY = 110
"""A sender's own session goes before one that takes every sender on the port."""
_MAX_PORTS = 1000
"""Of one group or action list. An OpenFlow message holds 65,535 bytes, and a bucket takes 56."""
_CACHED_ACTIONS = 4096
"""Sessions use the same few sets of ports, so their entries share the actions for those."""

GraphFlows = dict[EntryPoint, Flow]
"""The entry at (source, 0) is the ingress. Its key is the same in every version, so writing it
moves the stream from one version to another in one step. So is that of a proxy's return entry."""


@dataclass(slots=True)
class _Entry:
    """Where one entry's packets come from, and where its copies go."""

    in_port: int
    plain_match: Match | None = None
    """None for packets that arrive tagged."""
    first: tuple[Action, ...] = ()
    tagged: dict[int, list[int]] = field(default_factory=dict)
    """The ports that get a tagged copy, by its class."""
    failovers: dict[tuple[int, int], Failover] = field(default_factory=dict)
    """For those of the tagged copies that have a detour, by their class and port."""
    plain: list[tuple[int, int]] = field(default_factory=list)
    """The VLAN and port of each plain copy."""


def compile_flows(
    session: Session,
    graph: DistributionGraph,
    version: GraphVersion,
    source: Endpoint,
    receivers: Iterable[Receiver],
    network: Network,
    wiring: Wiring,
    tags: Tags,
    labels: TunnelLabels,
) -> GraphFlows:
    """The session gives its channel, stages and meter. Endpoints decide the entries at the ends."""
    receivers = list(receivers)
    if not receivers:
        return {}
    channel = channel_match(session.channel)
    untag: tuple[Action, ...] = (Pop("vlan"),) if source.vlan else ()
    entries = {(source.node, 0): _Entry(source.port, (*vlan_match(source.vlan), *channel), untag)}
    for tail, head, packet_class, parallel in graph.hops:
        entries[head, packet_class] = _Entry(wiring.link_ports[head, tail, parallel])

    serving = dict(entries)
    for visit in sorted(graph.visits, key=lambda each: each.head[1]):  # Each after its parent.
        instance, entry = network.instance(visit.instance), serving[visit.tail]
        port, back = wiring.instance_ports[instance.key], wiring.return_ports[instance.key]
        if instance.attach == "tagged":
            # The instance adds one to the class.
            entry.tagged.setdefault(visit.head[1] - 1, []).append(port)
            entries[visit.head] = _Entry(back)
        else:
            entry.plain.append((0, port))
            if instance.attach == "proxy":
                entries[visit.head] = _return_entry(back, instance, session.channel)
        serving[visit.head] = entries.get(visit.head, entry)
    for tail, head, packet_class, parallel in graph.hops:
        port = wiring.link_ports[tail, head, parallel]
        serving[tail, packet_class].tagged.setdefault(packet_class, []).append(port)
    ends = session.tree.ends
    for node, port, vlan, branch in receivers:
        serving[node, ends[branch]].plain.append((vlan, port))

    priority = _SOURCE_SPECIFIC_PRIORITY if session.source_ip else _PRIORITY
    hops_to = _hops_to_link_ends(graph, (source.node, 0)) if tags.has_ttl else {}
    for detour in graph.detours:
        hop, path = detour
        tunnel, port = Tunnel.of(detour, session.channel, tags), wiring.link_ports[hop.link]
        failover = Failover(port, wiring.link_ports[path[0]], labels[tunnel] if tunnel else 0)
        serving[hop.tail].failovers[hop.packet_class, port] = failover
    arrivals: list[tuple[EntryPoint, Vertex, _Entry]] = [
        (vertex, vertex, entry) for vertex, entry in entries.items()
    ]
    for detour in graph.detours:
        vertex, port = detour.hop.head, wiring.link_ports[reverse(detour.path[-1])]
        arrivals.append((detour.merge_point, vertex, replace(entries[vertex], in_port=port)))
    flows, cookie = {}, version.cookie
    tag_matches = [tags.match(channel, version, k) for k in range(len(session.tree.stages))]
    for name, vertex, entry in arrivals:
        plain = _plain_copies(tuple(entry.plain), entry.in_port) if entry.plain else ()
        if entry.plain_match is None:
            # The plain copies go last and outside the group: a bucket is an action set, which
            # cannot hold the two decapsulations of NSH.
            match, actions = tag_matches[vertex[1]], plain and tags.pop + plain
            if entry.tagged:
                count = tags.count_hop(hops_to[vertex]) if vertex in hops_to else ()
                actions = count + _tagged_copies(entry, vertex[1], version, tags) + actions
        else:
            match = entry.plain_match
            actions = entry.first + plain + _tagged_copies(entry, None, version, tags)
        key = FlowKey(SESSION_TABLE, priority, (("in_port", entry.in_port), *match))
        policed = session.police and vertex == (source.node, 0)
        meter = policing_meter(session, version.number) if policed else None
        flows[name] = Flow(key, cookie, actions, None, meter)
    return flows


def _hops_to_link_ends(graph: DistributionGraph, root: Vertex) -> dict[Vertex, int]:
    """A packet that comes back from a service has been counted at that switch already."""
    leaving = defaultdict(list)
    for arc in graph.arcs:
        leaving[arc.tail].append(arc)
    hops, found = {root: 0}, [root]
    for vertex in found:
        for arc in leaving[vertex]:
            hops[arc.head] = hops[vertex] + isinstance(arc, Hop)
            found.append(arc.head)
    return {hop.head: hops[hop.head] for hop in graph.hops}


def _return_entry(port: int, proxy: Instance, channel: Channel) -> _Entry:
    """A box that sends from its own address is known by the group alone. The sender's address is
    then put back, for the entries that follow and for receivers that have joined that source."""
    if not (proxy.rewrites_source and channel.source_ip):
        return _Entry(port, (*vlan_match(0), *channel_match(channel)))
    name = "ip_src" if ip_version(channel.group) == 4 else "ipv6_src"
    match = (*vlan_match(0), *channel_match(channel._replace(source_ip=None)))
    return _Entry(port, match, (SetField(name, int(ip_address(channel.source_ip))),))


def _tagged_copies(
    entry: _Entry, arriving_class: int | None, version: GraphVersion, tags: Tags
) -> tuple[Action, ...]:
    actions: list[Action] = []
    current = arriving_class
    for packet_class, ports in sorted(entry.tagged.items()):
        if current is None:
            actions += tags.push(version, packet_class)
        elif packet_class != current:
            actions.append(tags.set_class(version, packet_class))
        current = packet_class
        unprotected = []
        for port in sorted(ports):
            if not (failover := entry.failovers.get((packet_class, port))):
                unprotected.append(port)
            elif entry.in_port in (failover.port, failover.backup):
                actions.append(replace(failover, in_port=entry.in_port))
            else:
                actions.append(failover)
        actions += _copies(tuple(unprotected), entry.in_port)
    return tuple(actions)


@lru_cache(_CACHED_ACTIONS)
def _copies(ports: tuple[int, ...], in_port: int) -> tuple[Action, ...]:
    outputs = sorted(out_port(port, in_port) for port in ports)
    return tuple(_groups(outputs) if len(outputs) > 1 else map(Output, outputs))


@lru_cache(_CACHED_ACTIONS)
def _plain_copies(copies: tuple[tuple[int, int], ...], in_port: int) -> tuple[Action, ...]:
    """Copies for a VLAN are tagged in a group: Open vSwitch sets no VLAN after NSH's decap."""
    by_vlan: dict[int, list[int]] = {0: []}
    for vlan, port in sorted(copies):
        by_vlan.setdefault(vlan, []).append(out_port(port, in_port))
    untagged = by_vlan.pop(0) if len(by_vlan[0]) <= _MAX_PORTS else []
    groups = (group for vlan, ports in by_vlan.items() for group in _groups(ports, vlan))
    return (*map(Output, untagged), *groups)


def _groups(ports: list[int], vlan: int = 0) -> list[Replicate]:
    starts = range(0, len(ports), _MAX_PORTS)
    return [Replicate(tuple(ports[start : start + _MAX_PORTS]), vlan) for start in starts]
