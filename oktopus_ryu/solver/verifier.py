"""Checks a graph against the rules of the problem before it is committed.

It reads the network and the ledger directly, and shares no logic with the algorithms or with the
Problem that they are given, so a mistake there cannot hide itself here. Its loops over a
graph's vertices are compiled kernels of its own.
"""

import math
from collections import Counter
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from oktopus_ryu.model.graph import DistributionGraph, HopIds, arc_rates
from oktopus_ryu.model.ledger import NO_TERMS, Ledger, Terms, exact
from oktopus_ryu.model.network import Floats, Ints, LinkKey, Network, Node, link_name
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.spare import CableKey, cable_of
from oktopus_ryu.solver.compiling import kernel

_DELAY_TOLERANCE = 1e-9
_NONE = -1
_ONE_ENTRY = np.ones(1)

_SOUND, _TWICE, _CUT_OFF, _IDLE, _UNSERVED = range(5)
_TREE_FAULTS = {
    _TWICE: "node {node} receives class {packet_class} twice",
    _CUT_OFF: "part of the graph is cut off from the source",
    _IDLE: "class {packet_class} ends at node {node} for no receiver",
    _UNSERVED: "destination {node} is not served",
}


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
    hops, visits = _find_links(ledger, graph), _find_instances(ledger, session, graph)
    nodes = _check_tree(ledger.network, session, hops, visits.arcs)
    _check_limits(ledger, session, graph, hops.links)
    added = _check_links(ledger, session, graph, hops.links, terms, installed)
    if graph.detours:
        _check_detours(ledger, session, graph, added, installed)
    _check_instances(ledger, session, graph, visits.instances, terms)
    _check_attachments(ledger, session, graph, visits.instances)
    _check_nodes(ledger, session, graph, nodes, installed)


def warm_up_verifier() -> None:
    """Compile or load its kernels."""
    verify(Ledger(Network([Node("a")])), Session("warm-up", "a", ("a",), 1), DistributionGraph())


class _Visits(NamedTuple):
    instances: list[int]
    arcs: list[int]
    """The tail and then the head of each. Node n in class k is vertex `k * nodes + n`."""


def _find_links(ledger: Ledger, graph: DistributionGraph) -> HopIds:
    try:
        return graph.hop_ids(ledger.network)
    except KeyError as missing:
        raise InvalidGraph(f"there is no link {link_name(missing.args[0])}") from None


def _find_instances(ledger: Ledger, session: Session, graph: DistributionGraph) -> _Visits:
    network, stages, instances = ledger.network, session.tree.stages, []
    size = len(network.nodes)
    arcs: list[int] = []
    for visit in graph.visits:
        (node, following), service, packet_class = visit.head, visit.service, visit.packet_class
        if not 0 < following < len(stages) or stages[following][:2] != (packet_class, service):
            raise InvalidGraph(f'"{service}" does not come next for class {packet_class}')
        if (i := network.instance_ids.get((node, service))) is None:
            raise InvalidGraph(f'node {node} does not host "{service}"')
        instances.append(i)
        n = network.node_ids[node]
        arcs += packet_class * size + n, following * size + n
    return _Visits(instances, arcs)


