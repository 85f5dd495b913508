"""Finds a tree that keeps within room and limits, or proves that there is none.

A growing tree knows neither that several classes share a link, an instance or a table, nor the
limits. If it overuses a part, a careful growth is tried, and late branches are moved onto fast
paths. Any fault that is left is a set of arcs or vertices that cannot all stay, so the search bans
each in turn and grows again. That misses no tree: a search that ends within its budget has proved
that none exists.
"""

import heapq
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.plus.arrays import DELAY, HOPS, NONE, new_survey
from oktopus_ryu.solver.algorithms.plus.layers import Task
from oktopus_ryu.solver.algorithms.plus.paths import grow, least_delays, shortest_paths
from oktopus_ryu.solver.algorithms.plus.trees import hasten, measure

Ban = tuple[int, int]
"""A range of arcs: one arc, or all arcs into one vertex."""

_ARCS_SEARCHED = 400_000
_FEWEST_TRIES, _MOST_TRIES = 60, 300
_RISE = 1.1


@dataclass(order=True)
class _Attempt:
    faults: int
    weight: float
    tree: Ints = field(compare=False)
    banned: tuple[Ban, ...] = field(compare=False)
    spared: frozenset[Ban] = field(compare=False)
    """Bans that other branches of the search look into."""


class Fitting:
    """One search. Afterwards, `proved` and `contested` explain a failure."""

    def __init__(self, task: Task, weight: Floats, tries: int | None = None) -> None:
        self.task = task
        self.weight = weight
        self.proved = False
        self.contested: Counter[int] = Counter()
        """The parts that trees used more often than there is room for."""
        self._survey = new_survey(task.rules)
        affordable = _ARCS_SEARCHED // (len(weight) + 1)
        self._tries = tries or min(max(affordable, _FEWEST_TRIES), _MOST_TRIES)

    def search(self, start: Ints | None = None) -> Ints | None:
        """Return a tree without faults, grown afresh or mended from `start`."""
        first = self._attempt((), frozenset(), start) if self.task.source_has_room else None
        waiting = [self._negotiate(first)] if first else []
        while waiting and waiting[0].faults:
            if self._tries <= 0:
                return None
            parent = heapq.heappop(waiting)
            spared = parent.spared
            for ban in self._conflict(parent.tree):
                if ban not in spared:
                    if child := self._attempt((*parent.banned, ban), spared):
                        heapq.heappush(waiting, child)
                    spared |= {ban}
        self.proved = not waiting
        return waiting[0].tree if waiting else None

    def _negotiate(self, best: _Attempt) -> _Attempt:
        """Make overused parts heavier, round after round. That can mend many faults at once."""
        if best.faults < 2:
            return best
        graph, rules = self.task.graph, self.task.rules
        step = (best.weight or 1.0) / np.count_nonzero(best.tree != NONE)
        latest, best_weight = best, self.weight
        for _ in range(self._tries // 3):
            measure(graph, rules, latest.tree, self._survey)
            over = self._survey.uses > rules.room
            if not over.any():
                break
            in_tree = latest.tree[graph.head] != NONE
            self.weight = self.weight + step * (in_tree & (over[rules.part] | over[rules.table]))
            step *= _RISE
            latest = self._attempt((), frozenset()) or latest
            if latest.faults < best.faults:
                best, best_weight = latest, self.weight
        self.weight = best_weight
        return best

    def _attempt(
        self, banned: tuple[Ban, ...], spared: frozenset[Ban], tree: Ints | None = None
    ) -> _Attempt | None:
        """The best try under some bans, or None if no tree can exist under them."""
        self._tries -= 1
        graph, rules, weight = self.task.graph, self.task.rules, self.weight.copy()
        for start, stop in banned:
            weight[start:stop] = np.inf

        def rate(tree: Ints) -> _Attempt:
            faults = measure(graph, rules, tree, self._survey)
            return _Attempt(faults, weigh(tree, weight), tree, banned, spared)

        if tree is None and (tree := grow(graph, rules, weight)) is None:
            return None
        best = rate(tree)
        if not best.faults:
            return best
        overused = (self._survey.uses > rules.room).any()
        if overused and (careful := grow(graph, rules, weight, careful=True)) is not None:
            best = min(best, rate(careful))
            measure(graph, rules, best.tree, self._survey)
        if not self._late().size:
            return best
        best = min(map(rate, self._hastened(best.tree, weight)))
        return None if best.faults and self._is_too_far(weight) else best

    def _is_too_far(self, weight: Floats) -> bool:
        """Whether some destination has no path within both limits."""
        graph, rules = self.task.graph, self.task.rules
        if rules.limit[HOPS] < np.inf:
            delays = least_delays(graph, rules, weight)
        else:
            length = np.where(weight < np.inf, graph.length[DELAY], np.inf)
            delays, _ = shortest_paths(self.task.layers.forward, length, rules.root)
        worst = delays[rules.wanted].max()
        return bool(worst == np.inf or worst > rules.limit[DELAY])

    def _hastened(self, tree: Ints, weight: Floats) -> Iterator[Ints]:
        graph, rules = self.task.graph, self.task.rules
        scaled = graph.length / np.maximum(rules.limit, 1e-9)[:, None]
        limited = [scaled[metric] for metric in (DELAY, HOPS) if rules.limit[metric] < np.inf]
        if len(limited) == 2:
            limited.append(scaled.sum(axis=0))
        # Among equally fast paths take the light one. Unusable arcs keep their infinite weight.
        slight = weight * (1e-12 / max(weigh(tree, weight), 1e-9))
        for length in limited:
            _, fastest = shortest_paths(self.task.layers.forward, length + slight, rules.root)
            faster = tree.copy()
            hasten(graph, rules, faster, fastest, np.zeros_like(tree))
            yield faster

    def _late(self) -> Ints:
        rules = self.task.rules
        over = (self._survey.arrival > rules.limit[:, None]).any(axis=0)
        return np.flatnonzero(over & rules.wanted)

    def _conflict(self, tree: Ints) -> list[Ban]:
        """Bans of which every valid tree obeys at least one, and this tree none."""
        graph, rules = self.task.graph, self.task.rules
        measure(graph, rules, tree, self._survey)
        overused = np.flatnonzero(self._survey.uses > rules.room)
        if not overused.size:
            path, vertex = [], self._late()[0]
            while (arc := int(tree[vertex])) != NONE:
                path.append((arc, arc + 1))
                vertex = graph.tail[arc]
            return path
        part = int(overused[rules.room[overused].argmin()])
        self.contested[part] += 1
        arcs = tree[tree != NONE]
        if part < self.task.layers.first_table:
            bans = [(arc, arc + 1) for arc in arcs[rules.part[arcs] == part].tolist()]
        else:
            heads = graph.head[arcs[rules.table[arcs] == part]]
            bans = [(int(graph.first_in[v]), int(graph.first_in[v + 1])) for v in heads]
        return bans[: rules.room[part] + 1]


def weigh(tree: Ints, weight: Floats) -> float:
    return float(weight[tree[tree != NONE]].sum())


def any_tree(task: Task, tries: int | None = None) -> Ints | None:
    """A valid tree of few links, whatever it costs."""
    return Fitting(task, task.hop_weights, tries).search()
