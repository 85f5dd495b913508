"""Measures the MTU of each link, and names those that cannot carry a full frame with its tag.

A trial sends probes of some sizes and then a small one, whose arrival ends it. Now and then each
link gets a trial of its MTU and of one byte more; only another result starts a binary search. A
change or a fault counts once several trials in a row confirm it, so congestion raises no alarm.

With VLAN tags the probes have one too, since most ports allow for it beyond their MTU.
"""

import itertools
from collections import OrderedDict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.events import LinkDown
from oktopus_ryu.controller.scheduler import Job, Signal
from oktopus_ryu.controller.southbound.switches import Switches
from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.network import LinkKey, link_name
from oktopus_ryu.model.wiring import reverse
from oktopus_ryu.protocols.lldp import SMALLEST_SIZE, Probe, ProbeCodec, padded

HOST_MTU = 1500
LARGEST_MTU = 9216
"""No larger probe is sent."""
CHECK_INTERVAL = 5.0
CHECKS_PER_TICK = 4
"""Over all links. In a large network, each is checked less often."""

_TRIAL_TIMEOUT = 1.9
_MOST_AT_ONCE = 16
_CONFIRMATIONS = 6
_MOST_GUESSES = 10
_REORDERING = 0.05
"""Seconds that a probe may arrive after the small one before it counts against a link."""
_LABEL_SIZE = 4
_PROBE_VLAN = 0x1FF
"""Among the sessions' VLAN ids, but used by none."""


class _Inconclusive(Exception):
    """The link or one of its switches did not answer."""


@dataclass
class _Trial:
    number: int
    ended: Signal
    passed: set[int] = field(default_factory=set)
    complete: bool = False