def _check_tree(network: Network, session: Session, hops: HopIds, visits: list[int]) -> Ints:
    """Returns the node of each vertex."""
    (stages, ends), ids, size = session.tree, network.node_ids, len(network.nodes)
    branches = zip(session.destinations_by_branch, ends, strict=True)
    try:
        root = ids[session.source]
        wanted = [end * size + ids[node] for nodes, end in branches for node in nodes]
    except KeyError as missing:
        raise InvalidGraph(f"there is no node {missing.args[0]}") from None
    vertices = np.empty(len(hops.links) + len(visits) // 2 + 1, np.int64)
    parent = np.empty(len(stages) * size, np.int64)
    cables = network.link_source, network.link_target
    fault, vertex = _link_up(
        *cables, size, root, hops.links, hops.classes, np.array(visits, np.int64), vertices, parent
    )
    if not fault:
        marks = np.zeros(len(parent), np.int64)
        fault, vertex = _walk_up(vertices, parent, np.array(wanted, np.int64), marks)
    if fault:
        packet_class, node = divmod(vertex, size)
        words = _TREE_FAULTS[fault]
        raise InvalidGraph(words.format(node=network.nodes[node].name, packet_class=packet_class))
    return vertices % size


@kernel
def _link_up(
    link_source: Ints,
    link_target: Ints,
    size: int,
    root: int,
    links: Ints,
    classes: Ints,
    visits: Ints,
    vertices: Ints,
    parent: Ints,
) -> tuple[int, int]:
    """List the vertices, and give each its only parent. Returns a fault and its vertex."""
    for vertex in range(len(parent)):
        parent[vertex] = _NONE
    vertices[0] = parent[root] = root
    for i in range(len(vertices) - 1):
        if i < len(links):
            tail = classes[i] * size + link_source[links[i]]
            head = classes[i] * size + link_target[links[i]]
        else:
            tail, head = visits[2 * (i - len(links))], visits[2 * (i - len(links)) + 1]
        if not 0 <= head < len(parent):
            return _CUT_OFF, root
        if parent[head] != _NONE:
            return _TWICE, head
        vertices[i + 1], parent[head] = head, tail
    return _SOUND, root


@kernel
def _walk_up(vertices: Ints, parent: Ints, wanted: Ints, walk: Ints) -> tuple[int, int]:
    """Find a vertex that does not hang from the root, an idle leaf, or a missing destination."""
    # Walk i goes up from vertex i, and must end where an earlier walk has been. The root is walk 0.
    walk[vertices[0]] = _NONE
    for i in range(1, len(vertices)):
        vertex = vertices[i]
        while not walk[vertex] and parent[vertex] != _NONE:
            walk[vertex] = i
            vertex = parent[vertex]
        if walk[vertex] == i or not walk[vertex]:
            return _CUT_OFF, vertex
    # From here on, a vertex keeps its number only if it neither forwards nor is wanted.
    for i in range(1, len(vertices)):
        walk[parent[vertices[i]]] = 0
    for i in range(len(wanted)):
        walk[wanted[i]] = 0
    for i in range(len(vertices)):
        if walk[vertices[i]]:
            return _IDLE, vertices[i]
    for i in range(len(wanted)):
        if parent[wanted[i]] == _NONE:
            return _UNSERVED, wanted[i]
    return _SOUND, vertices[0]


@kernel
def _first_faults(
    ids: Ints, amounts: Floats, used: Floats, capacity: Floats, up: NDArray[np.bool_], added: Floats
) -> tuple[int, int]:
    """Sum the amounts into `added`: one for each id, or one for all.

    Returns the first part that is down and the first that would be over capacity, or _NONE.
    """
    for i in range(len(ids)):
        added[ids[i]] += amounts[min(i, len(amounts) - 1)]
    down = overfull = _NONE
    for i in range(len(ids) - 1, -1, -1):
        if not up[ids[i]]:
            down = ids[i]
        if used[ids[i]] + added[ids[i]] > capacity[ids[i]]:
            overfull = ids[i]
    return down, overfull


def _check_limits(ledger: Ledger, session: Session, graph: DistributionGraph, links: Ints) -> None:
    if session.max_delay is None and session.max_hops is None:
        return
    entering = {visit.head: (visit.tail, 0.0, 0) for visit in graph.visits}
    for hop, i in zip(graph.hops, links.tolist(), strict=True):
        entering[hop.head] = (hop.tail, ledger.network.links[i].delay, 1)
    distance = {(session.source, 0): (0.0, 0)}
    for node, end in session.terminals:
        path = [(node, end)]
        while path[-1] not in distance:
            path.append(entering[path[-1]][0])
        for vertex in reversed(path[:-1]):
            tail, delay, hops = entering[vertex]
            distance[vertex] = (distance[tail][0] + delay, distance[tail][1] + hops)
        delay, hops = distance[node, end]
        if session.max_delay is not None and delay > session.max_delay + _DELAY_TOLERANCE:
            raise InvalidGraph(f"destination {node} is {delay:g} ms away, over the limit")
        if session.max_hops is not None and hops > session.max_hops:
            raise InvalidGraph(f"destination {node} is {hops} hops away, over the limit")


def _check_links(
    ledger: Ledger,
    session: Session,
    graph: DistributionGraph,
    links: Ints,
    terms: Terms,
    installed: DistributionGraph | None,
) -> Floats:
    """Returns the bit/s that the graph adds to each link of the network."""
    network = ledger.network

    def reject(link: LinkKey, fault: str) -> NoReturn:
        raise InvalidGraph(f"link {link_name(link)} {fault}")

    if banned := _banned_pairs(ledger, session):
        for hop in graph.hops:
            if frozenset((hop.source, hop.target)) in banned:
                reject(hop.link, "is to be avoided")

    rates = [session.bandwidth] if session.is_plain else arc_rates(session, graph.hops)
    each, added = np.array(rates, float), np.zeros(len(network.links))
    if terms.link_usage is not None:
        each = np.ceil(terms.link_usage[links] * (each / session.bandwidth))
    up = ledger.availability.link_up
    down, overfull = _first_faults(links, each, ledger.link_used, network.link_capacity, up, added)
    if down != _NONE:
        detoured = {detour.hop for detour in installed.detours} if installed else set()
        for hop, i in zip(graph.hops, links.tolist(), strict=True):
            if not up[i] and hop not in detoured:
                reject(hop.link, "is down")
    if overfull != _NONE:
        reject(network.links[overfull].key, "would be over capacity")
    return added


def _banned_pairs(ledger: Ledger, session: Session) -> set[frozenset[str]]:
    banned = {frozenset(pair) for pair in session.avoid.links}
    for rival in ledger.rivals(session):
        banned |= {frozenset((hop.source, hop.target)) for hop in rival.graph.hops}
    return banned


def _check_detours(
    ledger: Ledger,
    session: Session,
    graph: DistributionGraph,
    added: Floats,
    installed: DistributionGraph | None,
) -> None:
    """Each leads round its link, and whichever cable fails, every link can carry what it gets.

    `added` is what the graph itself takes of each link.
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
        working = ledger.link_used[i] + added[i] - max(others.values(), default=0)
        if working + others[failure] + rate > network.link_capacity[i]:
            full = link_name(network.links[i].key)
            raise InvalidGraph(f"link {full} would be over capacity if {link_name(failure)} failed")


def _check_instances(
    ledger: Ledger, session: Session, graph: DistributionGraph, instances: list[int], terms: Terms
) -> None:
    network = ledger.network

    def reject(i: int, fault: str) -> NoReturn:
        instance = network.instances[i]
        raise InvalidGraph(f'"{instance.service}" on node {instance.node} {fault}')

    rates = [session.bandwidth] if session.is_plain else arc_rates(session, graph.visits)
    ids, each = np.array(instances, np.int64), np.array(rates, float)
    used, up = ledger.instance_used, ledger.availability.instance_up
    added = np.zeros(len(used))
    down, overfull = _first_faults(ids, each, used, network.instance_capacity, up, added)
    if down != _NONE:
        reject(down, "is down")
    if barred := terms.barred_instances.intersection(instances):
        reject(min(barred), "is barred for this session")
    if overfull != _NONE:
        reject(overfull, "would be over capacity")
    if not session.resources and not terms.instance_usage:
        return
    for i, passes in Counter(instances).items():
        instance = network.instances[i]
        for resource, amount in terms.resources(session, i, instance.service).items():
            limit = instance.resources.get(resource, math.inf)
            total = ledger.resources_used.get((i, resource), 0) + passes * exact(amount)
            if limit < math.inf and total > exact(limit):
                reject(i, f"would run out of {resource}")


def _check_attachments(
    ledger: Ledger, session: Session, graph: DistributionGraph, instances: list[int]
) -> None:
    if ledger.network.untagged_instances.isdisjoint(instances):
        return
    network, stages, visited = ledger.network, session.tree.stages, set()
    for visit, i in zip(graph.visits, instances, strict=True):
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
    nodes: Ints,
    installed: DistributionGraph | None,
) -> None:
    network, up = ledger.network, ledger.availability.node_up
    if graph.detours:
        nodes = np.append(nodes, [network.node_ids[each.hop.target] for each in graph.detours])
    entries = np.zeros(len(network.nodes))
    down, full = _first_faults(
        nodes, _ONE_ENTRY, ledger.table_used, network.table_size, up, entries
    )
    for node in session.avoid.nodes:
        if node in network.node_ids and entries[network.node_ids[node]]:
            raise InvalidGraph(f"node {node} is to be avoided")
    if full != _NONE:
        raise InvalidGraph(f"the table of node {network.nodes[full].name} would overflow")
    if down != _NONE:
        names = {network.nodes[i].name for i in nodes[~up[nodes]]}
        if installed is not None:
            changed = set(graph.arcs) ^ set(installed.arcs)
            names &= {node for arc in changed for node, _ in (arc.tail, arc.head)}
        if names:
            raise InvalidGraph(f"node {min(names)} is out of reach")
