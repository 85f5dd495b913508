"""A quick guess at what a placement costs: the sum over the sessions' routes.

With all other services fixed, placing one is then the k-median problem, for which a greedy start
and exchanges of one site for another work well. Services on one node also move together, since
moving any one of them alone would only add a trip there and back.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from oktopus_ryu.model.network import Floats
from oktopus_ryu.solver.placement.inventory import Inventory, Move, Placement
from oktopus_ryu.solver.placement.routes import (
    WORK_PER_SUM,
    Chains,
    Lengths,
    Route,
    Sites,
    distances,
    tree_costs,
)
from oktopus_ryu.solver.placement.trials import Budget

_REFUSAL_IN_ROUTES = 10
"""A route of average value that cannot be served counts as this many of the dearest kind."""

_NEAR_MISS = 0.7
"""The chance that a route just beyond its limit is served, by passing more than one instance."""

_TOLERANCE = 1e-6
_WORK_PER_SITE = 60


class Estimate:
    """Arrays of lengths have the measure as their first index: cost, and then any limited one."""

    def __init__(
        self, inventory: Inventory, routes: Sequence[Route], link_price: Floats, budget: Budget
    ) -> None:
        network = inventory.given
        self._inventory, self._budget, self._nodes = inventory, budget, len(network.nodes)
        passed = {service for route in routes for service in route.chain}
        self._fixed = {
            service: network.instance_node[ids]
            for service, ids in network.instances_of.items()
            if service in passed and service not in inventory.services
        }
        self._needs = np.array([[s in route.chain for route in routes] for s in inventory.services])

        price = distances(network, link_price, budget)
        trees = np.array([tree_costs(route, price) for route in routes])
        self._measures = [Chains(network, routes, price, trees, True, budget)]
        self._limits = []
        for link_length, limits in (
            (network.link_delay, [route.session.max_delay for route in routes]),
            (np.ones(len(network.links)), [route.session.max_hops for route in routes]),
        ):
            if any(limit is not None for limit in limits):
                distance = distances(network, link_length, budget)
                farthest = np.array([distance[:, each.destinations].max(axis=1) for each in routes])
                self._measures.append(Chains(network, routes, distance, farthest, False, budget))
                self._limits.append(np.array([np.inf if x is None else x + 1e-9 for x in limits]))

        longest = float(price[price < np.inf].max()) + float(trees[trees < np.inf].max(initial=1))
        dearest = longest * max(sum(route.rates) for route in routes)
        value = np.array([route.session.value for route in routes])
        self._refusal = dearest * (1 + _REFUSAL_IN_ROUTES * value / (value.mean() or 1))

    def construct(self, rng: np.random.Generator | None = None) -> Placement:
        """Add the best node, again and again, for all the services that still lack instances.

        With `rng`, routes count at random weights, which gives another placement each time.
        """
        counts = self._inventory.counts
        routes = len(self._refusal)
        weight = np.ones(routes) if rng is None else rng.exponential(size=routes) ** 2
        chosen: list[int] = []
        for count in sorted(set(counts)):
            sites = self._sites([chosen[:n] for n in counts])
            through = self._through(sites, [i for i, n in enumerate(counts) if n >= count])
            best = self._lengths(sites)
            while len(chosen) < count:
                total = weight @ self._loss(np.minimum(through, best[..., None]))
                total[chosen] = np.inf
                chosen.append(int(total.argmin()))
                best = np.minimum(best, through[..., chosen[-1]])
        return self._inventory.placement([chosen[:n] for n in counts])

    def improve(self, placement: Placement, until: float) -> Placement:
        """Make moves while they lower the estimate, or until this share of the budget is spent."""
        lengths = self._lengths(self._sites(placement))
        improved = True
        while improved:
            improved = False
            for group in _groups(placement, self._nodes):
                if len(placement[group[0]]) == self._nodes:
                    continue
                through = self._through(self._sites(placement), group)
                while self._budget.share_spent < until:
                    enough = self._total(lengths) * (1 - _TOLERANCE)
                    options = self._totals(placement, group, through, lengths)
                    best = [(t.min(), source, int(t.argmin())) for source, t in options]
                    total, source, target = min(best, default=(np.inf, 0, 0))
                    if total >= enough:
                        break
                    # A move's total is only a guess where it has several services.
                    after = self._inventory.after(placement, Move(group, source, target))
                    new_lengths = self._lengths(self._sites(after))
                    if self._total(new_lengths) >= enough:
                        break
                    placement, lengths, improved = after, new_lengths, True
                else:
                    return placement
        return placement

    def moves(self, placement: Placement) -> Iterator[Move]:
        """Every move, the most promising first."""
        sites = self._sites(placement)
        lengths = self._lengths(sites)
        starts, totals = [], []
        for group in _groups(placement, self._nodes):
            through = self._through(sites, group)
            for source, total in self._totals(placement, group, through, lengths):
                # Exchanging two instances changes no site.
                total[_hosts(placement, group)] = self._total(lengths)
                starts.append((group, source))
                totals.append(total)
        for i in np.argsort(np.concatenate(totals), kind="stable").tolist():
            group, source = starts[i // self._nodes]
            yield Move(group, source, i % self._nodes)

    def _totals(
        self, placement: Placement, group: Sequence[int], through: Lengths, lengths: Lengths
    ) -> Iterator[tuple[int, Floats]]:
        """Each node that has all these services, with the estimate after a move to each node."""
        usable = through.copy()
        for service in group:
            absent = np.ones(self._nodes, dtype=np.bool_)
            absent[list(placement[service])] = False
            usable[:, np.outer(self._needs[service], absent)] = np.inf
        nearest = usable.argmin(axis=-1)[..., None]
        is_used = usable.min(axis=-1) <= lengths * (1 + _TOLERANCE)
        np.put_along_axis(usable, nearest, np.inf, axis=-1)
        fallback = usable.min(axis=-1)
        if_added = self._loss(np.minimum(through, lengths[..., None]))
        total = if_added.sum(axis=0)
        for source in _hosts(placement, group):
            loses = is_used & (nearest[..., 0] == source)
            rows = np.flatnonzero(loses.any(axis=0))
            without = np.where(loses, fallback, lengths)[:, rows, None]
            if_moved = self._loss(np.minimum(through[:, rows], without), rows)
            yield source, total + (if_moved - if_added[rows]).sum(axis=0)

    def _loss(self, lengths: Lengths, rows: slice | np.ndarray = slice(None)) -> Floats:
        """By route and node: its cost, and more the further it is beyond a limit."""
        refusal = self._refusal[rows, None]
        loss: Floats = np.minimum(lengths[0], refusal)
        for length, limit in zip(lengths[1:], self._limits, strict=True):
            allowed = limit[rows, None] * (1 + _TOLERANCE)
            share = np.divide(allowed, length, out=np.ones(length.shape), where=length > allowed)
            loss += (length > allowed) * refusal * (1 - _NEAR_MISS * share)
        self._budget.spend(_WORK_PER_SITE + 8 * WORK_PER_SUM * lengths.size)
        return loss

    def _total(self, lengths: Lengths) -> float:
        return float(self._loss(lengths[..., None]).sum())

    def _lengths(self, sites: Sites) -> Lengths:
        return np.array([each.lengths(sites) for each in self._measures])

    def _through(self, sites: Sites, group: Sequence[int]) -> Lengths:
        services = [self._inventory.services[i] for i in group]
        return np.array([each.through(sites, services) for each in self._measures])

    def _sites(self, placement: Sequence[Sequence[int]]) -> Sites:
        placed = zip(self._inventory.services, placement, strict=True)
        return self._fixed | {name: np.array(nodes, dtype=np.int64) for name, nodes in placed}


def _groups(placement: Placement, nodes: int) -> list[tuple[int, ...]]:
    """The sets of services that share a node, the largest first, and each service alone."""
    movable = {i: set(sites) for i, sites in enumerate(placement) if len(sites) < nodes}
    occupied = set().union(*movable.values())
    groups = {tuple(i for i, sites in movable.items() if node in sites) for node in occupied}
    return sorted(groups | {(i,) for i in range(len(placement))}, key=lambda g: (-len(g), g))


def _hosts(placement: Placement, group: Sequence[int]) -> list[int]:
    return sorted(set.intersection(*(set(placement[i]) for i in group)))
