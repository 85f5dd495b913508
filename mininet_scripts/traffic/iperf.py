"""Sends sessions' streams with iperf, no more at once than a small machine can switch.

All the switches of an emulation share one thread, so the work of a stream is its datagrams per
second times the ports that each datagram leaves by. Streams that are too much work together are
split into sets that are sent one after another. Each set is a "turn", as in the report.
"""

import subprocess
import time
from collections.abc import Sequence
from typing import NamedTuple

from mininet_scripts.testbed import Testbed
from mininet_scripts.traffic.traffic_counter import PORT, Stream, TrafficCounter
from oktopus_ryu.model.addresses import ip_version
from oktopus_ryu.model.errors import OktopusError

SECONDS = 2
DATAGRAM_BYTES = 1470
IPV6_DATAGRAM_BYTES = 1450
"""The same frame, with the longer header."""
FRAMES_PER_SECOND = 50_000
"""The most that the switches together have to forward in one turn."""
MAX_RATE = 50_000_000
"""In bit/s. All that one stream sends in its turn then fits in a port's socket buffer."""

_MAX_STREAMS_PER_TURN = 16
_READ_INTERVAL = 0.25
_IDLE_TIMEOUT = 3.0
"""After so many seconds without a packet anywhere, beyond the links' delays, the rest is lost."""


class OfferedLoad(NamedTuple):
    """A stream to send, and how much work it gives the switches."""

    stream: Stream
    bandwidth: int
    ports: int
    """How many switch ports each datagram leaves by."""

    @property
    def rate(self) -> int:
        """The bandwidth, or as much of it as can be emulated."""
        switchable = FRAMES_PER_SECOND * 8 * DATAGRAM_BYTES // max(self.ports, 1)
        return min(self.bandwidth, MAX_RATE, switchable)

    @property
    def frames_per_second(self) -> float:
        return self.rate / (8 * DATAGRAM_BYTES) * self.ports


def pack_into_turns(loads: Sequence[OfferedLoad]) -> list[list[OfferedLoad]]:
    """Pack streams into few turns: the heaviest first, each into the first turn with room."""
    turns: list[list[OfferedLoad]] = []
    for load in sorted(loads, key=lambda each: -each.frames_per_second):
        turn = next((turn for turn in turns if _fits([*turn, load])), None)
        if turn:
            turn.append(load)
        else:
            turns.append([load])
    return turns


def _fits(turn: Sequence[OfferedLoad]) -> bool:
    return (
        sum(each.frames_per_second for each in turn) <= FRAMES_PER_SECOND
        and sum(each.rate for each in turn) <= 2 * MAX_RATE
        and len(turn) <= _MAX_STREAMS_PER_TURN
    )


def send_turn(
    testbed: Testbed, counter: TrafficCounter, turn: Sequence[OfferedLoad], delay: float
) -> None:
    """Send these streams at once, and measure until the network is empty. `delay` is in ms."""
    listeners = [(each.stream, name) for each in turn for name in each.stream.receivers]
    for stream, name in listeners:
        counter.listen(stream, name)
    senders = [start_iperf(testbed, each.stream, each.rate, SECONDS) for each in turn]
    while any(sender.poll() is None for sender in senders):
        time.sleep(_READ_INTERVAL)
        counter.read()
    for sender in senders:
        output, _ = sender.communicate()
        if sender.returncode:
            raise OktopusError(f"iperf failed: {output.strip()}")

    last_packet = time.monotonic()
    while time.monotonic() - last_packet < _IDLE_TIMEOUT + delay / 1000:
        time.sleep(_READ_INTERVAL)
        if counter.read():
            last_packet = time.monotonic()
        elif not any(stream.missing(name) for stream, name in listeners):
            break
    for stream, name in listeners:
        counter.stop_listening(stream, name)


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
