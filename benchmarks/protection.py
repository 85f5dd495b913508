"""What a failure costs a protected stream, and how soon it is noticed. Needs root.

    sudo .venv/bin/python benchmarks/protection.py [DATA] [--cuts 20] [--only PART ...]

It runs on AttMpls. The parts are down (links lose their carrier), silent (they drop all
frames, with BFD) and detect (--detect-time on a small network). A gap is the longest pause at any
receiver of a stream with a packet every 2 ms. --bfd-at-scale takes two more minutes.
"""

import argparse
import random
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from statistics import median
from typing import Any

from controller import command_line, install, spread, time_to_notice, workload

from mininet_scripts.requirements import require_emulation
from mininet_scripts.waiting import wait_for
from oktopus_ryu.model.network import Instance
from oktopus_ryu.model.session import Session
from tests import builders
from tests.emulation import faults
from tests.emulation.harness import Lab, Probes, running

FEW = 10
RATE = 500
BFD_MS = 50
DETECT_TIME = "0.5s"

Fault = Callable[[Lab, str, str], AbstractContextManager[Any]]
Cut = tuple[Session, str, str]


def choose_cut(lab: Lab, session: Session, rng: random.Random) -> Cut:
    """One of the session's links that has a detour. The faults cut the first of parallel ones."""
    detours = lab.client.session(session.address)["detours"]
    link = rng.choice([each for each in detours if not each.get("parallel")])
    return session, link["from"], link["to"]


def stream(lab: Lab, session: Session) -> Probes:
    probes: Probes = lab.probes(session.address, session.source, session.destinations, rate=RATE)
    return probes


def wait_until_flowing(probes: Probes) -> None:
    first = len(probes.read().sent) + 20
    wait_for(
        lambda: all(max(probes.read().numbers(n), default=0) > first for n in probes.receivers),
        "the stream to reach every receiver",
    )


def measure_gaps(lab: Lab, fault: Fault, cuts: list[Cut]) -> float:
    """With no controller. Returns the median."""
    sessions = lab.client.sessions()
    whole = sum(not each["unprotected"] for each in sessions)
    gaps, duplicates = [], 0
    lab.controller.kill()
    for session, a, b in cuts:
        lab.wait_for_bfd()
        with stream(lab, session) as probes:
            wait_until_flowing(probes)
            with fault(lab, a, b):
                wait_until_flowing(probes)
        gaps.append(max(map(probes.longest_gap, session.destinations)))
        duplicates += sum(map(probes.duplicates, session.destinations))
    print(
        f"  {len(sessions)} sessions, {whole} wholly protected: gap {spread(gaps, 1e3, 'ms')}; "
        f"{duplicates} duplicates",
        flush=True,
    )
    return median(gaps)


def measure_moves(lab: Lab, fault: Fault, sessions: list[Session]) -> None:
    """The controller sleeps through the failover, and then finds the stream on its detour."""
    rng, lost, duplicates, expected = random.Random(2), 0, 0, 0
    for each in sessions:
        session, a, b = choose_cut(lab, each, rng)
        version = lab.client.session(session.address)["version"]
        with stream(lab, session) as probes:
            wait_until_flowing(probes)
            with faults.controller_stopped(lab), fault(lab, a, b):
                wait_until_flowing(probes)
                on_detour = set(probes.sent)
                lab.controller.process.send_signal(signal.SIGCONT)
                wait_until_moved(lab, session, version)
                probes.wait_until_sent(round(1.2 * RATE))  # Until the old graph has gone.
        for node in session.destinations:
            lost += len(probes.missing(node) - on_detour)
            duplicates += probes.duplicates(node)
            expected += len(probes.sent) - len(on_detour)
        lab.controller.wait_until_complete()
    print(
        f"  In {len(sessions)} moves after a failover: {lost} of {expected} packets lost, "
        f"{duplicates} duplicates",
        flush=True,
    )


def wait_until_moved(lab: Lab, session: Session, version: int) -> None:
    wait_for(lambda: lab.client.session(session.address)["version"] != version, "a new graph")


