"""Sends an App's sessions to a running controller, for App.deploy.

Only sessions are sent. The rest of the App, such as its network and algorithm, must match the
controller already.
"""

import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from http import HTTPStatus
from typing import Any

from oktopus_ryu.client import ApiError, Client, Json
from oktopus_ryu.formats.plan import graph_from_json
from oktopus_ryu.intent.snapshot import Snapshot
from oktopus_ryu.intent.solution import Solution
from oktopus_ryu.intent.usage import availability_of, open_ledger
from oktopus_ryu.model.errors import InputError, OktopusError
from oktopus_ryu.model.network import Host, Instance, Link, Network, Node, link_name
from oktopus_ryu.model.outcome import Admitted, Bound, Outcome, Plan, Refused
from oktopus_ryu.model.session import Session, with_groups
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.solver.problem import Objective

_MAX_DIFFERENCES = 10


def deploy(snapshot: Snapshot, loaded: Network, algorithm: str | None, client: Client) -> Solution:
    """`loaded` is the App's network as it was read, which tells what the script has deleted."""
    faults = _unsupported_features(snapshot)
    network = network_of(client)
    running = client.health()["algorithm"]
    if algorithm not in (None, running):
        faults.append(f'it runs "{running}", not "{algorithm}". Start it with that --algorithm.')
    faults += _differences(snapshot.network, loaded, network)
    if faults:
        raise InputError(
            f"nothing was sent: the controller at {client.url} cannot honour this App.", *faults
        )

    start = time.perf_counter()
    sessions = with_groups(snapshot.requests)
    answers = _add_all_or_none(client, sessions)
    seconds = time.perf_counter() - start
    loads = (link["reserved"] / _limit(link["capacity"]) for link in client.topology()["links"])
    plan = Plan(running, tuple(map(_outcome, sessions, answers)), max(loads, default=0.0), seconds)
    plan = replace(plan, protection_cost=plan.spare(network).cost(network))
    endpoints = {
        name: Endpoint(place["node"], place["port"], place["vlan"] or 0)
        for answer in answers
        for name, place in answer.get("endpoints", {}).items()
        if place
    }
    ids = [request.id for request in snapshot.requests]
    return Solution(plan, network, ids, endpoints, snapshot.node_ids)


def _unsupported_features(snapshot: Snapshot) -> list[str]:
    """A fault for each thing that the App uses and the REST API cannot express."""
    routing = snapshot.routing
    faults = [
        f"{session.id}: pass_through is only for planning. Traverse a service on that node."
        for session in snapshot.sessions
        if session._waypoints
    ]
    if routing.has_functions:
        faults.append("cost and usage functions cannot be sent to it.")
    if routing.objective is not Objective.ROUTING_COST:
        faults.append(f"it minimises routing cost, and cannot take {routing.objective.value}.")
    ledger = open_ledger(snapshot)
    if ledger.link_used.any() or ledger.instance_used.any() or ledger.resources_used:
        faults.append("a used_cap that the script has set cannot be sent to it.")
    availability = availability_of(snapshot)
    if not (availability.link_up.all() and availability.instance_up.all()):
        faults.append("a limit of 0 bit/s cannot be sent to it.")
    return faults


def _differences(ours: Network, loaded: Network, theirs: Network) -> list[str]:
    """Compare the App's network with the controller's, which may have more than the App loaded."""
    wanted, running = _elements(ours), _elements(theirs)
    faults = []
    for name in _elements(loaded) | wanted:
        if name not in running and name in wanted:
            faults.append(f"it has no {name}.")
        elif name in running and name not in wanted:
            faults.append(f"it has {name}, which the App has deleted.")
        elif name in running:
            faults += [
                f"its {name} has {key} {running[name][key]}, but the App's has {value}."
                for key, value in wanted[name].items()
                if value != running[name][key]
            ]
    faults += [
        f"its host {host} is on node {node}, but the App's is on {ours.host_nodes[host]}."
        for host, node in theirs.host_nodes.items()
        if ours.host_nodes.get(host, node) != node
    ]
    if len(faults) > _MAX_DIFFERENCES:
        faults[_MAX_DIFFERENCES:] = [f"... and {len(faults) - _MAX_DIFFERENCES} more."]
    return (
        [*faults, "The controller reads its network from a file. Change it there."]
        if faults
        else []
    )


def _elements(network: Network) -> dict[str, Mapping[str, Any]]:
    elements: dict[str, Mapping[str, Any]] = {}
    for node in network.nodes:
        elements[f"node {node.name}"] = {"table size": node.table_size}
    for link in network.links:
        values = {"capacity": link.capacity, "delay": link.delay, "cost": link.cost}
        elements[f"link {link_name(link.key)}"] = values
    for each in network.instances:
        limits = {name: limit for name, limit in each.resources.items() if limit < math.inf}
        elements[f'"{each.service}" on node {each.node}'] = {
            "capacity": each.capacity,
            "resources": limits,
        }
    return elements


def network_of(client: Client) -> Network:
    topology = client.topology()
    return Network(
        map(_node, topology["nodes"]),
        map(_link, topology["links"]),
        map(_instance, client.services()),
        topology["name"],
    )


def _node(node: Json) -> Node:
    """An endpoint without a host is named after its node, or its node and port."""
    hosts = tuple(
        Host(each["name"], each["port"], each["vlan"])
        for each in node.get("endpoints", ())
        if each["name"] not in (node["name"], f"{node['name']}:{each['port']}")
    )
    return Node(node["name"], node["label"], node["table_size"], hosts=hosts or None)


def _link(link: Json) -> Link:
    capacity = _limit(link["capacity"])
    return Link(link["from"], link["to"], link["parallel"], capacity, link["delay"], link["cost"])


def _instance(instance: Json) -> Instance:
    resources = {name: _limit(limit) for name, limit in instance["resources"].items()}
    return Instance(instance["node"], instance["service"], _limit(instance["capacity"]), resources)


def _limit(value: float | None) -> float:
    return math.inf if value is None else value


def _add_all_or_none(client: Client, sessions: Sequence[Session]) -> list[Json]:
    """On an error, remove the sessions that this call has added. A refusal is no error."""
    present = {each.get("id", each["address"]) for each in client.sessions()}
    answers: list[Json] = []
    try:
        client.add_all(sessions, answers.append)
    except OktopusError as error:
        admitted = (each.get("id") or each["address"] for each in answers if each["admitted"])
        added = [key for key in admitted if key not in present]
        with suppress(OktopusError):
            while added:
                client.remove(added[-1])
                added.pop()
        left = f"These sessions are still installed: {', '.join(added)}."
        error.add_note(
            left if added else "The sessions that this call had added were removed again."
        )
        if not isinstance(error, ApiError) or error.status == HTTPStatus.SERVICE_UNAVAILABLE:
            error.add_note("Sessions that got no answer may have been added. Deploy again to see.")
        raise
    return answers


def _outcome(session: Session, answer: Json) -> Outcome:
    if not answer["admitted"]:
        reason = answer["reason"]
        return Refused(session, reason["code"], reason["message"], reason.get("details", {}))
    graph = graph_from_json(answer)
    bound = answer["lower_bound"] and Bound(**answer["lower_bound"])
    in_effect = session.under_alert() if answer.get("alerted") else session
    return Admitted(in_effect, graph, answer["routing_cost"], bound)
