"""Reads a file of requests against a running controller's network, and adds them."""

import sys
from collections.abc import Sequence

from rich.console import Console
from rich.progress import track

from oktopus_ryu.cli.options import notice
from oktopus_ryu.cli.session_tables import id_of
from oktopus_ryu.client import Client, Json
from oktopus_ryu.formats.requests.session_files import load_sessions
from oktopus_ryu.formats.text import counted
from oktopus_ryu.model.errors import InputError, OktopusError
from oktopus_ryu.model.network import Host, Instance, Link, Network, Node
from oktopus_ryu.model.session import Session, with_groups


def fetch_network(client: Client) -> Network:
    """The controller's network with names and ports only, which is all that requests need."""
    topology = client.topology()
    return Network(
        map(_node, topology["nodes"]),
        (Link(link["from"], link["to"], link["parallel"]) for link in topology["links"]),
        (Instance(each["node"], each["service"], port=each["port"]) for each in client.services()),
    )


def _node(node: Json) -> Node:
    """Each endpoint becomes a host of that name. A switch that has yet to connect may have any."""
    name, endpoints = node["name"], node.get("endpoints", ())
    if not endpoints and (node["state"] != "connected" or "endpoints" not in node):
        return Node(name, node["label"])
    hosts = (Host(e["name"], e["port"], e["vlan"]) for e in endpoints if e["name"] != name)
    return Node(name, node["label"], host_port=node["host_port"], hosts=tuple(hosts))


def read_requests(file: str, network: Network) -> list[Session]:
    """Any IP address passes as an endpoint, since only the controller can look for its host."""
    written = load_sessions(file, network, notice, learnt_hosts=True)
    _check_bare_nodes(written, network)
    requests = with_groups(written)
    pairs = zip(written, requests, strict=True)
    if mapped := [f"{a.address} is {b.address}" for a, b in pairs if a.address != b.address]:
        listed = ", ".join(mapped[:3]) + (", and so on" if len(mapped) > 3 else "")
        notice(f"{counted(len(mapped), 'label')} in the file stood for a group: {listed}.")
    return requests


def _check_bare_nodes(requests: Sequence[Session], network: Network) -> None:
    """A node's name means its `host_port` or first named host, and a switch may have neither."""
    names = {name for each in requests for name in (each.source, *each.destinations)}
    for node in network.nodes:
        if node.name not in names or node.host_port or node.hosts is None:
            continue
        ports = [host.name for host in node.hosts if host.name == f"{node.name}:{host.port}"]
        if not node.hosts:
            raise InputError(f'"{node.name}" is a switch without a port for hosts.')
        if len(ports) == len(node.hosts):
            raise InputError(f'"{node.name}" has no host_port. Name a port, such as {ports[0]}.')


def add_all(client: Client, requests: Sequence[Session]) -> list[Json]:
    # Repeating a request changes nothing, so this finds any conflict before a session is added.
    # A session that a policy has started is no conflict: it gives way.
    present = {id_of(each) for each in client.sessions() if not each.get("idle_timeout")}
    repeated = {each.id: client.add(each) for each in requests if each.id in present}
    answers = []
    console, hidden = Console(stderr=True), not sys.stderr.isatty()
    try:
        for request in track(requests, "Adding", console=console, transient=True, disable=hidden):
            answers.append(repeated.get(request.id) or client.add(request))
    except (OktopusError, KeyboardInterrupt):
        notice(f"stopped after {len(answers):,} of {len(requests):,}. Run this again to go on.")
        raise
    return answers
