"""A simple model of a session's graph, which is cheap to work out for every node at once.

The stream takes one path through an instance of each service in turn. From the last it goes to the
nearest point of a tree over the destinations, which is found once and does not depend on the
placement. Each branch is such a *route*; branches divide the cost of the stages that they share.
Capacity plays no part.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Floats, Ints, Network
from oktopus_ryu.model.outcome import Admitted
from oktopus_ryu.model.session import Session
from oktopus_ryu.solver.placement.trials import Budget, plan_work
from oktopus_ryu.solver.planner import Planner

Lengths = NDArray[np.float32]
Sites = Mapping[str, Ints]
"""The ids of each service's nodes."""

WORK_PER_SUM = 0.001
_WORK_PER_LEG = 60
_WORK_PER_ROUTE = 100
_SUMS_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class Route:
    session: Session
    source: int
    chain: tuple[str, ...]
    rates: tuple[float, ...]
    """What it pays for, on the way to each service and after the last."""
    destinations: list[int]
    tree: list[tuple[int, int]]
    """The links from the source to the destinations, each after the one that leads to it."""


def find_routes(network: Network, sessions: Sequence[Session], budget: Budget) -> list[Route]:
    """Those that pass a service, and that have a tree on the idle network."""
    planner, ids = Planner(Ledger(network)), network.node_ids
    routes, solved = [], []
    for session in (each.on_nodes(network) for each in sessions):
        stages, ends = session.tree
        groups = [(n, e) for n, e in zip(session.destinations_by_branch, ends, strict=True) if n]
        paths = [[end] for _, end in groups]
        for path in paths:
            while path[0]:
                path.insert(0, stages[path[0]].parent)
        sharing = Counter(stage for path in paths for stage in path)
        for (names, end), path in zip(groups, paths, strict=True):
            if not end:
                continue
            plain = Session(session.address, session.source, names, stages[end].rate)
            solved.append(plain := replace(plain, avoid=session.avoid))
            outcome = planner.route(plain)
            if not isinstance(outcome, Admitted):
                outcome = planner.route(replace(plain, bandwidth=1))
            if isinstance(outcome, Admitted):
                links = [(ids[hop.source], ids[hop.target]) for hop in outcome.graph.hops]
                rates = (*(stages[k].rate / sharing[k] for k in path[:-1]), stages[end].rate)
                source, chain = ids[session.source], session.tree.services_up_to(end)
                tree = _from_root(source, links)
                routes.append(Route(session, source, chain, rates, [ids[n] for n in names], tree))
    budget.spend(plan_work(network, solved))
    return routes


def distances(network: Network, link_length: Floats, budget: Budget) -> Lengths:
    """From each node to each, by Floyd and Warshall's method."""
    nodes = len(network.nodes)
    distance = np.full((nodes, nodes), np.inf, dtype=np.float32)
    np.minimum.at(distance, (network.link_source, network.link_target), link_length)
    np.fill_diagonal(distance, 0)
    for via in range(nodes):
        np.minimum(distance, distance[:, via, None] + distance[via], out=distance)
    budget.spend(nodes**3 * WORK_PER_SUM)
    return distance


def tree_costs(route: Route, distance: Lengths) -> Lengths:
    """From each node, the cost of joining the route's tree and serving all destinations over it."""
    below = Counter(route.destinations)
    for parent, child in reversed(route.tree):
        below[parent] += below[child]
    rooted = {route.source: sum(distance.item(link) for link in route.tree)}
    for parent, child in route.tree:
        # With the child as the root, this link is turned round, or is no longer needed.
        back = distance.item(child, parent) if below[child] < len(route.destinations) else 0.0
        rooted[child] = rooted[parent] - distance.item(parent, child) + back
    costs: Lengths = (distance[:, list(rooted)] + np.array([*rooted.values()], np.float32)).min(
        axis=1
    )
    return costs


