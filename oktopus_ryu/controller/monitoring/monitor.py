"""Polls the sessions' counters within a budget, and owns each session's `traffic`.

While all sessions fit the budget, each poll reads them all. Beyond it they are split into shards
by their numbers, which a cookie mask selects, and a poll reads one shard. A session that looks
wrong then is read at every poll for a while. All of it is background work, done in slices.
"""

from collections import Counter
from typing import get_args

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.instances import InstanceMonitor
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.monitoring.conditions import NetworkConditions
from oktopus_ryu.controller.monitoring.judge import Judge, Reading
from oktopus_ryu.controller.monitoring.loss import POLL_INTERVAL
from oktopus_ryu.controller.monitoring.poller import Poll
from oktopus_ryu.controller.monitoring.reports import Reports
from oktopus_ryu.controller.monitoring.spans import spans_of
from oktopus_ryu.controller.scheduler import Job, Priority
from oktopus_ryu.controller.sessions.lifecycle import (
    GraphInstalled,
    GraphPrepared,
    Installation,
    SessionActivated,
    SessionEvent,
    SessionRecord,
    SessionRemoved,
    SessionRestored,
    SessionTable,
)
from oktopus_ryu.controller.southbound.switches import Switches
from oktopus_ryu.controller.views import Traffic, TrafficState
from oktopus_ryu.rules.meters import policing_meter

MAX_ENTRIES = 4000
MAX_REQUESTS = 600
"""Of all switches together, for each POLL_INTERVAL. A poll that needs more delays the next."""
_SHARD_ENTRIES = 2500
_SUSPECT_ENTRIES = 400
_SUSPECT_FOR = 8.0
"""Seconds for which a suspect is read at every poll."""


class _Watch:
    def __init__(self, record: SessionRecord, now: float) -> None:
        self.record = record
        self.changed = now
        """When its entries last changed."""
        self.judge = Judge()
        self.followed: Installation | None = None
        """The installation whose counters are being compared. None while the session is idle."""


