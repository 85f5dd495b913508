"""The pairs of a session's counters that should count the same packets."""

from typing import Literal, NamedTuple

from oktopus_ryu.controller.sessions.lifecycle import Installation
from oktopus_ryu.model.graph import MergePoint, Vertex
from oktopus_ryu.model.network import InstanceKey, LinkKey, Network, link_name
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.wiring import Endpoint

Point = Vertex | Endpoint
"""Where packets are counted: at a vertex's flow entry, or as they leave by a receiver's port."""
Part = LinkKey | InstanceKey | Endpoint


class Span(NamedTuple):
    kind: Literal["link", "service", "port"]
    part: Part
    upstream: Vertex
    downstream: Point

    @property
    def name(self) -> str:
        """The part's name, as in the events about it."""
        match self.kind, self.part:
            case "link", (source, str(target), index):
                return f"link {link_name((source, target, index))}"
            case "service", (node, service):
                return f'"{service}" on {node}'
        return str(self.part)


def spans_of(session: Session, installed: Installation, network: Network) -> list[Span]:
    """A box is left out unless it passes packets on one for one, or says how many it drops.

    A port's counter includes other traffic, which can hide loss there but never fake it.
    """
    entry = {each: each for each in installed.flows if not isinstance(each, MergePoint)}
    if not entry:
        return []
    services = []
    for visit in sorted(installed.graph.visits, key=lambda each: each.head[1]):
        instance = network.instance(visit.instance)
        if instance.attach == "tap":
            entry[visit.head] = entry[visit.tail]
        elif instance.heartbeat and not instance.rewrites_source:
            services.append(Span("service", visit.instance, entry[visit.tail], visit.head))
    links = [Span("link", hop.link, entry[hop.tail], hop.head) for hop in installed.graph.hops]
    ends, ports = session.tree.ends, dict[Span, None]()
    for node, port, _, branch in installed.served:
        endpoint = Endpoint(node, port)
        ports[Span("port", endpoint, entry[node, ends[branch]], endpoint)] = None
    return [*links, *services, *ports]
