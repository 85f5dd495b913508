"""How long a session takes to reach its on_alert chain, after a packet that matches. Needs root.

    sudo .venv/bin/python benchmarks/alert.py [--trials 20] [--tags nsh]

On a ring of four switches, each trial in a new group, with a probe every millisecond. The time runs
from sending the signature to the arrival of the first probe that has passed the scrubber.
"""

import argparse
import os
import random
import socket
import threading
import time
from itertools import count
from statistics import median

from mininet_scripts.testbed import Testbed
from mininet_scripts.traffic.traffic_counter import PORT, Stream, TrafficCounter
from mininet_scripts.waiting import wait_for
from oktopus_ryu.model.network import Instance, Link, Network, Node
from oktopus_ryu.model.session import Avoid, OnAlert, Session
from vnf_stubs import heartbeat, probe

PACKET_INTERVAL = 0.001
SETTLING_TIME = 0.3
"""For the last probes to arrive."""
DETECTORS = {"Inline IDS": "b", "IDS on a tap": "d"}
"""Each case has its own instance, and avoids that of the other."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, choices=range(1, 251), default=20, metavar="N")
    parser.add_argument("--tags", choices=("vlan", "nsh"), default="vlan")
    arguments = parser.parse_args()
    cables = [Link(*pair) for pair in (("a", "b"), ("b", "c"), ("c", "d"), ("d", "a"))]
    network = Network(
        map(Node, "abcd"),
        [*cables, *(link.reversed() for link in cables)],
        [
            Instance("b", "ids"),
            Instance("c", "scrubber"),
            Instance("d", "ids", attach="tap", heartbeat=False),
        ],
    )
    with Testbed(network) as testbed:
        controller = testbed.local_controller(f"--tags={arguments.tags}")
        controller.start()
        testbed.start()
        testbed.connect(controller)
        print("| Until the other chain | Median (ms) | Worst (ms) | Packets lost | Load |")
        print("| --- | --- | --- | --- | --- |")
        for case, (name, node) in enumerate(DETECTORS.items(), 1):
            times, lost = [], 0
            for number in range(1, arguments.trials + 1):
                stream = Stream(f"232.1.{case}.{number}", "a", ["c"])
                controller.add(
                    Session(
                        *(stream.address, "a", ("c",), 2_000_000, ("ids",)),
                        avoid=Avoid(tuple(set(DETECTORS.values()) - {node})),
                        on_alert=OnAlert("ids", ("ids", "scrubber")),
                    )
                )
                times.append(1000 * time_alert(testbed, stream))
                lost += len(stream.missing("c"))
                controller.client.remove(stream.address)
            figures = f"{median(times):.0f} | {max(times):.0f} | {lost} | {os.getloadavg()[0]:.1f}"
            print(f"| {name} | {figures} |")


def time_alert(testbed: Testbed, stream: Stream) -> float:
    stop = threading.Event()

    def send_probes() -> None:
        for number in count():
            sender.sendto(probe.build(number, 200), (stream.address, PORT))
            if stop.wait(PACKET_INTERVAL):
                return

    def first_scrubbed() -> float | None:
        counter.read()
        return next((each.time for each in stream.arrivals["c"] if "scrubber" in each.trail), None)

    sending = threading.Thread(target=send_probes)
    sender = testbed.open_socket("a", socket.AF_INET, socket.SOCK_DGRAM)
    with sender, TrafficCounter(testbed, [stream]) as counter:
        counter.listen(stream, "c")
        sending.start()
        try:
            time.sleep(0.1 + random.uniform(0, heartbeat.INTERVAL))  # Anywhere between heartbeats.
            start = time.time()
            sender.sendto(b"cat /etc/passwd", (stream.address, PORT + 1))
            end = wait_for(first_scrubbed, "the other chain")
        finally:
            stop.set()
            sending.join()
        time.sleep(SETTLING_TIME)
        counter.read()
    return end - start


if __name__ == "__main__":
    main()
