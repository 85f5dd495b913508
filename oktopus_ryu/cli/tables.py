"""The text that `plan` and `check` print. It is plain, so that no name is read as markup."""

import sys
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence

from rich.cells import cell_len

from oktopus_ryu.formats.route import (
    ROUTE_LEGEND,
    detour_lines,
    node_title,
    path_text,
    protected_share,
    rates_differ,
    route_lines,
)
from oktopus_ryu.formats.text import counted, printable, some
from oktopus_ryu.model.network import Host, Instance, LinkKey, Network
from oktopus_ryu.model.outcome import Admitted, Bound, Outcome, Plan, Refused
from oktopus_ryu.model.policy import Policy
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.units import format_rate
from oktopus_ryu.model.wiring import Endpoint, Wiring, conventional_wiring
from oktopus_ryu.solver.registry import DEFAULT_ALGORITHM

_ASCII_TREE = str.maketrans({"→": "->", "├": "|", "│": "|", "└": "`", "─": "-"})
_GAP_LEGEND = (
    "Gap: the route costs at most this much more than the cheapest. "
    "A route may go round busy links; with --admission rearrange, only to make room for another."
)
_MAX_ROWS = 20
_MAX_ROUTE_LINES = 60


def print_plan(network: Network, plan: Plan, show_all: bool, detours: bool = False) -> None:
    """The summary comes last, where it stays in view. A long plan is cut unless `show_all`."""
    rows = plan.outcomes if show_all else plan.outcomes[:_MAX_ROWS]
    whole = len(rows) == len(plan.outcomes)
    routes = _routes(network, plan.admitted, detours) if whole else []
    if len(routes) > _MAX_ROUTE_LINES and not (show_all or detours):
        routes = []
    header = ("Session", "Source", "Receivers", "Bandwidth", "Links", "Cost", "Gap")
    protected = [each for each in plan.admitted if each.session.protect]
    cells: list[tuple[str, ...]] = [(*header, "Protected" if protected else "")]
    cells += [row for each in rows for row in (_row(network, each), *_branch_rows(each.session))]
    table = align_columns(cells, right=range(2, 8))
    if not whole:
        table.append(f"... and {len(plan.outcomes) - len(rows):,} more; --all prints every one.")
    elif plan.admitted and not routes:
        table.append("--all prints the routes too.")
    if plan.algorithm == DEFAULT_ALGORITHM and any(each.gap for each in plan.admitted):
        table.append(_GAP_LEGEND)
    unprotected, summary = _unprotected(network, protected, whole), _summary(plan, protected)
    blocks = (
        routes,
        table if rows else [],
        unprotected,
        _refusals(plan, whole),
        align_columns(summary),
    )
    print_text("\n\n".join("\n".join(block) for block in blocks if block))


def print_inputs(network: Network, sessions: Sequence[Session], warnings: Sequence[str]) -> None:
    cables = {(frozenset(link.key[:2]), link.index) for link in network.links}
    pairs = counted(len(network.links_between), "pair")
    services = [f"{name} ({len(ids):,})" for name, ids in network.instances_of.items()]
    more = f" and {len(services) - _MAX_ROWS:,} more" if len(services) > _MAX_ROWS else ""
    bandwidth = format_rate(sum(session.bandwidth for session in sessions))
    requested = f"{len(sessions):,}, of {bandwidth} in all" if sessions else "none"
    features = {
        "rates": sum(rates_differ(session) for session in sessions if not session.is_plain),
        "branches": sum(bool(session.branches) for session in sessions),
        "on_alert": sum(bool(session.on_alert) for session in sessions),
    }
    requested += "".join(f"; {count:,} with {name}" for name, count in features.items() if count)
    rows = [
        ("Network", network.name),
        ("Nodes", f"{len(network.nodes):,}"),
        ("Links", f"{len(cables):,}, between {pairs} of nodes"),
        ("Services (instances)", ", ".join(services[:_MAX_ROWS]) + more or "none"),
        ("Sessions", requested),
    ]
    if network.links:
        slowest, fastest = network.link_capacity.min(), network.link_capacity.max()
        rates = dict.fromkeys((format_rate(slowest), format_rate(fastest)))
        rows.insert(3, ("Link capacity", " to ".join(rates)))
    wiring = conventional_wiring(network)
    hosts = (host for node in network.nodes for host in node.hosts or ())
    rows += _listed("Hosts", [_host_text(host, wiring.hosts[host.name]) for host in hosts])
    boxes = (i for i in network.instances if i.attach != "tagged" or i.engine != "python")
    rows += _listed("Attachments", [_attachment_text(each, network, wiring) for each in boxes])
    rows += _listed("Policies", [_policy_text(policy) for policy in network.policies])
    print_text(
        "\n".join([*align_columns(rows), *(f"note: {each}" for each in warnings), "No faults."])
    )


