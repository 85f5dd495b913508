"""What a picture's maps show: the load on the links, and a session's distribution graph."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate

from oktopus_ryu.formats.route import node_title, protected_share, rates_differ, receivers_by_vertex
from oktopus_ryu.model.graph import DistributionGraph, arc_rates
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Admitted, Plan
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.units import format_rate
from oktopus_ryu.render.colours import CLASS_COLOURS, LOAD_COLOURS
from oktopus_ryu.render.map_layout import Layout
from oktopus_ryu.render.page import Page
from oktopus_ryu.render.panel import INK, MUTED, WHITE, Annotation, Heading, Panel, shorten

_DETOUR_LANES = 4
"""Further detours beside one link lie on top of these."""

_CABLE_LANES = 3
_NAMES_WIDTH = 24
_FAINT = "#c3cad6"
_LOADS = ("idle", "up to 25%", "up to 50%", "up to 75%", "over 75%")


def load_map(layout: Layout, network: Network, plan: Plan, drawn: int) -> Page:
    """`drawn` is how many of the sessions have a map of their own."""
    summary = f"{len(plan.admitted):,} of {len(plan.outcomes):,} admitted by {plan.algorithm}"
    if 0 < drawn < len(plan.admitted):
        summary += f", {drawn:,} drawn"
    summary += f". Highest link load {plan.max_link_load:.1%}."
    legend = list(zip(LOAD_COLOURS, _LOADS, strict=True))
    panel = Panel(layout, Heading([network.name], summary, "Reserved:", legend))
    for (a, b), steps in _load_steps(network, plan).items():
        # Many parallel cables lie closer together, so that they stay clear of other nodes.
        gap = min(1, _CABLE_LANES / len(steps))
        for lane, step in enumerate(steps.values()):
            panel.link(
                a, b, gap * (lane - (len(steps) - 1) / 2), LOAD_COLOURS[step], 0.8 + 1.0 * step
            )
    hosted = defaultdict(list)
    for instance in network.instances:
        hosted[instance.node].append(instance.service)
    for node in network.nodes:
        panel.node(node.name, WHITE, MUTED, square=node.name in hosted)
    for node in sorted(network.nodes, key=lambda node: -len(hosted[node.name])):
        listed = hosted[node.name] and panel.is_sparse
        annotations = [Annotation(" ".join(hosted[node.name]), LOAD_COLOURS[0])] if listed else []
        if node.hosts and panel.is_sparse:
            annotations.append(Annotation(_first([host.name for host in node.hosts]), MUTED))
        title = node_title(network, node.name)
        if not panel.label(node.name, title, annotations):
            panel.label(node.name, title)
    return panel.page()


def _load_steps(network: Network, plan: Plan) -> dict[tuple[str, str], dict[int, int]]:
    """For each cable between two nodes, the quarter that its fuller direction reaches."""
    spare = plan.spare(network)
    used = Counter({network.links[i].key: spare.on(i) for i in spare.loads})
    for admitted in plan.admitted:
        hops = admitted.graph.hops
        for hop, rate in zip(hops, arc_rates(admitted.session, hops), strict=True):
            used[hop.link] += rate
    steps: dict[tuple[str, str], dict[int, int]] = defaultdict(dict)
    for link in network.links:
        cables = steps[_pair(link.source, link.target)]
        step = min(4, math.ceil(4 * used[link.key] / link.capacity))
        cables[link.index] = max(step, cables.get(link.index, 0))
    return steps


def session_map(
    layout: Layout, network: Network, admitted: Admitted, nodes: Mapping[str, str], detours: bool
) -> Page:
    """`nodes` has the node of each endpoint, but not of a host that no controller has found."""
    session, graph = admitted.session, admitted.graph
    titles = [network.name, session.id]
    panel = Panel(layout, Heading(titles, _session_summary(admitted), "Class:", _classes(session)))
    for a, b in sorted({_pair(link.source, link.target) for link in network.links}):
        panel.link(a, b, 0, _FAINT, 0.8)
    _draw_hops(panel, graph, _weights(session))
    if session.protect:
        _draw_protection(panel, graph, detours)

    source = nodes.get(session.source)
    found = {name: nodes.get(name) for name in session.all_destinations}
    sender = "source" if session.source == source else f"source: {session.source}"
    annotations = defaultdict(list, {source: [Annotation(sender, INK)]} if source else {})
    for visit in sorted(graph.visits, key=lambda visit: visit.head[1]):
        k = visit.head[1]
        text = f"{visit.service}: {visit.packet_class}→{k}"
        annotations[visit.node].append(Annotation(text, _colour(k)))
    squares = set(annotations)
    fills: dict[str, str] = {}
    vertices = {(source, 0), *(arc.head for arc in graph.arcs)}
    for (node, k), branches in receivers_by_vertex(session, network, found).items():
        if (node, k) not in vertices:
            continue
        fills.setdefault(node, _colour(k))
        for branch, names in branches.items():
            words = [f"branch {branch}"] if branch else []
            words += [f"to {_first(names)}"] if names != [node] else []
            annotations[node] += [Annotation(" ".join(words), _colour(k))] if words else []
    annotated = {node: some for node, some in annotations.items() if some}
    crossed = {name for name, _ in vertices if name}
    for name in network.node_ids:
        fill = fills.get(name, WHITE)
        edge = INK if name in crossed else LOAD_COLOURS[0]
        panel.node(name, fill, edge, square=name in squares, ring=name == source)
    for name in dict.fromkeys([*annotated, *fills, *sorted(crossed), *network.node_ids]):
        colour = INK if name in crossed else MUTED
        reach = math.inf if name in annotated else 45
        panel.label(name, node_title(network, name), annotated.get(name, []), colour, reach)
    return panel.page()


def _classes(session: Session) -> list[tuple[str, str]]:
    """The legend. A class follows the one before it, unless it says otherwise."""
    entries = []
    for k, (parent, service, rate) in enumerate(session.tree.stages):
        meaning = f"{k}: after “{shorten(service)}”" if service else "0: from the source"
        meaning += "" if parent == k - 1 else f" on class {parent}"
        meaning += f" · {format_rate(rate)}" if rates_differ(session) else ""
        entries.append((_colour(k), meaning))
    return entries


def _weights(session: Session) -> list[float]:
    """How thick each class's arrows are: the lower its rate, the thinner."""
    rates = [stage.rate for stage in session.tree.stages]
    return [max(0.4, math.sqrt(rate / max(rates))) for rate in rates]


