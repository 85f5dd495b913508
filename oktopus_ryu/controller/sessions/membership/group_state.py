"""What the hosts at one endpoint want of one group: the router's state machine of RFC 3376.

The tables are those of sections 6.4 and 7.3.2, which RFC 3810 repeats for MLD. A timer is the time
at which it runs out.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from oktopus_ryu.protocols.membership import CURRENT_VERSION, EXCLUDING, Record, RecordType

_ADDING = (RecordType.MODE_IS_INCLUDE, RecordType.ALLOW_NEW_SOURCES)


class InDoubt(NamedTuple):
    """What a record says that some host no longer wants, so that the others must be asked."""

    group: bool = False
    sources: frozenset[str] = frozenset()


@dataclass
class GroupState:
    source_specific: bool
    """In the ranges of RFC 4604, joins that name no source leave those that do alone."""
    group_timer: float | None = None
    """Runs in EXCLUDE mode only, in which every source is wanted but the excluded ones."""
    requested: dict[str, float] = field(default_factory=dict)
    """The sources whose timers run."""
    excluded: set[str] = field(default_factory=set)
    older_host_timers: dict[int, float] = field(default_factory=dict)
    """By version: until when a host of that version counts as present."""

    @property
    def any_source(self) -> bool:
        return self.group_timer is not None

    @property
    def size(self) -> int:
        """The group and its sources. 0 once nothing is wanted."""
        return (self.any_source or bool(self.requested)) + len(self.requested) + len(self.excluded)

    @property
    def next_expiry(self) -> float:
        return min([self.group_timer or math.inf, *self.requested.values()])

    def wants(self, source: str) -> bool:
        if source in self.requested:
            return True
        return self.any_source and not self.source_specific and source not in self.excluded

    def summary(self) -> object:
        """Differs whenever what is wanted does."""
        return self.any_source, frozenset(self.requested), frozenset(self.excluded)

    def apply(self, record: Record, version: int, now: float, lifetime: float) -> InDoubt:
        """`lifetime` is the Group Membership Interval."""
        kind, sources, expiry = record.type, record.sources, now + lifetime
        if version < CURRENT_VERSION and kind in EXCLUDING:
            self.older_host_timers[version] = expiry
        if self.source_specific and kind in EXCLUDING:
            self.group_timer = expiry
            return InDoubt()
        present = [v for v, timer in self.older_host_timers.items() if timer > now]
        oldest = CURRENT_VERSION if self.source_specific else min(present, default=CURRENT_VERSION)

        if kind in EXCLUDING:
            self._exclude(sources if oldest == CURRENT_VERSION else frozenset(), kind, expiry)
            changed = kind is RecordType.CHANGE_TO_EXCLUDE_MODE
            return InDoubt(sources=frozenset(self.requested if changed else ()))
        if kind is RecordType.BLOCK_OLD_SOURCES:
            return self._block(sources) if oldest == CURRENT_VERSION else InDoubt()
        others = frozenset(self.requested.keys() - sources)
        self.requested |= dict.fromkeys(sources, expiry)
        self.excluded -= sources
        if kind in _ADDING or oldest == 1:  # A host of version 1 would not answer in time.
            return InDoubt()
        return InDoubt(self.any_source, others)

    def lower_timers(self, doubt: InDoubt, deadline: float) -> InDoubt:
        """Give the hosts until a deadline to speak up. Returns what had longer before."""
        group = doubt.group and self.group_timer is not None and self.group_timer > deadline
        if group:
            self.group_timer = deadline
        sources = frozenset(s for s in doubt.sources if self.requested.get(s, 0.0) > deadline)
        self.requested |= dict.fromkeys(sources, deadline)
        return InDoubt(group, sources)

    def unanswered(self, doubt: InDoubt, deadline: float) -> InDoubt:
        """The part of what was in doubt that no host has spoken up for."""
        group = doubt.group and self.group_timer is not None and self.group_timer <= deadline
        running = doubt.sources & self.requested.keys()
        return InDoubt(group, frozenset(s for s in running if self.requested[s] <= deadline))

    def restart_timers(self, expiry: float) -> None:
        self.requested = dict.fromkeys(self.requested, expiry)
        if self.any_source:
            self.group_timer = expiry

    def expire(self, now: float) -> bool:
        """Returns whether a timer has run out."""
        ended = [source for source, timer in self.requested.items() if timer <= now]
        for source in ended:
            del self.requested[source]
        if self.group_timer is not None and self.group_timer <= now:
            self.group_timer, self.excluded = None, set()
            return True
        if self.any_source and not self.source_specific:
            self.excluded.update(ended)
        return bool(ended)

    def _exclude(self, sources: frozenset[str], kind: RecordType, expiry: float) -> None:
        kept = {source: timer for source, timer in self.requested.items() if source in sources}
        if self.group_timer is None:
            self.excluded = set(sources - kept.keys())
        else:
            self.excluded &= sources
            timer = expiry if kind is RecordType.MODE_IS_EXCLUDE else self.group_timer
            kept = dict.fromkeys(sources - self.excluded, timer) | kept
        self.requested, self.group_timer = kept, expiry

    def _block(self, sources: frozenset[str]) -> InDoubt:
        if self.group_timer is not None and not self.source_specific:
            unknown = sources - self.excluded - self.requested.keys()
            self.requested |= dict.fromkeys(unknown, self.group_timer)
        return InDoubt(sources=sources & self.requested.keys())
