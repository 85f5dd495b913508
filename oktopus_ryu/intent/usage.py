"""Keeps the `used_cap` of an App's links and services in step with a ledger."""

import math
from collections.abc import Iterable
from copy import copy
from typing import Any

from oktopus_ryu.intent.elements import BANDWIDTH, Link, Service
from oktopus_ryu.intent.freeze import Frozen
from oktopus_ryu.intent.values import amount
from oktopus_ryu.model.ledger import Ledger, Reservation, exact

Readings = dict[Link | Service, Any]


def read(elements: Iterable[Link | Service]) -> Readings:
    return {element: copy(element.used_cap) for element in elements}


def write(readings: Readings) -> None:
    for element, used in readings.items():
        element.used_cap = copy(used)


def open_ledger(frozen: Frozen) -> Ledger:
    """A ledger that holds the load which the script has put on links and services itself."""
    ledger = Ledger(frozen.network)
    for i, link in enumerate(frozen.links):
        ledger.link_used[i] = math.ceil(amount(link.used_cap, f"{link}: used_cap"))
        ledger.availability.link_up[i] = frozen.policy.link_capacity(link) > 0
    for i, service in enumerate(frozen.services):
        ledger.availability.instance_up[i] = (
            frozen.policy.service_capacities(service).get(BANDWIDTH) != 0
        )
        for name, value in service.used_cap.items():
            used = amount(value, f'{service}: the used "{name}"')
            if name == BANDWIDTH:
                ledger.instance_used[i] = math.ceil(used)
            elif used:
                ledger.resources_used[i, name] = exact(used)
    return ledger


def show(frozen: Frozen, ledger: Ledger, holding: Reservation) -> None:
    """Bring up to date what one admitted session uses."""
    for i in holding.links.tolist():
        frozen.links[i].used_cap = float(ledger.link_used[i])
    for i in holding.instances.tolist():
        if i < len(frozen.services):  # The instances after those are nodes to pass through.
            service = frozen.services[i]
            service.used_cap[BANDWIDTH] = float(ledger.instance_used[i])
            for name in holding.terms.resources(holding.session, i, service.name):
                service.used_cap[name] = float(ledger.resources_used.get((i, name), 0))


def show_tables(frozen: Frozen, ledger: Ledger) -> None:
    """Add what all flow entries take to the services of the switches."""
    for service, needs in frozen.per_entry.items():
        if service.node is not None:
            entries = ledger.table_used[frozen.network.node_ids[str(service.node.node_id)]]
            for name, each in needs.items():
                service.add_used_resource(name, float(entries) * each)
