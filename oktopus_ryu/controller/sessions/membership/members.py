"""Which endpoints want which groups and sources, from their hosts' IGMP and MLD reports."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.events import (
    EndpointDown,
    EndpointUp,
    MembershipChanged,
    QueryHeard,
    ReportHeard,
    SwitchRetired,
)
from oktopus_ryu.controller.scheduler import Job
from oktopus_ryu.controller.sessions.lifecycle import SessionRestored
from oktopus_ryu.controller.sessions.membership.group_state import GroupState, InDoubt
from oktopus_ryu.controller.sessions.membership.querier import (
    LAST_MEMBER_INTERVAL,
    ROBUSTNESS,
    Querier,
)
from oktopus_ryu.controller.southbound.switches import Switches
from oktopus_ryu.model.addresses import Channel, is_group, is_host_address, is_source_specific
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.protocols.membership import CURRENT_VERSION, Record, RecordType

MAX_GROUPS = 10_000
"""Per port, with each source of a group counting as one more."""
_SWEEP_INTERVAL = 0.5


class Membership:
    def __init__(self, context: Context, querier: Querier, switches: Switches) -> None:
        self._context = context
        self._querier = querier
        self._switches = switches
        self._by_group: dict[str, dict[Endpoint, GroupState]] = {}
        self._by_endpoint: dict[Endpoint, dict[str, GroupState]] = {}
        self._size_on_port: Counter[tuple[str, int]] = Counter()
        self._next_sweep = 0.0
        context.bus.subscribe(ReportHeard, self._on_report)
        context.bus.subscribe(QueryHeard, self._on_query)
        context.bus.subscribe(EndpointUp, self._on_endpoint_up)
        context.bus.subscribe(EndpointDown, self._on_endpoint_down)
        context.bus.subscribe(SwitchRetired, self._on_switch_retired)
        context.bus.subscribe(SessionRestored, self._on_session_restored)

    def states(self, group: str) -> Mapping[Endpoint, GroupState]:
        return self._by_group.get(group, {})

    def members(self, channel: Channel, may_send: Callable[[str], bool]) -> tuple[Endpoint, ...]:
        """The endpoints that want a channel.

        `may_send` says whether a source could be among the senders of an any-source channel.
        """

        def wanted(state: GroupState) -> bool:
            if channel.source_ip:
                return state.wants(channel.source_ip)
            return state.any_source or any(map(may_send, state.requested))

        return tuple(sorted(e for e, state in self.states(channel.group).items() if wanted(state)))

    def tick(self) -> None:
        now = self._context.now
        if now < self._next_sweep:
            return
        self._next_sweep = now + _SWEEP_INTERVAL
        for endpoint, groups in list(self._by_endpoint.items()):
            if self._switches.by_node[endpoint.node].in_service:  # Or its hosts cannot be heard.
                for group in [g for g, state in groups.items() if state.next_expiry <= now]:
                    with self._changing(endpoint, group) as state:
                        state.expire(now)

    def _on_report(self, event: ReportHeard) -> None:
        endpoint, report, full = event.endpoint, event.report, False
        for record in report.records:
            if not is_group(record.group):
                continue  # Link-local groups are flooded, or are another app's.
            record = record._replace(sources=frozenset(filter(is_host_address, record.sources)))
            if self._fits(endpoint, record):
                self._apply(endpoint, record, report.version)
            else:
                full = True
        if full:
            self._context.drops.count("too_many_groups", str(endpoint))

    def _on_query(self, event: QueryHeard) -> None:
        """Where another querier asks after a leave, our timers follow its questions."""
        endpoint, query = event.endpoint, event.query
        state = self.states(query.group).get(endpoint) if query.group else None
        if state and query.group and not query.suppress:
            deadline = self._context.now + (query.robustness or ROBUSTNESS) * query.max_response
            state.lower_timers(InDoubt(not query.sources, query.sources), deadline)

    def _fits(self, endpoint: Endpoint, record: Record) -> bool:
        state = self.states(record.group).get(endpoint)
        new = record.sources - state.requested.keys() - state.excluded if state else record.sources
        return self._size_on_port[endpoint[:2]] + len(new) + (state is None) <= MAX_GROUPS

    def _apply(self, endpoint: Endpoint, record: Record, version: int) -> None:
        now, group = self._context.now, record.group
        with self._changing(endpoint, group) as state:
            doubt = state.apply(record, version, now, self._querier.lifetime(endpoint, group))
        if any(doubt) and self._querier.is_elected(endpoint, group):
            deadline = now + ROBUSTNESS * LAST_MEMBER_INTERVAL
            if any(doubt := state.lower_timers(doubt, deadline)):
                self._context.scheduler.start(self._ask(endpoint, group, state, doubt, deadline))

    def _ask(
        self, endpoint: Endpoint, group: str, state: GroupState, doubt: InDoubt, deadline: float
    ) -> Job[None]:
        """One host has left. Others at the same endpoint get two chances to speak up."""
        for _ in range(ROBUSTNESS):
            doubt = state.unanswered(doubt, deadline)
            if doubt.group:
                self._querier.ask(endpoint, group)
            if doubt.sources:
                self._querier.ask(endpoint, group, doubt.sources)
            yield self._context.scheduler.after(LAST_MEMBER_INTERVAL)

    @contextmanager
    def _changing(self, endpoint: Endpoint, group: str) -> Iterator[GroupState]:
        """Afterwards, count the state against its port, drop it if it is empty, and tell of it."""
        state = self.states(group).get(endpoint) or GroupState(is_source_specific(group))
        size, summary = state.size, state.summary()
        yield state
        self._size_on_port[endpoint[:2]] += state.size - size
        if state.size:
            self._by_group.setdefault(group, {})[endpoint] = state
            self._by_endpoint.setdefault(endpoint, {})[group] = state
        elif size:
            del self._by_group[group][endpoint], self._by_endpoint[endpoint][group]
            if not self._by_group[group]:
                del self._by_group[group]
        if state.summary() != summary:
            self._context.bus.publish(MembershipChanged(group))

    def _on_endpoint_up(self, event: EndpointUp) -> None:
        for group, state in self._by_endpoint.get(event.endpoint, {}).items():
            state.restart_timers(self._context.now + self._querier.lifetime(event.endpoint, group))

    def _on_endpoint_down(self, event: EndpointDown) -> None:
        for group in list(self._by_endpoint.get(event.endpoint, ())):
            with self._changing(event.endpoint, group) as state:
                state.expire(float("inf"))

    def _on_switch_retired(self, event: SwitchRetired) -> None:
        """Members from the store may be on endpoints that have never been up."""
        for endpoint in [each for each in self._by_endpoint if each.node == event.node]:
            self._on_endpoint_down(EndpointDown(endpoint))
            del self._by_endpoint[endpoint]
            self._size_on_port.pop(endpoint[:2], None)

    def _on_session_restored(self, event: SessionRestored) -> None:
        source, group = event.request.session.channel
        record = Record(RecordType.MODE_IS_EXCLUDE, group)
        if source:
            record = Record(RecordType.MODE_IS_INCLUDE, group, frozenset([source]))
        for endpoint in event.request.members:
            self._apply(endpoint, record, CURRENT_VERSION)
