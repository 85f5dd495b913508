"""The exact model of one or several sessions: a multi-commodity flow in each one's layered graph.

A session takes an arc or not, and takes at most one arc into each vertex. If it is admitted, one
unit flows from its root to each terminal over the arcs taken. The flow can only follow the one
path to its terminal, so limits on delay and hops are sums over the flow.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations

import numpy as np

from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.ledger import Ledger, exact
from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.opt.arc_set import ArcSet
from oktopus_ryu.solver.algorithms.opt.program import Entries, LinearExpression, Program
from oktopus_ryu.solver.algorithms.plus.arrays import Mask
from oktopus_ryu.solver.problem import may_share

MAX_FLOWS = 1_000_000
"""A model with more flow variables takes gigabytes, and is not built."""

Demand = tuple[tuple[object, ...], int, Fraction]
"""A supply, a column, and what it takes. A supply's key ends with what is free."""


class SessionModel:
    """One session's variables, and the rows that concern it alone."""

    def __init__(self, program: Program, arc_set: ArcSet, useful: Mask) -> None:
        self.arc_set = arc_set
        self._program = program
        self._terminal, self._arc = np.nonzero(useful)
        self._flow = program.columns(len(self._arc))
        self.admitted = program.columns(1, integer=True)
        self.taken = program.columns(len(arc_set.steps), integer=True)

        each = np.arange(len(self._flow))
        program.rows((each, self._flow, 1.0), (each, self.taken[self._arc], -1.0), at_most=0)
        program.rows((0, self.taken[~useful.any(axis=0)], 1.0), at_most=0)
        entered = np.unique(arc_set.head)
        program.rows((arc_set.head, self.taken, 1.0), (entered, self.admitted, -1.0), at_most=0)
        self._conserve_flow()
        self._keep_within_room()
        for length, limit in arc_set.limits:
            unit = limit or 1.0
            program.rows(self.path_lengths(length / unit), at_most=limit / unit)

    def path_lengths(self, length: Floats) -> Entries:
        """A row for each terminal: the length of its path."""
        return (self._terminal, self._flow, length[self._arc])

    @property
    def crossings(self) -> tuple[Ints, Ints]:
        """The link and the column of each hop."""
        return self.arc_set.id[self.arc_set.is_hop], self.taken[self.arc_set.is_hop]

    @property
    def visits(self) -> tuple[Ints, Ints]:
        return self.arc_set.id[~self.arc_set.is_hop], self.taken[~self.arc_set.is_hop]

    @property
    def entries(self) -> tuple[Ints, Ints]:
        """The node and the column of each flow entry, the root's included."""
        nodes = np.append(self.arc_set.head, self.arc_set.root) % self.arc_set.adjacency.size
        return nodes, np.append(self.taken, self.admitted)

    def traffic(self, link_free: Floats, instance_free: Floats) -> Iterator[Demand]:
        """The bandwidth that each arc takes, where it is limited."""
        arcs = zip(
            self.arc_set.steps, self.taken.tolist(), self.arc_set.usage.tolist(), strict=True
        )
        for step, column, usage in arcs:
            kind, free = ("link", link_free) if step.is_hop else ("instance", instance_free)
            if free[step.id] < math.inf:
                yield (kind, step.id, Fraction(free[step.id])), column, Fraction(usage)

    def admits(self, values: Floats) -> bool:
        return bool(values[self.admitted[0]] > 0.5)

    def graph(self, values: Floats) -> DistributionGraph | None:
        return self.arc_set.graph(values[self.taken] > 0.5) if self.admits(values) else None

    def values(self, graph: DistributionGraph | None) -> LinearExpression:
        """The values of the integer variables that stand for a graph, or for a refusal."""
        chosen = np.append(self.arc_set.chosen(graph or DistributionGraph()), graph is not None)
        return LinearExpression(np.append(self.taken, self.admitted), chosen.astype(np.float64))

    def _conserve_flow(self) -> None:
        arc_set = self.arc_set
        first_rows = np.arange(len(arc_set.terminals)) * arc_set.vertices
        self._program.rows(
            (first_rows[self._terminal] + arc_set.head[self._arc], self._flow, 1.0),
            (first_rows[self._terminal] + arc_set.tail[self._arc], self._flow, -1.0),
            (first_rows + np.array(arc_set.terminals, dtype=np.int64), self.admitted, -1.0),
            (first_rows + arc_set.root, self.admitted, 1.0),
            at_most=0,
            at_least=0,
        )

    def _keep_within_room(self) -> None:
        problem = self.arc_set.problem
        self._program.rows((*self.crossings, 1.0), at_most=problem.link_room)
        self._program.rows((*self.visits, 1.0), at_most=problem.instance_room)
        self._program.rows((*self.entries, 1.0), at_most=problem.table_room)
        if rates := problem.rates:
            _limit_supplies(self._program, self.traffic(rates.link_free, rates.instance_free))


def total(parts: Sequence[LinearExpression]) -> LinearExpression:
    return LinearExpression(*(np.concatenate(each) for each in zip(*parts, strict=True)))


def lost_value(models: Sequence[SessionModel]) -> LinearExpression:
    """The admitted value, negated to be minimised."""
    return total(
        [LinearExpression(m.admitted, np.array([-m.arc_set.problem.session.value])) for m in models]
    )