def _draw_hops(panel: Panel, graph: DistributionGraph, weights: Sequence[float]) -> None:
    """Crossings of one pair of nodes lie side by side, in the order of their classes.

    On a crowded map, only these and the first arrows of each class bear its number.
    """
    entered = {hop.head for hop in graph.hops}
    crossings = defaultdict(list)
    for hop in sorted(graph.hops, key=lambda hop: hop.packet_class):
        crossings[_pair(hop.source, hop.target)].append(hop)
    for (first, _), together in crossings.items():
        for i, (source, target, k, _) in enumerate(together):
            lane = (i - (len(together) - 1) / 2) * (1 if source == first else -1)
            numbered = panel.is_sparse or len(together) > 1 or (source, k) not in entered
            panel.arrow(source, target, lane, _colour(k), str(k) if numbered else "", weights[k])


def _draw_protection(panel: Panel, graph: DistributionGraph, detours: bool) -> None:
    """Each detour runs beside the arrows, on the side that faces the link which it protects."""
    arrows = Counter(_pair(hop.source, hop.target) for hop in graph.hops)
    taken: Counter[tuple[str, str]] = Counter()  # Lanes to the right of each direction.
    for (start, _, _), path in graph.classes_by_detour() if detours else ():
        nodes = [start, *(target for _, target, _ in path)]
        side = 1 if panel.turns_right(nodes) else -1
        lanes = []
        for a, b, _ in path:
            way = (a, b) if side > 0 else (b, a)
            beyond = 0.4 * (taken[way] % _DETOUR_LANES)
            lanes.append(side * (max(1, arrows[_pair(a, b)]) / 2 + 0.2 + beyond))
            taken[way] += 1
        panel.detour(nodes, lanes)
    unprotected = graph.unprotected()
    for source, target, _ in unprotected:
        panel.unprotected(source, target, arrows[_pair(source, target)] / 2)
    panel.protection_legend(detours and bool(graph.detours), bool(unprotected))


def _session_summary(admitted: Admitted) -> str:
    session, bound = admitted.session, admitted.lower_bound
    summary = (
        f"{format_rate(session.bandwidth)}. Receivers (filled): {len(session.all_destinations)}. "
        f"Links: {len(admitted.graph.hops)}. Routing cost {admitted.routing_cost:,.0f}."
    )
    if session.protect:
        summary += f" Protected: {protected_share(admitted.graph, admitted.graph.unprotected())}."
    if bound is None:
        return summary
    if bound.is_on_cost:
        return f"{summary}\nNo {bound.applies_to} could cost less than {bound.value:,.0f}."
    return f"{summary}\nLower bound {bound.value:,.10g} on {bound.of}."


def _first(names: Sequence[str]) -> str:
    """As many names as fit under a node, and the count of the rest."""
    fit = max(1, sum(end <= _NAMES_WIDTH for end in accumulate(len(name) + 2 for name in names)))
    return ", ".join(names[:fit]) + (f" +{len(names) - fit}" if len(names) > fit else "")


def _pair(a: str, b: str) -> tuple[str, str]:
    return (a, b) if a < b else (b, a)


def _colour(packet_class: int) -> str:
    return CLASS_COLOURS[packet_class % len(CLASS_COLOURS)]
