"""Turns a distribution graph into one flow entry per vertex."""

from collections import defaultdict
from ipaddress import IPv4Address

from oktopus_ryu.framework import ofproto
from oktopus_ryu.model.graph import DistributionGraph, Vertex
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.wiring import Wiring, reverse
from oktopus_ryu.rules.entries import (
    SESSION_TABLE,
    Action,
    Flow,
    FlowKey,
    GraphVersion,
    Output,
    Replicate,
)
from oktopus_ryu.rules.tags import UNTAGGED_IPV4, Tags

PRIORITY = 100

GraphFlows = dict[Vertex, Flow]
"""The entry at (source, 0) is the ingress. Its key is the same in every version, so writing it
moves the stream from one version to another in one step."""


def compile_flows(
    session: Session, graph: DistributionGraph, version: GraphVersion, wiring: Wiring, tags: Tags
) -> GraphFlows:
    if not session.destinations:
        return {}
    group = int(IPv4Address(session.address))
    root = (session.source, 0)
    arrival = {root: wiring.host_ports[session.source]}
    departures: defaultdict[Vertex, list[int]] = defaultdict(list)
    for hop in graph.hops:
        departures[hop.tail].append(wiring.link_ports[hop.link])
        arrival[hop.head] = wiring.link_ports[reverse(hop.link)]
    for visit in graph.visits:
        arrival[visit.head] = wiring.instance_ports[visit.instance]
        departures[visit.tail].append(arrival[visit.head])
    ends = {(node, len(session.chain)) for node in session.destinations}

    flows = {}
    for vertex, in_port in arrival.items():
        node, packet_class = vertex
        copies = _send(departures[vertex], in_port)
        delivery = _send([wiring.host_ports[node]] if vertex in ends else [], in_port)
        if vertex == root:
            match = (*UNTAGGED_IPV4, ("ip_dst", group))
            actions = delivery + (tags.push(version) + copies if copies else ())
        else:
            # The plain copy goes last and outside the group: a bucket is an action set, which
            # cannot hold the two decapsulations of NSH.
            match = tags.match(group, version, packet_class)
            actions = copies + (tags.pop + delivery if delivery else ())
        key = FlowKey(SESSION_TABLE, PRIORITY, (("in_port", in_port), *match))
        flows[vertex] = Flow(key, version.cookie, actions)
    return flows


def _send(ports: list[int], in_port: int) -> tuple[Action, ...]:
    """OpenFlow drops output to the port of arrival unless it is named as IN_PORT."""
    named = sorted(ofproto.OFPP_IN_PORT if port == in_port else port for port in ports)
    if len(named) > 1:
        return (Replicate(tuple(named)),)
    return tuple(Output(port) for port in named)
