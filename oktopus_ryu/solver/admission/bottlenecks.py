"""Describes the links, instances and tables that block a session, in words and as JSON."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from oktopus_ryu.formats.text import some
from oktopus_ryu.model.ledger import Ledger, exact
from oktopus_ryu.model.network import link_name
from oktopus_ryu.model.units import format_rate
from oktopus_ryu.solver.problem import Problem, taken_proxies

_MOST_IN_WORDS, _MOST_IN_DETAILS = 4, 32

_AMBIGUOUS, _TAP, _BARRED = "ambiguous_return", "tap_keeps_rate", "service_barred"


class Bottlenecks:
    """The parts to blame, numbered as in the layered graph: links, instances, then tables."""

    def __init__(
        self,
        ledger: Ledger,
        problem: Problem,
        parts: Iterable[int],
        stages: Mapping[int, int] | None = None,
        overused: bool = False,
    ) -> None:
        """`stages` has the stage that a part keeps the stream from, where that is known.

        `overused` parts have room for one use, but not for all.
        """
        self._stages = stages or {}
        self._overused = overused
        self._ledger = ledger
        self._problem = problem
        self._parts = list(parts)
        self._first_instance = len(ledger.network.links)
        self._first_table = self._first_instance + len(ledger.network.instances)
        instances = (p for p in self._parts if self._first_instance <= p < self._first_table)
        self._rules = {part: rule for part in instances if (rule := self._rule(part))}
        if self._rules:
            self._parts.sort(key=lambda part: part not in self._rules)

    @property
    def code(self) -> str:
        """The refusal code for a shortage of these parts."""
        if self._rules:
            return self._rules[self._parts[0]][0]
        first = min(self._parts)
        if first < self._first_instance:
            return "no_capacity"
        return "service_exhausted" if first < self._first_table else "table_full"

    @property
    def by_rule(self) -> bool:
        """Whether the first part is an instance that something other than capacity rules out."""
        return bool(self._rules)

    def details(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for part in self._parts[:_MOST_IN_DETAILS]:
            kind, entry = self._entry(part)
            if part in self._rules:
                entry["cause"] = self._rules[part][0]
            found.setdefault(kind, []).append(entry)
        if len(self._parts) > _MOST_IN_DETAILS:
            found["more"] = len(self._parts) - _MOST_IN_DETAILS
        return found

    def words(self, with_free: bool = True) -> str:
        phrases = [self._phrase(part, with_free) for part in self._parts[:_MOST_IN_WORDS]]
        if (more := len(self._parts) - len(phrases)) > 0:
            phrases.append(f"{more:,} more")
        return " and ".join(filter(None, [", ".join(phrases[:-1]), phrases[-1]]))

    def _phrase(self, part: int, with_free: bool) -> str:
        kind, entry = self._entry(part)
        free = entry["free"]
        if kind == "links":
            name = f"link {link_name(self._ledger.network.links[part].key)}"
        elif kind == "instances":
            name = f'"{entry["service"]}" on node {entry["node"]}'
        else:
            name = f"the table of node {entry['node']}" if with_free else f"node {entry['node']}"
        if with_free and part in self._rules:
            return f"{name} ({self._rules[part][1]})"
        if not with_free or free is None:
            return name
        if kind == "tables":
            return f"{name} ({free} {'entry' if free == 1 else 'entries'} free)"
        if "resource" in entry:
            return f"{name} ({free:g} {entry['resource']} free, {entry['needed']:g} needed)"
        if "needed" in entry:
            return f"{name} ({format_rate(free)} free, {format_rate(entry['needed'])} needed)"
        return f"{name} ({format_rate(free)} free)"

    def _rule(self, part: int) -> tuple[str, str] | None:
        """The code and the words, if something other than capacity rules an instance out."""
        ledger, session, i = self._ledger, self._problem.session, part - self._first_instance
        if not ledger.availability.instance_up[i]:
            return None
        attach, stages = ledger.network.instances[i].attach, session.tree.stages
        if attach == "tap" and part in self._stages:
            stage = stages[self._stages[part]]
            if stage.rate != stages[stage.parent].rate:
                return _TAP, f"a tap only gets a copy, so cannot make it {format_rate(stage.rate)}"
        if attach == "proxy" and (other := taken_proxies(ledger, session).get(i)):
            words = f"a proxy, whose returning packets could not be told from those of {other}"
            return _AMBIGUOUS, words
        if attach == "proxy" and self._overused:
            return _AMBIGUOUS, "a proxy, whose returning packets would not tell two visits apart"
        if i in self._problem.terms.barred_instances:
            return _BARRED, "barred for this session"
        return None

    def _needed(self, part: int) -> dict[str, int]:
        """The rate that does not fit, where a session has several."""
        rates, stage = self._problem.rates, self._stages.get(part)
        if rates is None or stage is None:
            return {}
        if part < self._first_instance:
            return {"needed": int(rates.link_usage[stage, part])}
        return {"needed": int(rates.rate[self._problem.session.tree.stages[stage].parent])}

    def _entry(self, part: int) -> tuple[str, dict[str, Any]]:
        ledger, network = self._ledger, self._ledger.network
        if part < self._first_instance:
            link = network.links[part]
            entry: dict[str, Any] = {"from": link.source, "to": link.target}
            if link.index:
                entry["parallel"] = link.index
            entry["free"] = _whole(link.capacity - ledger.link_used[part])
            return "links", entry | self._needed(part)
        if part < self._first_table:
            return "instances", self._instance(part - self._first_instance)
        i = part - self._first_table
        free = _whole(network.table_size[i] - ledger.table_used[i])
        return "tables", {"node": network.nodes[i].name, "free": free}

    def _instance(self, i: int) -> dict[str, Any]:
        """Describe an instance by whichever of its resources allows the fewest passes."""
        ledger, session = self._ledger, self._problem.session
        instance = ledger.network.instances[i]
        free = instance.capacity - ledger.instance_used[i]
        scarcest: dict[str, Any] = {"free": _whole(free), **self._needed(self._first_instance + i)}
        passes = free / scarcest.get("needed", session.bandwidth)
        for name, needed in self._problem.terms.resources(session, i, instance.service).items():
            if needed > 0 and instance.resources.get(name, math.inf) < math.inf:
                left = exact(instance.resources[name]) - ledger.resources_used.get((i, name), 0)
                if left / needed < passes:
                    passes = left / needed
                    scarcest = {"resource": name, "free": float(left), "needed": needed}
        return {"node": instance.node, "service": instance.service, **scarcest}


def destinations_in_words(nodes: list[str]) -> str:
    return f"destination{'s' * (len(nodes) > 1)} {some(nodes, _MOST_IN_WORDS)}"


def rounded_up(amount: float) -> float:
    """To four digits, so that the number that a message shows is itself enough."""
    if amount <= 0:
        return 0.0
    scale = 10.0 ** (3 - math.floor(math.log10(amount)))
    return float(f"{math.ceil(amount * scale - 1e-10) / scale:.4g}")


def rounded_down(rate: float) -> int:
    """To four digits of whole bit/s, so that the rate that a message shows itself fits."""
    whole = int(rate)
    return whole - whole % int(10 ** max(len(str(whole)) - 4, 0))


def _whole(free: float) -> int | None:
    return max(int(free), 0) if free < math.inf else None