def cost(models: Sequence[SessionModel]) -> LinearExpression:
    return total(
        [
            LinearExpression(m.taken, m.arc_set.cost * m.arc_set.problem.session.bandwidth)
            for m in models
        ]
    )


def delay(program: Program, models: Sequence[SessionModel]) -> LinearExpression:
    """The sum over the sessions of the delay to the farthest destination."""
    unit = max(float(m.arc_set.delay.max(initial=0.0)) for m in models) or 1.0
    worst = program.columns(len(models), upper=math.inf)
    for model, column in zip(models, worst, strict=True):
        terminals = np.arange(len(model.arc_set.terminals))
        lengths = model.path_lengths(model.arc_set.delay / unit)
        program.rows(lengths, (terminals, column, -1.0), at_most=0)
    return LinearExpression(worst, np.full(len(models), unit))


def peak_load(program: Program, models: Sequence[SessionModel]) -> LinearExpression:
    """The highest load among the links that the sessions cross."""
    problem = models[0].arc_set.problem
    capacity, links = problem.network.link_capacity, np.arange(len(problem.link_used))
    shares = [m.arc_set.usage[m.arc_set.is_hop] / capacity[m.crossings[0]] for m in models]
    unit = max(float(share.max(initial=0.0)) for share in shares) or 1.0
    peak, crossed = program.columns(1, upper=math.inf), program.columns(len(links), integer=True)
    loads: list[Entries] = [(links, crossed, problem.link_used / capacity / unit)]
    for model, share in zip(models, shares, strict=True):
        link, taken = model.crossings
        each = np.arange(len(link))
        program.rows((each, taken, 1.0), (each, crossed[link], -1.0), at_most=0)
        loads.append((link, taken, share / unit))
    program.rows(*loads, (links, peak, -1.0), at_most=0)
    return LinearExpression(peak, np.array([unit]))


def share_capacity(program: Program, models: Sequence[SessionModel], ledger: Ledger) -> None:
    """Keep the sessions together within what the ledger has free."""
    _limit_supplies(program, (demand for model in models for demand in _demands(model, ledger)))


def _limit_supplies(program: Program, demands: Iterable[Demand]) -> None:
    consumers: defaultdict[tuple[object, ...], list[tuple[int, Fraction]]] = defaultdict(list)
    for supply, column, amount in demands:
        consumers[supply].append((column, amount))
    for (*_, free), taken in consumers.items():
        columns, amounts = zip(*taken, strict=True)
        assert isinstance(free, Fraction)
        if sum(amounts) > max(free, Fraction()):
            # In whole multiples of the amounts' common divisor, no tolerance lets one too many in.
            scale = math.lcm(*(amount.denominator for amount in amounts))
            unit = Fraction(math.gcd(*(int(amount * scale) for amount in amounts)), scale)
            multiples = [float(amount / unit) for amount in amounts]
            program.rows((0, columns, multiples), at_most=max(free // unit, 0))


def _demands(model: SessionModel, ledger: Ledger) -> Iterator[Demand]:
    """What each column takes from each limited supply."""
    problem, network = model.arc_set.problem, ledger.network
    yield from model.traffic(
        network.link_capacity - ledger.link_used, network.instance_capacity - ledger.instance_used
    )
    free = network.table_size - ledger.table_used
    for i, column in zip(*(each.tolist() for each in model.entries), strict=True):
        if free[i] < math.inf:
            yield ("table", i, Fraction(free[i])), column, Fraction(1)
    for i, column in zip(*(each.tolist() for each in model.visits), strict=True):
        instance = network.instances[i]
        needs = problem.terms.resources(problem.session, i, instance.service)
        for resource, amount in needs.items():
            if (limit := instance.resources.get(resource, math.inf)) < math.inf:
                left = exact(limit) - ledger.resources_used.get((i, resource), Fraction())
                yield ("resource", resource, i, left), column, exact(amount)


def keep_disjoint(program: Program, models: Sequence[SessionModel]) -> None:
    """Where one session avoids another, let only one of the two use each pair of linked nodes."""
    network = models[0].arc_set.problem.network
    pair_of = np.zeros(len(network.links), dtype=np.int64)
    for pair, links in enumerate(network.links_between.values()):
        pair_of[links] = pair
    for first, second in combinations(models, 2):
        a, b = first.arc_set.problem.session, second.arc_set.problem.session
        if a.id in b.avoid.sessions or b.id in a.avoid.sessions:
            is_firsts = program.columns(len(network.links_between))
            for model, sign, at_most in ((first, -1.0, 0), (second, 1.0, 1)):
                link, taken = model.crossings
                each = np.arange(len(link))
                program.rows(
                    (each, taken, 1.0), (each, is_firsts[pair_of[link]], sign), at_most=at_most
                )


def keep_returns_apart(program: Program, models: Sequence[SessionModel]) -> None:
    """Of two sessions whose packets a proxy would return alike, let only one visit it."""
    instances = models[0].arc_set.problem.network.instances
    proxies = [(i, each) for i, each in enumerate(instances) if each.attach == "proxy"]
    for pair in combinations(models, 2):
        one, other = (model.arc_set.problem.session.channel for model in pair)
        for i, proxy in proxies:
            if not may_share(proxy, one, other):
                visits = [columns[ids == i] for ids, columns in (m.visits for m in pair)]
                program.rows((0, np.concatenate(visits), 1.0), at_most=1)
