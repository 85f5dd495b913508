"""Prints an emulation's results: each stream's routes and services, and what arrived."""

from collections.abc import Iterator

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from mininet_scripts.network.blueprint import Blueprint
from mininet_scripts.network.vnf_processes import vnf_title
from mininet_scripts.reports.results import MIN_DELIVERY_RATIO, EmulationResults, SessionResult
from oktopus_ryu.formats.route import ROUTE_LEGEND, chain_text, node_title, route_lines
from oktopus_ryu.formats.text import counted, printable
from oktopus_ryu.model.endpoints import node_of
from oktopus_ryu.model.network import InstanceKey, Network
from oktopus_ryu.model.units import format_rate


def print_results(results: EmulationResults, network: Network) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    for session in results.sessions:
        console.print()
        console.print(_heading(session, network), soft_wrap=True)
        if session.receivers:
            for line in route_lines(session.session, session.graph, network):
                console.print(f"  {line}", soft_wrap=True)
            console.print(_table(session, network))
            for line in _remarks(session, network):
                console.print(f"  {line}", soft_wrap=True)
        for host, count in session.strays.items():
            console.print(f"  {host} got {counted(count, 'stray frame')}.", style="red")
    console.print()
    if results.receivers:
        console.print(ROUTE_LEGEND, soft_wrap=True)
    said = {crash_text(network, *each) for s in results.sessions for each in s.crashes.items()}
    for notice in results.notices:
        if notice not in said:
            console.print(f"note: {notice}", soft_wrap=True)
    console.print(_verdict(results), style="green" if results.passed else "red", soft_wrap=True)


def crash_text(network: Network, key: InstanceKey, error: str) -> str:
    return f"{vnf_title(network, key)} crashed: {printable(error)}"


def format_mininet_names(blueprint: Blueprint) -> str:
    """What the nodes are called in Mininet, one per line."""
    parts = {node: [f"switch {switch}"] for node, switch in blueprint.switches.items()}
    for key, host in blueprint.end_hosts.items():
        node, port, vlan = host.endpoint
        facts = [host.addresses[4], host.addresses[6], *host.source_ips]
        facts += [f"port {port}"] * (key != node) + [f"VLAN {vlan}"] * bool(vlan)
        parts[node].append(f"host {blueprint.hosts[key]} ({', '.join(facts)})")
    vnfs: dict[str, list[str]] = {}
    for (node, _), name in blueprint.vnf_hosts.items():
        vnfs.setdefault(node, []).append(name)
    for node, names in vnfs.items():
        parts[node].append(f"VNF hosts {' '.join(names)}")
    lines = (f"  {printable(node)}: {', '.join(listed)}" for node, listed in parts.items())
    return "\n".join(["The nodes in Mininet:", *lines])


def _endpoint_title(network: Network, name: str) -> str:
    node = node_of(network, name)
    if name == node or name.startswith(f"{node}:"):
        return node_title(network, name)
    return f"{printable(name)} on {node_title(network, node)}"


def _heading(result: SessionResult, network: Network) -> Text:
    session = result.session
    if not result.admitted:
        rest = f" refused: {result.answer['reason']['message']}"
    else:
        group = "" if result.address == session.address else f" (group {session.address})"
        chain = f" through {chain_text(session.chain, session.rates)}" if session.chain else ""
        source = _endpoint_title(network, session.source)
        rest = f"{group}: {format_rate(session.bandwidth)} from {source}{chain}"
    return Text.assemble((printable(result.title), "bold"), printable(rest))


def _table(result: SessionResult, network: Network) -> Table:
    is_video = any(each.video for each in result.receivers)
    names = ["Pictures", "Decoded"] if is_video else ["Sent", "Received"]
    names += ["Duplicates", *(["Size", "Rate"] if is_video else [])]
    names += ["Branch"] if result.session.branches else []
    columns = (Column(name, justify="right", no_wrap=True) for name in names)
    table = Table(Column("Receiver", overflow="fold"), *columns, box=None, padding=(0, 0, 0, 2))
    for each in result.receivers:
        cells = [f"{count:,}" for count in (each.sent, each.received, each.duplicates)]
        if video := each.video:
            rate = format_rate(float(f"{video.rate:.3g}"))
            cells += [f"{video.width}x{video.height}", rate] if video.width else ["", ""]
        if each.branch:
            cells.append(str(each.branch))
        title = _endpoint_title(network, each.endpoint)
        table.add_row(title, *cells, style=None if each.passed else "red")
    return table


def _remarks(result: SessionResult, network: Network) -> Iterator[str]:
    for key, error in result.crashes.items():
        yield crash_text(network, key, error)
    if cause := result.degraded_by:
        yield printable(f"In the end no route reached every receiver: {cause}")
    elif set(result.last_graph.arcs) != set(result.graph.arcs):
        yield "The controller has since moved the session to this route:"
        yield from route_lines(result.last_session, result.last_graph, network)
    for (node, service), frames in result.boxes.items():
        box = f"{network.instance((node, service)).attach} {printable(service)}"
        yield f"The {box} on {node_title(network, node)} got {frames:,} frames."
    for each in result.receivers:
        title = _endpoint_title(network, each.endpoint)
        if each.wrong_chain is not None:
            passed = printable(", ".join(each.wrong_chain)) or "no VNF"
            yield f"Wrong chain: a probe reached {title} through {passed}."
        if each.video and each.video.picture:
            yield f"Saved {printable(each.video.picture)}"


def _verdict(results: EmulationResults) -> str:
    receivers = results.receivers
    setting = (
        f"{results.runtime}, {results.tags} tags, {results.algorithm}, {results.datapath} datapath"
    )
    admitted = sum(session.admitted for session in results.sessions)
    head = f"{admitted} of {len(results.sessions)} sessions admitted ({setting})."
    if not admitted:
        return f"{head} Nothing was sent."
    served = sum(receiver.meets_delivery_ratio for receiver in receivers)
    duplicates = sum(receiver.duplicates for receiver in receivers)
    misrouted = sum(receiver.wrong_chain is not None for receiver in receivers)
    return (
        f"{head}\n{'Passed' if results.passed else 'Failed'}: {served} of {len(receivers)} "
        f"receivers got at least {MIN_DELIVERY_RATIO:.0%} of their stream, "
        f"with {duplicates:,} duplicates and {results.strays:,} strays."
        + (f" {misrouted} got it through the wrong chain." if misrouted else "")
    )
