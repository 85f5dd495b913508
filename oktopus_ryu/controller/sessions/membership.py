"""The IGMP querier: which groups the hosts of each node want, with the timers of RFC 3376."""

from collections import Counter
from dataclasses import dataclass

from oktopus_ryu.controller.scheduler import Scheduler
from oktopus_ryu.controller.southbound.switches import Switch, Switches
from oktopus_ryu.model.session import is_group
from oktopus_ryu.model.wiring import Wiring
from oktopus_ryu.protocols import igmp
from oktopus_ryu.protocols.lldp import Rejected
from oktopus_ryu.protocols.openflow import encode

MAX_GROUPS = 10_000
"""Per node."""
_LAST_MEMBER_INTERVAL = 1.0


@dataclass
class _Querier:
    due: float
    startup_queries: int = igmp.ROBUSTNESS


class Membership:
    def __init__(
        self, wiring: Wiring, switches: Switches, scheduler: Scheduler, interval: float
    ) -> None:
        self.changed: set[str] = set()
        """Groups whose members differ from when this was last cleared."""
        self._wiring = wiring
        self._switches = switches
        self._scheduler = scheduler
        self._interval = interval
        self._answer_within = min(10.0, interval / 2)
        self._lifetime = igmp.ROBUSTNESS * interval + self._answer_within
        self._expiry: dict[str, dict[str, float]] = {}
        self._groups_on: Counter[str] = Counter()
        self._queriers: dict[str, _Querier] = {}
        self._leaving: dict[tuple[str, str], float] = {}
        """When to repeat the query that follows a leave."""
        self._next_sweep = 0.0

    def members(self, group: str) -> tuple[str, ...]:
        return tuple(sorted(self._expiry.get(group, ())))

    def join(self, group: str, node: str) -> None:
        members = self._expiry.get(group, {})
        if node not in members:
            self._groups_on[node] += 1
            self.changed.add(group)
        members[node] = self._scheduler.now + self._lifetime
        self._expiry[group] = members
        self._leaving.pop((group, node), None)

    def switch_ready(self, switch: Switch) -> None:
        """Its members could not be heard until now, so their timers start again."""
        self._queriers[switch.node] = _Querier(self._scheduler.now)
        for group, members in self._expiry.items():
            if switch.node in members:
                self.join(group, switch.node)

    def report(self, switch: Switch, port: int, frame: bytes) -> None:
        if port != self._wiring.host_ports.get(switch.node):
            raise Rejected("wrong_port")
        node, full = switch.node, False
        for group, wanted in igmp.read_report(frame):
            if node in self._expiry.get(group, ()):
                (self.join if wanted else self._doubt)(group, node)
            elif wanted and is_group(group):
                full = self._groups_on[node] >= MAX_GROUPS
                if not full:
                    self.join(group, node)
        if full:
            raise Rejected("too_many_groups")

    def tick(self) -> None:
        now = self._scheduler.now
        for node, querier in self._queriers.items():
            if querier.due <= now:
                self._query(node, None, self._answer_within)
                querier.startup_queries -= 1
                querier.due = now + self._interval / (4 if querier.startup_queries > 0 else 1)
        for group, node in [leave for leave, due in self._leaving.items() if due <= now]:
            del self._leaving[group, node]
            self._query(node, group, _LAST_MEMBER_INTERVAL)
        if now >= self._next_sweep:
            self._next_sweep = now + 0.5
            self._sweep(now)

    def _doubt(self, group: str, node: str) -> None:
        """One host has left. Others behind the same port get two chances to speak up."""
        now = self._scheduler.now
        deadline = now + igmp.ROBUSTNESS * _LAST_MEMBER_INTERVAL
        if deadline < self._expiry[group][node]:
            self._expiry[group][node] = deadline
            self._leaving[group, node] = now + _LAST_MEMBER_INTERVAL
            self._query(node, group, _LAST_MEMBER_INTERVAL)

    def _sweep(self, now: float) -> None:
        expired = [
            (group, node)
            for group, members in self._expiry.items()
            for node, expiry in members.items()
            if expiry <= now and self._switches.by_node[node].in_service
        ]
        for group, node in expired:
            del self._expiry[group][node]
            if not self._expiry[group]:
                del self._expiry[group]
            self._groups_on[node] -= 1
            self.changed.add(group)

    def _query(self, node: str, group: str | None, answer_within: float) -> None:
        if port := self._wiring.host_ports.get(node):
            frame = igmp.query(group, answer_within, self._interval)
            self._switches.send(self._switches.by_node[node], encode.packet_out(port, frame))
