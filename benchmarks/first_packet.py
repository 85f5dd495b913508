"""How long a sender's first packet, and a join, take to be served. Needs root.

    sudo .venv/bin/python benchmarks/first_packet.py [--trials 20] [--tags nsh]

On Mininet's stock tree, from h1 to h4, each trial in a new group. A join is timed from the socket
option, so it includes the kernel's wait before its report, and up to 1 ms for the next packet.
"""

import argparse
import os
import socket
import threading
import time
from statistics import median

from mininet_scripts.testbed import Testbed
from mininet_scripts.traffic.multicast import join
from mininet_scripts.traffic.traffic_counter import PORT
from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.model.network import Instance
from oktopus_ryu.model.policy import Policy, parse_group_range
from vnf_stubs import probe

SENDER, NEAR, FAR = "h1", "h2", "h4"
PLAIN, CHAINED = "239.1", "239.2"
PAYLOAD = probe.build(0, 200)
PACKET_INTERVAL = 0.001
SETTLING_TIME = 0.2
"""For a join that is not being timed to reach the controller."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, choices=range(1, 251), default=20, metavar="N")
    parser.add_argument("--tags", choices=("vlan", "nsh"), default="vlan")
    arguments = parser.parse_args()
    network = load_network(None, topo="tree,depth=2,fanout=2").replace(
        instances=[Instance("s1", "fw")],
        policies=[
            Policy(parse_group_range(f"{PLAIN}.0.0/16")),
            Policy(parse_group_range(f"{CHAINED}.0.0/16"), chain=("fw",)),
        ],
    )
    cases = (
        ("First packet, no chain", time_first_packet, f"{PLAIN}.1"),
        ("First packet, through a firewall", time_first_packet, f"{CHAINED}.1"),
        ("Join of a running stream", time_join, f"{CHAINED}.2"),
    )
    with Testbed(network) as testbed:
        controller = testbed.local_controller(f"--tags={arguments.tags}")
        controller.start()
        testbed.start()
        testbed.connect(controller)
        print("| Until delivery | Median (ms) | Worst (ms) | Load |\n| --- | --- | --- | --- |")
        for name, trial, prefix in cases:
            times = []
            for number in range(1, arguments.trials + 1):
                times.append(1000 * trial(testbed, f"{prefix}.{number}"))
                for session in controller.client.sessions():
                    controller.client.remove(session["id"])
            print(f"| {name} | {median(times):.1f} | {max(times):.1f} | {os.getloadavg()[0]:.1f} |")


def time_first_packet(testbed: Testbed, group: str) -> float:
    with open_udp(testbed, SENDER) as sender, open_udp(testbed, FAR) as receiver:
        join(receiver, group)
        time.sleep(SETTLING_TIME)
        start = time.perf_counter()
        sender.sendto(PAYLOAD, (group, PORT))
        receiver.recv(len(PAYLOAD))
        return time.perf_counter() - start


def time_join(testbed: Testbed, group: str) -> float:
    stop = threading.Event()

    def stream() -> None:
        with open_udp(testbed, SENDER) as sender:
            while not stop.wait(PACKET_INTERVAL):
                sender.sendto(PAYLOAD, (group, PORT))

    sending = threading.Thread(target=stream)
    with open_udp(testbed, NEAR) as earlier, open_udp(testbed, FAR) as receiver:
        join(earlier, group)
        sending.start()
        try:
            earlier.recv(len(PAYLOAD))
            time.sleep(SETTLING_TIME)
            start = time.perf_counter()
            join(receiver, group)
            receiver.recv(len(PAYLOAD))
            return time.perf_counter() - start
        finally:
            stop.set()
            sending.join()


def open_udp(testbed: Testbed, host: str) -> socket.socket:
    sock = testbed.open_socket(host, socket.AF_INET, socket.SOCK_DGRAM)
    sock.bind(("", PORT))
    sock.settimeout(10)
    return sock


if __name__ == "__main__":
    main()
