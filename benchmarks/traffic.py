"""How soon faults show in sessions' `traffic`, and what the polling costs. Needs root.

    sudo .venv/bin/python benchmarks/traffic.py [DATA] [--tags nsh] [--only PART ...]

The parts are notice and cost. Both run on AttMpls, in real Open vSwitch.
"""

import argparse
import itertools
import os
import socket
import threading
import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from controller import install, repair_busiest_link, spread, workload
from workloads import parser_for

from mininet_scripts.requirements import require_emulation
from mininet_scripts.traffic.traffic_counter import PORT
from mininet_scripts.waiting import wait_for
from oktopus_ryu.model.session import Session
from tests.emulation import faults
from tests.emulation.harness import Lab
from tests.emulation.hosts import metric

SMALL, FULL = bytes(100), bytes(1400)
FAST_STREAMS, FAST_RATE = 4, 50


class Senders:
    """One thread that sends each session's datagrams in turn."""

    def __init__(self, lab: Lab, sessions: list[Session], rate: float) -> None:
        self.full_one_in = 0
        """One datagram in so many is of full size. 0 is none."""
        self._lab, self._sessions, self._rate = lab, sessions, rate
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._send)

    def __enter__(self) -> "Senders":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()

    def _send(self) -> None:
        with ExitStack() as stack:
            sockets = {
                source: stack.enter_context(
                    self._lab.open_socket(source, socket.AF_INET, socket.SOCK_DGRAM)
                )
                for source in {each.source for each in self._sessions}
            }
            due = time.monotonic()
            for turn in itertools.count():
                full = self.full_one_in and turn % self.full_one_in == 0
                for each in self._sessions:
                    due += 1 / (self._rate * len(self._sessions))
                    if self._stop.wait(due - time.monotonic()):
                        return
                    sockets[each.source].sendto(FULL if full else SMALL, (each.address, PORT))


def times_until(lab: Lab, ids: set[str], state: str, start: float) -> list[float]:
    """Seconds until the API shows each of these sessions in a state."""
    times: dict[str, float] = {}
    while len(times) < len(ids) and time.monotonic() < start + 30:
        for each in lab.client.sessions(state):
            if each["id"] in ids:
                times.setdefault(each["id"], time.monotonic() - start)
        time.sleep(0.1)
    return [times.get(each, float("inf")) for each in ids]


def wait_until_flowing(lab: Lab, count: int) -> None:
    wait_for(lambda: lab.client.health()["traffic"]["flowing"] == count, "all to flow", 120)


def alarms(lab: Lab) -> int:
    events = lab.client.events(0)
    return sum(each["kind"] in ("traffic_lossy", "traffic_overrun") for each in events)


def busiest_link(lab: Lab) -> tuple[frozenset[str], set[str]]:
    """Its ends, and the ids of the flowing sessions that cross it."""
    ends = {
        each["id"]: {frozenset((hop["from"], hop["to"])) for hop in each["links"]}
        for each in lab.client.sessions("flowing")
    }
    ((link, _),) = Counter(pair for pairs in ends.values() for pair in pairs).most_common(1)
    return link, {session_id for session_id, pairs in ends.items() if link in pairs}


def lose_on_busiest_link(lab: Lab, sessions: list[Session]) -> None:
    """Give a few streams more datagrams, some too large for the link. More would fill a core."""
    link, crossing = busiest_link(lab)
    chosen = [each for each in sessions if each.id in crossing][:FAST_STREAMS]
    ids = {each.id for each in chosen}
    with faults.link_mtu(lab, *link, 1000), Senders(lab, chosen, FAST_RATE) as senders:
        for one_in in (1, 2, 5):
            time.sleep(2)
            senders.full_one_in, start = one_in, time.monotonic()
            times = times_until(lab, ids, "lossy", start)
            others = {each["id"] for each in lab.client.sessions("lossy")} - ids
            senders.full_one_in = 0
            print(f"Lossy, with 1 in {one_in} too large:", spread(times, 1, "s"), end="; ")
            print(len(others), "others are blamed", flush=True)
            wait_until_flowing(lab, len(sessions))


def notice(options: argparse.Namespace) -> None:
    with workload(options, "AttMpls", 4000) as (lab, sessions):
        sessions, slow = sessions[: options.streams], sessions[options.streams]
        slow = replace(slow, bandwidth=100_000, chain=(), resources={})
        install(lab, [*sessions, slow])
        ids, start = {each.id for each in sessions}, time.monotonic()
        with Senders(lab, sessions, options.rate):
            print("Flowing:", spread(times_until(lab, ids, "flowing", start), 1, "s"))
            time.sleep(options.seconds)
            print(f"Alarms in {options.seconds:g} s of healthy traffic: {alarms(lab)}")
            lose_on_busiest_link(lab, sessions)
            start = time.monotonic()
            with Senders(lab, [slow], 10 * slow.bandwidth / (8 * len(FULL))) as greedy:
                greedy.full_one_in = 1
                (seconds,) = times_until(lab, {slow.id}, "overrun", start)
            print(f"Overrun, at ten times the bandwidth: {seconds:.1f} s")
        print("Idle:", spread(times_until(lab, ids, "idle", time.monotonic()), 1, "s"))


def usage(lab: Lab) -> list[float]:
    """Totals so far. The sandbox's loopback carries all OpenFlow messages, probes included."""
    pid = lab.controller.process.pid
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    loopback = Path(f"/proc/{pid}/net/dev").read_text().partition("lo:")[2].split()
    return [
        metric(lab, "oktopus_poll_requests_total"),
        metric(lab, "oktopus_polled_entries_total"),
        int(loopback[0]) / 1000,
        100 * sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"),
    ]


def cost(options: argparse.Namespace) -> None:
    """All that the controller does while nothing changes, so its audits and probes count too."""

    def measure(count: int) -> None:
        before, start = usage(lab), time.monotonic()
        time.sleep(options.seconds)
        seconds = time.monotonic() - start
        rates = (f"{(b - a) / seconds:,.0f}" for a, b in zip(before, usage(lab), strict=True))
        print("", f"{count:,}", *rates, "", sep=" | ", flush=True)

    with workload(options, "AttMpls", 4000) as (lab, sessions):
        print(" | Sessions | Requests/s | Counters/s | kB/s | % of a core |")
        measure(0)
        streams, sessions = sessions[: options.streams], sessions[: options.sessions]
        install(lab, streams)
        with Senders(lab, streams, options.rate):
            wait_until_flowing(lab, len(streams))
            measure(len(streams))
            install(lab, sessions[len(streams) :])
            measure(len(sessions))
            print("Alarms:", alarms(lab))
        repair_busiest_link(lab)


def main() -> None:
    parts = {"notice": notice, "cost": cost}
    parser = parser_for(__doc__, parts)
    parser.add_argument("--tags", default="vlan", choices=["vlan", "nsh"])
    parser.add_argument("--runtime", default="ryu", choices=["ryu", "os-ken"])
    parser.add_argument("--streams", type=int, default=100, help="sessions that carry traffic")
    parser.add_argument("--rate", type=float, default=2, help="datagrams a second in each")
    parser.add_argument("--sessions", type=int, default=4000, help="in all, for the cost")
    parser.add_argument("--seconds", type=float, default=20, help="of each measurement")
    options = parser.parse_args()
    require_emulation()
    for part in options.only:
        parts[part](options)


if __name__ == "__main__":
    main()
