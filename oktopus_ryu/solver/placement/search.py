"""Searches for the placement on which the default planner admits most, and then costs least.

The estimate proposes placements, with prices on the links that earlier plans filled. Then the best
so far has its neighbours planned, the most promising first, until the budget is spent. In a small
case all other placements follow. The given placement always takes part.
"""

import heapq
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Plan
from oktopus_ryu.model.session import Session
from oktopus_ryu.solver.placement.estimate import Estimate
from oktopus_ryu.solver.placement.inventory import Inventory, Move, Placement
from oktopus_ryu.solver.placement.routes import Route, find_routes
from oktopus_ryu.solver.placement.trials import (
    SAMPLE,
    Budget,
    Trials,
    plan_on,
    plan_work,
    sample_of,
    score_of,
)

MAX_NODES = 2000
"""The estimate needs the distance between every two."""

_WORK = 12e6
_FEW_REQUESTS = 200
_MOST_GROWTH = 3
"""The budget grows with the requests from a few up, to this many times."""

_SMALL_PLAN = 20e3
_SMALL_GROWTH = 4
"""Where a plan is this little work, one request more or less matters much, and the budget is this
many times as large. So it is where that lets every placement be planned."""

_PROPOSING = 0.5
"""The share of the budget that may go on the estimate's own placements."""

_MOST_PROPOSALS = 40
_MOST_REPEATS = 4
"""Proposals end when so many in a row were known already."""

_PATIENCE, _PATIENCE_WHEN_TIGHT = 500, 3000
"""Trying neighbours also ends after this many plans without a better one. Where links are tight,
the estimate says little, and the best placement may be one among thousands."""

_TIGHT = 0.5
_FULL = 0.9
_PRICE_DECAY = 0.7
_FINALISTS = 3

Progress = Callable[[str, float], object]
"""Told what is being done, and the share of that which is done."""


@dataclass(frozen=True)
class Placed:
    network: Network
    plan: Plan
    given_plan: Plan | None
    """On the network as it came, unless that lacks one of the services."""
    tried: int
    """How many placements were planned."""
    exhaustive: bool
    """Whether those were all that there are."""


def place(
    network: Network,
    sessions: Sequence[Session],
    counts: Mapping[str, int],
    progress: Progress = lambda task, share: None,
    work: float | None = None,
) -> Placed:
    """Give each service in `counts` that many instances. The other services stay as they are.

    The same input gives the same answer, which is no worse than a given placement with these
    counts. `work` replaces the search's budget. Bad input raises InputError before any search.
    """
    inventory = Inventory(network, sessions, counts)
    if len(network.nodes) > MAX_NODES:
        raise InputError(
            f"the network has {len(network.nodes):,} nodes; placement takes up to {MAX_NODES:,}."
        )
    trials = _search(inventory, sessions, lambda share: progress("Searching", share), work)
    finalists = trials.ranking[:1]
    if len(sessions) > SAMPLE:
        # A sample may mislead, so the first proposal, which was not chosen by it, runs too.
        finalists = [*trials.ranking[:_FINALISTS], *list(trials.scores)[1:2]]
    networks = {each: inventory.network(each) for each in finalists}
    is_given = counts.keys() <= network.instances_of.keys()
    same_counts = is_given and all(len(network.instances_of[s]) == n for s, n in counts.items())
    if same_counts:
        networks[inventory.present] = network
    plans = _plans([*networks.values(), *[network] * is_given], sessions, progress)
    best = min(networks, key=lambda each: score_of(plans[networks[each]], inventory.moved(each)))
    return Placed(
        networks[best],
        plans[networks[best]],
        plans.get(network),
        len(trials.scores),
        inventory.size == len(trials.scores if len(sessions) <= SAMPLE else networks),
    )


