"""Draws a plan as SVG or PNG: the load on the links, and each session's distribution graph."""

import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from io import BytesIO
from itertools import accumulate
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from oktopus_ryu.formats.route import node_title, protected_share, rates_differ, receivers_by_vertex
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.graph import DistributionGraph, Hop, arc_rates
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Admitted, Plan
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.units import format_rate
from oktopus_ryu.render.map_layout import CLASS_COLOURS, LOAD_COLOURS, lay_out
from oktopus_ryu.render.panel import INK, MUTED, Annotation, Panel

_MAX_PANELS = 12
_MAX_DRAWN_NODES = 1900
"""In all panels together: more would be too small to read."""

_DETOUR_LANES = 4
"""Further detours beside one link lie on top of these."""

_NAMES_WIDTH = 24
_FORMATS = (".svg", ".png")
_LOADS = ("idle", "up to 25%", "up to 50%", "up to 75%", "over 75%")
_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "oktopus", "text.usetex": False}


def check_picture_name(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a picture's name must end in .svg or .png.")


def save_picture(network: Network, plan: Plan, path: str | Path, detours: bool = False) -> None:
    """Write the picture in the format that the file's suffix names."""
    path = Path(path)
    check_picture_name(path)
    content = BytesIO()
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = _figure(network, plan, detours)
        dpi = min(144, 4000 / figure.get_figwidth())
        figure.savefig(content, format=path.suffix[1:].lower(), dpi=dpi, metadata={"Date": None})
    try:
        path.write_bytes(content.getvalue())
    except OSError as error:
        raise InputError(f"{path}: cannot write the picture ({error.strerror}).") from error


def _figure(network: Network, plan: Plan, detours: bool) -> Figure:
    shown = plan.admitted[: _max_sessions(network)]
    overview = len(plan.outcomes) != 1 or not shown
    count = len(shown) + overview
    columns = math.ceil(math.sqrt(count) - 0.5)
    rows = math.ceil(count / columns)
    positions = lay_out(network)
    width, height = Panel.size(positions)
    figure = Figure(figsize=(columns * width / 72, rows * height / 72))
    grid = figure.add_gridspec(rows, columns, left=0, right=1, bottom=0, top=1, wspace=0, hspace=0)
    panels = (Panel(figure.add_subplot(grid[i]), positions) for i in range(count))
    if overview:
        _draw_overview(next(panels), network, plan)
    for panel, admitted in zip(panels, shown, strict=True):
        _draw_session(panel, network, admitted, detours)
    return figure


def _max_sessions(network: Network) -> int:
    return max(1, min(_MAX_PANELS, _MAX_DRAWN_NODES // (len(network.nodes) or 1)) - 1)


def _draw_overview(panel: Panel, network: Network, plan: Plan) -> None:
    summary = f"{len(plan.admitted):,} of {len(plan.outcomes):,} admitted by {plan.algorithm}"
    if len(plan.admitted) > _max_sessions(network):
        summary += f", {_max_sessions(network)} drawn"
    panel.heading(network.name, f"{summary}. Highest link load {plan.max_link_load:.1%}.")
    panel.legend("Reserved:", list(zip(LOAD_COLOURS, _LOADS, strict=True)))
    for (a, b), steps in _load_steps(network, plan).items():
        for lane, step in enumerate(steps.values()):
            panel.link(a, b, lane - (len(steps) - 1) / 2, LOAD_COLOURS[step], 1.2 + 0.9 * step)
    hosted = defaultdict(list)
    for instance in network.instances:
        hosted[instance.node].append(instance.service)
    for node in network.nodes:
        panel.node(node.name, "white", MUTED, square=node.name in hosted)
    for node in sorted(network.nodes, key=lambda node: -len(hosted[node.name])):
        listed = hosted[node.name] and panel.is_sparse
        annotations = [Annotation(" ".join(hosted[node.name]), LOAD_COLOURS[0])] if listed else []
        if node.hosts and panel.is_sparse:
            annotations.append(Annotation(_first([host.name for host in node.hosts]), MUTED))
        title = node_title(network, node.name)
        if not panel.label(node.name, title, annotations):
            panel.label(node.name, title)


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


def _draw_session(panel: Panel, network: Network, admitted: Admitted, detours: bool) -> None:
    requested, graph = admitted.session, admitted.graph
    session = requested.on_nodes(network)
    panel.heading(session.id, _session_summary(admitted))
    _draw_classes(panel, session)
    for a, b in sorted({_pair(link.source, link.target) for link in network.links}):
        panel.link(a, b, 0, "#dde2ea", 1.0)
    _draw_hops(panel, graph.hops, _weights(session))
    if session.protect:
        _draw_protection(panel, graph, detours)

    sender = "source" if requested.source == session.source else f"source: {requested.source}"
    annotations = defaultdict(list, {session.source: [Annotation(sender, INK)]})
    for visit in sorted(graph.visits, key=lambda visit: visit.head[1]):
        k = visit.head[1]
        text = f"{visit.service}: {visit.packet_class}→{k}"
        annotations[visit.node].append(Annotation(text, _colour(k)))
    squares = set(annotations)
    fills: dict[str, str] = {}
    for (node, k), branches in receivers_by_vertex(requested, network).items():
        fills.setdefault(node, _colour(k))
        for branch, names in branches.items():
            words = [f"branch {branch}"] if branch else []
            words += [f"to {_first(names)}"] if names != [node] else []
            annotations[node] += [Annotation(" ".join(words), _colour(k))] if words else []
    annotated = {node: some for node, some in annotations.items() if some}
    crossed = {name for name, _ in graph.vertices(session)}
    for name in network.node_ids:
        fill = fills.get(name, "white")
        edge = INK if name in crossed else LOAD_COLOURS[0]
        panel.node(name, fill, edge, square=name in squares, ring=name == session.source)
    for name in dict.fromkeys([*annotated, *fills, *sorted(crossed), *network.node_ids]):
        colour = INK if name in crossed else MUTED
        panel.label(
            name, node_title(network, name), annotated.get(name, []), colour, name in annotated
        )


def _draw_classes(panel: Panel, session: Session) -> None:
    """The legend. A class follows the one before it, unless it says otherwise."""
    entries, details = [], []
    for k, (parent, service, rate) in enumerate(session.tree.stages):
        entries.append((_colour(k), f"{k}: after “{service}”" if k else "0: from the source"))
        fork = "" if parent == k - 1 else f" on class {parent}"
        details.append(fork + (f" · {format_rate(rate)}" if rates_differ(session) else ""))
    panel.legend("Class:", entries, details)


def _weights(session: Session) -> list[float]:
    """How thick each class's arrows are: the lower its rate, the thinner."""
    rates = [stage.rate for stage in session.tree.stages]
    return [max(0.4, math.sqrt(rate / max(rates))) for rate in rates]


def _draw_hops(panel: Panel, hops: Sequence[Hop], weights: Sequence[float]) -> None:
    """Crossings of one pair of nodes lie side by side, in the order of their classes."""
    crossings = defaultdict(list)
    for hop in sorted(hops, key=lambda hop: hop.packet_class):
        crossings[_pair(hop.source, hop.target)].append(hop)
    for (first, _), together in crossings.items():
        for i, (source, target, k, _) in enumerate(together):
            lane = (i - (len(together) - 1) / 2) * (1 if source == first else -1)
            panel.arrow(source, target, lane, _colour(k), str(k), weights[k])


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
    if bound.of.startswith("the routing cost"):
        return f"{summary}\nNo route could cost less than {bound.value:,.0f}."
    return f"{summary}\nLower bound {bound.value:,.10g} on {bound.of}."


def _first(names: Sequence[str]) -> str:
    """As many names as fit under a node, and the count of the rest."""
    fit = max(1, sum(end <= _NAMES_WIDTH for end in accumulate(len(name) + 2 for name in names)))
    return ", ".join(names[:fit]) + (f" +{len(names) - fit}" if len(names) > fit else "")


def _pair(a: str, b: str) -> tuple[str, str]:
    return (a, b) if a < b else (b, a)


def _colour(packet_class: int) -> str:
    return CLASS_COLOURS[packet_class % len(CLASS_COLOURS)]
