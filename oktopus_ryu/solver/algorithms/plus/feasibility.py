"""Finds a tree that keeps within room and limits, or proves that there is none.

`grow` knows neither that several classes share a link, an instance or a table, nor the limits. So
its tree is repaired first: if it overuses a part, it is grown again within the room, and *late*
terminals, those beyond a delay or hop limit, are rerouted. A violation that remains names arcs or
vertices that cannot all stay, so a best-first search branches by banning each in turn and growing
again.

The branching misses no tree: a search that ends within its budget of tries has proved that none
exists. One that runs out proves nothing. A try takes a few shortest-path searches, and the tree
that is found need not be the lightest.
"""

import heapq
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.plus.arrays import DELAY, HOPS, NONE, new_stats, overused
from oktopus_ryu.solver.algorithms.plus.construction import grow, grow_and_count
from oktopus_ryu.solver.algorithms.plus.distances import least_delays, shortest_paths
from oktopus_ryu.solver.algorithms.plus.dominance import rule_out_dominated_arcs
from oktopus_ryu.solver.algorithms.plus.layered_graph import SteinerTask
from oktopus_ryu.solver.algorithms.plus.trees import measure, reroute_late, tree_weight

Ban = tuple[int, int]
"""A range of arcs: one arc, or all arcs into one vertex."""

_ARCS_SEARCHED = 400_000
_FEWEST_TRIES, _MOST_TRIES = 60, 300
_PENALTY_GROWTH = 1.1


@dataclass(order=True)
class _Candidate:
    """A node of the search. Fewer violations come first, and then less weight."""

    violations: int
    weight: float
    tree: Ints = field(compare=False)
    banned: tuple[Ban, ...] = field(compare=False)
    covered: frozenset[Ban] = field(compare=False)
    """Bans that other branches of the search look into."""