def _listed(heading: str, lines: list[str]) -> list[tuple[str, str]]:
    """Rows with the heading beside the first."""
    if len(lines) > _MAX_ROWS:
        lines = [*lines[:_MAX_ROWS], f"... and {len(lines) - _MAX_ROWS:,} more"]
    return [("" if i else heading, line) for i, line in enumerate(lines)]


def _host_text(host: Host, endpoint: Endpoint) -> str:
    return f"{host.name}: {endpoint}" + (f", {host.ip}" if host.ip else "")


def _attachment_text(instance: Instance, network: Network, wiring: Wiring) -> str:
    port, back = wiring.instance_ports[instance.key], wiring.return_ports[instance.key]
    facts = [
        f"{instance.attach} on port {port}",
        back != port and f"back on port {back}",
        instance.rewrites_source and "rewrites the source",
        instance.engine != "python" and f"engine {instance.engine}",
    ]
    place = f"{instance.service} on {node_title(network, instance.node)}"
    return f"{place}: {', '.join(fact for fact in facts if fact)}"


def _policy_text(policy: Policy) -> str:
    chain = f" through {', '.join(policy.chain)}" if policy.chain else ""
    rate = format_rate(policy.bandwidth)
    options = ", policed" * policy.police + ", protected" * policy.protect
    return f"{policy.groups}: {rate}{chain}{options}, until idle for {policy.idle_timeout:g} s"


def print_text(text: str) -> None:
    """Print what the output's encoding can hold, and escape the rest."""
    encoding = sys.stdout.encoding
    if not encoding.lower().startswith("utf"):
        text = text.translate(_ASCII_TREE).encode(encoding, "backslashreplace").decode(encoding)
    print(text)


def _routes(network: Network, admitted: Sequence[Admitted], detours: bool) -> list[str]:
    lines = []
    for each in admitted:
        lines.append(printable(each.session.id))
        lines += [f"  {line}" for line in route_lines(each.session, each.graph, network)]
        if detours:
            lines += [f"  {line}" for line in detour_lines(each.graph, network)]
    return [*lines, ROUTE_LEGEND] if lines else []


def _row(network: Network, outcome: Outcome) -> tuple[str, ...]:
    session = outcome.session
    request = (
        session.id,
        node_title(network, session.source),
        f"{len(session.all_destinations):,}",
        format_rate(session.bandwidth),
    )
    if isinstance(outcome, Refused):
        return (*request, "", "refused", "", "")
    gap = "" if outcome.gap is None else f"{outcome.gap:.1%}"
    graph, cost = outcome.graph, format_number(outcome.routing_cost)
    protected = protected_share(graph, graph.unprotected()) if session.protect else ""
    return (*request, f"{len(graph.hops):,}", cost, gap, protected)


def _branch_rows(session: Session) -> list[tuple[str, ...]]:
    """Under a session with rates or branches: how many receivers get each branch, at what rate."""
    if session.is_plain:
        return []
    stages, ends = session.tree
    return [
        (
            f"  branch {i}" if i else "  chain",
            "",
            f"{len(names):,}",
            format_rate(stages[ends[i]].rate),
            *[""] * 4,
        )
        for i, names in enumerate(session.destinations_by_branch)
        if i or names
    ]


def _refusals(plan: Plan, every: bool) -> list[str]:
    """Every refusal, or else the count and the first for each reason code."""
    refused = [outcome for outcome in plan.outcomes if isinstance(outcome, Refused)]
    if every:
        return [printable(f"{each.session.id} refused: {each.message}") for each in refused]
    by_code = defaultdict(list)
    for each in refused:
        by_code[each.code].append(each)
    return [
        printable(
            f"{len(alike):,} refused ({code}), first {alike[0].session.id}: {alike[0].message}"
        )
        for code, alike in by_code.items()
    ]


def links_text(links: Iterable[LinkKey], network: Network) -> str:
    return ", ".join(path_text([link], network) for link in links)


