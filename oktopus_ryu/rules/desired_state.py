"""What one switch should hold, and the difference that each change makes to it."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from oktopus_ryu.rules.entries import (
    Band,
    Flow,
    FlowKey,
    Group,
)
from oktopus_ryu.rules.meters import MeterTable

GROUP_IDS = range(0x10000, 0x1000000)
"""Groups with other ids belong to other applications."""


@dataclass(slots=True)
class Diff:
    """To be applied in this order."""

    new_groups: dict[int, Group] = field(default_factory=dict)
    new_meters: dict[int, Band] = field(default_factory=dict)
    changed_meters: dict[int, Band] = field(default_factory=dict)
    written: list[Flow] = field(default_factory=list)
    removed: list[FlowKey] = field(default_factory=list)
    dead_groups: list[int] = field(default_factory=list)
    dead_meters: list[int] = field(default_factory=list)
    only_adds: bool = False
    """Whether it adds flows and groups, and touches no meter and nothing that was there."""


class DesiredState:
    """Flows with equal buckets share one group, which lives as long as any of them."""

    def __init__(self) -> None:
        self.flows: dict[FlowKey, Flow] = {}
        self.group_ids: dict[Group, int] = {}
        self.meters = MeterTable()
        self._users: Counter[Group] = Counter()
        self._taken: set[int] = set()
        self._last_id = GROUP_IDS[-1]

    def update(self, write: Iterable[Flow] = (), remove: Iterable[FlowKey] = ()) -> Diff:
        diff = Diff()
        replaced = []
        for flow in write:
            old = self.flows.get(flow.key)
            if old == flow:
                continue
            self.flows[flow.key] = flow
            diff.written.append(flow)
            for group in flow.groups:
                self._users[group] += 1
                if group not in self.group_ids:
                    diff.new_groups[self._number(group)] = group
            if flow.meter:
                self.meters.acquire(flow.meter, diff.new_meters, diff.changed_meters)
            if old:
                replaced.append(old)
        for key in remove:
            if key in self.flows:
                replaced.append(self.flows.pop(key))
                diff.removed.append(key)
        diff.only_adds = not (replaced or diff.new_meters or diff.changed_meters)
        for flow in replaced:
            if flow.meter and (meter_id := self.meters.release(flow.meter)):
                diff.dead_meters.append(meter_id)
            for group in flow.groups:
                self._users[group] -= 1
                if not self._users[group]:
                    del self._users[group]
                    self._taken.remove(self.group_ids[group])
                    diff.dead_groups.append(self.group_ids.pop(group))
        return diff

    def adopt_group_ids(self, found: Mapping[int, Group | None]) -> None:
        """Take over the ids that a switch already has for our groups, so no flow need change."""
        existing = {group: group_id for group_id, group in found.items()}
        self._last_id = max(found, default=GROUP_IDS[-1])
        self._taken = set(found)
        for group in self._users:
            self.group_ids[group] = existing.get(group) or self._number(group)
        self._taken = set(self.group_ids.values())

    def adopt_meter_ids(self, found: Mapping[FlowKey, int]) -> None:
        """Likewise for meters, from the id that each of the switch's flows uses."""
        flows = ((self.flows[key], i) for key, i in found.items() if key in self.flows)
        self.meters.adopt_ids({flow.meter.name: i for flow, i in flows if flow.meter})

    def give_up_meter_id(self, meter_id: int) -> Diff:
        """Leave an id to the application that has it, and move our flows to another meter."""
        flows = [flow for flow in self.flows.values() if self.meters.id_of(flow.meter) == meter_id]
        return Diff(new_meters=self.meters.renumber(meter_id), written=flows)

    def _number(self, group: Group) -> int:
        while True:
            self._last_id = self._last_id + 1 if self._last_id + 1 in GROUP_IDS else GROUP_IDS[0]
            if self._last_id not in self._taken:
                self._taken.add(self._last_id)
                self.group_ids[group] = self._last_id
                return self._last_id
