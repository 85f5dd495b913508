"""Routing: the objective, costs and limits for all sessions (Table 5.2 of the thesis)."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from oktopus_ryu.intent.elements import (
    BANDWIDTH,
    Link,
    LinkRef,
    NodeRef,
    Service,
    ends_of,
    service_name_of,
)
from oktopus_ryu.intent.session import Session
from oktopus_ryu.intent.validation import Id, check_amount
from oktopus_ryu.model.errors import InputError, suggestion
from oktopus_ryu.solver.problem import Objective

LinkFunction = Callable[[Link, Session], Any]
ServiceFunction = Callable[[Service, Session], Any]
ServiceResource = tuple[NodeRef, str, str]
"""A node, a service there, and one of its resources."""


@dataclass(frozen=True)
class CapacityLimit:
    """A limit on a resource: an amount, or a share of its capacity."""

    value: float
    is_share: bool

    def of(self, capacity: float) -> float:
        """The capacity that is left to sessions."""
        if self.is_share and self.value:
            return float(f"{self.value * capacity:.12g}")
        return min(self.value, capacity)


class Routing:
    """The objective, the costs and the limits that hold for all sessions.

    A later function or limit for the same resource replaces the earlier one.
    """

    __slots__ = (
        "_link_costs",
        "_link_limits",
        "_link_usage",
        "_node_costs",
        "_node_limits",
        "_node_usage",
        "_objective",
    )

    def __init__(self) -> None:
        self._objective: Objective | None = None
        self._link_costs: list[tuple[LinkRef, LinkFunction]] = []
        self._link_usage: list[tuple[LinkRef, LinkFunction]] = []
        self._link_limits: list[tuple[LinkRef, tuple[str, CapacityLimit]]] = []
        self._node_costs: list[tuple[ServiceResource, ServiceFunction]] = []
        self._node_usage: list[tuple[ServiceResource, ServiceFunction]] = []
        self._node_limits: list[tuple[ServiceResource, CapacityLimit]] = []

    def add_objective(self, name: str) -> None:
        """Choose "minRoutingCost" (the default), "minMaxLinkLoad" or "minDelay", in any case."""
        known = {each.value.lower(): each for each in Objective}
        objective = known.get(str(name).lower().replace("_", ""))
        if objective is None:
            names = [each.value for each in Objective]
            hint = suggestion(str(name), names)
            raise InputError(f'"{name}" is not an objective; they are {", ".join(names)}.{hint}')
        if self._objective not in (None, objective):
            raise InputError(
                f"this Routing has an objective already, and cannot pursue {objective.value} too. "
                "Make a new Routing, or state one of the aims as a constraint."
            )
        self._objective = objective

    def add_link_cost_fn(
        self,
        link: LinkRef,
        name: str | LinkFunction = BANDWIDTH,
        fn: LinkFunction | None = None,
        *,
        costFn: LinkFunction | None = None,
        linkCostFn: LinkFunction | None = None,
    ) -> None:
        """`fn(link, session)` returns the cost per bit/s, in place of the link's own."""
        self._link_costs.append((_link(link), _link_function(name, fn, costFn, linkCostFn)))

    def add_link_usage_fn(
        self,
        link: LinkRef,
        name: str | LinkFunction = BANDWIDTH,
        fn: LinkFunction | None = None,
        *,
        usageFn: LinkFunction | None = None,
        linkUsageFn: LinkFunction | None = None,
    ) -> None:
        """`fn(link, session)` adds what one crossing takes to `link.used_cap`."""
        self._link_usage.append((_link(link), _link_function(name, fn, usageFn, linkUsageFn)))

    def add_node_cost_fn(
        self,
        node: NodeRef,
        srv: Service | Id,
        name: str,
        fn: ServiceFunction | None = None,
        *,
        costFn: ServiceFunction | None = None,
        nodeCostFn: ServiceFunction | None = None,
    ) -> None:
        """`fn(service, session)` returns the cost per bit/s of a pass. Resources' costs add up."""
        resource = (node, service_name_of(srv), name)
        self._node_costs.append((resource, _function(fn, costFn, nodeCostFn)))

    def add_node_usage_fn(
        self,
        node: NodeRef,
        srv: Service | Id,
        name: str,
        fn: ServiceFunction | None = None,
        *,
        usageFn: ServiceFunction | None = None,
        nodeUsageFn: ServiceFunction | None = None,
    ) -> None:
        """`fn(service, session)` adds what one pass takes, by `service.add_used_resource`."""
        if name == BANDWIDTH:
            raise InputError(
                f'a pass through a service always takes the session\'s bandwidth of "{BANDWIDTH}". '
                "Count anything else in a resource of another name."
            )
        resource = (node, service_name_of(srv), name)
        self._node_usage.append((resource, _function(fn, usageFn, nodeUsageFn)))

    def add_link_constraint(self, link: LinkRef, name: str, value: float) -> None:
        """Limit a link's "bps", in bit/s, or its "load", as a share of its capacity."""
        if name not in (BANDWIDTH, "load"):
            raise InputError(f'a link\'s limit is on "{BANDWIDTH}" or "load", not "{name}".')
        limit = _limit(value, name)
        if name == "load":
            if limit.value > 1:
                raise InputError(f"a limit on load is a share from 0 to 1, not {value}.")
            limit = CapacityLimit(limit.value, is_share=True)
        self._link_limits.append((_link(link), (name, limit)))

    def add_node_constraint(
        self, node: NodeRef, srv: Service | Id, name: str, value: float
    ) -> None:
        """Limit a resource: a float up to 1.0 is a share of its capacity, the rest are amounts."""
        self._node_limits.append(((node, service_name_of(srv), name), _limit(value, name)))

    addObjective = add_objective
    addLinkCostFn = add_link_cost_fn
    addLinkUsageFn = add_link_usage_fn
    addNodeCostFn = add_node_cost_fn
    addNodeUsageFn = add_node_usage_fn
    addLinkCapConstraint = add_link_constraint
    addNodeCapConstraint = add_node_constraint


def _link(link: LinkRef) -> LinkRef:
    return link if isinstance(link, Link) else ends_of(link)


def _limit(value: float, name: str) -> CapacityLimit:
    number = check_amount(value, f'the limit on "{name}"', unlimited=True)
    return CapacityLimit(number, is_share=number <= 1 and not isinstance(value, Integral))


def _link_function(name: str | LinkFunction, *aliases: LinkFunction | None) -> LinkFunction:
    """Also takes the function in place of `name`, as the code of the thesis's authors does."""
    if callable(name):
        return _function(name, *aliases)
    if name != BANDWIDTH:
        raise InputError(f'the only resource of a link is "{BANDWIDTH}", not "{name}".')
    return _function(*aliases)


def _function(*aliases: Callable[..., Any] | None) -> Callable[..., Any]:
    given = [each for each in aliases if each is not None]
    if len(given) != 1 or not callable(given[0]):
        raise InputError("give one function, which takes the link or service, and the session.")
    return given[0]
