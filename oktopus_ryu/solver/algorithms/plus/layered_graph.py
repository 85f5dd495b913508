"""The layered graph: one copy of the network for each class, and a request as a task in it.

The graph's shape depends only on which class follows which, so it is built once. Every node has an
arc into each class from its parent; which instance that arc stands for, if any, depends on the
request's services.

Links, instances and tables are all *parts*, numbered in that order. Two more parts follow: one
without room, for a service that a node does not host, and one with endless room and no price, for
arcs that are installed already.

A price is that of one use of a part. If classes differ in rate, each has its own prices: those of
all parts in class 0, then those in class 1, and so on. A *use* is a position in such an array.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from oktopus_ryu.model.graph import DistributionGraph, HopTable, make_visit
from oktopus_ryu.model.network import Floats, Ints, Network
from oktopus_ryu.model.session import Session
from oktopus_ryu.solver.algorithms.plus.arrays import (
    DELAY,
    HOPS,
    NONE,
    Constraints,
    CsrAdjacency,
    CsrGraph,
    Ids,
    Mask,
    blank,
    nones,
)
from oktopus_ryu.solver.compiling import kernel
from oktopus_ryu.solver.problem import Problem
from oktopus_ryu.solver.stage_rates import StageRates

ABSENT, INSTALLED = -2, -1
_SPECIAL_ROOM = np.array([0, np.iinfo(np.int64).max])
_ONE_RATE = np.zeros(0)
_NO_LIMITS = np.full(2, np.inf)
_DELAY_TOLERANCE = 5e-10
_GRAPHS_CACHED = 8
_ARCS_CACHED = 250_000
"""Of the parts for chains that were seen before, in one layered graph."""

_shared_visit = lru_cache(maxsize=1 << 16)(make_visit)


class LayeredGraph:
    """What all requests with the same shape of stage tree share."""

    def __init__(self, network: Network, parents: tuple[int, ...]) -> None:
        """`parents` has the class before each class from 1 up."""
        self.classes = classes = len(parents) + 1
        self.nodes = nodes = len(network.nodes)
        links, size = len(network.links), nodes * classes
        self.first_instance = links
        self.first_table = links + len(network.instances)

        # Until they are sorted by head, arcs are hops class by class, and then visits by head.
        offset = np.repeat(np.arange(classes) * nodes, links)
        link = np.tile(np.arange(links), classes)
        visits = np.arange(nodes, size)
        entering = np.repeat(np.array(parents, dtype=np.int64), nodes) * nodes + visits % nodes
        tail = np.concatenate([network.link_source[link] + offset, entering])
        head = np.concatenate([network.link_target[link] + offset, visits])
        order = np.argsort(head, kind="stable")
        renumbered = np.argsort(order)
        tail, head = tail[order], head[order]
        self.hop_arcs = renumbered[: len(link)].reshape(classes, links)
        self.visit_arcs = renumbered[len(link) :].reshape(classes - 1, nodes)
        """Row k has the arcs into class k + 1."""
        self.packet_class = tail // nodes
        """The class that crosses each arc's link, or enters its instance."""
        self.part = np.concatenate([link, np.full(len(visits), ABSENT)])[order]
        self.table = self.first_table + head % nodes

        self._instance_parts: dict[str, Ints] = {}
        """For each service, the part that is its instance on each node."""
        for service, instances in network.instances_of.items():
            parts = self._instance_parts[service] = np.full(nodes, ABSENT)
            parts[network.instance_node[instances]] = links + instances
        self._parts: dict[tuple[str, ...], Ints] = {}

        ids = network.link_ids
        back = np.array([ids.get((b, a, i), NONE) for a, b, i in ids], dtype=np.int64)
        opposite = nones(len(tail))
        opposite[self.hop_arcs] = np.where(back == NONE, NONE, self.hop_arcs[:, back])
        length = np.zeros((2, len(tail)))
        length[DELAY, self.hop_arcs] = network.link_delay
        length[HOPS, self.hop_arcs] = 1.0

        by_tail = np.argsort(tail, kind="stable")
        first_in = np.searchsorted(head, np.arange(size + 1)).astype(np.uint32)
        first_out = np.searchsorted(tail[by_tail], np.arange(size + 1)).astype(np.uint32)
        tail, head, out_arcs = (each.astype(np.uint32) for each in (tail, head, by_tail))
        self.graph = CsrGraph(tail, head, first_in, first_out, out_arcs, opposite, length)
        self.forward = CsrAdjacency(first_out, out_arcs, head)
        self.backward = CsrAdjacency(first_in, np.arange(len(tail), dtype=np.uint32), tail)

        self.hops = HopTable(network, classes)
        self.hop_numbers = np.where(order < len(link), order, NONE)
        """Each arc's number in `hops`, or NONE for a visit."""

    def parts_for(self, services: tuple[str, ...]) -> Ints:
        """Each arc's part, only to be read, given the service that leads to each class from 1."""
        if (part := self._parts.get(services)) is None:
            part = self.part.copy()
            for arcs, service in zip(self.visit_arcs, services, strict=True):
                part[arcs] = self._instance_parts.get(service, ABSENT)
            if len(self._parts) * len(part) > _ARCS_CACHED:
                self._parts.clear()
            self._parts[services] = part
        return part


