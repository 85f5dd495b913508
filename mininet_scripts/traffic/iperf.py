"""Sends sessions' streams with iperf, in turns that a small machine can switch.

All the switches of an emulation share one thread, so the work of a stream is its datagrams per
second times the ports that each datagram leaves by.
"""

import subprocess
import time
from collections.abc import Sequence
from typing import NamedTuple

from mininet_scripts.testbed import Testbed
from mininet_scripts.traffic.traffic_counter import PORT, Stream, TrafficCounter
from oktopus_ryu.model.errors import OktopusError

SECONDS = 2
DATAGRAM_BYTES = 1470
FRAMES_PER_SECOND = 50_000
"""What one turn may ask of the switches."""
MAX_RATE = 50_000_000
"""In bit/s. A turn of one stream then fits in the queue of a port."""

_STREAMS_AT_ONCE = 16
_READ_INTERVAL = 0.25
_SILENCE = 3.0
"""After so many seconds without a packet anywhere, beyond the links' delays, the rest is lost."""


class Sending(NamedTuple):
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


def in_turns(sendings: Sequence[Sending]) -> list[list[Sending]]:
    """Pack streams into few turns: the heaviest first, each into the first turn with room."""
    turns: list[list[Sending]] = []
    for sending in sorted(sendings, key=lambda each: -each.frames_per_second):
        turn = next((turn for turn in turns if _fits([*turn, sending])), None)
        if turn:
            turn.append(sending)
        else:
            turns.append([sending])
    return turns


def _fits(turn: Sequence[Sending]) -> bool:
    return (
        sum(each.frames_per_second for each in turn) <= FRAMES_PER_SECOND
        and sum(each.rate for each in turn) <= 2 * MAX_RATE
        and len(turn) <= _STREAMS_AT_ONCE
    )


def send_turn(
    testbed: Testbed, meter: TrafficCounter, turn: Sequence[Sending], delay: float
) -> None:
    """Send these streams at once, and measure until the network is empty. `delay` is in ms."""
    listeners = [(each.stream, node) for each in turn for node in each.stream.receivers]
    for stream, node in listeners:
        meter.listen(stream, node)
    senders = [start_iperf(testbed, each.stream, each.rate, SECONDS) for each in turn]
    while any(sender.poll() is None for sender in senders):
        time.sleep(_READ_INTERVAL)
        meter.read()
    for sender in senders:
        output, _ = sender.communicate()
        if sender.returncode:
            raise OktopusError(f"iperf failed: {output.strip()}")

    last_heard = time.monotonic()
    while time.monotonic() - last_heard < _SILENCE + delay / 1000:
        time.sleep(_READ_INTERVAL)
        if meter.read():
            last_heard = time.monotonic()
        elif not any(stream.missing(node) for stream, node in listeners):
            break
    for stream, node in listeners:
        meter.stop_listening(stream, node)


def start_iperf(
    testbed: Testbed, stream: Stream, rate: int, seconds: float
) -> subprocess.Popen[str]:
    return testbed.sandbox.popen(
        *("iperf", "--udp", "--client", stream.address, "--port", PORT),
        *("--bandwidth", rate, "--time", str(seconds), "--len", DATAGRAM_BYTES),
        host=testbed.hosts[stream.source],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