def _search(
    inventory: Inventory,
    sessions: Sequence[Session],
    progress: Callable[[float], object],
    work: float | None,
) -> Trials:
    size, each = inventory.size, plan_work(inventory.given, sample_of(sessions))
    if work is None:
        work = _WORK * min(max(len(sessions) / _FEW_REQUESTS, 1), _MOST_GROWTH)
        if each <= _SMALL_PLAN or size <= _SMALL_GROWTH * _WORK / each:
            work = _SMALL_GROWTH * _WORK
    budget = Budget(work, lambda share: progress(max(share, len(trials.scores) / size)))
    trials = Trials(inventory, sessions, budget)
    trials.judge(inventory.present)
    may_try_all = size <= work / each
    if size > 1 and (routes := find_routes(inventory.given, trials.sessions, budget)):
        guide = _propose(trials, routes, budget)
        is_tight = any((loads > _TIGHT).any() for loads in trials.link_loads.values())
        patience = _PATIENCE_WHEN_TIGHT if is_tight and not may_try_all else _PATIENCE
        _explore(trials, guide, budget, patience)
    for placement in inventory.placements() if may_try_all else ():
        if budget.share_spent == 1:
            break
        trials.judge(placement)
    return trials


def _propose(trials: Trials, routes: Sequence[Route], budget: Budget) -> Estimate:
    """Plan the estimate's own best placements. Returns it with the prices that did best."""
    inventory = trials.inventory
    network = inventory.given
    costs = network.link_cost
    typical = float(costs[costs > 0].mean()) if costs.any() else 1.0
    surcharge = np.zeros(len(costs))
    estimate = guide = Estimate(inventory, routes, costs, budget)
    rng = np.random.default_rng(0)
    repeats = 0
    for turn in range(_MOST_PROPOSALS):
        if turn and (budget.share_spent >= _PROPOSING or repeats == _MOST_REPEATS):
            break
        start = inventory.present if turn == 2 else estimate.construct(rng if turn > 2 else None)
        proposal = estimate.improve(start, _PROPOSING)
        repeats = repeats + 1 if proposal in trials.scores else 0
        if trials.judge(proposal) <= min(trials.scores.values()):
            guide = estimate
        is_full = trials.link_loads[proposal] > _FULL
        if is_full.any() or surcharge.any():
            surcharge = np.where(is_full, surcharge + typical, surcharge * _PRICE_DECAY)
            estimate = Estimate(inventory, routes, costs + surcharge, budget)
    return guide


def _explore(trials: Trials, estimate: Estimate, budget: Budget, patience: int) -> None:
    """Plan the next neighbour of the best placement that has any left, again and again."""
    queue = [(score, placement) for placement, score in trials.scores.items()]
    heapq.heapify(queue)
    untried: dict[Placement, Iterator[Move]] = {}
    failed: set[Move] = set()
    best, in_vain = queue[0][0], 0
    size = trials.inventory.size
    while queue and budget.share_spent < 1 and in_vain < patience and len(trials.scores) < size:
        score, placement = queue[0]
        if placement not in untried:
            untried[placement] = _failed_last(estimate.moves(placement), failed)
        move = next(untried[placement], None)
        if move is None:
            heapq.heappop(queue)
        elif (neighbour := trials.inventory.after(placement, move)) not in trials.scores:
            found = trials.judge(neighbour)
            heapq.heappush(queue, (found, neighbour))
            if found >= score:
                failed.add(move)
            best, in_vain = (found, 0) if found < best else (best, in_vain + 1)


def _failed_last(moves: Iterator[Move], failed: set[Move]) -> Iterator[Move]:
    """A move that did not help one placement is unlikely to help another that is much like it."""
    put_off = []
    for move in moves:
        if move in failed:
            put_off.append(move)
        else:
            yield move
    yield from put_off


def _plans(
    networks: Sequence[Network], sessions: Sequence[Session], progress: Progress
) -> dict[Network, Plan]:
    distinct = dict.fromkeys(networks)
    total = len(distinct) * len(sessions)
    shares = (decided / total for decided in range(1, total + 1))
    return {
        network: plan_on(network, sessions, lambda: progress("Planning", next(shares, 1.0)))
        for network in distinct
    }
