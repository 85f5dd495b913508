"""Turns a distribution graph into one flow entry per vertex."""

from collections import defaultdict
from collections.abc import Iterable

from oktopus_ryu.framework import ofproto
from oktopus_ryu.model.graph import DistributionGraph, Vertex
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.wiring import Endpoint, Wiring, reverse
from oktopus_ryu.rules.entries import (
    SESSION_TABLE,
    Action,
    Flow,
    FlowKey,
    GraphVersion,
    Output,
    Pop,
    Push,
    Replicate,
    SetField,
    channel_match,
    vlan_match,
)
from oktopus_ryu.rules.tags import Tags

_PRIORITY = 100
_SOURCE_SPECIFIC_PRIORITY = 110
"""A sender's own session goes before one that takes every sender on the port."""

GraphFlows = dict[Vertex, Flow]
"""The entry at (source, 0) is the ingress. Its key is the same in every version, so writing it
moves the stream from one version to another in one step."""


def compile_flows(
    session: Session,
    graph: DistributionGraph,
    version: GraphVersion,
    source: Endpoint,
    receivers: Iterable[Endpoint],
    wiring: Wiring,
    tags: Tags,
) -> GraphFlows:
    """The session gives only its channel and chain. Endpoints decide the first and last entries."""
    deliveries: defaultdict[Vertex, list[Endpoint]] = defaultdict(list)
    for endpoint in receivers:
        deliveries[endpoint.node, len(session.chain)].append(endpoint)
    if not deliveries:
        return {}
    root = (source.node, 0)
    arrival = {root: source.port}
    departures: defaultdict[Vertex, list[int]] = defaultdict(list)
    for hop in graph.hops:
        departures[hop.tail].append(wiring.link_ports[hop.link])
        arrival[hop.head] = wiring.link_ports[reverse(hop.link)]
    for visit in graph.visits:
        arrival[visit.head] = wiring.instance_ports[visit.instance]
        departures[visit.tail].append(arrival[visit.head])

    channel = channel_match(session.channel)
    priority = _SOURCE_SPECIFIC_PRIORITY if session.source_ip else _PRIORITY
    flows = {}
    for vertex, in_port in arrival.items():
        copies = _replicate(departures[vertex], in_port)
        delivery = _deliver(deliveries[vertex], in_port) if vertex in deliveries else ()
        if vertex == root:
            match = (*vlan_match(source.vlan), *channel)
            untag: tuple[Action, ...] = (Pop("vlan"),) if source.vlan else ()
            actions = untag + delivery + (tags.push(version) + copies if copies else ())
        else:
            # The plain copies go last and outside the group: a bucket is an action set, which
            # cannot hold the two decapsulations of NSH.
            match = tags.match(channel, version, vertex[1])
            actions = copies + (tags.pop + delivery if delivery else ())
        key = FlowKey(SESSION_TABLE, priority, (("in_port", in_port), *match))
        flows[vertex] = Flow(key, version.cookie, actions)
    return flows


def _replicate(ports: list[int], in_port: int) -> tuple[Action, ...]:
    named = sorted(_out_port(port, in_port) for port in ports)
    if len(named) > 1:
        return (Replicate(tuple(named)),)
    return tuple(Output(port) for port in named)


def _deliver(endpoints: list[Endpoint], in_port: int) -> tuple[Action, ...]:
    """Send a plain frame to each endpoint, tagged with its VLAN if it has one, and end plain."""
    actions: list[Action] = []
    tagged_with = 0
    for vlan, port in sorted((each.vlan, each.port) for each in endpoints):
        if vlan != tagged_with:
            if not tagged_with:
                actions.append(Push("vlan"))
            actions.append(SetField("vlan_vid", ofproto.OFPVID_PRESENT | vlan))
            tagged_with = vlan
        actions.append(Output(_out_port(port, in_port)))
    return (*actions, Pop("vlan")) if tagged_with else tuple(actions)


def _out_port(port: int, in_port: int) -> int:
    """OpenFlow drops output to the port of arrival unless it is named as IN_PORT."""
    return int(ofproto.OFPP_IN_PORT) if port == in_port else port
