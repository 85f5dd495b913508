"""Searches for the placement on which the default planner admits most, and then costs least.

A small case has every placement planned. In a larger one the estimate proposes placements, with
prices on the links that earlier plans filled. Then the best so far has its neighbours planned, the
most promising first, until the budget is spent. The given placement always takes part.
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
from oktopus_ryu.solver.placement.routes import find_routes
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

_EXHAUSTIVE = 2.5
"""A sure optimum is worth this many budgets."""

_PROPOSING = 0.5
"""The share of the budget that may go on the estimate's own placements."""

_MOST_PROPOSALS = 40
_MOST_REPEATS = 4
"""Proposals end when so many in a row were known already."""

_PATIENCE = 2000
"""The search also ends after this many plans without a better one."""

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
    unused: Sequence[str]
    """The services that no request's own chain or branch passes, which were not searched for."""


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
    total = work or _WORK * min(max(len(sessions) / _FEW_REQUESTS, 1), _MOST_GROWTH)
    each = plan_work(network, sample_of(sessions))
    exhaustive = inventory.size <= max(_EXHAUSTIVE * total / each, 1)
    budget = Budget(total, lambda share: progress("Searching", share))
    if exhaustive:
        trials = Trials(inventory, sessions, Budget(total, lambda share: None))
        for placement in inventory.placements():
            trials.judge(placement)
            progress("Searching", len(trials.scores) / inventory.size)
    else:
        trials = Trials(inventory, sessions, budget)
        trials.judge(inventory.present)
        _search(trials, budget)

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
        exhaustive and (len(sessions) <= SAMPLE or inventory.size <= _FINALISTS),
        inventory.unused,
    )


def _search(trials: Trials, budget: Budget) -> None:
    inventory = trials.inventory
    network = inventory.given
    routes = find_routes(network, trials.sessions, budget)
    if not routes:
        return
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
    _explore(trials, guide, budget)


def _explore(trials: Trials, estimate: Estimate, budget: Budget) -> None:
    """Plan the next neighbour of the best placement that has any left, again and again."""
    queue = [(score, placement) for placement, score in trials.scores.items()]
    heapq.heapify(queue)
    untried: dict[Placement, Iterator[Move]] = {}
    failed: set[Move] = set()
    best, in_vain = queue[0][0], 0
    while queue and budget.share_spent < 1 and in_vain < _PATIENCE:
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