class FeasibilitySearch:
    """One search. Afterwards, `proved` and `overused_parts` explain a failure."""

    def __init__(self, task: SteinerTask, weight: Floats, tries: int | None = None) -> None:
        self.task = task
        self.weight = weight
        self.proved = False
        self.overused_parts: Counter[int] = Counter()
        """The parts that trees used more often than there is room for."""
        self._stats = new_stats(task.constraints)
        affordable = _ARCS_SEARCHED // (len(weight) + 1)
        self._tries = tries or min(max(affordable, _FEWEST_TRIES), _MOST_TRIES)

    def search(self, start: Ints | None = None) -> Ints | None:
        """Return a feasible tree, grown afresh or repaired from `start`."""
        first = self._candidate((), frozenset(), start) if self.task.source_has_room else None
        candidates = [self._penalise_overuse(first)] if first else []
        while candidates and candidates[0].violations:
            if self._tries <= 0:
                return None
            parent = heapq.heappop(candidates)
            covered = parent.covered
            for ban in self.conflict(parent.tree):
                if ban not in covered:
                    if child := self._candidate((*parent.banned, ban), covered):
                        heapq.heappush(candidates, child)
                    covered |= {ban}
        self.proved = not candidates
        return candidates[0].tree if candidates else None

    def _penalise_overuse(self, best: _Candidate) -> _Candidate:
        """Make overused parts heavier, round after round. That can fix many at once."""
        if best.violations < 2:
            return best
        graph, constraints = self.task.graph, self.task.constraints
        step = (best.weight or 1.0) / np.count_nonzero(best.tree != NONE)
        latest, best_weight = best, self.weight
        for _ in range(self._tries // 3):
            measure(graph, constraints, latest.tree, self._stats)
            over = overused(constraints, self._stats)
            if not over.any():
                break
            in_tree = latest.tree[graph.head] != NONE
            self.weight = self.weight + step * (
                in_tree & (over[constraints.part] | over[constraints.table])
            )
            step *= _PENALTY_GROWTH
            latest = self._candidate((), frozenset()) or latest
            if latest.violations < best.violations:
                best, best_weight = latest, self.weight
        self.weight = best_weight
        return best

    def _candidate(
        self, banned: tuple[Ban, ...], covered: frozenset[Ban], tree: Ints | None = None
    ) -> _Candidate | None:
        """The best tree found under some bans, or None if no tree can exist under them."""
        self._tries -= 1
        graph, constraints, weight = self.task.graph, self.task.constraints, self.weight.copy()
        for start, stop in banned:
            weight[start:stop] = np.inf

        def scored(tree: Ints) -> _Candidate:
            violations = measure(graph, constraints, tree, self._stats)
            return _Candidate(violations, tree_weight(tree, weight), tree, banned, covered)

        if tree is None:
            tree, fits = grow_and_count(graph, constraints, weight)
            if tree is None:
                return None
            if fits and not (self.task.rates or self.task.has_limits):
                return _Candidate(0, tree_weight(tree, weight), tree, banned, covered)
        best = scored(tree)
        if not best.violations:
            return best
        too_full = overused(constraints, self._stats).any()
        if too_full and (regrown := grow(graph, constraints, weight, within_room=True)) is not None:
            best = min(best, scored(regrown))
            measure(graph, constraints, best.tree, self._stats)
        if not self._late().size:
            return best
        best = min(map(scored, self._rerouted(best.tree, weight)))
        return None if best.violations and self._is_too_far(weight) else best

    def _is_too_far(self, weight: Floats) -> bool:
        """Whether some destination has no path within both limits."""
        graph, constraints = self.task.graph, self.task.constraints
        if constraints.limit[HOPS] < np.inf:
            delays = least_delays(graph, constraints, weight)
        else:
            length = np.where(weight < np.inf, graph.length[DELAY], np.inf)
            delays, _ = shortest_paths(self.task.layers.forward, length, constraints.root)
        worst = delays[constraints.is_terminal].max()
        return bool(worst == np.inf or worst > constraints.limit[DELAY])

    def _rerouted(self, tree: Ints, weight: Floats) -> Iterator[Ints]:
        """The tree with its late terminals on shortest paths: by each limit, and by both."""
        graph, constraints = self.task.graph, self.task.constraints
        scaled = graph.length / np.maximum(constraints.limit, 1e-9)[:, None]
        limited = [scaled[metric] for metric in (DELAY, HOPS) if constraints.limit[metric] < np.inf]
        if len(limited) == 2:
            limited.append(scaled.sum(axis=0))
        # Among equally fast paths take the light one. Unusable arcs keep their infinite weight.
        tie_break = weight * (1e-12 / max(tree_weight(tree, weight), 1e-9))
        for length in limited:
            _, fastest = shortest_paths(
                self.task.layers.forward, length + tie_break, constraints.root
            )
            faster = tree.copy()
            reroute_late(graph, constraints, faster, fastest, np.zeros_like(tree))
            yield faster

    def _late(self) -> Ints:
        """The terminals beyond a limit, in the tree that was measured last."""
        constraints = self.task.constraints
        over = (self._stats.arrival > constraints.limit[:, None]).any(axis=0)
        return np.flatnonzero(over & constraints.is_terminal)

    def conflict(self, tree: Ints) -> list[Ban]:
        """Bans of which every feasible tree obeys at least one, and this tree none."""
        graph, constraints = self.task.graph, self.task.constraints
        measure(graph, constraints, tree, self._stats)
        parts = np.flatnonzero(overused(constraints, self._stats))
        if not parts.size:
            path, vertex = [], self._late()[0]
            while (arc := int(tree[vertex])) != NONE:
                path.append((arc, arc + 1))
                vertex = graph.tail[arc]
            return path
        part = int(parts[constraints.room[parts].argmin()])
        self.overused_parts[part] += 1
        arcs = tree[tree != NONE]
        if part < self.task.layers.first_table:
            arcs = arcs[constraints.part[arcs] == part]
            if len(constraints.free):
                # The fewest arcs that are too much together are those with the highest rates.
                arcs = arcs[np.argsort(-constraints.usage[arcs], kind="stable")]
                fitting = np.cumsum(constraints.usage[arcs]) <= constraints.free[part]
                arcs = arcs[: fitting.sum() + 1]
            bans = [(arc, arc + 1) for arc in arcs.tolist()]
        else:
            heads = graph.head[arcs[constraints.table[arcs] == part]]
            bans = [(int(graph.first_in[v]), int(graph.first_in[v + 1])) for v in heads]
        return bans[: constraints.room[part] + 1]


def feasible_at_once(task: SteinerTask, weight: Floats) -> Ints | None:
    """The tree that grows by these weights, if it needs no repair."""
    graph, constraints = task.graph, task.constraints
    tree, fits = grow_and_count(graph, constraints, weight)
    if tree is not None and fits and (task.rates or task.has_limits):
        fits = not measure(graph, constraints, tree, new_stats(constraints))
    return tree if fits else None


def any_feasible_tree(task: SteinerTask, tries: int | None = None) -> Ints | None:
    """A feasible tree of few links, whatever it costs."""
    weight = task.hop_weights
    rule_out_dominated_arcs(task, fewer := weight.copy())
    if (tree := feasible_at_once(task, fewer)) is not None:
        return tree
    return FeasibilitySearch(task, weight, tries).search()
