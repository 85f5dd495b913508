"""Sends a stream of numbered datagrams with iperf."""

import subprocess

from mininet_scripts.testbed import Testbed
from mininet_scripts.traffic.traffic_counter import PORT, Stream
from oktopus_ryu.model.addresses import ip_version

SECONDS = 2
DATAGRAM_BYTES = 1470
IPV6_DATAGRAM_BYTES = 1450
"""The same frame, with the longer header."""


def start_iperf(
    testbed: Testbed, stream: Stream, rate: int, seconds: float
) -> subprocess.Popen[str]:
    if ip_version(stream.address) == 6:
        options = ["--ipv6_domain", "--len", str(IPV6_DATAGRAM_BYTES)]
    else:
        options = ["--len", str(DATAGRAM_BYTES)]
    if stream.source_ip:
        options += ["--bind", stream.source_ip]
    return testbed.sandbox.popen(
        *("iperf", "--udp", "--client", stream.address, "--port", PORT),
        *("--bandwidth", rate, "--time", str(seconds)),
        *options,
        host=testbed.pid(stream.source),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
