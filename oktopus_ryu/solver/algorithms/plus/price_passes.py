"""Passes over a batch, in which every request is rerouted at the shadow prices, on all cores.

Requests are rerouted in *blocks*. All of a block see the same prices, and a block is a small share
of the batch, so that it cannot move them far. Threads share out its *chunks*: requests with the
same layered graph, which one call of a kernel reroutes. Blocks and chunks depend only on the batch,
and changes of demand are added up in their order, so the number of threads changes no result.

The kernel only grows a tree. Where that breaks room or limits, and for a session with branches
or several rates, `ShadowPrices.route` does the work.
"""

from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.plus.arrays import (
    Constraints,
    CsrGraph,
    Ids,
    Mask,
    TreeStats,
    blank,
    blank_ids,
    new_stats,
)
from oktopus_ryu.solver.algorithms.plus.construction import grow_into
from oktopus_ryu.solver.algorithms.plus.dominance import serve_early
from oktopus_ryu.solver.algorithms.plus.heap import Heap, clear, new_heap
from oktopus_ryu.solver.algorithms.plus.layered_graph import (
    SteinerTask,
    weigh_arcs,
)
from oktopus_ryu.solver.algorithms.plus.prices import prices
from oktopus_ryu.solver.algorithms.plus.shadow_prices import (
    Market,
    PricedRequest,
    ShadowPrices,
    unit_price,
)
from oktopus_ryu.solver.algorithms.plus.trees import measure
from oktopus_ryu.solver.compiling import helper, kernel
from oktopus_ryu.solver.cores import cores

_BLOCKS = 64
"""A pass has at least this many blocks, if there are as many requests."""
_MOST_CHUNKS = 64
_SMALLEST_CHUNK, _LARGEST_CHUNK = 8, 16
"""A block is divided only into chunks that are worth handing to another thread."""


class _Shared(NamedTuple):
    """An array for each request, stored once for those that have the same."""

    rows: NDArray[Any]
    row_of: Ints


class _Requests(NamedTuple):
    """Requests with the same layered graph. The arrays have a row for each."""

    root: Ints
    is_terminal: Mask
    limit: Floats
    part: _Shared
    room: _Shared
    cost: _Shared
    """The weight of each part without a surcharge."""
    typical_cost: Floats
    """What a surcharge of 1 adds to that."""
    value: Floats
    amount: _Shared
    taken: Floats
    price: Floats


class _Scratch(NamedTuple):
    price: Floats
    part_weight: Floats
    padded: Floats
    weight: Floats
    tree: Ints
    spare: Ints
    distance: Floats
    via: Ids
    heap: Heap
    stats: TreeStats


class _Group:
    """The requests that share a layered graph. Each one's `taken` becomes a row of the group's."""

    def __init__(self, members: Sequence[PricedRequest]) -> None:
        self.members = members
        first = SteinerTask.of(members[0].problem)
        self._layers, self._example = first.layers, first.constraints
        parts = first.layers.first_table + first.layers.nodes
        part, room, cost, amount = _Rows(), _Rows(), _Rows(), _Rows()
        roots, terminals, limits, slopes = [], [], [], []
        for request in members:
            constraints = SteinerTask.of(request.problem).constraints
            roots.append(constraints.root)
            terminals.append(constraints.is_terminal)
            limits.append(constraints.limit)
            part.add(constraints.part)
            room.add(constraints.room)
            cost.add(prices(request.problem, np.zeros(parts)))
            # The last part is a table, which has no cost of its own.
            slopes.append(prices(request.problem, np.ones(parts))[-1])
            amount.add(request.amount)
        self._requests = _Requests(
            np.array(roots),
            np.array(terminals),
            np.array(limits),
            part.stacked(),
            room.stacked(),
            cost.stacked(),
            np.array(slopes),
            np.array([float(request.problem.session.value) for request in members]),
            amount.stacked(),
            np.array([request.taken for request in members]),
            np.full(len(members), np.inf),
        )
        for request, taken in zip(members, self._requests.taken, strict=True):
            request.taken = taken

    def reroute(self, market: Market, rows: Ints) -> tuple[Floats, list[PricedRequest]]:
        """Return the change in demand, and the requests that the kernel could not route."""
        layers, example = self._layers, self._example
        size, parts = len(example.is_terminal), len(example.room)
        priced = layers.first_table + layers.nodes
        scratch = _Scratch(
            price=np.empty(priced),
            part_weight=np.empty(priced),
            padded=np.empty(parts),
            weight=np.empty(len(example.part)),
            tree=blank(size),
            spare=blank(parts),
            distance=np.empty(size),
            via=blank_ids(size),
            heap=new_heap(size),
            stats=new_stats(example),
        )
        change, done = np.zeros(len(market.demand)), np.zeros(len(rows), np.bool_)
        graph, visits = layers.graph, layers.visit_arcs
        _reroute(graph, visits, example, self._requests, market, rows, change, done, scratch)
        for row in rows[done].tolist():
            self.members[row].price = self._requests.price[row]
        return change, [self.members[row] for row in rows[~done].tolist()]


class _Rows:
    def __init__(self) -> None:
        self._numbers: dict[bytes, int] = {}
        self._rows: list[Floats | Ints] = []
        self._row_of: list[int] = []

    def add(self, row: Floats | Ints) -> None:
        number = self._numbers.setdefault(row.tobytes(), len(self._rows))
        if number == len(self._rows):
            self._rows.append(row)
        self._row_of.append(number)

    def stacked(self) -> _Shared:
        return _Shared(np.array(self._rows), np.array(self._row_of))


_Chunk = tuple[_Group, Ints]


