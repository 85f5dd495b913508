"""Requests, joins, cuts, killed VNFs and killed controllers, under running streams. Needs root.

    sudo .venv/bin/python benchmarks/soak.py [--runtime os-ken] [--tags nsh] [--minutes 10]

The network is `six-services` on real Open vSwitch, where every single failure can be routed round.
The controller has a store, and TLS on both listeners. A failure is mended before the next action.
Controllers are killed in the first half only, so that a leak has time to show in the last one.
"""

import argparse
import random
import socket
import sys
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

sys.path.insert(0, str(Path(__file__).parents[1]))  # The emulation tests' lab serves here too.

from mininet_scripts.controllers.base import LOOPBACK, OPENFLOW_PORT
from mininet_scripts.requirements import require_emulation
from mininet_scripts.waiting import wait_for
from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.model.network import link_name
from oktopus_ryu.model.session import Session
from tests.builders import session
from tests.emulation import faults, tls
from tests.emulation.harness import Lab, Probes, running

WATCHED = (
    session("a", "l i d", "firewall ids", "232.1.1.1", igmp=True),
    session("l", "a f", "nat monitor", "232.1.1.2", igmp=True),
    session("d", "k c h", "", "232.1.1.3", igmp=True),
    session("f", "g b", "cache firewall", "ff35::4", igmp=True),
)
RATE = 50
"""Probes a second in each watched stream."""
SILENT_SESSIONS = 100
SERVICES = ("firewall", "ids", "nat", "monitor", "cache")


@dataclass
class Round:
    """One action, and what it may rightly disturb."""

    action: str
    first_probes: list[int]
    """The number of each stream's first probe in this round."""
    failed_parts: list[str] = field(default_factory=list)
    """As the controller's messages name them."""
    sessions_hit: set[str] = field(default_factory=set)


class Soak:
    def __init__(self, lab: Lab, start_controller: Callable[[], None], seed: int) -> None:
        self.lab = lab
        self.streams: list[Probes] = []
        self.rounds: list[Round] = []
        self.false_alarms: list[str] = []
        self.refusals = 0
        self._start_controller = start_controller
        self._rng = random.Random(seed)
        self._silent: deque[str] = deque()
        self._requests = 0
        self._last_event = lab.controller.last_event()

    def play(self, action: Callable[[], None]) -> None:
        first_probes = [len(stream.read().sent) for stream in self.streams]
        self.rounds.append(Round(action.__name__.replace("_", " "), first_probes))
        action()
        self.lab.controller.wait_until_complete()
        wait_for(lambda: not self.lab.client.health()["sessions"]["degraded"], "the repairs")
        self._wait_for_streams()
        self._read_alarms()

    def requests(self) -> None:
        """Twenty sessions come and go, and a load balancer checks the OpenFlow port."""
        for _ in range(20):
            request = self._random_request()
            if self.lab.client.add(request)["admitted"]:
                self._silent.append(request.id)
            else:
                self.refusals += 1
            if len(self._silent) > SILENT_SESSIONS:
                self.lab.client.remove(self._silent.popleft())
        self.lab.sandbox.call(lambda: socket.create_connection((LOOPBACK, OPENFLOW_PORT)).close())

    def join_and_leave(self) -> None:
        """By IGMP or MLD, and half of the time over REST as well."""
        client, stream = self.lab.client, self._rng.choice(self.streams)
        others = self.lab.network.node_ids.keys() - {stream.source, *stream.receivers}
        node, over_rest = self._rng.choice(sorted(others)), self._rng.random() < 0.5
        stream.listen(node)
        if over_rest:
            client.join(stream.address, node)
        stream.wait_for(node)
        stream.stop_listening(node)
        if over_rest:
            client.leave(stream.address, node)
        wait_for(lambda: node not in client.session(stream.address)["endpoints"], "the leave")
        stream.wait_until_sent(10)
        stream.forbid(node)

    def reoptimise(self) -> None:
        for stream in self.streams:
            self.lab.client.reoptimise(stream.address)

    def link_down(self) -> None:
        self._cut(faults.link_down)

    def silent_link(self) -> None:
        self._cut(faults.link_silent)

    def killed_vnf(self) -> None:
        used = self._rng.choice(self._used_by_streams("services"))
        key = used["node"], used["service"]
        self._note_failure([f'"{key[1]}" on {key[0]}'], "services", ("node", "service"), [key])
        with faults.vnf_dead(self.lab, *key):
            self._wait_for_streams()

    def killed_controller(self) -> None:
        self.lab.controller.kill()
        self._start_controller()

    def _cut(self, fault: Callable[[Lab, str, str], AbstractContextManager[Any]]) -> None:
        used = self._rng.choice(self._used_by_streams("links"))
        a, b = used["from"], used["to"]
        names = [link_name((a, b, 0)), link_name((b, a, 0))]
        self._note_failure(names, "links", ("from", "to"), [(a, b), (b, a)])
        with fault(self.lab, a, b):
            self._wait_for_streams()

    def _used_by_streams(self, kind: str) -> list[dict[str, Any]]:
        sessions = [self.lab.client.session(stream.address) for stream in self.streams]
        return [part for each in sessions for part in each[kind]]

    def _note_failure(
        self, names: list[str], kind: str, fields: tuple[str, str], keys: list[tuple[str, str]]
    ) -> None:
        self.rounds[-1].failed_parts = names
        for each in self.lab.client.sessions():
            if any((part[fields[0]], part[fields[1]]) in keys for part in each[kind]):
                self.rounds[-1].sessions_hit.add(each["id"])

    def _random_request(self) -> Session:
        self._requests += 1
        source, *receivers = self._rng.sample(list(self.lab.network.node_ids), 4)
        chain = self._rng.sample(SERVICES, self._rng.randint(0, 2))
        address = f"233.0.{self._requests // 250}.{self._requests % 250 + 1}"
        return Session(address, source, tuple(receivers), 100_000, tuple(chain))

    def _wait_for_streams(self) -> None:
        for stream, request in zip(self.streams, WATCHED, strict=True):
            for node in request.destinations:
                stream.wait_for(node, count=2)

    def _read_alarms(self) -> None:
        """A warning is false unless it is about this round's failure or the last one's."""
        recent = self.rounds[-2:]
        while events := self.lab.client.events(self._last_event):
            self._last_event = events[-1]["id"]
            self.false_alarms += [
                event["message"]
                for event in events
                if event["level"] != "info"
                and not any(
                    event["session"] in each.sessions_hit
                    or any(name in event["message"] for name in each.failed_parts)
                    for each in recent
                )
            ]


