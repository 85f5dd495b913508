"""Calls a script's cost and usage functions, and gives their results to the solver.

A usage function changes its link or service, so it gets a scratch copy, and the change is measured.
"""

import math
from collections.abc import Callable, Mapping
from copy import copy
from operator import attrgetter
from typing import Any

import numpy as np

from oktopus_ryu.intent.elements import BANDWIDTH, Link, Service
from oktopus_ryu.intent.routing import LinkFunction, ServiceFunction
from oktopus_ryu.intent.session import Session
from oktopus_ryu.intent.snapshot import Snapshot
from oktopus_ryu.intent.validation import check_amount
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.ledger import Terms, exact
from oktopus_ryu.model.session import Session as Request

_link_fields = attrgetter("src", "dst", "cap", "delay", "bw_cost")


def terms_of(snapshot: Snapshot, session: Session, request: Request) -> Terms:
    routing, network = snapshot.routing, snapshot.network
    link_cost = network.link_cost.copy()
    link_usage = np.full(len(network.links), float(request.bandwidth))
    for i, link in enumerate(snapshot.links):
        if link in routing.link_costs:
            link_cost[i] = _cost(routing.link_costs[link], link, session)
        if link in routing.link_usage:
            link_usage[i] = _link_usage(routing.link_usage[link], link, session)

    instance_cost = np.zeros(len(network.instances))
    instance_usage, passed = {}, {stage.service for stage in request.tree.stages}
    for i, service in enumerate(snapshot.services):
        if service.name not in passed:
            continue
        costs = routing.service_costs.get(service, {}).values()
        instance_cost[i] = sum(_cost(function, service, session) for function in costs)
        if functions := routing.service_usage.get(service):
            needs = request.resources.get(service.name, {})
            instance_usage[i] = _service_usage(functions, service, session, needs)
    return Terms(link_cost, instance_cost, link_usage, instance_usage)


def _cost(function: Callable[..., Any], element: Link | Service, session: Session) -> float:
    cost = _call(function, element, session)
    if isinstance(cost, float) and 0 <= cost < math.inf:  # Skips formatting the message.
        return cost
    return check_amount(cost, f"{session.id}: the cost that the function of {element} returns")


def _link_usage(function: LinkFunction, link: Link, session: Session) -> int:
    scratch = Link(*_link_fields(link), used_cap=link.used_cap, index=link.index)
    returned = _call(function, scratch, session)
    if _link_fields(scratch) != _link_fields(link):
        raise InputError(f"the usage function of {link} may change only used_cap.")
    _check_effect(returned, scratch, link)
    what = f"{session.id}: what the usage function of {link} adds"
    return math.ceil(round(check_amount(scratch.used_cap - link.used_cap, what), 3))


def _service_usage(
    functions: Mapping[str, ServiceFunction],
    service: Service,
    session: Session,
    needs: Mapping[str, float],
) -> dict[str, float]:
    """The session's resource map, with what the functions add in place of its entries."""
    scratch = copy(service)
    scratch.used_cap, scratch.resources_cap = copy(service.used_cap), copy(service.resources_cap)
    for function in functions.values():
        _check_effect(_call(function, scratch, session), scratch, service)
    changed = {n for n, used in scratch.used_cap.items() if used != service.get_used_resource(n)}
    if BANDWIDTH in changed or scratch.resources_cap != service.resources_cap:
        raise InputError(
            f'the usage function of {service} may add only to resources other than "{BANDWIDTH}".'
        )
    usage = dict(needs)
    for name in changed | functions.keys():
        what = f'{session.id}: the "{name}" that the usage function of {service} adds'
        before, after = service.get_used_resource(name), scratch.get_used_resource(name)
        check_amount(after - before, what)
        usage[name] = float(exact(after) - exact(before))
    return usage


def _check_effect(returned: object, scratch: Link | Service, element: Link | Service) -> None:
    if returned is not None and scratch.used_cap == element.used_cap:
        raise InputError(
            f"the usage function of {element} returns {returned!r} and changes nothing. "
            "It must add to link.used_cap, or call service.add_used_resource."
        )


def _call(function: Callable[..., Any], element: Link | Service, session: Session) -> Any:
    try:
        return function(element, session)
    except Exception as error:
        error.add_note(f"The function was called for {element} and session {session.id}.")
        raise