class PricePasses:
    """Close it, to end its threads."""

    def __init__(self, shadow: ShadowPrices, requests: Sequence[PricedRequest]) -> None:
        self._threads = cores()
        self._pool = ThreadPoolExecutor(self._threads)
        self._shadow = shadow
        self._rng = np.random.default_rng(0)
        self._staged: list[PricedRequest] = []
        by_classes: dict[int, list[PricedRequest]] = defaultdict(list)
        for request in requests:
            session = request.problem.session
            if session.all_destinations:
                alike = by_classes[len(session.chain)] if session.is_plain else self._staged
                alike.append(request)
        self._groups = [_Group(members) for members in by_classes.values()]
        block = max(len(requests) // _BLOCKS, 1)
        self._chunks = min(max(block // _SMALLEST_CHUNK, 1), _MOST_CHUNKS)
        self._chunk = min(block // self._chunks, _LARGEST_CHUNK)

    def close(self) -> None:
        self._pool.shutdown()

    def run(self) -> Floats:
        """Make a pass, and return its mean prices."""
        shadow, work = self._shadow, self._shuffled()
        total, starts = 0.0 * shadow.unit_prices(), range(0, len(work), self._chunks)
        for start in starts:
            block = work[start : start + self._chunks]
            hard = [each for each in block if isinstance(each, PricedRequest)]
            chunks = [each for each in block if not isinstance(each, PricedRequest)]
            shadow.update_multipliers(len(hard) + sum(len(rows) for _, rows in chunks))
            for change, left in self._share_out(chunks):
                shadow.add_demand(change)
                hard += left
            for request in hard:
                shadow.route(request)
            total += shadow.unit_prices()
        return total / max(len(starts), 1)

    def _shuffled(self) -> list[_Chunk | PricedRequest]:
        work: list[_Chunk | PricedRequest] = [*self._staged]
        for group in self._groups:
            rows = self._rng.permutation(len(group.members))
            work += [(group, rows[i : i + self._chunk]) for i in range(0, len(rows), self._chunk)]
        return [work[i] for i in self._rng.permutation(len(work)).tolist()]

    def _share_out(self, chunks: Sequence[_Chunk]) -> list[tuple[Floats, list[PricedRequest]]]:
        """Each thread, this one too, takes the next chunk until none is left."""
        market, waiting, results = self._shadow.market(), iter(range(len(chunks))), {}

        def work() -> None:
            for i in waiting:
                group, rows = chunks[i]
                results[i] = group.reroute(market, rows)

        others = [self._pool.submit(work) for _ in range(min(self._threads, len(chunks)) - 1)]
        work()
        for other in others:
            if not other.cancel():
                other.result()
        return [results[i] for i in range(len(chunks))]


@kernel
def _reroute(
    graph: CsrGraph,
    visit_arcs: Ints,
    example: Constraints,
    requests: _Requests,
    market: Market,
    rows: Ints,
    change: Floats,
    done: Mask,
    scratch: _Scratch,
) -> None:
    price, part_weight, padded, weight, tree, spare, distance, via, heap, stats = scratch
    for i in range(len(rows)):
        row = rows[i]
        root, taken = requests.root[row], requests.taken[row]
        part = requests.part.rows[requests.part.row_of[row]]
        room = requests.room.rows[requests.room.row_of[row]]
        cost = requests.cost.rows[requests.cost.row_of[row]]
        amount = requests.amount.rows[requests.amount.row_of[row]]
        _price_parts(market, amount, taken, price)
        scale = requests.typical_cost[row] * market.surcharge_per_value
        for each in range(len(price)):
            part_weight[each] = cost[each] + scale * price[each]
        # No arcs need be barred, since no path leads back into the root.
        weigh_arcs(part, example.table, room, via[:0], part_weight, padded, weight)
        serve_early(graph.first_in, graph.first_out, graph.out_arcs, visit_arcs, root, weight)

        is_terminal, limit = requests.is_terminal[row], requests.limit[row]
        constraints = Constraints(
            root, is_terminal, part, example.table, room, limit, example.usage, example.free
        )
        clear(heap)
        for metric in range(2):
            stats.arrival[metric, root] = 0.0
        root_table = len(price) - visit_arcs.shape[1] + root
        complete, _ = grow_into(
            graph, constraints, weight, False, tree, spare, distance, via, heap, example.free
        )
        if room[root_table] < 0 or not complete:
            done[i] = True  # There is no tree at any prices.
        elif not measure(graph, constraints, tree, stats):
            done[i] = True
            stats.uses[root_table] += 1
            value = requests.value[row]
            requests.price[row] = _take(market, stats.uses, price, value, amount, taken, change)


@helper
def _take(
    market: Market,
    uses: Ints,
    price: Floats,
    value: float,
    amount: Floats,
    taken: Floats,
    change: Floats,
) -> float:
    """Return the price of a tree's uses. Take them in place of the old, if they are worth it."""
    total = 0.0
    for part in range(len(price)):
        total += uses[part] * price[part]
    for c in range(len(taken)):
        now = uses[market.part_of[c]] * amount[c] if total <= value else 0.0
        change[c] += now - taken[c]
        taken[c] = now
    return total


@helper
def _price_parts(market: Market, amount: Floats, taken: Floats, price: Floats) -> None:
    """As `ShadowPrices.prices_for`."""
    for part in range(len(price)):
        price[part] = 0.0
    for c in range(len(taken)):
        unit = market.unit_prices[c]
        if unit and taken[c]:
            unit = unit_price(market, c, market.demand[c] - taken[c] / 2)
        price[market.part_of[c]] += unit * amount[c]
