"""The controller's timings on real Open vSwitch. Needs root.

    sudo .venv/bin/python benchmarks/controller.py [DATA] [--tags nsh] [--only PART ...]

It runs on AttMpls and Colt. The parts are failures, load and alarms. The
controller keeps a store throughout, so each answer includes a commit to the disk.
"""

import argparse
import random
import sys
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

sys.path.insert(0, str(Path(__file__).parents[1]))  # The emulation tests' lab serves here too.

import workloads

from mininet_scripts.requirements import require_emulation
from mininet_scripts.waiting import wait_for
from oktopus_ryu.controller.sessions.reversion import WAIT_TO_RESTORE
from oktopus_ryu.model.session import Session, with_groups
from tests.emulation import faults
from tests.emulation.harness import Lab, running

CLIENTS = 8


@contextmanager
def workload(
    options: argparse.Namespace, name: str, size: int, bfd_ms: int | None = None
) -> Iterator[tuple[Lab, list[Session]]]:
    network, requests = workloads.load(options.data, name, size)
    sessions = with_groups(requests)
    env = {"OKTOPUS_RUNTIME": options.runtime}
    with (
        TemporaryDirectory(dir="/var/tmp") as scratch,
        running(network, options.tags, f"--store={scratch}/store", env=env, bfd_ms=bfd_ms) as lab,
    ):
        yield lab, sessions


def install(lab: Lab, sessions: list[Session]) -> float:
    """Request the sessions from several clients at once. Returns requests per second."""

    def share(first: int) -> None:
        with lab.controller.new_client() as client:
            for session in sessions[first::CLIENTS]:
                client.add(session)

    start = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as pool:
        list(pool.map(share, range(CLIENTS)))
    return len(sessions) / (time.perf_counter() - start)


def spread(values: list[float], scale: float, unit: str) -> str:
    middle, worst = median(values) * scale, max(values) * scale
    return f"median {middle:.3g} {unit}, worst {worst:.3g} {unit}, of {len(values)}"


def time_to_notice(lab: Lab, fault: AbstractContextManager[Any], kind: str) -> float:
    since, start = lab.client.events()[-1]["id"], time.time()
    with fault:
        noticed = wait_for(lambda: [e for e in lab.client.events(since) if e["kind"] == kind], kind)
    lab.controller.wait_until_complete()
    return float(noticed[0]["time"] - start)


def failures(options: argparse.Namespace) -> None:
    with workload(options, "AttMpls", 10) as (lab, sessions):
        install(lab, sessions)
        rng, gaps = random.Random(1), []
        for session in sessions * 2:
            link = rng.choice(lab.client.session(session.address)["links"])
            with lab.probes(
                session.address, session.source, session.destinations, rate=500
            ) as probes:
                probes.wait_until_sent(50)
                with faults.link_down(lab, link["from"], link["to"]):
                    probes.wait_until_sent(250)
            gaps.append(max(map(probes.longest_gap, session.destinations)))
            lab.controller.wait_until_complete()
        print("Longest gap at any receiver after link down:", spread(gaps, 1e3, "ms"))

        links = [link.key[:2] for link in rng.sample(lab.network.links, 5)]
        times = [time_to_notice(lab, faults.link_silent(lab, *link), "link_down") for link in links]
        print("A silent link is noticed:", spread(times, 1, "s"))
        vnfs = [instance.key for instance in rng.sample(lab.network.instances, 5)]
        times = [time_to_notice(lab, faults.vnf_dead(lab, *vnf), "service_down") for vnf in vnfs]
        print("A dead VNF is noticed:", spread(times, 1, "s"))


def repair_busiest_link(lab: Lab) -> None:
    users: Counter[frozenset[str]] = Counter()
    for session in lab.client.sessions():
        users.update({frozenset((link["from"], link["to"])) for link in session["links"]})
    ((ends, affected),) = users.most_common(1)
    since, start, repairs = lab.client.events()[-1]["id"], time.time(), []

    def all_repaired() -> bool:
        events = lab.client.events(repairs[-1]["id"] if repairs else since)
        repairs.extend(event for event in events if event["kind"] == "repaired")
        return len(repairs) >= affected

    with faults.link_down(lab, *ends):
        wait_for(all_repaired, "the repairs")
    print(f"Busiest link cut: {affected} sessions repaired in {repairs[-1]['time'] - start:.2f} s")


