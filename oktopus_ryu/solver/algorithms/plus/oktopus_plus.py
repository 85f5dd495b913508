"""The entry point of `oktopus-plus`: weights, a first feasible tree, the search, and the bound."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oktopus_ryu.model.graph import cost_per_bit, routing_cost
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Floats, Ints, Link, Network, Node
from oktopus_ryu.model.outcome import Bound
from oktopus_ryu.model.session import Session
from oktopus_ryu.solver.algorithm import Algorithm, Batch, Route
from oktopus_ryu.solver.algorithms.plus.arrays import DELAY, HOPS
from oktopus_ryu.solver.algorithms.plus.batch import solve_together
from oktopus_ryu.solver.algorithms.plus.distances import least_delays, reachable, shortest_paths
from oktopus_ryu.solver.algorithms.plus.dominance import rule_out_dominated_arcs
from oktopus_ryu.solver.algorithms.plus.dual_ascent import (
    DualSolution,
    dual_ascent,
    guide_weights,
    without_useless_arcs,
)
from oktopus_ryu.solver.algorithms.plus.feasibility import (
    FeasibilitySearch,
    any_feasible_tree,
    feasible_at_once,
)
from oktopus_ryu.solver.algorithms.plus.layered_graph import SteinerTask
from oktopus_ryu.solver.algorithms.plus.local_search import improve
from oktopus_ryu.solver.algorithms.plus.multistart import (
    MultistartSearch,
    round_up,
    weight_step,
)
from oktopus_ryu.solver.algorithms.plus.objectives import least_load, tighten_limit
from oktopus_ryu.solver.algorithms.plus.prices import (
    busy_link_prices,
    by_cost_alone,
    load_surcharge,
    prices,
    routing_costs,
)
from oktopus_ryu.solver.algorithms.plus.trees import tree_weight
from oktopus_ryu.solver.algorithms.setting_checks import check_flag, check_number
from oktopus_ryu.solver.problem import Objective, Problem

_BOUNDED = "the routing cost of any graph for this session in the capacity that was free"
_BOUNDED_EXTENSION = f"{_BOUNDED}, if it keeps the installed branches"

_FULL_EFFORT_ARCS = 2500
"""Larger layered graphs get fewer rounds."""

_BRANCHINGS_PER_ROUND = 4


class _Answer(NamedTuple):
    """A tree, its routing cost per bit/s, and a bound on that of any other."""

    tree: Ints
    cost: float
    bound: float


class OktopusPlus(Algorithm):
    """Dual ascent and local search for a directed Steiner tree in the layered graph.

    Every answer is feasible and carries a lower bound on its routing cost. The same problem always
    gets the same answer. The problem is NP-hard, so the answer may be above the optimum; the bound
    says by how much at most. Large graphs get fewer rounds, down to one.

    Settings: `rounds` limits the search for one request, which ends sooner if it proves its graph
    the best. With `load_aware` off, cost alone decides however full the links are.
    """

    objectives = frozenset(Objective)
    supports_stages = True

    def __init__(self, network: Network, rounds: int = 24, load_aware: bool = True) -> None:
        super().__init__(network)
        check_number("rounds", rounds, above=0, whole=True)
        check_flag("load_aware", load_aware)
        self.rounds = rounds
        self.load_aware = load_aware

    def solve(self, problem: Problem) -> Route | None:
        task = SteinerTask.of(problem)
        surcharge = self._surcharge(problem)
        if problem.objective is Objective.ROUTING_COST and by_cost_alone(problem, surcharge):
            answer = self._cheapest(problem, task)
        else:
            answer = self._lightest(problem, task, surcharge)
        if answer is None:
            return None
        tree, found, least = answer
        gap = None
        if problem.objective is Objective.ROUTING_COST and (least or not found):
            gap = found / least - 1 if found else 0.0
        return _route(problem, task, tree, least, gap)

    def solve_batch(self, problems: Sequence[Problem], ledger: Ledger) -> Batch:
        return solve_together(problems, ledger, self.solve, self.progress)

    def warm_up(self) -> None:
        """Run every kernel once. The cheaper link breaks the delay limit, so repairs run too."""
        links = [Link("a", "b", delay=9.0), Link("a", "b", index=1, cost=2.0)]
        session = Session("warm-up", "a", ("b",), 1, max_delay=5.0)
        problem = Problem.of(Ledger(Network([Node("a"), Node("b")], links)), session)
        task = SteinerTask.of(problem)
        weight = task.weights(routing_costs(problem))
        guide_weights(task, weight, dual := dual_ascent(task, weight))
        without_useless_arcs(task, weight, dual, 2.0)
        load_surcharge(problem)
        reachable(task.layers.forward, task.usable, task.constraints.root)
        least_delays(task.graph, task.constraints, weight)
        rule_out_dominated_arcs(task, weight)
        weight_step(weight)
        if (tree := FeasibilitySearch(task, weight).search()) is not None:
            task.to_graph(tree)
            improve(task.graph, task.constraints, weight, tree, keep_feasible=True)

    def _cheapest(self, problem: Problem, task: SteinerTask) -> _Answer | None:
        """Where cost alone decides, the bound comes first, and leads to the tree."""
        weight = task.weights(price := routing_costs(problem))
        rule_out_dominated_arcs(task, weight)
        weight = _without_late_arcs(task, weight)
        dual = dual_ascent(task, weight)
        if dual.bound == np.inf:
            return None
        if (tree := feasible_at_once(task, guide_weights(task, weight, dual))) is None:
            # Room or limits bind, so the dominated arcs may be needed.
            if (tree := _first_tree(task, cost := task.weights(price))) is None:
                return None
            weight = _without_late_arcs(task, cost)
            dual = dual_ascent(task, weight)
        search = MultistartSearch(task, weight, tree)
        self._run(search, dual)
        if (tie_break := busy_link_prices(problem)) is not None:
            # Of equal graphs, one off the busy links leaves them to sessions that gain by them.
            other, by_load = search.tree.copy(), weight + task.weights(tie_break)
            improve(task.graph, task.constraints, by_load, other, keep_feasible=True)
            if (found := tree_weight(other, weight)) <= search.best:
                return _Answer(other, found, min(search.bound, found))
        return _Answer(search.tree, search.best, search.bound)

    def _lightest(self, problem: Problem, task: SteinerTask, surcharge: Floats) -> _Answer | None:
        """Where surcharges or another objective count too, the cost is bounded afterwards."""
        price = prices(problem, surcharge)
        weight, tree = task.weights(price), None
        if problem.objective is Objective.ROUTING_COST:
            rule_out_dominated_arcs(task, weight)
            tree = feasible_at_once(task, weight)
        if tree is None and (tree := _first_tree(task, weight := task.weights(price))) is None:
            return None

        narrowed = task
        if problem.objective is Objective.DELAY:
            narrowed, tree = tighten_limit(task, tree, DELAY)
        elif problem.objective is Objective.MAX_LINK_LOAD:
            narrowed, tree = least_load(problem, task, tree)
        if narrowed is not task:
            weight = narrowed.weights(price)

        search = MultistartSearch(narrowed, _without_late_arcs(narrowed, weight), tree)
        if problem.rough or surcharge[task.uses(tree)].any():
            # Surcharges are estimates, so the last fraction of a percent is not worth a search.
            search.improve_locally(tree)
        else:
            self._run(search, dual_ascent(narrowed, search.weight))

        cost = task.weights(routing_costs(problem))
        if narrowed is task and np.array_equal(cost, task.weights(price)):
            return _Answer(search.tree, search.best, search.bound)
        found = tree_weight(search.tree, cost)
        if problem.rough:
            return _Answer(search.tree, found, 0.0)
        rule_out_dominated_arcs(task, cost)
        bound = dual_ascent(task, _without_late_arcs(task, cost)).bound
        return _Answer(search.tree, found, min(round_up(bound, weight_step(cost)), found))

    def _run(self, search: MultistartSearch, dual: DualSolution) -> None:
        effort = min(1.0, _FULL_EFFORT_ARCS / (len(search.weight) + 1))
        search.run(rounds := math.ceil(self.rounds * effort), dual)
        if search.bound < search.best and not search.task.session.is_plain:
            # Branches run side by side, so they compete for room far more than a chain does.
            search.branch(_BRANCHINGS_PER_ROUND * rounds)

    def _surcharge(self, problem: Problem) -> Floats:
        if problem.surcharge is not None:
            return problem.surcharge
        return load_surcharge(problem) * self.load_aware


def _first_tree(task: SteinerTask, weight: Floats) -> Ints | None:
    feasibility = FeasibilitySearch(task, weight)
    tree = feasibility.search()
    return any_feasible_tree(task) if tree is None and not feasibility.proved else tree


def _without_late_arcs(task: SteinerTask, weight: Floats) -> Floats:
    """Rule out the arcs that are on no path to a destination within the limits."""
    graph, constraints = task.graph, task.constraints
    for metric in (DELAY, HOPS) if task.has_limits else ():
        if constraints.limit[metric] < np.inf:
            length = np.where(weight < np.inf, graph.length[metric], np.inf)
            before, _ = shortest_paths(task.layers.forward, length, constraints.root)
            after, _ = shortest_paths(task.layers.backward, length, constraints.is_terminal)
            through = before[graph.tail] + length + after[graph.head]
            weight = np.where(through > constraints.limit[metric] * (1 + 1e-12), np.inf, weight)
    return weight


def _route(
    problem: Problem, task: SteinerTask, tree: Ints, bound: float, gap: float | None
) -> Route:
    """`bound` is per bit/s, and leaves out the installed arcs."""
    session, network, graph = problem.session, problem.network, task.to_graph(tree)
    if problem.rates:
        kept = routing_cost(session, problem.installed, network, problem.link_cost)
        cost = routing_cost(session, graph, network, problem.link_cost)
        # Shares of the bandwidth are rounded, which must not part an optimum from its bound.
        value = cost if gap == 0 else min(session.bandwidth * bound + kept, cost)
    else:
        installed = problem.installed
        kept = cost_per_bit(installed, network, problem.link_cost) if installed.hops else 0.0
        value = session.bandwidth * (bound + kept)
    of = _BOUNDED_EXTENSION if problem.installed.arcs else _BOUNDED
    return Route(graph, Bound(value, of), gap)
