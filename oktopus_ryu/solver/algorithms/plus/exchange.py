"""Local search: take a piece out of the tree, and join what hung from it more cheaply.

A *key vertex* is the root, a destination or a fork, and a *key path* runs from one to the next.
One move takes out the key path above a key vertex. The other takes out a fork that is no
destination, with all key paths at it. Either leaves *orphans*: subtrees with no way in. A backward
search finds each one's lightest path from the rest of the tree. The path may enter the orphan
anywhere, since turning a branch round costs only the difference between the two directions.
"""

from typing import NamedTuple

import numpy as np

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.plus.arrays import (
    DELAY,
    HOPS,
    NONE,
    Graph,
    Rules,
    Survey,
    new_survey,
    nones,
)
from oktopus_ryu.solver.algorithms.plus.compiling import helper, kernel
from oktopus_ryu.solver.algorithms.plus.heap import Heap, new_heap, pop, push
from oktopus_ryu.solver.algorithms.plus.trees import measure

_LEAST_GAIN = 1e-9
"""As a share of the weight taken out. Less may be a rounding error."""

_MOST_TURNS = 24
"""How many arcs one search may think of turning round. Without a limit, time is quadratic."""

_UNCHANGED = -2


class _Draft(NamedTuple):
    """The tree, with what it takes to undo a move."""

    tree: Ints
    children: Ints
    was: Ints
    """Each vertex's arc before the move, or _UNCHANGED."""
    changed: Ints
    """The count of changed vertices, and then the vertices."""
    orphans: Ints


class _Search(NamedTuple):
    """A backward search from an orphan. Between searches, every distance is infinite."""

    distance: Floats
    via: Ints
    reach: Floats
    """Delay and hops from each vertex to the orphan's farthest destination."""
    loose: Ints
    """1 for vertices that are known not to hang from the root."""
    seen: Ints
    heap: Heap


def improve(graph: Graph, rules: Rules, weight: Floats, tree: Ints, checked: bool) -> None:
    """Change the tree until no move gains. If `checked`, it has no faults and is to get none."""
    size = len(tree)
    children = np.bincount(graph.tail[tree[tree != NONE]], minlength=size)
    draft = _Draft(tree, children, np.full(size, _UNCHANGED), _zeros(size + 1), _zeros(size))
    search = _Search(
        np.full(size, np.inf),
        nones(size),
        np.zeros((2, size)),
        _zeros(size),
        _zeros(size),
        new_heap(size),
    )
    _improve(graph, rules, weight, checked, draft, search, new_survey(rules))


def _zeros(size: int) -> Ints:
    return np.zeros(size, dtype=np.int64)


@kernel
def _improve(
    graph: Graph,
    rules: Rules,
    weight: Floats,
    checked: bool,
    draft: _Draft,
    search: _Search,
    survey: Survey,
) -> None:
    # Move m is at vertex m // 2, and takes out the whole fork if m is odd.
    moves, move, idle = 2 * len(draft.tree), 0, 0
    stale = checked
    while idle < moves:
        move = move + 1 if move + 1 < moves else 0
        idle += 1
        vertex, whole = move >> 1, move & 1 == 1
        is_fork = draft.children[vertex] > 1 and not rules.wanted[vertex]
        if draft.tree[vertex] == NONE or not (is_fork or (rules.wanted[vertex] and not whole)):
            continue
        if stale:
            measure(graph, rules, draft.tree, survey)
        gains = _move(graph, rules, weight, draft, search, survey, vertex, whole)
        stale = checked and gains
        if gains and not (checked and measure(graph, rules, draft.tree, survey)):
            idle = 0
        else:
            for i in range(draft.changed[0]):
                changed = draft.changed[i + 1]
                _set_arc(graph.tail, weight, draft, changed, draft.was[changed])
        for i in range(draft.changed[0]):
            draft.was[draft.changed[i + 1]] = _UNCHANGED
        draft.changed[0] = 0


