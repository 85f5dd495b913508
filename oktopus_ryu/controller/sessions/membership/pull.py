"""Joins groups towards their sources, for the sessions with `pull` that have a receiver.

At such a source Oktopus plays a host, like the upstream side of a proxy (RFC 4605): it reports each
change twice, answers queries in the querier's version, and repeats itself where nobody asks.
"""

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.events import EndpointUp, QueryHeard
from oktopus_ryu.controller.scheduler import Job
from oktopus_ryu.controller.sessions.lifecycle import EVENT_TYPES, SessionEvent, SessionTable
from oktopus_ryu.controller.sessions.membership.querier import PROTOCOLS, Querier
from oktopus_ryu.controller.southbound.switches import Switches
from oktopus_ryu.model.addresses import Channel, ip_version
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.protocols.membership import CURRENT_VERSION, Record, RecordType

_UNSOLICITED_REPORT_INTERVAL = 1.0

_Senders = frozenset[str | None]
"""None stands for any sender."""


class Pull:
    def __init__(
        self, context: Context, table: SessionTable, querier: Querier, switches: Switches
    ) -> None:
        self._context = context
        self._table = table
        self._querier = querier
        self._switches = switches
        self._pulled_by: dict[str, tuple[Endpoint, Channel]] = {}
        self._joined: dict[tuple[Endpoint, str], _Senders] = {}
        self._next_refresh = context.now + context.settings.igmp_interval
        for event_type in EVENT_TYPES:
            context.bus.subscribe(event_type, self._on_session_event)
        context.bus.subscribe(QueryHeard, self._on_query)
        context.bus.subscribe(EndpointUp, lambda event: self._report_all(event.endpoint))

    def tick(self) -> None:
        if self._context.now >= self._next_refresh:
            self._next_refresh = self._context.now + self._context.settings.igmp_interval
            self._report_all()

    def _on_query(self, event: QueryHeard) -> None:
        endpoint, query = event.endpoint, event.query
        for at, group in self._joined:
            asked = query.group in (None, group) and ip_version(group) == ip_version(query.sender)
            if at == endpoint and asked:
                self._report_state(endpoint, group)

    def _on_session_event(self, event: SessionEvent) -> None:
        record, wanted = self._table.get(event.id), None
        if record and record.session.pull and record.source and record.receivers:
            wanted = (record.source, record.session.channel)
        before = self._pulled_by.get(event.id)
        if wanted == before:
            return
        if before:
            del self._pulled_by[event.id]
            self._change(*before, join=False)
        if wanted:
            self._pulled_by[event.id] = wanted
            self._change(*wanted, join=True)

    def _change(self, endpoint: Endpoint, channel: Channel, join: bool) -> None:
        sender, group = channel
        old = self._joined.pop((endpoint, group), frozenset())
        new = old | {sender} if join else old - {sender}
        if new:
            self._joined[endpoint, group] = new
        if self._querier.version_to_speak(endpoint, group) < CURRENT_VERSION and old and new:
            return  # Older versions know only whole groups.
        if sender is None:
            kind = RecordType.CHANGE_TO_EXCLUDE_MODE if join else RecordType.CHANGE_TO_INCLUDE_MODE
            record = Record(kind, group, frozenset() if join else frozenset(filter(None, new)))
        elif None not in new:
            kind = RecordType.ALLOW_NEW_SOURCES if join else RecordType.BLOCK_OLD_SOURCES
            record = Record(kind, group, frozenset([sender]))
        else:
            return
        self._send(endpoint, record)
        self._context.scheduler.start(self._repeat(endpoint, record, new))

    def _repeat(self, endpoint: Endpoint, record: Record, state: _Senders) -> Job[None]:
        yield self._context.scheduler.after(_UNSOLICITED_REPORT_INTERVAL)
        if self._joined.get((endpoint, record.group), frozenset()) == state:
            self._send(endpoint, record)

    def _report_all(self, only: Endpoint | None = None) -> None:
        for endpoint, group in self._joined:
            if only in (None, endpoint):
                self._report_state(endpoint, group)

    def _report_state(self, endpoint: Endpoint, group: str) -> None:
        senders = self._joined[endpoint, group]
        if None in senders:
            self._send(endpoint, Record(RecordType.MODE_IS_EXCLUDE, group))
        else:
            sources = frozenset(filter(None, senders))
            self._send(endpoint, Record(RecordType.MODE_IS_INCLUDE, group, sources))

    def _send(self, endpoint: Endpoint, record: Record) -> None:
        sender = self._querier.host_address(record.group)
        version = self._querier.version_to_speak(endpoint, record.group)
        protocol = PROTOCOLS[ip_version(record.group)]
        frame = protocol.build_report(sender, record, version, endpoint.vlan)
        self._switches.send_to([endpoint], frame)
