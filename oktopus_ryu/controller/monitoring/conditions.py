"""Knows when missing packets have a cause that is no alarm: a known failure, or a VNF's rules."""

import math
from collections.abc import Mapping
from typing import NamedTuple, cast

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.instances import InstanceMonitor
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.events import (
    InstanceDown,
    InstanceUp,
    LinkDown,
    LinkUp,
    NetworkShrank,
    SwitchUp,
)
from oktopus_ryu.controller.monitoring.loss import LAG
from oktopus_ryu.controller.monitoring.spans import Part, Span
from oktopus_ryu.model.network import InstanceKey, LinkKey


class VnfCounts(NamedTuple):
    """From a heartbeat, and for all of an instance's sessions together."""

    packets: int
    refused: int
    """Dropped by its rules, as malformed, or for missing fragments."""
    overloaded: int

    @classmethod
    def of(cls, counters: Mapping[str, int]) -> "VnfCounts | None":
        """None for a VNF that does not say what it drops."""
        if "dropped" not in counters:
            return None
        refused = sum(counters.get(name, 0) for name in ("dropped", "malformed", "incomplete"))
        overloaded = sum(counters.get(name, 0) for name in ("overruns", "unsent"))
        return cls(counters.get("packets", 0), refused, overloaded)


def explains_loss(before: VnfCounts | None, now: VnfCounts | None) -> bool:
    """Whether a VNF may have dropped packets on purpose between two heartbeats."""
    if before is None or now is None or now.packets < before.packets:  # Or it has restarted.
        return True
    return now.refused > before.refused and now.overloaded == before.overloaded


class NetworkConditions:
    def __init__(
        self, context: Context, topology: LiveTopology, instances: InstanceMonitor
    ) -> None:
        self._context = context
        self._topology = topology
        self._instances = instances
        self._up_since: dict[str | Part, float] = {}
        self._vnfs: dict[InstanceKey, VnfCounts | None] = {}
        self._last_explained: dict[Part, float] = {}
        bus = context.bus
        bus.subscribe(SwitchUp, lambda event: self._set(event.node, up=True))
        bus.subscribe(NetworkShrank, lambda event: event.purge(self._up_since))
        bus.subscribe(LinkUp, lambda event: self._set(event.link, up=True))
        bus.subscribe(LinkDown, lambda event: self._set(event.link, up=False))
        bus.subscribe(InstanceUp, lambda event: self._set(event.instance, up=True))
        bus.subscribe(InstanceDown, lambda event: self._set(event.instance, up=False))

    def read_heartbeats(self) -> None:
        for key, counters in self._instances.counters.items():
            before, self._vnfs[key] = self._vnfs.get(key), VnfCounts.of(counters)
            if explains_loss(before, self._vnfs[key]):
                self._last_explained[key] = self._context.now

    def steady_since(self, span: Span) -> float:
        up = self._up_since.get
        since = max(up(span.part, 0.0), up(span.upstream[0], 0.0), up(span.downstream[0], 0.0))
        if span.kind == "service":
            return max(since, self._last_explained.get(span.part, math.inf))
        return since

    def is_responsive(self, span: Span) -> bool:
        if span.kind == "link":
            liveness = self._topology.links.get(cast(LinkKey, span.part))
        elif span.kind == "service":
            liveness = self._topology.instances.get(cast(InstanceKey, span.part))
        else:
            return True
        return liveness is not None and self._context.now < liveness.last_heard + LAG

    def _set(self, part: str | Part, up: bool) -> None:
        self._up_since[part] = self._context.now if up else math.inf