def _unprotected(network: Network, protected: Sequence[Admitted], every: bool) -> list[str]:
    """The links that lack a detour: for every session, or else the commonest of all."""
    lacking = {each.session.id: links for each in protected if (links := each.graph.unprotected())}
    if every or not lacking:
        return [unprotected_line(key, links, network) for key, links in lacking.items()]
    counts = Counter(link for links in lacking.values() for link in links)
    commonest = links_text((link for link, _ in counts.most_common(_MAX_ROWS)), network)
    more = f" and {len(counts) - _MAX_ROWS:,} more" if len(counts) > _MAX_ROWS else ""
    return [f"Unprotected in {counted(len(lacking), 'session')}: {commonest}{more}"]


def unprotected_line(session_id: str, links: Iterable[LinkKey], network: Network) -> str:
    return f"{printable(session_id)} unprotected: {links_text(links, network)}"


def _protection_summary(plan: Plan, protected: Sequence[Admitted]) -> list[tuple[str, str]]:
    """Tunnels are counted as under VLAN tags, where IPv4 and IPv6 each have their own."""
    from oktopus_ryu.rules.protection import Tunnel  # Loads the OpenFlow library, which is slow.
    from oktopus_ryu.rules.tags import find_tags

    tags = find_tags("vlan")
    detours = [(d, each.session.channel) for each in protected for d in each.graph.detours]
    tunnels = {Tunnel.of(detour, channel, tags) for detour, channel in detours}
    shared = sum(len(tunnel.path) - 1 for tunnel in tunnels if tunnel)
    plain = sum(len(each.graph.vertices(each.session)) for each in plan.admitted)
    whole = sum(not each.graph.unprotected() for each in protected)
    cost = f"{format_number(plan.protection_cost)} for spare bandwidth"
    if plan.routing_cost:
        cost += f", {plan.protection_cost / plan.routing_cost:.1%} of the routing cost"
    return [
        ("Protection cost", cost),
        (
            "Extra flow entries",
            f"{len(detours):,} for single sessions and {shared:,} shared, "
            f"on top of {plain:,} without protection",
        ),
        ("Fully protected", f"{whole:,} of {counted(len(protected), 'session')}"),
    ]


def _summary(plan: Plan, protected: Sequence[Admitted]) -> list[tuple[str, str]]:
    asked = format_rate(sum(outcome.session.bandwidth for outcome in plan.outcomes))
    rows = [
        ("Admitted", f"{len(plan.admitted):,} of {counted(len(plan.outcomes), 'session')}"),
        ("Bandwidth", f"{format_rate(plan.admitted_bandwidth)} of {asked}"),
    ]
    if valued := any(outcome.session.value != 1 for outcome in plan.outcomes):
        offered = sum(outcome.session.value for outcome in plan.outcomes)
        rows.append(("Value", f"{format_number(plan.admitted_value)} of {format_number(offered)}"))
    if moved := [each.session.id for each in plan.admitted if each.was_moved]:
        rows.append(("Moved", f"{counted(len(moved), 'session')}, to make room: {some(moved)}"))
    if plan.upper_bound:
        meaning = f"no plan could admit more {'value' if valued else 'sessions'}"
        rows.append(("Upper bound", f"{format_number(plan.upper_bound.value)} ({meaning})"))
    if plan.gap is not None:
        rows.append(("Proven gap", f"{plan.gap:.2%} (no plan could be better by more)"))
    return [
        *rows,
        (
            "Routing cost",
            f"{format_number(plan.routing_cost)}, {plan.mean_links:.1f} links a session",
        ),
        *(_protection_summary(plan, protected) if protected else ()),
        ("Busiest link", f"{plan.max_link_load:.2%} full"),
        ("Solved", f"by {plan.algorithm} in {plan.solve_seconds:.3f} s"),
    ]


def lower_bound_text(bound: Bound) -> str:
    if bound.is_on_cost:
        return f"{format_number(bound.value)} (no {bound.applies_to} could cost less)"
    return f"{format_number(bound.value)} (no route could do better on the {bound.of})"


def format_number(value: float) -> str:
    return f"{value:,.2f}".removesuffix(".00")


def align_columns(rows: Sequence[Sequence[str]], right: Collection[int] = ()) -> list[str]:
    """Columns that are never wrapped or cut, so that a row can be found with grep."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = [gaps[i] + cell if i in right else cell + gaps[i] for i, cell in enumerate(row)]
        lines.append("  ".join(cells).rstrip())
    return lines