class LinkMtus:
    def __init__(
        self, context: Context, topology: LiveTopology, switches: Switches, codec: ProbeCodec
    ) -> None:
        self.of: dict[LinkKey, int] = {}
        """For each link that is up and has been measured. 0 if no probe with a size passes."""
        self.warnings: dict[LinkKey, str] = {}
        self._context = context
        self._topology = topology
        self._switches = switches
        self._codec = codec
        tags = context.tags
        self._vlan = _PROBE_VLAN if tags.name == "vlan" else 0
        self._needed = HOST_MTU if self._vlan else HOST_MTU + tags.size
        self._usual = HOST_MTU
        """The last result, which is the first guess for a new link."""
        self._due: OrderedDict[LinkKey, float] = OrderedDict()
        self._measuring: set[LinkKey] = set()
        self._trials: dict[LinkKey, _Trial] = {}
        self._numbers = itertools.cycle(range(1, 2**16))
        context.bus.subscribe(LinkDown, self._on_link_down)

    def warnings_on(self, graph: DistributionGraph) -> tuple[str, ...]:
        """The warnings for a graph's links, and for detours where the label would not fit."""
        links = dict.fromkeys(hop.link for hop in graph.hops) if self.warnings else {}
        found = [self.warnings[link] for link in links if link in self.warnings]
        on_detours = {
            link: _LABEL_SIZE * (len(each.path) > 1) for each in graph.detours for link in each.path
        }
        for link, label in on_detours.items():
            mtu = self.of.get(link, LARGEST_MTU)
            if mtu < self._needed + label and not (link in links and link in self.warnings):
                found.append(f"on a detour, {self._warning(link, mtu, label)}")
        return tuple(found)

    def watch(self, key: LinkKey) -> None:
        """Keep measuring a link that is up. One that has just come up goes first."""
        if key not in self._due:
            self._due[key] = 0.0
            self._due.move_to_end(key, last=False)

    def tick(self) -> None:
        now = self._context.now
        for _ in range(min(CHECKS_PER_TICK, _MOST_AT_ONCE - len(self._measuring))):
            key = next(iter(self._due), None)
            if key is None or self._due[key] > now:
                return
            self._due[key] = now + CHECK_INTERVAL
            self._due.move_to_end(key)
            if key not in self._measuring:
                self._measuring.add(key)
                self._context.scheduler.start(self._check(key))

    def on_probe(self, key: LinkKey, number: int, size: int) -> None:
        trial = self._trials.get(key)
        if trial is None or trial.number != number:
            return
        if size >= SMALLEST_SIZE:
            trial.passed.add(size)
        else:
            trial.complete = True
            trial.ended.fire()

    def _on_link_down(self, event: LinkDown) -> None:
        for table in (self._due, self.of, self.warnings):
            table.pop(event.link, None)

    def _check(self, key: LinkKey) -> Job[None]:
        with suppress(_Inconclusive):
            self._record(key, (yield from self._measure(key)))
        self._measuring.remove(key)
        self._trials.pop(key, None)

    def _measure(self, key: LinkKey) -> Job[int]:
        known = self.of.get(key)
        guess, confirmed = self._usual if known is None else known, 0
        for _ in range(_MOST_GUESSES):
            larger = {max(guess + 1, SMALLEST_SIZE), self._needed, known or 0}
            sizes = [guess, *(size for size in larger if size > guess)]
            expected = guess >= self._needed if known is None else guess == known
            passed = yield from self._try(key, sizes)
            if guess != known or guess not in passed:
                yield self._context.scheduler.after(_REORDERING)
            if (largest := max(passed, default=0)) != guess:
                guess, confirmed = (yield from self._search(key, largest)), 0
            elif (confirmed := confirmed + 1) == _CONFIRMATIONS or expected:
                return guess
        raise _Inconclusive

    def _search(self, key: LinkKey, passes: int) -> Job[int]:
        low, high = max(passes, SMALLEST_SIZE - 1), LARGEST_MTU + 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if (yield from self._try(key, [middle])) else (low, middle)
        return low if low >= SMALLEST_SIZE else 0

    def _try(self, key: LinkKey, sizes: Iterable[int]) -> Job[set[int]]:
        """The sizes that have passed. Those that arrive late are still added to the set."""
        if key not in self._due:
            raise _Inconclusive
        near, far = (self._switches.by_node[node] for node in key[:2])
        if not (near.in_service and far.in_service):
            raise _Inconclusive
        trial = _Trial(next(self._numbers), self._context.scheduler.after(_TRIAL_TIMEOUT))
        self._trials[key], port = trial, self._topology.wiring.link_ports[key]
        probe, now = Probe(near.dpid, port, trial.number), self._context.now
        small = self._codec.build(probe, now, bridged=True)
        tagged = self._codec.build(probe, now, bridged=True, vlan=self._vlan)
        # The largest goes first: a queue that fills up then drops those that prove nothing.
        for size in sorted(sizes, reverse=True):
            if SMALLEST_SIZE <= size <= LARGEST_MTU:
                self._switches.send_frame(near, port, padded(tagged, size))
        self._switches.send_frame(near, port, small)
        yield trial.ended
        if not trial.complete:
            raise _Inconclusive
        return trial.passed

    def _record(self, key: LinkKey, mtu: int) -> None:
        if key not in self._due or mtu == (before := self.of.get(key)):
            return
        self.of[key] = self._usual = mtu
        log = self._context.log
        if mtu < self._needed:
            self.warnings[key] = self._warning(key, mtu)
            log.record("warning", "mtu_too_small", self.warnings[key])
        elif before is not None:
            again = ", and carries full frames again" if self.warnings.pop(key, None) else ""
            message = f"link {link_name(key)} now has an MTU of {mtu:,} bytes{again}"
            log.record("info", "mtu_changed", message)

    def _warning(self, key: LinkKey, mtu: int, label: int = 0) -> str:
        tags, ports = self._context.tags, self._topology.wiring.link_ports
        if self._vlan and not mtu:
            return (
                f"link {link_name(key)} carries no frames with a VLAN tag. "
                "Let the bridges on it pass every VLAN, or use --tags nsh."
            )
        return (
            f"link {link_name(key)} has an MTU of {mtu:,} bytes, so it loses full frames with "
            f"their {tags.name.upper()} tag{' and MPLS label' if label else ''}. Raise the MTU to "
            f"{HOST_MTU + tags.size + label:,} on port {ports[key]} of {key[0]}, port "
            f"{ports[reverse(key)]} of {key[1]} and any bridge between them."
        )
