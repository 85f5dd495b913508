"""Checks a graph against the rules of the problem before it is committed.

It reads the network and the ledger directly, and shares no logic with the algorithms or with the
Problem that they are given, so a mistake there cannot hide itself here.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from oktopus_ryu.model.graph import DistributionGraph, Vertex, arc_rates
from oktopus_ryu.model.ledger import NO_TERMS, Ledger, Terms, exact
from oktopus_ryu.model.network import Floats, InstanceKey, Ints, link_name
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.spare import CableKey, cable_of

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

    A node that is down may appear only with exactly the entries that it has in `installed`.
    A link that is down may appear only where `installed` has it with a detour, or in a detour.
    """
    if not session.all_destinations:
        if graph.hops or graph.visits or graph.detours:
            raise InvalidGraph("a session with no destination has a graph")
        return
    links = _find_links(ledger, graph)
    vertices = _check_tree(ledger, session, graph)
    _check_limits(ledger, session, graph, links, vertices)
    working = _check_links(ledger, session, graph, links, terms, installed)
    if graph.detours:
        _check_detours(ledger, session, graph, dict(zip(links, working, strict=True)), installed)
    _check_instances(ledger, session, graph, terms)
    _check_attachments(ledger, session, graph)
    _check_nodes(ledger, session, graph, vertices, installed)


def _find_links(ledger: Ledger, graph: DistributionGraph) -> list[int]:
    ids = ledger.network.link_ids
    try:
        return [ids[source, target, parallel] for source, target, _, parallel in graph.hops]
    except KeyError as missing:
        raise InvalidGraph(f"there is no link {link_name(missing.args[0])}") from None


def _check_tree(ledger: Ledger, session: Session, graph: DistributionGraph) -> list[Vertex]:
    """Return the vertices, each after its parent."""
    leaving: dict[Vertex, list[Vertex]] = {}
    for source, target, packet_class, _ in graph.hops:
        leaving.setdefault((source, packet_class), []).append((target, packet_class))
    stages, ends = session.tree
    for visit in graph.visits:
        (node, following), service, packet_class = visit.head, visit.service, visit.packet_class
        if not 0 < following < len(stages) or stages[following][:2] != (packet_class, service):
            raise InvalidGraph(f'"{service}" does not come next for class {packet_class}')
        if (node, service) not in ledger.network.instance_ids:
            raise InvalidGraph(f'node {node} does not host "{service}"')
        leaving.setdefault((node, packet_class), []).append((node, following))

    forwarding = set(leaving)
    order = [(session.source, 0)]
    for vertex in order:
        order += leaving.pop(vertex, ())
    reached = set(order)
    if len(reached) < len(order):
        node, packet_class = Counter(order).most_common(1)[0][0]
        raise InvalidGraph(f"node {node} receives class {packet_class} twice")
    branches = zip(session.destinations_by_branch, ends, strict=True)
    wanted = {(node, end) for nodes, end in branches for node in nodes}
    if idle := reached - forwarding - wanted:
        node, packet_class = min(idle)
        raise InvalidGraph(f"class {packet_class} ends at node {node} for no receiver")
    if leaving:
        raise InvalidGraph("part of the graph is cut off from the source")
    if unserved := wanted - reached:
        raise InvalidGraph(f"destination {min(unserved)[0]} is not served")
    return order


def _check_limits(
    ledger: Ledger,
    session: Session,
    graph: DistributionGraph,
    links: list[int],
    vertices: list[Vertex],
) -> None:
    if session.max_delay is None and session.max_hops is None:
        return
    entering = {visit.head: (visit.tail, 0.0, 0) for visit in graph.visits}
    for hop, i in zip(graph.hops, links, strict=True):
        entering[hop.head] = (hop.tail, ledger.network.links[i].delay, 1)
    distance = {vertices[0]: (0.0, 0)}
    for vertex in vertices[1:]:
        tail, delay, hops = entering[vertex]
        distance[vertex] = (distance[tail][0] + delay, distance[tail][1] + hops)
    for node, end in session.terminals:
        delay, hops = distance[node, end]
        if session.max_delay is not None and delay > session.max_delay + _DELAY_TOLERANCE:
            raise InvalidGraph(f"destination {node} is {delay:g} ms away, over the limit")
        if session.max_hops is not None and hops > session.max_hops:
            raise InvalidGraph(f"destination {node} is {hops} hops away, over the limit")


def _check_links(
    ledger: Ledger,
    session: Session,
    graph: DistributionGraph,
    links: list[int],
    terms: Terms,
    installed: DistributionGraph | None,
) -> Floats:
    """Returns the load that each of the links would then have."""
    network = ledger.network

    def reject(faulty: Sequence[int] | Ints, fault: str) -> None:
        if len(faulty):
            raise InvalidGraph(f"link {link_name(network.links[faulty[0]].key)} {fault}")

    if banned := _banned_pairs(ledger, session):
        avoided = [i for i in links if frozenset(network.links[i].key[:2]) in banned]
        reject(avoided, "is to be avoided")

    ids = np.array(links, dtype=np.int64)
    each: Floats = np.full(len(ids), float(session.bandwidth))
    if not session.is_plain:
        each = np.array(arc_rates(session, graph.hops), dtype=float)
    if terms.link_usage is not None:
        each = np.ceil(terms.link_usage[ids] * (each / session.bandwidth))
    total: Floats = ledger.link_used[ids] + np.bincount(ids, each)[ids]
    down = ~ledger.availability.link_up[ids]
    if installed and installed.detours:
        detoured = {detour.hop for detour in installed.detours}
        down &= np.array([hop not in detoured for hop in graph.hops], dtype=np.bool_)
    reject(ids[down], "is down")
    reject(ids[total > network.link_capacity[ids]], "would be over capacity")
    return total


