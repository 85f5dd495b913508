"""Keeps the `used_cap` of an App's links and services in step with a ledger."""

import math
from collections.abc import Iterable
from copy import copy
from typing import Any

from oktopus_ryu.intent.elements import BANDWIDTH, Link, Service
from oktopus_ryu.intent.snapshot import Snapshot
from oktopus_ryu.intent.validation import check_amount
from oktopus_ryu.model.availability import Availability
from oktopus_ryu.model.ledger import Ledger, Reservation, exact

UsedCaps = dict[Link | Service, Any]
"""A copy of each element's `used_cap`: a number for a link, a mapping for a service."""


def save(elements: Iterable[Link | Service]) -> UsedCaps:
    return {element: copy(element.used_cap) for element in elements}


def restore(used_caps: UsedCaps) -> None:
    for element, used in used_caps.items():
        element.used_cap = copy(used)


def availability_of(snapshot: Snapshot) -> Availability:
    """A link or an instance that is limited to 0 bit/s counts as down."""
    availability, routing = Availability(snapshot.network), snapshot.routing
    for i, link in enumerate(snapshot.links):
        availability.link_up[i] = routing.link_capacity(link) > 0
    for i, service in enumerate(snapshot.services):
        availability.instance_up[i] = routing.service_capacities(service).get(BANDWIDTH) != 0
    return availability


def open_ledger(snapshot: Snapshot) -> Ledger:
    """A ledger that holds the load which the script has put on links and services itself."""
    ledger = Ledger(snapshot.network, availability_of(snapshot))
    for i, link in enumerate(snapshot.links):
        ledger.link_used[i] = math.ceil(check_amount(link.used_cap, f"{link}: used_cap"))
    for i, service in enumerate(snapshot.services):
        for name, value in service.used_cap.items():
            used = check_amount(value, f'{service}: the used "{name}"')
            if name == BANDWIDTH:
                ledger.instance_used[i] = math.ceil(used)
            elif used:
                ledger.resources_used[i, name] = exact(used)
    return ledger


def publish(snapshot: Snapshot, ledger: Ledger, reservation: Reservation) -> None:
    """Copy the ledger's totals to the `used_cap` of what one admitted session uses or
    keeps spare."""
    link_ids = snapshot.network.link_ids
    spare = (link_ids[link] for detour in reservation.graph.detours for link in detour.path)
    for i in (*reservation.links.tolist(), *spare):
        snapshot.links[i].used_cap = float(ledger.link_used[i])
    for i in reservation.instances.tolist():
        if i < len(snapshot.services):  # Later instances stand for pass_through nodes.
            service = snapshot.services[i]
            service.used_cap[BANDWIDTH] = float(ledger.instance_used[i])
            for name in reservation.terms.resources(reservation.session, i, service.name):
                service.used_cap[name] = float(ledger.resources_used.get((i, name), 0))


def publish_table_use(snapshot: Snapshot, ledger: Ledger) -> None:
    """Charge each node's flow entries to its services that are not `ordered`."""
    for service, needs in snapshot.per_entry.items():
        if service.node is not None:
            entries = ledger.table_used[snapshot.network.node_ids[str(service.node.node_id)]]
            for name, each in needs.items():
                service.add_used_resource(name, float(entries) * each)