class Chains:
    """The routes' least lengths by one measure: cost, delay or hops.

    A *step* is one service of one route. Steps are numbered route by route.
    """

    def __init__(
        self,
        network: Network,
        routes: Sequence[Route],
        distance: Lengths,
        last_legs: Lengths,
        by_rate: bool,
        budget: Budget,
    ) -> None:
        """`last_legs` has, by route and node, the length from there to the destinations."""
        self._distance, self._budget = distance, budget
        sizes = np.array([len(route.chain) for route in routes])
        self._first = np.cumsum(sizes) - sizes
        self._last = self._first + sizes - 1
        self._route = np.repeat(np.arange(len(routes)), sizes)
        self._service = np.array([service for route in routes for service in route.chain])
        rates = [route.rates if by_rate else [1] * len(route.rates) for route in routes]
        self._rate = np.array([rate for each in rates for rate in each[:-1]], dtype=np.float32)
        """On the way to each step."""
        self._avoided = np.zeros((len(routes), len(distance)), dtype=np.float32)
        for i, route in enumerate(routes):
            self._avoided[i, [network.node_ids[n] for n in route.session.avoid.nodes]] = np.inf
        sources = [route.source for route in routes]
        self._first_legs = self._rate[self._first, None] * distance[sources] + self._avoided
        last_rate = np.array([each[-1] for each in rates], dtype=np.float32)
        self._last_legs = last_rate[:, None] * last_legs + self._avoided

        self._order = np.arange(len(self._route)) - self._first[self._route]
        """Each step's position in its route."""
        self._steps = [
            (service, steps)
            for k in range(sizes.max())
            for service in np.unique(self._service).tolist()
            if len(steps := np.flatnonzero((self._order == k) & (self._service == service)))
        ]
        """Those with one position and one service, by position."""
        budget.spend(_WORK_PER_ROUTE * len(routes))

    def lengths(self, sites: Sites) -> Lengths:
        """Of each route."""
        columns = np.unique(np.concatenate(list(sites.values())))
        return self._lengths(sites, self._before(sites, columns))

    def through(self, sites: Sites, services: Sequence[str]) -> Lengths:
        """By route and node, the length if it passed all these services on that node.

        Their own sites do not matter. A route that passes none has its own length throughout. Of
        the other services that come between them, only the farthest is counted.
        """
        is_moved = np.isin(self._service, services)
        moved, others = np.flatnonzero(is_moved), np.flatnonzero(~is_moved)
        first, last = self._last + 1, self._first - 1
        np.minimum.at(first, self._route[moved], moved)
        np.maximum.at(last, self._route[moved], moved)
        passing = first <= last
        before, after = self._before(sites, np.arange(len(self._distance))), self._after(sites)
        through = np.repeat(self._lengths(sites, before)[:, None], len(self._distance), axis=1)
        through[passing] = before[first[passing]] + after[last[passing]]

        route = self._route[others]
        between = others[(first[route] < others) & (others < last[route])]
        excursion = np.zeros_like(through)
        for service in np.unique(self._service[between]).tolist():
            steps, nodes = between[self._service[between] == service], sites[service]
            round_trip = (self._distance[:, nodes] + self._distance[nodes].T).min(axis=1)
            rate, rows = np.minimum(self._rate[steps], self._rate[steps + 1]), self._route[steps]
            excursion[rows] = np.maximum(excursion[rows], rate[:, None] * round_trip)
        return through + excursion

    def _lengths(self, sites: Sites, before: Lengths) -> Lengths:
        total = before[self._last] + self._last_legs
        lengths = np.empty(len(total), dtype=np.float32)
        for service, nodes in sites.items():
            ending = self._service[self._last] == service
            lengths[ending] = total[ending][:, nodes].min(axis=1, initial=np.inf)
        return lengths

    def _before(self, sites: Sites, columns: Ints) -> Lengths:
        """By step and node, the length from the source. Only these columns are filled in."""
        before = np.full((len(self._route), len(self._distance)), np.inf, dtype=np.float32)
        before[self._first] = self._first_legs
        distance = self._distance[:, columns]
        for service, steps in self._steps:
            steps, nodes = steps[steps < self._last[self._route[steps]]], sites[service]
            if len(steps):
                cells = (steps + 1)[:, None], columns
                before[cells] = self._leg(before[steps][:, nodes], steps + 1, distance[nodes])
                before[steps + 1] += self._avoided[self._route[steps]]
        return before

    def _after(self, sites: Sites) -> Lengths:
        """By step and node, the length from there to the destinations."""
        after = np.empty((len(self._route), len(self._distance)), dtype=np.float32)
        after[self._last] = self._last_legs
        for service, steps in reversed(self._steps):
            steps, nodes = steps[self._order[steps] > 0], sites[service]
            if len(steps):
                leg = self._leg(after[steps][:, nodes], steps, self._distance[:, nodes].T)
                after[steps - 1] = leg + self._avoided[self._route[steps]]
        return after

    def _leg(self, so_far: Lengths, steps: Ints, distance: Lengths) -> Lengths:
        """Add the legs that lead to these steps, each by way of the site that suits it best."""
        rate = self._rate[steps, None]
        so_far = np.ascontiguousarray((so_far / rate).T)
        least = np.full((len(steps), distance.shape[1]), np.inf, dtype=np.float32)
        distance = np.ascontiguousarray(distance)
        chunk = max(1, _SUMS_AT_ONCE // (least.size + 1))
        for i in range(0, len(distance), chunk):
            sums = so_far[i : i + chunk, :, None] + distance[i : i + chunk, None]
            np.minimum(least, sums.min(axis=0), out=least)
        self._budget.spend(_WORK_PER_LEG + WORK_PER_SUM * least.size * (len(distance) + 8))
        return least * rate


def _from_root(root: int, links: Sequence[tuple[int, int]]) -> list[tuple[int, int]]:
    leaving: dict[int, list[tuple[int, int]]] = {}
    for link in links:
        leaving.setdefault(link[0], []).append(link)
    ordered = leaving.pop(root, [])
    for _, child in ordered:
        ordered += leaving.pop(child, ())
    return ordered