def threads_and_memory(lab: Lab) -> tuple[int, float]:
    lines = Path(f"/proc/{lab.controller.process.pid}/status").read_text().splitlines()
    status = dict(line.split(":", 1) for line in lines)
    return int(status["Threads"]), int(status["VmRSS"].split()[0]) / 1024


def report_packets(soak: Soak) -> None:
    """Counts at the watched streams' own destinations. Joiners count only for bad packets."""
    lost: Counter[tuple[str, bool]] = Counter()
    expected = duplicates = off_chain = 0
    for i, (stream, request) in enumerate(zip(soak.streams, WATCHED, strict=True)):
        for node in request.destinations:
            expected += len(stream.sent)
            for number in stream.missing(node):
                during = next(
                    (each for each in reversed(soak.rounds) if each.first_probes[i] <= number),
                    soak.rounds[0],
                )
                lost[during.action, request.id in during.sessions_hit] += 1
        for node, arrivals in stream.arrivals.items():
            duplicates += stream.duplicates(node)
            off_chain += sum(arrival.trail != request.chain for arrival in arrivals)
    print(f"{'Action':20}{'Times':>7}{'Lost on the failed part':>26}{'Lost otherwise':>17}")
    for action, times in sorted(Counter(each.action for each in soak.rounds).items()):
        print(f"{action:20}{times:7}{lost[action, True]:26}{lost[action, False]:17}")
    strays = sum(stream.strays.total() for stream in soak.streams)
    print(f"Of {expected} packets: {lost.total()} lost, {duplicates} duplicated, {strays} stray,")
    print(f"and {off_chain} that did not pass just their chain.")


def run(lab: Lab, start_controller: Callable[[], None], options: argparse.Namespace) -> None:
    for request in WATCHED:
        lab.client.add(request)
    lab.purge_cache()
    soak = Soak(lab, start_controller, options.seed)
    rng, samples = random.Random(options.seed), []
    harmless = [soak.requests, soak.requests, soak.join_and_leave, soak.reoptimise]
    actions = [*harmless * 2, soak.link_down, soak.link_down, soak.silent_link, soak.killed_vnf]
    with ExitStack() as stack:
        for each in WATCHED:
            probes = lab.probes(each.address, each.source, each.destinations, rate=RATE)
            soak.streams.append(stack.enter_context(probes))
        start = time.monotonic()
        while (progress := (time.monotonic() - start) / (60 * options.minutes)) < 1:
            soak.play(rng.choice([*actions, soak.killed_controller] if progress < 0.5 else actions))
            if progress > 0.6:
                samples.append(threads_and_memory(lab))
    report_packets(soak)
    print(f"Requests refused: {soak.refusals}")
    print(f"False alarms: {len(soak.false_alarms)}", *soak.false_alarms[:20], sep="\n  ")
    (threads_before, memory_before), (threads, memory) = samples[0], samples[-1]
    print(
        f"Over the last {0.4 * options.minutes:.1f} minutes: {threads_before} to {threads}", end=""
    )
    print(f" threads, and {memory_before:.1f} to {memory:.1f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runtime", default="ryu", choices=["ryu", "os-ken"])
    parser.add_argument("--tags", default="vlan", choices=["vlan", "nsh"])
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    require_emulation()
    with (
        TemporaryDirectory(dir="/var/tmp") as scratch,
        running(load_network("six-services"), options.tags, controller=False) as lab,
    ):
        keys = tls.make_keys(Path(scratch))

        def start_controller() -> None:
            tls.start_controller(lab, keys, options.runtime, f"--store={scratch}/store")
            wait_for(lab.controller.health, "the controller", 300)

        start_controller()
        tls.connect_switches(lab, keys)
        lab.controller.wait_until_complete()
        run(lab, start_controller, options)


if __name__ == "__main__":
    main()