def failover(options: argparse.Namespace, fault: Fault, bfd_ms: int | None) -> None:
    """The same cuts are made with few sessions installed, and with many."""
    with workload(options, "AttMpls", 4000, bfd_ms) as (lab, unprotected):
        sessions = [replace(each, protect=True) for each in unprotected[: options.sessions]]
        install(lab, sessions[:FEW])
        if not bfd_ms:
            measure_moves(lab, fault, sessions[: min(FEW, options.cuts)])
        rng = random.Random(1)
        cuts = [choose_cut(lab, sessions[i % FEW], rng) for i in range(options.cuts)]
        few = measure_gaps(lab, fault, cuts)
        if bfd_ms and not options.bfd_at_scale:
            return

        lab.wait_for_bfd()
        lab.start_controller()
        lab.connect(lab.controller)
        logged, rate = len(lab.controller.log), install(lab, sessions[FEW:])
        alarms = lab.controller.log[logged:].count(" is down")
        print(f"  Installed at {rate:.0f} sessions a second, with {alarms} false alarms")
        cuts = [still_crossed(lab, cut) or choose_cut(lab, cut[0], rng) for cut in cuts]
        print(f"  Ratio of the medians: {measure_gaps(lab, fault, cuts) / few:.2f}")


def still_crossed(lab: Lab, cut: Cut) -> Cut | None:
    detours = lab.client.session(cut[0].address)["detours"]
    return cut if cut[1:] in {(each["from"], each["to"]) for each in detours} else None


def down(options: argparse.Namespace) -> None:
    print("A link goes down:")
    failover(options, faults.link_down, None)


def silent(options: argparse.Namespace) -> None:
    print(f"A link falls silent, with BFD at {BFD_MS} ms:")
    failover(options, faults.link_silent, BFD_MS)


@contextmanager
def proxy_dead(lab: Lab, node: str, service: str) -> Iterator[None]:
    """Its ports stay up. Its bridge is in the kernel, and would outlive its process."""
    interface, key = lab.host_interface((node, service)), (node, service)
    lab.run("tc", "qdisc", "add", "dev", interface, "root", "pfifo", "limit", "0", on=key)
    yield
    lab.run("tc", "qdisc", "del", "dev", interface, "root", on=key)


def detect(options: argparse.Namespace) -> None:
    """Each part fails at most twice, so that little time goes to damping."""
    network = builders.network("a-b b-c c-d d-e e-f f-a a-d b-e")
    vnfs = [Instance(node, "ids") for node in "abcde"]
    proxies = [Instance(n, "fw", heartbeat=False, attach="proxy", engine="nftables") for n in "ace"]
    trials: list[tuple[str, Fault, str, list[tuple[str, str]]]] = [
        ("A silent link", faults.link_silent, "link_down", [e.key[:2] for e in network.links[::2]]),
        ("A dead VNF", faults.vnf_dead, "service_down", [each.key for each in vnfs]),
        ("A dead proxy", proxy_dead, "service_down", [each.key for each in proxies]),
    ]
    network, rng = network.replace(instances=vnfs + proxies), random.Random(3)
    env = {"OKTOPUS_RUNTIME": options.runtime}
    print(f"With --detect-time {DETECT_TIME}, on {len(network.nodes)} switches:")
    with running(network, options.tags, f"--detect-time={DETECT_TIME}", env=env) as lab:
        watched = builders.session("a", "c f", "fw ids")
        lab.client.add(watched)
        start, requests = time.monotonic(), 0
        with stream(lab, watched):
            while time.monotonic() < start + options.cuts:
                lab.client.add(builders.session("b", "d e", "ids", "232.1.1.2"))
                lab.client.remove("232.1.1.2")
                requests += 2
                time.sleep(0.05)
        alarms = [line for line in lab.controller.log.splitlines() if " is down" in line]
        print(
            f"  {len(alarms)} false alarms in {options.cuts} s of traffic and {requests} requests"
        )
        for name, fault, kind, parts in trials:
            times = []
            for part in (parts * 2)[: min(10, options.cuts)]:
                time.sleep(0.5 + rng.random() / 10)  # At any point between two probes.
                times.append(time_to_notice(lab, fault(lab, *part), kind))
            print(f"  {name} is noticed:", spread(times, 1, "s"), flush=True)


PARTS = {"down": down, "silent": silent, "detect": detect}


def main() -> None:
    parser = command_line(__doc__, PARTS)
    parser.add_argument("--cuts", type=int, default=20)
    parser.add_argument("--sessions", type=int, default=1000)
    parser.add_argument(
        "--bfd-at-scale", action="store_true", help="repeat the silent cuts with many sessions"
    )
    options = parser.parse_args()
    if options.cuts < 1 or options.sessions < FEW:
        parser.error(f"give at least 1 cut and {FEW} sessions")
    require_emulation({"nftables"})
    for part in options.only:
        start = time.monotonic()
        PARTS[part](options)
        print(f"  Took {time.monotonic() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