_cache: WeakKeyDictionary[Network, dict[tuple[int, ...], LayeredGraph]] = WeakKeyDictionary()


def _layered_graph(network: Network, parents: tuple[int, ...]) -> LayeredGraph:
    """The layered graph, from a cache of those used last."""
    if (kept := _cache.get(network)) is None:
        kept = _cache[network] = {}
    found = kept.pop(parents, None)
    layers = kept[parents] = found or LayeredGraph(network, parents)
    if len(kept) > _GRAPHS_CACHED:
        kept.pop(next(iter(kept)), None)
    return layers


@dataclass
class SteinerTask:
    """One request as a constrained directed Steiner tree problem. It is only to be read."""

    network: Network
    session: Session
    layers: LayeredGraph
    constraints: Constraints
    barred: Ids
    """Arcs that may not be used whatever the room."""
    rates: StageRates | None

    @classmethod
    def of(cls, problem: Problem) -> "SteinerTask":
        network, session = problem.network, problem.session
        stages, ends = session.tree
        parents, services, _ = zip(*stages, strict=True)
        layers = _layered_graph(network, parents[1:])
        node_ids, nodes = network.node_ids, layers.nodes
        root = node_ids[session.source]
        is_terminal = np.zeros(nodes * layers.classes, np.bool_)
        for names, end in zip(session.destinations_by_branch, ends, strict=True):
            ids = np.fromiter(map(node_ids.__getitem__, names), np.int64, len(names))
            is_terminal[end * nodes :][ids] = True

        part = layers.parts_for(services[1:])
        room = np.concatenate(
            [problem.link_room, problem.instance_room, problem.table_room, _SPECIAL_ROOM]
        )
        room[layers.first_table + root] -= 1
        limit = _NO_LIMITS
        if session.max_delay is not None or session.max_hops is not None:
            delay = np.inf if session.max_delay is None else session.max_delay + _DELAY_TOLERANCE
            limit = np.array(
                [delay, np.inf if session.max_hops is None else session.max_hops], float
            )
        constraints = Constraints(
            root, is_terminal, part, layers.table, room, limit, *_bandwidth(layers, problem.rates)
        )
        into_root = layers.backward.arcs[
            layers.graph.first_in[root] : layers.graph.first_in[root + 1]
        ]
        task = cls(network, session, layers, constraints, into_root, problem.rates)
        return task._with_installed_arcs(problem) if problem.installed.arcs else task

    @property
    def graph(self) -> CsrGraph:
        return self.layers.graph

    @property
    def has_limits(self) -> bool:
        return self.constraints.limit is not _NO_LIMITS

    @property
    def has_installed_arcs(self) -> bool:
        return self.constraints.table is not self.layers.table

    @cached_property
    def usable(self) -> Mask:
        """The arcs that have room for one use."""
        usable = self.passable(self.constraints.room[:ABSENT] > 0)
        return usable & self.carries_rate if self.rates else usable

    @property
    def carries_rate(self) -> Mask:
        """With `rates`, the arcs that their class's own rate does not rule out."""
        layers, part = self.layers, self.constraints.part
        assert self.rates
        carries: Mask = self.constraints.usage <= self.constraints.free[part]
        visits = np.flatnonzero(part >= layers.first_instance)
        following = self.graph.head[visits] // layers.nodes
        carries[visits] &= self.rates.may_serve[following, part[visits] - layers.first_instance]
        return carries

    @property
    def hop_weights(self) -> Floats:
        price = np.zeros(len(self.constraints.room) - len(_SPECIAL_ROOM))
        price[: self.layers.first_instance] = 1.0
        return self.weights(np.tile(price, self.layers.classes) if self.rates else price)

    @property
    def source_has_room(self) -> bool:
        return bool(self.constraints.room[self.layers.first_table + self.constraints.root] >= 0)

    def passable(self, is_open: Mask) -> Mask:
        """The arcs whose parts are all open."""
        padded = np.concatenate([is_open, _SPECIAL_ROOM > 0])
        passable: Mask = padded[self.constraints.part] & padded[self.constraints.table]
        passable[self.barred] = False
        return passable

    def limited(self, metric: int, limit: float) -> "SteinerTask":
        """The same task with another limit on DELAY or HOPS."""
        limits = self.constraints.limit.copy()
        limits[metric] = limit
        return replace(self, constraints=self.constraints._replace(limit=limits))

    def weights(self, price: Floats) -> Floats:
        """Each arc's weight, from the price of one use of each part."""
        part, table = self.constraints.part, self.constraints.table
        if self.rates:
            k = self.layers.packet_class
            padded = np.zeros((self.layers.classes, len(self.constraints.room)))
            padded[:, :ABSENT] = price.reshape(self.layers.classes, -1)
            return np.where(self.usable, padded[k, part] + padded[k, table], np.inf)
        room, weight = self.constraints.room, np.empty(len(part))
        if len(price) != len(room) - len(_SPECIAL_ROOM):  # A kernel would not notice.
            raise ValueError("there must be one price for each link, instance and table")
        weigh_arcs(part, table, room, self.barred, price, np.empty(len(room)), weight)
        return weight

    def uses(self, tree: Ints) -> Ints:
        """A tree's uses of links, instances and tables. Installed arcs use none."""
        arcs = tree[tree != NONE]
        root = self.layers.first_table + self.constraints.root
        parts = np.concatenate([self.constraints.part[arcs], self.constraints.table[arcs], (root,)])
        new = parts >= 0
        if self.rates:
            per_class = self.layers.first_table + self.layers.nodes
            parts[: len(arcs)] += self.layers.packet_class[arcs] * per_class
        return parts[new]

    def to_graph(self, tree: Ints) -> DistributionGraph:
        layers, stages, nodes = self.layers, self.session.tree.stages, self.network.nodes
        hops, heads, visits = blank(len(tree)), blank(len(tree)), []
        hop_count, visit_count = _list_arcs(tree, layers.hop_numbers, hops, heads)
        for vertex in heads[:visit_count].tolist():
            k, node = divmod(vertex, layers.nodes)
            parent, service, _ = stages[k]
            visits.append(_shared_visit(nodes[node].name, service, parent, k))
        return layers.hops.graph(hops[:hop_count], tuple(visits))

    def _with_installed_arcs(self, problem: Problem) -> "SteinerTask":
        """Make each installed arc the only way into its head, so that every tree holds it."""
        network, layers, graph, constraints = (
            self.network,
            self.layers,
            self.graph,
            self.constraints,
        )
        hops, visits = problem.installed.hops, problem.installed.visits
        kept = [layers.hop_arcs[hop.packet_class, network.link_ids[hop.link]] for hop in hops]
        kept += [
            layers.visit_arcs[each.head[1] - 1, network.node_ids[each.node]] for each in visits
        ]

        room, part, table = (
            constraints.room.copy(),
            constraints.part.copy(),
            constraints.table.copy(),
        )
        np.subtract.at(room, np.concatenate([part[kept], table[kept]]), 1)
        if self.rates:
            free = constraints.free.copy()
            np.subtract.at(free, part[kept], constraints.usage[kept])
            constraints = constraints._replace(free=np.maximum(free, 0.0))
        part[kept] = table[kept] = INSTALLED
        barred = np.isin(graph.head, [constraints.root, *graph.head[kept]])
        barred |= ~problem.node_up[graph.tail % layers.nodes]
        barred[kept] = False
        constraints = constraints._replace(part=part, table=table, room=np.maximum(room, 0))
        return replace(self, constraints=constraints, barred=layers.backward.arcs[barred])