class TrafficMonitor:
    def __init__(
        self,
        context: Context,
        table: SessionTable,
        topology: LiveTopology,
        instances: InstanceMonitor,
        switches: Switches,
    ) -> None:
        self._context = context
        self._table = table
        self._topology = topology
        self._switches = switches
        self._conditions = NetworkConditions(context, topology, instances)
        self._reports = Reports(context)
        self._watches: dict[str, _Watch] = {}
        self._suspects: dict[_Watch, float] = {}
        """Until when each is read at every poll."""
        self._busy: set[str] = set()
        self._polls = 0
        bus = context.bus
        bus.subscribe(SessionActivated, self._start)
        bus.subscribe(SessionRestored, self._start)
        bus.subscribe(SessionRemoved, lambda event: self._watches.pop(event.id))
        bus.subscribe(GraphPrepared, self._on_new_version)
        bus.subscribe(GraphInstalled, self._on_installed)
        self._schedule(POLL_INTERVAL)

    def traffic(self, session_id: str) -> Traffic:
        watch = self._watches.get(session_id)
        return watch.judge.traffic if watch else Traffic("idle")

    def totals(self) -> dict[TrafficState, int]:
        counts = Counter(watch.judge.traffic.state for watch in self._watches.values())
        return {state: counts[state] for state in get_args(TrafficState)}

    def _start(self, event: SessionEvent) -> None:
        self._watches[event.id] = watch = _Watch(self._table[event.id], self._context.now)
        source, now = watch.record.installed.source, self._context.now
        if source and isinstance(event, SessionActivated):  # Its entries are new.
            self._judge(watch, Reading(now, now, {(source.node, 0): 0}))

    def _on_new_version(self, event: GraphPrepared) -> None:
        if watch := self._watches.get(event.id):
            watch.changed = self._context.now
            self._unfollow(watch)

    def _on_installed(self, event: GraphInstalled) -> None:
        """Handled at once: a branch that goes and returns between two polls would seem lossy."""
        watch = self._watches.get(event.id)
        if watch is None:
            return
        watch.changed = self._context.now
        if not event.installed.flows:
            before = watch.judge.traffic
            self._unfollow(watch)
            watch.judge.forget()
            self._report(watch, before)
        elif watch.followed and watch.followed.version == event.installed.version:
            self._follow(watch)
        else:
            self._unfollow(watch)

    def _follow(self, watch: _Watch) -> None:
        record, network = watch.record, self._topology.network
        watch.followed = record.installed
        spans = spans_of(record.request.in_effect, record.installed, network)
        watch.judge.follow(spans, watch.changed)

    def _unfollow(self, watch: _Watch) -> None:
        watch.followed = None
        watch.judge.follow((), watch.changed)

    def _schedule(self, delay: float) -> None:
        """Each poll is a job of its own, so one that fails does not end the watching."""

        def done(pause: float | None, error: Exception | None) -> None:
            self._schedule(POLL_INTERVAL if pause is None else pause)
            if error:
                self._context.scheduler.on_failure(error)

        self._context.scheduler.start(self._poll(delay), priority=Priority.BACKGROUND, done=done)

    def _poll(self, delay: float) -> Job[float]:
        """Returns the seconds until the next one."""
        scheduler, metrics = self._context.scheduler, self._context.metrics
        yield scheduler.after(delay)
        started, poll = scheduler.now, Poll(self._switches, scheduler, self._busy)
        self._conditions.read_heartbeats()
        chosen = self._choose(poll)
        yield from poll.run()
        metrics.poll_requests.inc(poll.requests)
        metrics.polled_entries.inc(poll.entries)
        for watch, installed in chosen.items():
            if self._is_current(watch, installed):
                self._judge(watch, poll.reading(installed))
                yield None
        cost = max(1.0, poll.entries / MAX_ENTRIES, poll.requests / MAX_REQUESTS)
        return max(0.0, started + cost * POLL_INTERVAL - scheduler.now)

    def _choose(self, poll: Poll) -> dict[_Watch, Installation]:
        """Add the next shard's sessions to a poll, and the suspects."""
        watches = [each for each in self._watches.values() if each.record.installed.flows]
        entries = sum(len(each.record.installed.flows) for each in watches)
        shards = 1 << (max(0, entries - 1) // _SHARD_ENTRIES).bit_length()
        self._polls += 1
        due: dict[_Watch, int | None] = dict.fromkeys(self._pick_suspects(watches, shards))
        for watch in watches:
            if (watch.record.installed.version.number - self._polls) % shards == 0:
                due[watch] = shards
        for watch, modulus in due.items():
            poll.add(watch.record.installed, modulus, flowing=watch.judge.traffic.state != "idle")
        return {watch: watch.record.installed for watch in due}

    def _pick_suspects(self, watches: list[_Watch], shards: int) -> list[_Watch]:
        """Those that are being read closely, and as many of the most suspicious others as fit."""
        if shards == 1:
            self._suspects = {}
            return []
        now, until = self._context.now, self._suspects
        staying = (w for w in watches if until.get(w, 0.0) > now)
        picked = {w: until[w] for w in staying if w.judge.traffic.state == "flowing"}
        room = _SUSPECT_ENTRIES - sum(len(each.record.installed.flows) for each in picked)
        waiting = [each for each in watches if each.judge.suspicion and each not in picked]
        for watch in sorted(waiting, key=lambda each: -each.judge.suspicion):
            if room <= 0:
                break
            picked[watch] = now + _SUSPECT_FOR
            room -= len(watch.record.installed.flows)
        self._suspects = picked
        return list(picked)

    def _is_current(self, watch: _Watch, installed: Installation) -> bool:
        return self._watches.get(watch.record.id) is watch and watch.record.installed is installed

    def _judge(self, watch: _Watch, reading: Reading) -> None:
        record, judge = watch.record, watch.judge
        installed, before = record.installed, judge.traffic
        assert installed.source
        if not judge.may_be_flowing(reading):
            self._unfollow(watch)
        elif self._is_changing(installed):
            return
        elif watch.followed is None:
            self._follow(watch)
        allowed = policing_meter(record.session, installed.version.number).band
        judge.take(reading, installed.source, allowed, self._conditions)
        self._report(watch, before)

    def _is_changing(self, installed: Installation) -> bool:
        """Whether the switches have been sent a change that they have not all confirmed."""
        switches = self._switches.by_node
        flows = installed.flows.items()
        return any(switches[node].desired.flows.get(f.key) != f for (node, _), f in flows)

    def _report(self, watch: _Watch, before: Traffic) -> None:
        if watch.judge.traffic != before:
            self._reports.report_change(watch.record.session, before, watch.judge.traffic)
