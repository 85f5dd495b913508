"""Converts an App's mutable objects to the model's, and checks every value on the way.

Two features of the API have no counterpart in the model. A `pass_through` node (a waypoint)
becomes a service that only this node hosts. A service that is not `ordered`, such as a switch's
TCAM, becomes a limit on the node's flow table.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from oktopus_ryu.formats.requests.request import branch_faults
from oktopus_ryu.formats.requests.session_files import check_host_ports
from oktopus_ryu.intent.editable_network import EditableNetwork
from oktopus_ryu.intent.elements import (
    BANDWIDTH,
    Link,
    Node,
    NodeIds,
    NodeRef,
    Service,
    service_name_of,
)
from oktopus_ryu.intent.resolved_routing import ResolvedRouting
from oktopus_ryu.intent.session import Chain, Session, Step, split_step
from oktopus_ryu.intent.validation import as_list, check_amount, check_count, check_flag
from oktopus_ryu.model import network as model
from oktopus_ryu.model.endpoints import MAX_PORT, resolve_name
from oktopus_ryu.model.errors import InputError, suggestion
from oktopus_ryu.model.ledger import exact
from oktopus_ryu.model.session import Avoid, OnAlert
from oktopus_ryu.model.session import Session as Request
from oktopus_ryu.model.stages import Branch, Rates

T = TypeVar("T")
U = TypeVar("U")

_WAYPOINT_PORT = MAX_PORT
"""A waypoint has no port, so it must not take one that a session could name."""


class Snapshot:
    """An App at one moment. `links` and `services` are in the order of the network's ids.

    With `learnt_hosts`, the requests are for a controller, which finds and checks their endpoints.
    """

    def __init__(
        self,
        name: str,
        editable: EditableNetwork,
        sessions: Sequence[Session],
        routing: ResolvedRouting,
        learnt_hosts: bool = False,
    ) -> None:
        self._editable, self._learnt_hosts = editable, learnt_hosts
        self.routing = routing
        self.sessions = sessions
        by_object = any(not isinstance(each.src, str | int) for each in sessions)
        self.node_ids = NodeIds(editable._ids if by_object else ())
        """Results name nodes as the sessions name their sources: by objects, or by their text."""
        self.requests = _requests(sessions, editable, learnt_hosts)
        self.links = editable.get_links()
        chained = {service for request in self.requests for service in request.all_services}
        hosted = editable.get_services()
        self.services = [each for each in hosted if each.ordered or each.name in chained]
        self.per_entry = {
            each: _per_entry(each, self.requests, routing)
            for each in hosted
            if not each.ordered and each.name not in chained
        }
        """What one flow entry takes of each service that is not `ordered`."""

        waypoints = [(str(node.node_id), _waypoint_service(node)) for node in editable.get_nodes()]
        self.network = model.Network(
            _convert_all(self._node, editable.get_nodes()),
            _convert_all(self._link, self.links),
            _convert_all(self._instance, self.services)
            + [
                model.Instance(*each, port=_WAYPOINT_PORT)
                for each in waypoints
                if each[1] in chained
            ],
            name,
        )
        self.requests = _convert_all(self._checked, self.requests)

    def _checked(self, request: Request) -> Request:
        """Check a request, and drop the resources that table sizes now stand for."""
        names = (request.source, *request.all_destinations)
        if not self._learnt_hosts or all(name in self.network.node_ids for name in names):
            request.check(self.network)
        services = request.all_services
        for name in request.resources.keys() - services:
            if all(service.name != name for service in self.per_entry):
                raise InputError(
                    f'{request.id}: res names "{name}", which the session does not traverse.'
                    + suggestion(name, services)
                )
        chained = {name: each for name, each in request.resources.items() if name in services}
        return replace(request, resources=chained)

    def _node(self, node: Node) -> model.Node:
        what = f"node {node.node_id}: table_size"
        sizes = [] if node.table_size is None else [check_count(node.table_size, what)]
        for service in self.per_entry.keys() & node.get_services():
            capacities = self.routing.service_capacities(service)
            for name in self.per_entry[service].keys() & capacities.keys():
                used = check_amount(
                    service.get_used_resource(name), f'{service}: the used "{name}"'
                )
                free = exact(capacities[name]) - exact(used)
                sizes.append(max(0, free // exact(self.per_entry[service][name])))
        size = min(sizes, default=None)
        declared = self._editable._declared_node(str(node.node_id))
        return replace(
            declared,
            label=node.label,
            dpid=None,
            table_size=size,
            latitude=node.lat,
            longitude=node.lon,
        )

    def _link(self, link: Link) -> model.Link:
        """A link limited to 0 bit/s keeps its capacity; `availability_of` marks it down."""
        declared = self._editable._declared
        i = declared.link_ids.get(link.key)
        return replace(
            model.Link(*link.key) if i is None else declared.links[i],
            capacity=self.routing.link_capacity(link) or link.cap,
            delay=check_amount(link.delay, f"{link}: delay"),
            cost=check_amount(link.bw_cost, f"{link}: bw_cost"),
        )

    def _instance(self, service: Service) -> model.Instance:
        if service.node is None:
            raise InputError(f"{service} was put on a node without add_service.")
        resources = self.routing.service_capacities(service)
        capacity = resources.pop(BANDWIDTH, math.inf) or math.inf
        key, declared = (str(service.node.node_id), service.name), self._editable._declared
        i = declared.instance_ids.get(key)
        instance = model.Instance(*key) if i is None else declared.instances[i]
        return replace(instance, capacity=capacity, resources=resources)


def _requests(
    sessions: Sequence[Session], editable: EditableNetwork, learnt_hosts: bool
) -> list[Request]:
    named = editable._named_nodes()

    def convert(session: Session) -> Request:
        try:
            request = _request(session, editable, named, learnt_hosts)
            if faults := branch_faults(request):
                raise InputError(*faults)
            check_host_ports(request, named)
            return request
        except InputError as error:
            raise InputError(*(f"{session.id}: {fault}" for fault in error.faults)) from None

    return _convert_all(convert, sessions)


def _request(
    session: Session, editable: EditableNetwork, named: model.Network, learnt_hosts: bool
) -> Request:
    def endpoint(given: NodeRef) -> str:
        return resolve_name(named, editable._ids.name(given), "node", learnt_hosts)

    def endpoints(given: object) -> tuple[str, ...]:
        return tuple(map(endpoint, editable._one_or_several(given)))

    def branch(services: Chain, dsts: Iterable[NodeRef]) -> Branch:
        if not services:
            raise InputError("a branch needs a service. Receivers of the chain alone go in dsts.")
        chain, rates = _names_and_rates(services)
        return Branch(chain, endpoints(dsts), rates)

    steps = as_list(session.required_services)
    for position, given in reversed(session._waypoints):
        nodes = map(editable.get_node, editable._one_or_several(given))
        steps[position:position] = map(_waypoint_service, nodes)
    chain, rates = _names_and_rates(steps)
    hops = session._limits.get("hops")
    return Request(
        address=session.addr,
        source=endpoint(session.src),
        destinations=endpoints(session.dsts),
        bandwidth=max(1, round(check_amount(session.bw, "bw", zero=False))),
        chain=chain,
        max_delay=session._limits.get("delay"),
        max_hops=None if hops is None else int(hops),
        avoid=_avoid(session, editable),
        resources={
            service_name_of(service): taken
            for service, needs in session.res.items()
            if (taken := _needs(service, needs))
        },
        value=check_amount(session.value, "value", zero=False),
        igmp=check_flag(session.igmp, "igmp"),
        source_ip=session.source_ip,
        pull=check_flag(session.pull, "pull"),
        police=check_flag(session.police, "police"),
        protect=check_flag(session.protect, "protect"),
        pinned=check_flag(session.pinned, "pinned"),
        rates=rates,
        branches=tuple(branch(*each) for each in session.branches),
        on_alert=session._on_alert and _on_alert(*session._on_alert),
    )


def _avoid(session: Session, editable: EditableNetwork) -> Avoid:
    def is_one_node(pair: tuple[NodeRef, NodeRef]) -> bool:
        return len(editable._one_or_several(pair)) == 1

    def name(node: NodeRef) -> str:
        return str(editable.get_node(node).node_id)

    nodes = [node for given in session._avoided_nodes for node in editable._one_or_several(given)]
    nodes += [pair for pair in session._avoided_pairs if is_one_node(pair)]
    links = [pair for pair in session._avoided_pairs if not is_one_node(pair)]
    for pairs in session._avoided_links:
        is_one_link = len(pairs) == 2 and all(map(is_one_node, pairs))
        links += [(pairs[0], pairs[1])] if is_one_link else pairs
    return Avoid(
        tuple(dict.fromkeys(map(name, nodes))),
        tuple(dict.fromkeys((name(a), name(b)) for a, b in links)),
        tuple(dict.fromkeys(session._avoided_sessions)),
    )


def _names_and_rates(chain: Iterable[Step]) -> tuple[tuple[str, ...], Rates]:
    steps = [split_step(step) for step in chain]
    rates = tuple(rate for _, rate in steps)
    return tuple(name for name, _ in steps), rates if any(rates) else ()


def _on_alert(service: str, steps: Chain, hold: float) -> OnAlert:
    chain, rates = _names_and_rates(steps)
    return OnAlert(service, chain, hold, rates)


def _needs(service: str, needs: Mapping[str, float]) -> dict[str, float]:
    amounts = {
        name: check_amount(each, f'res["{service}"]["{name}"]') for name, each in needs.items()
    }
    if amounts.get(BANDWIDTH):
        raise InputError(f'res cannot set "{BANDWIDTH}": a pass takes the session\'s bandwidth.')
    return {name: each for name, each in amounts.items() if each}


def _waypoint_service(node: Node) -> str:
    return f"via {node.node_id}"


def _per_entry(
    service: Service, requests: Sequence[Request], routing: ResolvedRouting
) -> Mapping[str, float]:
    if service in routing.service_costs or service in routing.service_usage:
        raise InputError(f"{service} is not ordered, so it cannot have cost or usage functions.")
    needs = [request.resources.get(service.name, {}) for request in requests]
    if any(each != needs[0] for each in needs):
        raise InputError(
            f'"{service.name}" is not ordered, so it is used once for each flow entry, '
            "and every session's res must ask the same of it."
        )
    return needs[0] if needs else {}


def _convert_all(convert: Callable[[T], U], items: Iterable[T]) -> list[U]:
    """Convert every item, or raise the faults of them all."""
    done = []
    faults: list[str] = []
    for item in items:
        try:
            done.append(convert(item))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*faults)
    return done