@helper
def _move(
    graph: Graph,
    rules: Rules,
    weight: Floats,
    draft: _Draft,
    search: _Search,
    survey: Survey,
    vertex: int,
    whole: bool,
) -> bool:
    """Make one move, and say whether it gains. If not, the draft must be undone."""
    tree, orphans = draft.tree, draft.orphans
    orphans[0], count = vertex, 1
    if whole:
        count = _key_vertices_below(graph, rules, draft, vertex)
    gain = 0.0
    for i in range(count):
        above = graph.tail[tree[orphans[i]]]
        gain += _set_arc(graph.tail, weight, draft, orphans[i], NONE)
        gain += _prune(graph.tail, rules, weight, draft, above)
    least = gain * _LEAST_GAIN

    for i in range(count):
        # The path to one orphan may have picked up another.
        if tree[orphans[i]] == NONE:
            at = _find_path(graph, rules, weight, tree, search, survey, orphans[i], gain - least)
            if at == NONE:
                return False
            while at != orphans[i]:
                arc = search.via[at]
                at = graph.head[arc]
                gain += _set_arc(graph.tail, weight, draft, at, arc)
    for i in range(draft.changed[0]):
        arc = draft.was[draft.changed[i + 1]]
        if arc != NONE:
            gain += _prune(graph.tail, rules, weight, draft, graph.tail[arc])
    return gain > least


@helper
def _key_vertices_below(graph: Graph, rules: Rules, draft: _Draft, fork: int) -> int:
    """List the ends of the key paths that leave a fork as the orphans, and count them."""
    orphans = draft.orphans
    orphans[0], count, i = fork, 1, 0
    while i < count:
        vertex = orphans[i]
        if vertex != fork and (rules.wanted[vertex] or draft.children[vertex] > 1):
            i += 1
            continue
        count -= 1
        orphans[i] = orphans[count]
        for j in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
            arc = graph.out_arcs[j]
            if draft.tree[graph.head[arc]] == arc:
                orphans[count] = graph.head[arc]
                count += 1
    return count


@helper
def _find_path(
    graph: Graph,
    rules: Rules,
    weight: Floats,
    tree: Ints,
    search: _Search,
    survey: Survey,
    orphan: int,
    budget: float,
) -> int:
    """Return where a path to the orphan leaves the tree, or NONE if none is within the budget."""
    distance, via, reach, loose, seen, heap = search
    distance[orphan], seen[0], count, start = 0.0, orphan, 1, NONE
    for metric in range(2):
        reach[metric, orphan] = survey.height[metric, orphan]
    turns = _MOST_TURNS
    push(heap, orphan, 0.0)
    while heap.items[0] and start == NONE:
        vertex = top = pop(heap)
        while tree[top] != NONE and not loose[top]:
            top = graph.tail[tree[top]]
        if top == rules.root:
            # An estimate, since the orphan may change shape. `measure` has the last word.
            delay = survey.arrival[DELAY, vertex] + reach[DELAY, vertex]
            hops = survey.arrival[HOPS, vertex] + reach[HOPS, vertex]
            if delay <= rules.limit[DELAY] and hops <= rules.limit[HOPS]:
                start = vertex
            continue
        loose[vertex] = 1
        for arc in range(graph.first_in[vertex], graph.first_in[vertex + 1]):
            tail, extra = graph.tail[arc], weight[arc]
            if arc == tree[vertex]:
                extra = 0.0
            elif turns and tree[tail] != NONE and tree[tail] == graph.opposite[arc]:
                turns -= 1
                extra = max(extra - weight[tree[tail]], 0.0)
            there = distance[vertex] + extra
            if there < budget and there < distance[tail]:
                if distance[tail] == np.inf:
                    seen[count] = tail
                    count += 1
                distance[tail], via[tail] = there, arc
                for metric in range(2):
                    reach[metric, tail] = reach[metric, vertex] + graph.length[metric, arc]
                push(heap, tail, there)
    heap.items[0] = 0
    for i in range(count):
        distance[seen[i]], loose[seen[i]], heap.slot[seen[i]] = np.inf, 0, 0
    return start


@helper
def _prune(tail: Ints, rules: Rules, weight: Floats, draft: _Draft, vertex: int) -> float:
    """Take out the branch that ends at this vertex, if it serves nobody. Return its weight."""
    gain = 0.0
    while draft.tree[vertex] != NONE and not draft.children[vertex] and not rules.wanted[vertex]:
        above = tail[draft.tree[vertex]]
        gain += _set_arc(tail, weight, draft, vertex, NONE)
        vertex = above
    return gain


@helper
def _set_arc(tail: Ints, weight: Floats, draft: _Draft, vertex: int, arc: int) -> float:
    """Give a vertex another arc, or NONE. Return the weight saved."""
    old, gain = draft.tree[vertex], 0.0
    if draft.was[vertex] == _UNCHANGED:
        draft.was[vertex] = old
        draft.changed[0] += 1
        draft.changed[draft.changed[0]] = vertex
    if old != NONE:
        draft.children[tail[old]] -= 1
        gain += weight[old]
    if arc != NONE:
        draft.children[tail[arc]] += 1
        gain -= weight[arc]
    draft.tree[vertex] = arc
    return gain
