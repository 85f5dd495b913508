"""Checks a graph against the rules of the problem before it is committed.

It reads the network and the ledger directly, and shares no logic with the algorithms or with the
Problem that they are given, so a mistake there cannot hide itself here.
"""

import math
from collections import Counter, defaultdict

from oktopus_ryu.model.graph import DistributionGraph, Vertex
from oktopus_ryu.model.ledger import NO_TERMS, Ledger, Terms, exact
from oktopus_ryu.model.network import link_name
from oktopus_ryu.model.session import Session

_DELAY_TOLERANCE = 1e-9


class InvalidGraph(Exception):
    """A graph breaks a rule. The algorithm that made it is at fault."""


def verify(
    ledger: Ledger,
    session: Session,
    graph: DistributionGraph,
    terms: Terms = NO_TERMS,
    installed: DistributionGraph | None = None,
) -> None:
    """Raise InvalidGraph unless the graph serves the session and fits beside the ledger's others.

    A node that is out of order may appear only with the very entries that it has in `installed`.
    """
    if not session.destinations:
        if graph.hops or graph.visits:
            raise InvalidGraph("a session with no destination has a graph")
        return
    vertices = _check_tree(ledger, session, graph)
    _check_links(ledger, session, graph, terms)
    _check_instances(ledger, session, graph, terms)
    _check_nodes(ledger, session, graph, vertices, installed)


def _check_tree(ledger: Ledger, session: Session, graph: DistributionGraph) -> list[Vertex]:
    network = ledger.network
    leaving: defaultdict[Vertex, list[tuple[Vertex, float, int]]] = defaultdict(list)
    for source, target, packet_class, parallel in graph.hops:
        link_id = network.link_ids.get((source, target, parallel))
        if link_id is None:
            raise InvalidGraph(f"there is no link {link_name((source, target, parallel))}")
        delay = network.links[link_id].delay
        leaving[source, packet_class].append(((target, packet_class), delay, 1))
    for node, service, packet_class in graph.visits:
        if packet_class < 0 or session.chain[packet_class : packet_class + 1] != (service,):
            raise InvalidGraph(f'"{service}" does not come next for class {packet_class}')
        if (node, service) not in network.instance_ids:
            raise InvalidGraph(f'node {node} does not host "{service}"')
        leaving[node, packet_class].append(((node, packet_class + 1), 0.0, 0))

    wanted = {(node, len(session.chain)) for node in session.destinations}
    order = [(session.source, 0)]
    distance = {order[0]: (0.0, 0)}
    for vertex in order:
        if vertex not in leaving and vertex not in wanted:
            raise InvalidGraph(f"class {vertex[1]} ends at node {vertex[0]} for no receiver")
        delay, hops = distance[vertex]
        for head, more_delay, more_hops in leaving.pop(vertex, ()):
            if head in distance:
                raise InvalidGraph(f"node {head[0]} receives class {head[1]} twice")
            distance[head] = (delay + more_delay, hops + more_hops)
            order.append(head)
    if leaving:
        raise InvalidGraph("part of the graph is cut off from the source")

    for node in session.destinations:
        if (node, len(session.chain)) not in distance:
            raise InvalidGraph(f"destination {node} is not served")
        delay, hops = distance[node, len(session.chain)]
        if session.max_delay is not None and delay > session.max_delay + _DELAY_TOLERANCE:
            raise InvalidGraph(f"destination {node} is {delay:g} ms away, over the limit")
        if session.max_hops is not None and hops > session.max_hops:
            raise InvalidGraph(f"destination {node} is {hops} hops away, over the limit")
    return order


def _check_links(ledger: Ledger, session: Session, graph: DistributionGraph, terms: Terms) -> None:
    network = ledger.network
    banned = {frozenset(pair) for pair in session.avoid.links}
    for rival in ledger.rivals(session):
        banned |= {frozenset((hop.source, hop.target)) for hop in rival.graph.hops}
    for key, times in Counter(hop.link for hop in graph.hops).items():
        i = network.link_ids[key]
        each = session.bandwidth if terms.link_usage is None else terms.link_usage[i]
        if not ledger.link_up[i]:
            raise InvalidGraph(f"link {link_name(key)} is down")
        if banned and frozenset(key[:2]) in banned:
            raise InvalidGraph(f"link {link_name(key)} is to be avoided")
        if ledger.link_used[i] + times * each > network.links[i].capacity:
            raise InvalidGraph(f"link {link_name(key)} would be over capacity")


def _check_instances(
    ledger: Ledger, session: Session, graph: DistributionGraph, terms: Terms
) -> None:
    network = ledger.network
    for (node, service), times in Counter(visit.instance for visit in graph.visits).items():
        i = network.instance_ids[node, service]
        instance = network.instances[i]
        if not ledger.instance_up[i]:
            raise InvalidGraph(f'"{service}" on node {node} is down')
        if ledger.instance_used[i] + times * session.bandwidth > instance.capacity:
            raise InvalidGraph(f'"{service}" on node {node} would be over capacity')
        for resource, amount in terms.resources(session, i, service).items():
            limit = instance.resources.get(resource, math.inf)
            total = ledger.resources_used.get((i, resource), 0) + times * exact(amount)
            if limit < math.inf and total > exact(limit):
                raise InvalidGraph(f'"{service}" on node {node} would run out of {resource}')


def _check_nodes(
    ledger: Ledger,
    session: Session,
    graph: DistributionGraph,
    vertices: list[Vertex],
    installed: DistributionGraph | None,
) -> None:
    network = ledger.network
    for node, entries in Counter(node for node, _ in vertices).items():
        i = network.node_ids[node]
        size = network.nodes[i].table_size
        if node in session.avoid.nodes:
            raise InvalidGraph(f"node {node} is to be avoided")
        if size is not None and ledger.table_used[i] + entries > size:
            raise InvalidGraph(f"the table of node {node} would overflow")
        if not ledger.node_up[i]:
            changed = set(graph.arcs) ^ set(installed.arcs if installed else ())
            if installed is None or any(node in (arc.tail[0], arc.head[0]) for arc in changed):
                raise InvalidGraph(f"node {node} is out of reach")
