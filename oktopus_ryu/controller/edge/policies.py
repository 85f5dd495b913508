"""Starts a session at a sender's first packet, as a policy says, and ends it when it is idle.

The packets that reach the controller while the session is installed are put back into the switch
at their port of arrival. So they take the session's chain, like all that follow.
"""

from collections import Counter
from dataclasses import dataclass, field

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.edge.drop_entries import DropEntries
from oktopus_ryu.controller.events import TrafficSeen
from oktopus_ryu.controller.scheduler import Job
from oktopus_ryu.controller.sessions.lifecycle import (
    SessionActivated,
    SessionEvent,
    SessionRecord,
    SessionRestored,
    SessionTable,
)
from oktopus_ryu.controller.sessions.manager import SessionManager
from oktopus_ryu.controller.southbound.switches import Switches
from oktopus_ryu.framework import ofproto
from oktopus_ryu.model.addresses import Channel
from oktopus_ryu.model.errors import OktopusError
from oktopus_ryu.model.policy import Policy, find_policy, parse_group_range
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.protocols.errors import Dropped
from oktopus_ryu.protocols.openflow.entries import read_flows
from oktopus_ryu.rules.entries import channel_match, vlan_match

MAX_SESSIONS = 100
"""How many sessions one port may start."""

_MAX_HELD_FRAMES = 100
_CACHE_LAG = 0.5
"""For a moment after its barrier, a switch may still send up packets by a cached decision."""
_CHECKS_PER_TIMEOUT = 4


@dataclass
class _Start:
    endpoint: Endpoint
    frames: list[bytes] | None = field(default_factory=list)
    """Held back until the session is installed, and None from then on."""
    activated: bool = False
    """Once True, the session is counted in `_started_on`."""


class Policies:
    def __init__(
        self,
        context: Context,
        listed: tuple[Policy, ...],
        table: SessionTable,
        sessions: SessionManager,
        drop_entries: DropEntries,
        switches: Switches,
    ) -> None:
        self._policies = (*listed, *(Policy(parse_group_range(r)) for r in context.settings.auto))
        self._context = context
        self._table = table
        self._sessions = sessions
        self._drop_entries = drop_entries
        self._switches = switches
        self._starting: dict[Channel, _Start] = {}
        self._last_packet: dict[Channel, float] = {}
        self._started_on: Counter[tuple[str, int]] = Counter()
        context.bus.subscribe(TrafficSeen, lambda event: self._note_packet(event.channel))
        context.bus.subscribe(SessionActivated, self._watch)
        context.bus.subscribe(SessionRestored, self._watch)

    def hold(self, endpoint: Endpoint, channel: Channel, frame: bytes) -> bool:
        """Take a frame if its session is being started. Returns whether it was taken."""
        start = self._starting.get(channel)
        if start is None or start.endpoint != endpoint:
            return False
        if start.frames is None:
            self._put_back(endpoint, frame)
        elif len(start.frames) < _MAX_HELD_FRAMES:
            start.frames.append(frame)
        else:
            raise Dropped("rate_limit")
        return True

    def start(self, endpoint: Endpoint, channel: Channel, frame: bytes) -> str | None:
        """Start a session if a policy covers the channel. Returns the cause of the drop if not."""
        policy = find_policy(self._policies, channel.group)
        if policy is None or channel in self._starting:
            return "no_session"
        pending = (each for each in self._starting.values() if not each.activated)
        starting = sum(each.endpoint[:2] == endpoint[:2] for each in pending)
        if self._started_on[endpoint[:2]] + starting >= MAX_SESSIONS:
            return "too_many_sessions"
        assert channel.source_ip
        session = Session(
            channel.group,
            channel.source_ip,
            (),
            policy.bandwidth,
            policy.chain,
            igmp=True,
            source_ip=channel.source_ip,
            idle_timeout=policy.idle_timeout,
            police=policy.police,
            protect=policy.protect,
        )
        self._starting[channel] = _Start(endpoint, [frame])
        scheduler = self._context.scheduler

        def added(_: object, error: Exception | None) -> None:
            """Queued behind the job that serves the session's members, so that they get it all."""
            scheduler.start(self._release_frames(channel, error), session.id)

        scheduler.start(self._sessions.add(session), session.id, done=added)
        return None

    def _release_frames(self, channel: Channel, error: Exception | None) -> Job[None]:
        yield from ()  # A job must be a generator, though this one never waits.
        start, record = self._starting[channel], self._table.get(str(channel))
        endpoint, frames, start.frames = start.endpoint, start.frames or [], None
        if record and record.installed.served and record.installed.source == endpoint:
            for frame in frames:
                self._put_back(endpoint, frame)
            self._context.scheduler.start(self._finish_start(channel))
            return
        del self._starting[channel]
        cause = "refused" if error else "no_receivers"
        self._context.drops.count(cause, f"{channel.source_ip} to {channel.group}", len(frames))
        match = (*vlan_match(endpoint.vlan), *channel_match(channel))
        self._drop_entries.add(endpoint.node, endpoint.port, match, cause, channel)
        if error and not isinstance(error, OktopusError):
            raise error

    def _finish_start(self, channel: Channel) -> Job[None]:
        yield self._context.scheduler.after(_CACHE_LAG)
        del self._starting[channel]

    def _put_back(self, endpoint: Endpoint, frame: bytes) -> None:
        self._switches.resubmit(self._switches.by_node[endpoint.node], endpoint.port, frame)

    def _note_packet(self, channel: Channel) -> None:
        if channel in self._last_packet:
            self._last_packet[channel] = self._context.now

    def _watch(self, event: SessionEvent) -> None:
        record = self._table[event.id]
        if record.session.idle_timeout:
            port = record.installed.source[:2] if record.installed.source else ("", 0)
            self._started_on[port] += 1
            if start := self._starting.get(record.session.channel):
                start.activated = True
            job = self._end_when_idle(record, record.session.idle_timeout, port)
            self._context.scheduler.start(job)

    def _end_when_idle(
        self, record: SessionRecord, timeout: float, port: tuple[str, int]
    ) -> Job[None]:
        channel, scheduler = record.session.channel, self._context.scheduler
        self._last_packet[channel], packets = scheduler.now, 0
        while self._table.get(record.id) is record:
            if scheduler.now >= self._last_packet.get(channel, 0.0) + timeout:
                scheduler.start(self._sessions.end_automatic(record, "was idle"), record.id)
                break
            yield scheduler.after(timeout / _CHECKS_PER_TIMEOUT)
            counted = yield from self._count_packets(record)
            if counted is None or counted not in (0, packets):
                self._note_packet(channel)
            packets = counted or 0
        self._started_on[port] -= 1
        if self._table.get(record.id) in (None, record):
            self._last_packet.pop(channel, None)

    def _count_packets(self, record: SessionRecord) -> Job[int | None]:
        """What has entered the session's graph, or None if its switch cannot say."""
        installed = record.installed
        if installed.source is None:
            return 0
        node = installed.source.node
        ingress = installed.flows.get((node, 0))
        if not self._switches.by_node[node].in_service:
            return None
        if ingress is None:
            yield from self._drop_entries.poll(node)
            return 0
        switch = self._switches.by_node[node]
        transaction = self._switches.request_stats([switch], ofproto.OFPMP_FLOW, ingress.cookie)
        yield transaction
        found = (flow for _, reply in transaction.replies for flow in read_flows(reply))
        return next((flow.packets for flow in found if flow.key == ingress.key), None)
