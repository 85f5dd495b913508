"""The throughput of one VNF hop, beside that of the same path without it. Needs root.

    sudo .venv/bin/python benchmarks/vnf.py [--tags nsh] [--seconds 5] [SERVICE ...]

iperf sends 1,470-byte datagrams from a to b, over two switches. The rate rises in steps until
0.1% are lost twice in a row, or the sender can go no faster. A datagram that is still queued 50 ms
after the sender has ended counts as lost, so that deep queues cannot hide an overload.
"""

import argparse
import json
import os
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mininet_scripts.network.blueprint import HOST_INTERFACE
from mininet_scripts.requirements import require_emulation
from mininet_scripts.sandbox.sockets import enlarge_buffers
from mininet_scripts.testbed import Testbed
from mininet_scripts.traffic.multicast import join
from mininet_scripts.traffic.traffic_counter import PORT
from oktopus_ryu.model.network import Instance, Link, Network, Node
from oktopus_ryu.model.session import Session

GROUP = "232.1.1.1"
SIZE = 1470
STEP = 100
"""In Mbit/s."""
MAX_RATE = 3000
MAX_LOSS = 0.001
GRACE = 0.05
SERVICES = ["pass", "firewall", "ids", "monitor", "transcoder"]
SETTINGS = {"transcoder": {"bits": 4}}
"""Without a setting it would rewrite nothing."""


class RateStep(NamedTuple):
    rate: float
    """What the sender achieved, in Mbit/s of payload."""
    loss: float
    vnf_microseconds: float
    """The VNF's CPU time per datagram, the kernel's share included."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("services", nargs="*", default=SERVICES)
    parser.add_argument("--tags", choices=("vlan", "nsh"), default="vlan")
    parser.add_argument("--seconds", type=float, default=5, help="the length of each step")
    options = parser.parse_args()
    require_emulation()

    link = Link("a", "b", delay=0)
    instances = [
        Instance("b", service, settings=SETTINGS.get(service, {})) for service in options.services
    ]
    with Testbed(Network([Node("a"), Node("b")], [link, link.reversed()], instances)) as testbed:
        controller = testbed.local_controller("--tags", options.tags)
        controller.start()
        testbed.start()
        testbed.connect(controller)
        print("| Chain | Mbit/s | Loss | Share of no VNF | VNF's CPU per datagram |")
        print("| --- | --- | --- | --- | --- |")
        baseline = 0.0
        for service in [None, *options.services]:
            controller.client.add(Session(GROUP, "a", ("b",), 1, (service,) if service else ()))
            best = max(ramp_up(testbed, service, options.seconds), default=RateStep(0, 1, 0))
            controller.client.remove(GROUP)
            baseline = baseline if service else best.rate
            share = f"{best.rate / baseline:.2f}" if baseline else ""
            cpu = f"{best.vnf_microseconds:.1f} µs" if service else ""
            row = (service or "no VNF", f"{best.rate:.0f}", f"{best.loss:.3%}", share, cpu)
            print("|", " | ".join(row), "|", flush=True)


def ramp_up(testbed: Testbed, service: str | None, seconds: float) -> Iterator[RateStep]:
    """Raise the rate step by step, and yield each step whose loss is below MAX_LOSS."""
    for rate in range(STEP, MAX_RATE, STEP):
        step = measure(testbed, service, rate, seconds)
        if step.loss >= MAX_LOSS:
            step = measure(testbed, service, rate, seconds)
        if step.loss >= MAX_LOSS:
            return
        yield step
        if step.rate < rate - STEP:
            return


def measure(testbed: Testbed, service: str | None, rate: int, seconds: float) -> RateStep:
    with testbed.open_socket("b", socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        enlarge_buffers(receiver)
        receiver.bind((GROUP, PORT))
        join(receiver, GROUP)
        receiver.setblocking(False)
        sent, cpu = frames_sent(testbed), cpu_seconds(testbed, service)
        sender = testbed.sandbox.popen(
            *("iperf", "-u", "-c", GROUP, "-p", PORT, "-l", SIZE, "-t", str(seconds)),
            *("-b", rate * 10**6, "--no-udp-fin"),
            host=testbed.hosts["a"],
            stdout=subprocess.DEVNULL,
        )
        received = 0
        while sender.poll() is None:
            received += drain(receiver, 0.005)
        received += drain(receiver, GRACE)
        sent, cpu = frames_sent(testbed) - sent, cpu_seconds(testbed, service) - cpu
        while drain(receiver, 0.2):  # Leave empty queues to the next step.
            pass
    return RateStep(sent * SIZE * 8 / seconds / 1e6, 1 - received / sent, cpu / sent * 1e6)


def drain(receiver: socket.socket, wait: float) -> int:
    """Wait, then take all datagrams that have come. Returns how many."""
    time.sleep(wait)
    buffer, taken = bytearray(SIZE), 0
    with suppress(BlockingIOError):
        while receiver.recv_into(buffer):
            taken += 1
    return taken


def frames_sent(testbed: Testbed) -> int:
    (interface,) = json.loads(testbed.run("ip", "-j", "-s", "link", "show", HOST_INTERFACE, on="a"))
    return int(interface["stats64"]["tx"]["packets"])


def cpu_seconds(testbed: Testbed, service: str | None) -> float:
    if service is None:
        return 0.0
    fields = (
        Path(f"/proc/{testbed.vnfs['b', service].pid}/stat").read_text().rpartition(")")[2].split()
    )
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


if __name__ == "__main__":
    main()
