"""`opt`: the exact algorithm, a mixed-integer program solved by HiGHS.

`single` solves one request and `joint` a batch. What `oktopus-plus` does not prove, `branching`
mostly does. For the rest, both work through the `goals` in order, on a `flow_model` of each
session's `arc_set`, which `reduction` shrinks first. `program` wraps HiGHS.
"""

import time
from collections.abc import Sequence
from typing import ClassVar

from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Bound
from oktopus_ryu.solver.algorithm import Algorithm, Batch, Route
from oktopus_ryu.solver.algorithms.opt.goals import LOST_VALUE
from oktopus_ryu.solver.algorithms.opt.joint import solve_jointly
from oktopus_ryu.solver.algorithms.opt.single import SingleSolver
from oktopus_ryu.solver.algorithms.partial_tree import AdjacencyLists
from oktopus_ryu.solver.algorithms.plus import OktopusPlus
from oktopus_ryu.solver.algorithms.setting_checks import check_flag, check_number
from oktopus_ryu.solver.problem import Objective, Problem

__all__ = ["Opt"]


class Opt(Algorithm):
    """Finds the optimum or, after `time_limit` seconds, the best so far and its proven gap.

    The limit holds for each request, or for a whole batch. The problem is NP-hard, so the time
    that a proof takes may grow exponentially. With `model_only`, HiGHS gets no help from
    `oktopus-plus`. That is far slower, and serves as an independent check of it.
    """

    objectives: ClassVar[frozenset[Objective]] = frozenset(Objective)
    supports_stages = True

    def __init__(
        self, network: Network, time_limit: float = 60.0, model_only: bool = False
    ) -> None:
        super().__init__(network)
        check_number("time_limit", time_limit, above=0)
        check_flag("model_only", model_only)
        self._time_limit = time_limit
        heuristic = None if model_only else OktopusPlus(network, load_aware=False)
        self._single = SingleSolver(AdjacencyLists(network), heuristic)

    def warm_up(self) -> None:
        if self._single.heuristic:
            self._single.heuristic.warm_up()

    def solve(self, problem: Problem) -> Route | None:
        incumbent = self._single.solve(problem, time.monotonic() + self._time_limit)
        graph = incumbent.choice[0]
        if graph is None:
            return None
        return Route(graph, incumbent.bound(incumbent.goals[0]), incumbent.gap)

    def solve_batch(self, problems: Sequence[Problem], ledger: Ledger) -> Batch:
        # A session with no destination takes nothing, so it is always admitted.
        routed = [problem for problem in problems if problem.session.all_destinations]
        free_value = sum(p.session.value for p in problems if not p.session.all_destinations)
        if not routed:
            routes = [Route(DistributionGraph())] * len(problems)
            return Batch(routes, Bound(free_value, LOST_VALUE.name), 0.0)
        incumbent = solve_jointly(self._single, routed, ledger, time.monotonic() + self._time_limit)
        chosen = iter(incumbent.choice)
        graphs = [
            next(chosen) if p.session.all_destinations else DistributionGraph() for p in problems
        ]
        return Batch(
            [None if graph is None else Route(graph) for graph in graphs],
            Bound(incumbent.bound(LOST_VALUE).value + free_value, LOST_VALUE.name),
            incumbent.gap,
        )
