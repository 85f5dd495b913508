"""Reads requests, from a file or options, against a running controller's network, and adds them."""

import sys
from collections.abc import Container, Iterable, Sequence

from rich.console import Console
from rich.progress import Progress

from oktopus_ryu.cli.options import notice
from oktopus_ryu.cli.session_tables import id_of
from oktopus_ryu.client import Client, Json
from oktopus_ryu.formats.parsing.names import node_names, split_names
from oktopus_ryu.formats.requests.session_files import load_sessions
from oktopus_ryu.formats.text import counted, shown, some
from oktopus_ryu.model.errors import InputError, OktopusError
from oktopus_ryu.model.network import Host, Instance, Link, Network, Node
from oktopus_ryu.model.session import Session, with_groups


def fetch_network(client: Client) -> Network:
    """The controller's network with names and ports only, which is all that requests need."""
    topology = client.topology()
    return Network(
        map(_node, topology["nodes"]),
        (Link(link["from"], link["to"], link["parallel"]) for link in topology["links"]),
        map(_instance, client.services()),
    )


def _instance(each: Json) -> Instance:
    port, back = each["port"], each.get("return_port")
    return Instance(each["node"], each["service"], port=port, return_port=back)


def _node(node: Json) -> Node:
    """Each endpoint becomes a host of that name. A switch that has yet to connect may have any."""
    name, endpoints = node["name"], node.get("endpoints", ())
    if not endpoints and (node["state"] != "connected" or "endpoints" not in node):
        return Node(name, node["label"])
    hosts = (Host(e["name"], e["port"], e["vlan"]) for e in endpoints if e["name"] != name)
    return Node(name, node["label"], host_port=node["host_port"], hosts=tuple(hosts))


def read_options(given: Json, network: Network) -> Json:
    """The fields of a request, from the options of `add` or `change` that were given."""

    def endpoints(texts: Iterable[str]) -> list[str]:
        return [name for text in texts for name in _split(text, node_names(network))]

    def chain(texts: Iterable[str]) -> list[str | Json]:
        known = network.instances_of
        return [_step(step, known) for text in texts for step in _split(text, known)]

    def branch(text: str) -> Json:
        services, receivers = _sides("--branch", text, "transcoder@1Mbps=k,l")
        return {"chain": chain([services]), "destinations": endpoints([receivers])}

    fields = dict(given)
    hold = {"hold": fields.pop("hold")} if "hold" in given else {}
    if "destinations" in given:
        fields["destinations"] = endpoints(given["destinations"])
    if "chain" in given:
        fields["chain"] = chain(given["chain"])
    if "branches" in given:
        fields["branches"] = [branch(text) for text in given["branches"]]
    if "on_alert" in given:
        service, services = _sides("--on-alert", given["on_alert"], "ids=ids,scrubber")
        fields["on_alert"] = {"service": service.strip(), "chain": chain([services]), **hold}
    elif hold:
        raise InputError("--hold needs --on-alert beside it.")
    return fields


def with_unset(fields: Json, texts: Iterable[str]) -> Json:
    """Add a null, which restores the default, for each field that --unset names."""
    names = [name.lstrip("-").replace("-", "_") for text in texts for name in _split(text, ())]
    if both := [name for name in names if name in fields]:
        raise InputError(f"both given and unset: {some(both)}.")
    return fields | dict.fromkeys(names)


def _split(text: str, known: Container[str]) -> list[str]:
    return split_names(text, known) if text.strip() else []


def _sides(option: str, text: str, example: str) -> tuple[str, str]:
    left, equals, right = text.partition("=")
    if not (equals and left.strip()):
        raise InputError(f"{option} {shown(text)} is not of the form {example}.")
    return left, right


def _step(text: str, known: Container[str]) -> str | Json:
    """Read SERVICE or SERVICE@RATE. The name of a service may hold an @ too."""
    service, _, rate = text.rpartition("@")
    if text in known or not service:
        return text
    return {"service": service.strip(), "bandwidth": rate.strip()}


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
    names = {name for each in requests for name in (each.source, *each.all_destinations)}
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
    repeats = [each for each in requests if each.id in present]
    answers: dict[str, Json] = {id_of(each): each for each in client.add_all(repeats)}
    with Progress(
        console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    ) as bar:
        task = bar.add_task("Adding", total=len(requests), completed=len(answers))

        def note(answer: Json) -> None:
            answers[id_of(answer)] = answer
            bar.advance(task)

        try:
            client.add_all((each for each in requests if each.id not in present), note)
        except (OktopusError, KeyboardInterrupt):
            notice(f"stopped after {len(answers):,} of {len(requests):,}. Run this again to go on.")
            raise
    return [answers[each.id] for each in requests]
