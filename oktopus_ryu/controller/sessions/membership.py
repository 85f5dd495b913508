"""The IGMP querier: which groups the hosts of each node want, with the timers of RFC 3376."""

from collections import Counter
from dataclasses import dataclass

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.events import MembershipChanged, SwitchUp
from oktopus_ryu.controller.sessions.lifecycle import SessionRestored
from oktopus_ryu.controller.southbound.switches import Switch, Switches
from oktopus_ryu.model.addresses import is_group
from oktopus_ryu.model.wiring import Wiring
from oktopus_ryu.protocols import igmp
from oktopus_ryu.protocols.errors import Dropped

MAX_GROUPS = 10_000
"""Per node."""
_LAST_MEMBER_INTERVAL = 1.0


@dataclass
class _Querier:
    due: float
    startup_queries: int = igmp.ROBUSTNESS


class Membership:
    def __init__(self, context: Context, wiring: Wiring, switches: Switches) -> None:
        self._bus = context.bus
        self._wiring = wiring
        self._switches = switches
        self._scheduler = context.scheduler
        self._interval = interval = context.settings.igmp_interval
        self._answer_within = min(10.0, interval / 2)
        self._lifetime = igmp.ROBUSTNESS * interval + self._answer_within
        self._expiry: dict[str, dict[str, float]] = {}
        self._groups_on: Counter[str] = Counter()
        self._queriers: dict[str, _Querier] = {}
        self._leaving: dict[tuple[str, str], float] = {}
        """When to repeat the query that follows a leave."""
        self._next_sweep = 0.0
        context.bus.subscribe(SwitchUp, self._on_switch_up)
        context.bus.subscribe(SessionRestored, self._on_session_restored)

    def members(self, group: str) -> tuple[str, ...]:
        return tuple(sorted(self._expiry.get(group, ())))

    def _join(self, group: str, node: str) -> None:
        new = node not in self._expiry.get(group, ())
        self._restart_timer(group, node)
        if new:
            self._bus.publish(MembershipChanged(group))

    def _restart_timer(self, group: str, node: str) -> None:
        members = self._expiry.setdefault(group, {})
        self._groups_on[node] += node not in members
        members[node] = self._scheduler.now + self._lifetime
        self._leaving.pop((group, node), None)

    def _on_session_restored(self, event: SessionRestored) -> None:
        for node in event.members:
            self._restart_timer(event.address, node)

    def _on_switch_up(self, event: SwitchUp) -> None:
        """Its members could not be heard until now, so their timers start again."""
        self._queriers[event.node] = _Querier(self._scheduler.now)
        for group, members in self._expiry.items():
            if event.node in members:
                self._restart_timer(group, event.node)

    def on_igmp(self, switch: Switch, port: int, frame: bytes) -> None:
        if port != self._wiring.host_ports.get(switch.node):
            raise Dropped("wrong_port")
        node, full = switch.node, False
        for group, wanted in igmp.read_report(frame):
            if node in self._expiry.get(group, ()):
                (self._join if wanted else self._query_last_member)(group, node)
            elif wanted and is_group(group):
                full = self._groups_on[node] >= MAX_GROUPS
                if not full:
                    self._join(group, node)
        if full:
            raise Dropped("too_many_groups")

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

    def _query_last_member(self, group: str, node: str) -> None:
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
            self._bus.publish(MembershipChanged(group))

    def _query(self, node: str, group: str | None, answer_within: float) -> None:
        if port := self._wiring.host_ports.get(node):
            frame = igmp.query(group, answer_within, self._interval)
            self._switches.send_frame(self._switches.by_node[node], port, frame)