@kernel
def _list_arcs(tree: Ints, hop_numbers: Ints, hops: Ints, heads: Ints) -> tuple[int, int]:
    """List the numbers of a tree's hops and the heads of its visits, and count each."""
    hop_count = visit_count = 0
    for vertex in range(len(tree)):
        if tree[vertex] == NONE:
            continue
        if hop_numbers[tree[vertex]] == NONE:
            heads[visit_count] = vertex
            visit_count += 1
        else:
            hops[hop_count] = hop_numbers[tree[vertex]]
            hop_count += 1
    return hop_count, visit_count


@kernel
def weigh_arcs(
    part: Ints, table: Ints, room: Ints, barred: Ids, price: Floats, padded: Floats, weight: Floats
) -> None:
    for i in range(len(price)):
        padded[i] = price[i] if room[i] > 0 else np.inf
    padded[ABSENT], padded[INSTALLED] = np.inf, 0.0
    for arc in range(len(weight)):
        weight[arc] = padded[part[arc]] + padded[table[arc]]
    for i in range(len(barred)):
        weight[barred[i]] = np.inf


def _bandwidth(layers: LayeredGraph, rates: StageRates | None) -> tuple[Floats, Floats]:
    """The `usage` and `free` of a task's constraints."""
    if rates is None:
        return _ONE_RATE, _ONE_RATE
    usage = rates.rate[layers.packet_class]
    usage[layers.hop_arcs] = rates.link_usage
    unlimited = np.full(layers.nodes + len(_SPECIAL_ROOM), np.inf)
    return usage, np.concatenate([rates.link_free, rates.instance_free, unlimited])
