"""Short ways to set up and run the algorithms, and measures that share no code with them."""

from dataclasses import replace

from oktopus_ryu.model.graph import Hop
from oktopus_ryu.model.ledger import NO_TERMS, Ledger
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Admitted
from oktopus_ryu.solver.planner import Planner
from oktopus_ryu.solver.problem import Objective

MBIT = 1_000_000


def with_links(net, cables, **attributes):
    """The network with other attributes on some cables, such as "a-b b-c"."""
    pairs = [set(cable.split("-")) for cable in cables.split()]
    links = [replace(x, **attributes) if {x.source, x.target} in pairs else x for x in net.links]
    return Network(net.nodes, links, net.instances)


def with_instances(net, nodes, **attributes):
    changed = [replace(x, **attributes) if x.node in nodes.split() else x for x in net.instances]
    return Network(net.nodes, net.links, changed)


def admit(planner, request, terms=NO_TERMS):
    """The graph, or None for a refusal. An invalid graph fails the test."""
    outcome = planner.admit(request, terms)
    if isinstance(outcome, Admitted):
        return outcome.graph
    assert outcome.code != "invalid_graph", outcome.message
    return None


def solve(algorithm, net, request, terms=NO_TERMS, objective=Objective.ROUTING_COST, **settings):
    return admit(Planner(Ledger(net), algorithm, settings, objective), request, terms)


def crossed(graph):
    """The hops as sorted words, such as "ab bc"."""
    return " ".join(sorted(hop.source + hop.target for hop in graph.hops))


def visited(graph):
    """The nodes of the visits, in the order of the chain."""
    return " ".join(v.node for v in sorted(graph.visits, key=lambda v: (v.packet_class, v.node)))


def worst_delay(net, request, graph):
    paths = [graph.path_to((node, len(request.chain))) for node in request.destinations]
    return max(
        sum(net.links[net.link_ids[arc.link]].delay for arc in path if isinstance(arc, Hop))
        for path in paths
    )
