"""Matches a Routing's functions and limits with the links and services that an App has now.

One for a Link or Node that has been deleted is ignored. So is one for a service on a node that
does not host it, because scripts often give the same limit to every node.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TypeVar

from oktopus_ryu.intent.editable_network import EditableNetwork
from oktopus_ryu.intent.elements import Link, LinkRef, Node, Service
from oktopus_ryu.intent.loading import notice
from oktopus_ryu.intent.routing import CapacityLimit, Routing, ServiceResource
from oktopus_ryu.intent.validation import check_amount
from oktopus_ryu.model.errors import suggestion
from oktopus_ryu.solver.problem import Objective

T = TypeVar("T")


class ResolvedRouting:
    """A Routing's functions and limits, keyed by the App's own Link and Service objects."""

    def __init__(self, routing: Routing, editable: EditableNetwork) -> None:
        self._editable = editable
        self._warnings: set[str] = set()
        self.objective = routing._objective or Objective.ROUTING_COST
        self.link_costs = dict(self._by_link(routing._link_costs))
        self.link_usage = dict(self._by_link(routing._link_usage))
        self.service_costs = self._by_service(routing._node_costs)
        self.service_usage = self._by_service(routing._node_usage)
        self.service_limits = self._by_service(routing._node_limits)
        self.link_limits: dict[Link, dict[str, CapacityLimit]] = defaultdict(dict)
        for link, (name, limit) in self._by_link(routing._link_limits):
            self.link_limits[link][name] = limit
        self._warnings |= {
            f'a share of "{name}" limits nothing where "{service.name}" has no capacity of it.'
            for service, limits in self.service_limits.items()
            for name, limit in limits.items()
            if limit.is_share and limit.of(service.get_resource(name)) == math.inf
        }
        for warning in sorted(self._warnings):
            notice(warning)

    @property
    def has_functions(self) -> bool:
        return any((self.link_costs, self.link_usage, self.service_costs, self.service_usage))

    def link_capacity(self, link: Link) -> float:
        """A link's capacity under its limits."""
        capacity = check_amount(link.cap, f"{link}: cap", zero=False, unlimited=True)
        limits = self.link_limits.get(link, {}).values()
        return min((limit.of(capacity) for limit in limits), default=capacity)

    def service_capacities(self, service: Service) -> dict[str, float]:
        """The capacity of each of a service's resources under its limits, unless unlimited."""
        capacities = {
            name: check_amount(value, f'{service}: the capacity of "{name}"', unlimited=True)
            for name, value in service.resources_cap.items()
        }
        for name, limit in self.service_limits.get(service, {}).items():
            capacities[name] = limit.of(capacities.get(name, math.inf))
        return {name: value for name, value in capacities.items() if value < math.inf}

    def _by_link(self, entries: Iterable[tuple[LinkRef, T]]) -> Iterator[tuple[Link, T]]:
        between = defaultdict(list)
        for link in self._editable.get_links():
            between[link.key[:2]].append(link)
        for ref, value in entries:
            if isinstance(ref, Link):
                links = [link for link in between[ref.key[:2]] if link.index == ref.index]
            else:
                source, target = (str(self._editable.get_node(end).node_id) for end in ref)
                links = between[source, target] or [self._editable.get_link(source, target)]
            yield from ((link, value) for link in links)

    def _by_service(
        self, entries: Iterable[tuple[ServiceResource, T]]
    ) -> dict[Service, dict[str, T]]:
        present = {node.node_id for node in self._editable.get_nodes()}
        hosted = {service.name for service in self._editable.get_services()}
        found: dict[Service, dict[str, T]] = {}
        for (node, name, resource), value in entries:
            if name not in hosted:
                hint = suggestion(name, hosted)
                self._warnings.add(f'the Routing names "{name}", which no node hosts.{hint}')
            elif not isinstance(node, Node) or node.node_id in present:
                service = self._editable.get_node(node).services.get(name)
                if service is not None:
                    found.setdefault(service, {})[resource] = value
        return found