def wait_for_reversion(lab: Lab) -> None:
    """Sessions go back to a link that has returned, and the tables change until the last has."""

    def settled() -> bool:
        return time.time() > lab.client.events()[-1]["time"] + 2 * WAIT_TO_RESTORE

    wait_for(settled, "the sessions to go back", timeout=600)


def differing_switches(lab: Lab) -> list[str]:
    """Compares each switch's own dump with the compiled rules, both as ovs-ofctl reads them."""
    flows: dict[str, list[str]] = {node: [] for node in lab.network.node_ids}
    groups: dict[str, set[str]] = {node: set() for node in flows}
    for session in lab.client.sessions():
        for switch in lab.client.rules(session["address"]):
            groups[switch["node"]].update(switch["groups"])
            flows[switch["node"]] += [
                f"cookie={flow['cookie']},{flow['match']},actions={flow['actions']}"
                for flow in switch["flows"]
            ]
    differing = []
    for node in flows:
        compiled, dumped = lab.sandbox.folder / "compiled", lab.sandbox.folder / "dumped"
        compiled.write_text("\n".join(flows[node]))
        dumped.write_text("\n".join(faults.session_flows(lab, node)))
        difference = lab.run(
            "sh", "-c", '"$@" || true', "-", "ovs-ofctl", "diff-flows", compiled, dumped
        )
        found = lab.ofctl("dump-groups", node).replace("IN_PORT", "in_port").split()
        if difference or {word for word in found if word.startswith("group_id")} != groups[node]:
            differing.append(node)
    print(
        f"Compared {sum(map(len, flows.values()))} flows, {sum(map(len, groups.values()))} groups"
    )
    return differing


def load(options: argparse.Namespace) -> None:
    with workload(options, "AttMpls", 4000) as (lab, sessions):
        times = []
        for session in sessions[:300]:
            start = time.perf_counter()
            lab.client.add(session)
            times.append(time.perf_counter() - start)
        print("One request after another, until active:", spread(times, 1e3, "ms"))
        install(lab, sessions[300:1000])
        repair_busiest_link(lab)
        lab.controller.wait_until_complete()
        print(f"From {CLIENTS} clients: {install(lab, sessions[1000:]):.0f} requests a second")
        wait_for_reversion(lab)
        print("Sessions:", lab.client.health()["sessions"])
        print("Switches that differ from the compiled rules:", differing_switches(lab))


def alarms(options: argparse.Namespace) -> None:
    """Ten streams run on Colt while a thousand more sessions are installed."""
    with workload(options, "Colt", 4000) as (lab, sessions), ExitStack() as streams:
        install(lab, sessions[:10])
        start = time.monotonic()
        running_streams = [
            streams.enter_context(lab.probes(s.address, s.source, s.destinations[:3], rate=20))
            for s in sessions[:10]
        ]
        rate = install(lab, sessions[10:1010])
        running_streams[0].wait_until_sent(400)
        false_alarms = [line for line in lab.controller.log.splitlines() if "WARNING" in line]
        print(f"Colt, {time.monotonic() - start:.0f} s under load ({rate:.0f} requests a second):")
        print(len(false_alarms), "alarms", *false_alarms[:5], sep=" ")


PARTS: dict[str, Callable[[argparse.Namespace], None]] = {
    "failures": failures,
    "load": load,
    "alarms": alarms,
}


def command_line(description: str, parts: Collection[str]) -> argparse.ArgumentParser:
    parser = workloads.parser_for(description, parts)
    parser.add_argument("--tags", default="vlan", choices=["vlan", "nsh"])
    parser.add_argument("--runtime", default="ryu", choices=["ryu", "os-ken"])
    return parser


def main() -> None:
    options = command_line(__doc__, PARTS).parse_args()
    require_emulation()
    for part in options.only:
        PARTS[part](options)


if __name__ == "__main__":
    main()
