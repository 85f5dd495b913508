"""Why a session got no graph, and what would have fitted.

The answer does not depend on the algorithm that failed. `details["proved"]` says whether it is
certain that no graph exists. Everything under `details["would_fit"]` was tried and does fit.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from oktopus_ryu.model.errors import suggestion
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Ints
from oktopus_ryu.model.outcome import Refused
from oktopus_ryu.model.units import format_rate
from oktopus_ryu.solver.admission.bottlenecks import (
    Bottlenecks,
    destinations_in_words,
    rounded_down,
    rounded_up,
)
from oktopus_ryu.solver.admission.branches import (
    branches_by_stage,
    branches_in_words,
    describe_terminals,
    node_names,
)
from oktopus_ryu.solver.algorithms.plus.arrays import DELAY, HOPS, Mask
from oktopus_ryu.solver.algorithms.plus.distances import reachable, shortest_paths
from oktopus_ryu.solver.algorithms.plus.feasibility import FeasibilitySearch, any_feasible_tree
from oktopus_ryu.solver.algorithms.plus.layered_graph import SteinerTask
from oktopus_ryu.solver.algorithms.plus.objectives import farthest, tighten_limit
from oktopus_ryu.solver.problem import Problem, avoided_links

_ADVICE_TRIES = 12
_LIMITS = {DELAY: ("max_delay", "ms"), HOPS: ("max_hops", "hops")}


def diagnose(ledger: Ledger, problem: Problem, algorithm: str) -> Refused:
    """Explain why the algorithm of this name found no graph."""
    diagnosis = _Diagnosis(ledger, problem)
    refusal = diagnosis.missing_service() or diagnosis.full_source() or diagnosis.cut_off()
    return refusal or diagnosis.too_tight(algorithm)


class _Diagnosis:
    """Tests the possible causes of one refusal. Each test gives None if it is not the cause."""

    def __init__(self, ledger: Ledger, problem: Problem) -> None:
        self.ledger = ledger
        self.problem = problem
        self.session = problem.session
        self.network = problem.network
        self.task = SteinerTask.of(problem)

    def missing_service(self) -> Refused | None:
        hosted, installed = self.network.instances_of, self.problem.installed.visits
        rates, stages = self.problem.rates, self.session.tree.stages
        for stage, numbers in branches_by_stage(self.session).items():
            service = stages[stage].service
            about: dict[str, Any] = {"service": service}
            user, needed = "this session", ""
            if stage > len(self.session.chain):
                about["branches"], user = numbers, branches_in_words(numbers)
                needed = f", needed by {user}"
            if service not in hosted:
                message = f'no node hosts "{service}"{needed}.{suggestion(service, hosted)}'
                return self._refuse("no_service", message, **about)
            instances = hosted[service]
            able = instances[rates.may_serve[stage, instances]] if rates else instances
            if np.count_nonzero(self.problem.instance_room[able]):
                continue
            if any(visit.service == service for visit in installed):
                continue
            up = instances[self.ledger.availability.instance_up[instances]]
            blamed = (self.task.layers.first_instance + (up if up.size else instances)).tolist()
            parts = Bottlenecks(self.ledger, self.problem, blamed, dict.fromkeys(blamed, stage))
            if not up.size:
                message = f"every instance of a service is down{needed}: {parts.words(False)}."
                return self._refuse("service_down", message, parts, **about)
            lacks = "has room for" if parts.code == "service_exhausted" else "can serve"
            message = f'no instance of "{service}" {lacks} {user}: {parts.words()}.'
            return self._refuse(parts.code, message, parts, self._less_bandwidth(), **about)
        return None

    def full_source(self) -> Refused | None:
        if self.task.source_has_room:
            return None
        root = self.task.constraints.root
        parts = self._parts([self.task.layers.first_table + root])
        if not self.problem.node_up[root]:
            message = f"the source, node {self.session.source}, is out of service."
            return self._refuse("unreachable", message, parts)
        return self._refuse(parts.code, f"the source has no room: {parts.words()}.", parts)

    def cut_off(self) -> Refused | None:
        """The cause if some destination lies beyond parts that all lack room."""
        task, constraints = self.task, self.task.constraints
        reached = reachable(task.layers.forward, task.usable, constraints.root)
        lost = constraints.is_terminal & ~reached
        if not lost.any():
            return None
        available = self._available
        passable = task.passable(available)
        beyond_reach = lost & ~reachable(task.layers.forward, passable, constraints.root)
        if beyond_reach.any():
            return self._unreachable(available, beyond_reach, lost)

        unfit = ~task.carries_rate if task.rates else None
        parts = self._cut(constraints.room > 0, passable, reached, lost, unfit)
        whom, about = describe_terminals(task, lost)
        stream = "the stream" if task.rates else format_rate(self.session.bandwidth)
        lacking = "way" if parts.by_rule else "room"
        message = (
            f"there is no {lacking} for {stream} to {whom}. "
            f"Every way there is blocked by {parts.words()}."
        )
        fits = self._less_bandwidth() | self._without(about["destinations"])
        return self._refuse(parts.code, message, parts, fits, **about)

    def too_tight(self, algorithm: str) -> Refused:
        """Each destination has some path, so blame a limit, a shared part or the algorithm."""
        feasibility = FeasibilitySearch(self.task, self.task.hop_weights)
        if feasibility.search() is not None:
            message = f"{algorithm} found no graph, though one fits. Try oktopus-plus."
            return self._refuse("not_found", message, proved=False)
        if feasibility.proved and (refusal := self._over_limit()):
            return refusal
        if feasibility.proved and not feasibility.overused_parts:
            # A limit is out of reach, yet lifting it does not help.
            unlimited = self.task.limited(DELAY, np.inf).limited(HOPS, np.inf)
            without_limits = FeasibilitySearch(unlimited, unlimited.hop_weights)
            if without_limits.search() is None and without_limits.proved:
                feasibility = without_limits

        overused = [part for part, _ in feasibility.overused_parts.most_common()]
        parts = Bottlenecks(self.ledger, self.problem, overused, overused=True)
        fits = self._less_bandwidth() if feasibility.overused_parts else {}
        if feasibility.proved and feasibility.overused_parts:
            message = f"its classes together need more than there is room for in {parts.words()}."
            if parts.by_rule:
                message = f"several of its classes would have to share {parts.words()}."
            return self._refuse(parts.code, message, parts, fits)
        if feasibility.proved:
            code = "max_hops" if self.session.max_delay is None else "max_delay"
            return self._refuse(code, "no graph reaches all destinations within its limits.")
        message = f"{algorithm} found no graph, nor is it proved that there is none."
        if feasibility.overused_parts:
            message += f" Room is short in {parts.words()}."
        return self._refuse("not_found", message, parts, fits, proved=False)

    def _unreachable(self, available: Mask, beyond_reach: Mask, lost: Mask) -> Refused:
        task = self.task
        reached = reachable(task.layers.forward, task.passable(available), task.constraints.root)
        parts = self._cut(available, task.passable(np.ones_like(available)), reached, beyond_reach)
        whom, about = describe_terminals(task, beyond_reach)
        through = " through its chain" if self.session.chain or "branches" in about else ""
        message = f"no path leads from {self.session.source}{through} to {whom}."
        if parts.details():
            message += f" Down or avoided on the way: {parts.words(False)}."
        fits = self._without(node_names(task, lost))
        return self._refuse("unreachable", message, parts, fits, **about)

    def _over_limit(self) -> Refused | None:
        """Blame one limit, or else both, if a graph fits without them."""
        limit = self.task.constraints.limit
        for metrics in ([DELAY], [HOPS], [DELAY, HOPS]):
            if (limit[metrics] == np.inf).any():
                continue
            task = self.task
            for metric in metrics:
                task = task.limited(metric, np.inf)
            if (tree := any_feasible_tree(task)) is None:
                continue
            for metric in metrics:
                task, tree = tighten_limit(task, tree, metric)
            best = {metric: farthest(task, tree, metric) for metric in metrics}
            message = " and ".join(
                f"{_LIMITS[m][0]} is {limit[m]:.6g} {_LIMITS[m][1]}" for m in metrics
            )
            message += f", but the best that could be had is {_amounts(best)}."
            fits = {
                _LIMITS[m][0]: rounded_up(best[m]) if m == DELAY else int(best[m]) for m in best
            }
            return self._refuse(_LIMITS[metrics[0]][0], message, None, fits)
        return None

    @cached_property
    def _available(self) -> Mask:
        """The parts that are neither down nor avoided."""
        ledger, first_table = self.ledger, self.task.layers.first_table
        available = np.concatenate(
            [
                ledger.availability.link_up,
                ledger.availability.instance_up,
                self.problem.node_up,
            ]
        )
        available[avoided_links(ledger, self.session)] = False
        available[[first_table + self.network.node_ids[n] for n in self.session.avoid.nodes]] = (
            False
        )
        return available

    def _cut(
        self, good: Mask, passable: Mask, reached: Mask, lost: Mask, unfit: Mask | None = None
    ) -> Bottlenecks:
        """The parts to blame on passable arcs from reached vertices to lost ones.

        They are those that are not `good`, and those of the `unfit` arcs.
        """
        graph, constraints = self.task.graph, self.task.constraints
        leads_on = reachable(self.task.layers.backward, passable & ~reached[graph.tail], lost)
        arcs = np.flatnonzero(passable & reached[graph.tail] & leads_on[graph.head])
        tables, blocked = constraints.table[arcs], ~good[constraints.part[arcs]]
        arcs = arcs[blocked if unfit is None else blocked | unfit[arcs]]
        classes = graph.head[arcs] // self.task.layers.nodes
        stages = dict(zip(constraints.part[arcs].tolist(), classes.tolist(), strict=True))
        parts = sorted({*stages, *tables[~good[tables]].tolist()})
        return Bottlenecks(self.ledger, self.problem, parts, stages)

    def _less_bandwidth(self) -> dict[str, Any]:
        """A lower bandwidth that was tried and fits, as an entry for `would_fit`.

        It is that of the widest paths, or a fraction of it where classes must share a link.
        """
        problem, network = self.problem, self.network
        if problem.installed.arcs or problem.terms.link_usage is not None:
            return {}
        task = self.task
        links = network.link_capacity - problem.link_used
        instances = network.instance_capacity - problem.instance_used
        free = np.concatenate([links, instances, np.full(len(network.nodes), np.inf)])
        too_narrow = self._available & (free < self.session.bandwidth)
        passable = task.passable(too_narrow | (task.constraints.room[: len(free)] > 0))
        narrowness = np.where(passable, -free[task.constraints.part], np.inf)
        if task.rates:
            # A rate that a service sets stays as it is.
            fixed = task.rates.rate[task.layers.packet_class] != self.session.bandwidth
            narrowness[fixed] = np.where(task.usable[fixed], -np.inf, np.inf)
        widest, _ = shortest_paths(
            task.layers.forward, narrowness, task.constraints.root, bottleneck=True
        )
        most = -widest[task.constraints.is_terminal].max()
        for shares in sorted({1, 2, task.layers.classes}):
            if 1 <= most / shares < self.session.bandwidth:
                rate = rounded_down(most / shares)
                slower = Problem.of(
                    self.ledger, replace(self.session, bandwidth=rate), problem.terms
                )
                if self._fits(SteinerTask.of(slower)):
                    return {"bandwidth": rate}
        return {}

    def _without(self, lost: list[str]) -> dict[str, Any]:
        """An entry for `would_fit`, if the session fits without the lost destinations."""
        if len(lost) == len(set(self.session.all_destinations)):
            return {}
        is_terminal = self.task.constraints.is_terminal.copy()
        by_class = is_terminal.reshape(-1, self.task.layers.nodes)
        by_class[:, [self.network.node_ids[node] for node in lost]] = False
        fewer = replace(
            self.task, constraints=self.task.constraints._replace(is_terminal=is_terminal)
        )
        return {"without": lost} if self._fits(fewer) else {}

    @staticmethod
    def _fits(task: SteinerTask) -> bool:
        return any_feasible_tree(task, _ADVICE_TRIES) is not None

    def _parts(self, parts: Ints | list[int]) -> Bottlenecks:
        return Bottlenecks(self.ledger, self.problem, map(int, parts))

    def _refuse(
        self,
        code: str,
        message: str,
        parts: Bottlenecks | None = None,
        would_fit: dict[str, Any] | None = None,
        **more: Any,
    ) -> Refused:
        details = {"proved": True, **more, **(parts.details() if parts else {})}
        if would_fit:
            details["would_fit"] = would_fit
            message += _advice(would_fit)
        return Refused(self.session, code, message, details)


def _amounts(best: dict[int, float]) -> str:
    return " and ".join(f"{rounded_up(best[m]):g} {_LIMITS[m][1]}" for m in best)


def _advice(would_fit: dict[str, Any]) -> str:
    ways = []
    if "bandwidth" in would_fit:
        ways.append(f"at {format_rate(would_fit['bandwidth'])}")
    if "without" in would_fit:
        ways.append(f"without {destinations_in_words(would_fit['without'])}")
    return f" It would fit {', or '.join(ways)}." if ways else ""