def _banned_pairs(ledger: Ledger, session: Session) -> set[frozenset[str]]:
    banned = {frozenset(pair) for pair in session.avoid.links}
    for rival in ledger.rivals(session):
        banned |= {frozenset((hop.source, hop.target)) for hop in rival.graph.hops}
    return banned


def _check_detours(
    ledger: Ledger,
    session: Session,
    graph: DistributionGraph,
    loads: dict[int, float],
    installed: DistributionGraph | None,
) -> None:
    """Each leads round its link, and whichever cable fails, every link can carry what it gets.

    `loads` has the links that the graph itself crosses, with their load beside the ledger's.
    """
    network, banned = ledger.network, _banned_pairs(ledger, session)
    unprotected, kept = set(graph.hops), set(installed.detours if installed else ())
    diverted: Counter[tuple[int, CableKey]] = Counter()
    for detour in graph.detours:
        hop, path = detour
        name = f"the detour of link {link_name(hop.link)}"
        if hop not in unprotected:
            raise InvalidGraph(f"{name} is for no hop of the graph, or is its second")
        unprotected.remove(hop)
        nodes = [hop.source, *(target for _, target, _ in path)]
        joined = [source for source, _, _ in path] == nodes[:-1] and nodes[-1] == hop.target
        if not joined or hop.link in path or len(set(nodes)) < len(nodes):
            raise InvalidGraph(f"{name} is not a path round it")
        for link in path:
            if (i := network.link_ids.get(link)) is None:
                raise InvalidGraph(f"there is no link {link_name(link)}")
            if frozenset(link[:2]) in banned or link[1] in session.avoid.nodes:
                raise InvalidGraph(f"{name} crosses {link_name(link)}, which is to be avoided")
            if not ledger.availability.link_up[i] and detour not in kept:
                raise InvalidGraph(f"{name} crosses {link_name(link)}, which is down")
            diverted[i, cable_of(hop.link)] += session.tree.stages[hop.packet_class].rate
    for (i, failure), rate in diverted.items():
        others = ledger.spare.loads.get(i, Counter())
        working = loads.get(i, ledger.link_used[i]) - max(others.values(), default=0)
        if working + others[failure] + rate > network.link_capacity[i]:
            full = link_name(network.links[i].key)
            raise InvalidGraph(f"link {full} would be over capacity if {link_name(failure)} failed")


def _check_instances(
    ledger: Ledger, session: Session, graph: DistributionGraph, terms: Terms
) -> None:
    network = ledger.network
    entering: dict[InstanceKey, list[int]] = {}
    for visit, rate in zip(graph.visits, arc_rates(session, graph.visits), strict=True):
        entering.setdefault(visit.instance, []).append(rate)
    for (node, service), rates in entering.items():
        i = network.instance_ids[node, service]
        instance = network.instances[i]
        if not ledger.availability.instance_up[i]:
            raise InvalidGraph(f'"{service}" on node {node} is down')
        if i in terms.barred_instances:
            raise InvalidGraph(f'"{service}" on node {node} is barred for this session')
        if ledger.instance_used[i] + sum(rates) > instance.capacity:
            raise InvalidGraph(f'"{service}" on node {node} would be over capacity')
        for resource, amount in terms.resources(session, i, service).items():
            limit = instance.resources.get(resource, math.inf)
            total = ledger.resources_used.get((i, resource), 0) + len(rates) * exact(amount)
            if limit < math.inf and total > exact(limit):
                raise InvalidGraph(f'"{service}" on node {node} would run out of {resource}')


def _check_attachments(ledger: Ledger, session: Session, graph: DistributionGraph) -> None:
    network, stages, visited = ledger.network, session.tree.stages, set()
    for visit in graph.visits:
        i = network.instance_ids[visit.instance]
        instance = network.instances[i]
        if instance.attach == "tagged":
            continue
        name = f'the {instance.attach} "{visit.service}" on node {visit.node}'
        if instance.attach == "tap":
            if stages[visit.head[1]].rate != stages[visit.packet_class].rate:
                raise InvalidGraph(f"{name} cannot change the rate")
            continue
        if i in visited:
            raise InvalidGraph(f"{name} is visited twice")
        visited.add(i)
        for proxy, other in ledger.proxy_users(session):
            told_apart = session.source_ip and other.source_ip and not instance.rewrites_source
            if proxy == i and not told_apart:
                raise InvalidGraph(f"{name} returns packets that look like those of {other}")


def _check_nodes(
    ledger: Ledger,
    session: Session,
    graph: DistributionGraph,
    vertices: list[Vertex],
    installed: DistributionGraph | None,
) -> None:
    network = ledger.network
    names = [node for node, _ in vertices] + [detour.hop.target for detour in graph.detours]
    if avoided := set(session.avoid.nodes).intersection(names):
        raise InvalidGraph(f"node {min(avoided)} is to be avoided")
    ids = np.array([network.node_ids[node] for node in names])
    overflowing = ledger.table_used[ids] + np.bincount(ids)[ids] > network.table_size[ids]
    if overflowing.any():
        raise InvalidGraph(f"the table of node {names[overflowing.argmax()]} would overflow")
    if down := {network.nodes[i].name for i in ids[~ledger.availability.node_up[ids]]}:
        if installed is not None:
            changed = set(graph.arcs) ^ set(installed.arcs)
            down &= {node for arc in changed for node, _ in (arc.tail, arc.head)}
        if down:
            raise InvalidGraph(f"node {min(down)} is out of reach")
