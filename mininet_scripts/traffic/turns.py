"""Sends sessions' streams, no more at once than a small machine can switch.

All the switches of an emulation share one thread, so the work of a stream is its datagrams per
second times the ports that each datagram leaves by. Streams that are too much work together are
split into sets that are sent one after another. Each set is a "turn", as in the report.
"""

import socket
import subprocess
import time
from collections.abc import Sequence
from typing import NamedTuple

from mininet_scripts.testbed import Testbed
from mininet_scripts.traffic import iperf
from mininet_scripts.traffic.multicast import family_of
from mininet_scripts.traffic.traffic_counter import PORT, Stream, TrafficCounter
from mininet_scripts.traffic.video import Video, pictures_begun, start_video
from oktopus_ryu.model.errors import OktopusError
from vnf_stubs import probe
from vnf_stubs.engines import ffmpeg

FRAMES_PER_SECOND = 50_000
"""The most that the switches together have to forward in one turn."""
MAX_RATE = 50_000_000
"""In bit/s. All that one stream sends in its turn then fits in a port's socket buffer."""

_MAX_STREAMS_PER_TURN = 16
_MAX_VIDEOS_PER_TURN = 3
PROBE_NUMBERS = range(2**32, 2**32 + 3)
"""Beyond iperf's."""
_PROBE_BYTES = 1200
_READ_INTERVAL = 0.25
_IDLE_TIMEOUT = 3.0
"""After so many seconds without a packet anywhere, beyond the links' delays, the rest is lost."""


class OfferedLoad(NamedTuple):
    """A stream to send, and how much work it gives the switches."""

    stream: Stream
    bandwidth: int
    ports: int
    """How many switch ports each datagram leaves by."""
    video: Video | None = None
    """What to send in place of iperf's datagrams."""
    probed: bool = False
    """Whether a few probes go first, to show which services each receiver's packets pass."""

    @property
    def rate(self) -> int:
        """The bandwidth, or as much of it as can be emulated."""
        switchable = FRAMES_PER_SECOND * 8 * iperf.DATAGRAM_BYTES // max(self.ports, 1)
        return min(self.bandwidth, MAX_RATE, switchable)

    @property
    def frames_per_second(self) -> float:
        return self.rate / (8 * iperf.DATAGRAM_BYTES) * self.ports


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
        and sum(each.video is not None for each in turn) <= _MAX_VIDEOS_PER_TURN
    )


def send_turn(
    testbed: Testbed, counter: TrafficCounter, turn: Sequence[OfferedLoad], delay: float
) -> None:
    """Send these streams at once, and measure until the network is empty. `delay` is in ms."""
    listeners = [(each.stream, name) for each in turn for name in each.stream.receivers]
    for stream, name in listeners:
        counter.listen(stream, name)
    senders = [_start(testbed, load) for load in turn]
    while any(sender.poll() is None for sender in senders):
        time.sleep(_READ_INTERVAL)
        counter.read()
    for load, sender in zip(turn, senders, strict=True):
        output, _ = sender.communicate()
        if sender.returncode:
            raise OktopusError(f"{'ffmpeg' if load.video else 'iperf'} failed: {output.strip()}")

    patience = _IDLE_TIMEOUT + delay / 1000
    if any(load.video for load in turn):  # A transcoder holds a stream's end back for a while.
        patience += ffmpeg.IDLE_TIMEOUT
    last_packet = time.monotonic()
    while time.monotonic() - last_packet < patience:
        time.sleep(_READ_INTERVAL)
        if counter.read():
            last_packet = time.monotonic()
        elif all(_has_all(stream, name) for stream, name in listeners):
            break
    for stream, name in listeners:
        counter.stop_listening(stream, name)


def _start(testbed: Testbed, load: OfferedLoad) -> subprocess.Popen[str]:
    stream = load.stream
    if load.probed:
        with testbed.open_socket(stream.source, family_of(stream.address), socket.SOCK_DGRAM) as s:
            s.bind((stream.source_ip or "", 0))
            for number in PROBE_NUMBERS:
                s.sendto(probe.build(number, _PROBE_BYTES), (stream.address, PORT))
    if load.video:
        return start_video(testbed, stream, load.rate, load.video)
    return iperf.start_iperf(testbed, stream, load.rate, iperf.SECONDS)


def _has_all(stream: Stream, name: str) -> bool:
    if recording := stream.recording:
        return pictures_begun(recording.received[name]) >= pictures_begun(recording.sent)
    return not stream.missing(name)
