"""Transcodes MPEG-TS over UDP to a lower rate and a smaller picture, with one ffmpeg per stream.

ffmpeg must be told its group and port, and misses what comes while it starts. So this process takes
the datagrams and pipes them to it. ffmpeg sends the result itself, from the host's own address.
"""

import fcntl
import os
import shutil
import subprocess
from collections.abc import Mapping
from contextlib import suppress
from socket import IPPROTO_UDP
from time import monotonic
from typing import Any, NoReturn

from vnf_stubs.engines.base import EngineError, Placement
from vnf_stubs.frame_processor import FrameProcessor
from vnf_stubs.packet import Packet
from vnf_stubs.packet_socket import PacketSocket
from vnf_stubs.settings import known_keys, whole_number
from vnf_stubs.vnf import Vnf

COMMAND = ("ffmpeg", "-nostdin", "-hide_banner", "-loglevel", "error")
MIN_RATE = 200_000
"""In bit/s. Below it, MPEG-TS's own headers leave no room for pictures."""
IDLE_TIMEOUT = 1.5
"""Seconds without a datagram after which a stream has ended, and ffmpeg sends what it holds."""
TS_PACKET_BYTES = 188

_TS_SYNC_BYTE = b"\x47"
_DATAGRAM_BYTES = 7 * TS_PACKET_BYTES
_PAYLOAD_SHARE = 0.92
"""The share of a frame that is payload, with the largest headers: IPv6 and NSH."""
_TS_OVERHEAD = 50_000
"""In bit/s: the tables, and the padding of each picture."""
_MAX_STREAMS = 16
_PIPE_BYTES = (2**20, 2**23)
"""The pipe sizes to try: the largest that any user may set, and a larger one for root."""


def output_options(group: str, port: int, rate: int, source: str | None = None) -> list[str]:
    """Options that send H.264 in MPEG-TS to a group, paced so that it never exceeds `rate`."""
    payload_rate = int(max(rate, MIN_RATE) * _PAYLOAD_SHARE)
    video = int((payload_rate - _TS_OVERHEAD) * 0.9)
    url = f"udp://{f'[{group}]' if ':' in group else group}:{port}?pkt_size={_DATAGRAM_BYTES}"
    url += f"&bitrate={payload_rate}&burst_bits={payload_rate // 10}"
    return [
        *("-c:v", "libx264", "-preset", "ultrafast", "-tune", "zerolatency", "-threads", "1"),
        *("-pix_fmt", "yuv420p", "-g", "25"),
        *("-b:v", str(video), "-maxrate", str(video), "-bufsize", str(video // 2)),
        *("-f", "mpegts", "-flush_packets", "0", f"{url}&localaddr={source}" if source else url),
    ]


class _Stream:
    def __init__(self, command: list[str]) -> None:
        self.last_input = monotonic()
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0)
        assert self.process.stdin
        self.input = self.process.stdin
        os.set_blocking(self.input.fileno(), False)
        for size in _PIPE_BYTES:
            with suppress(OSError):
                fcntl.fcntl(self.input, fcntl.F_SETPIPE_SZ, size)


class FfmpegEngine(Vnf):
    def __init__(self, service: str, settings: Mapping[str, Any]) -> None:
        known_keys("engine ffmpeg", settings, ("height", "kbps"))
        kbps = whole_number("kbps", settings.get("kbps", 500), MIN_RATE // 1000, 100_000)
        self._default_rate = 1000 * kbps
        self._height = "trunc(ih/4)*2"
        if "height" in settings:
            self._height = str(whole_number("height", settings["height"], 16, 4320) // 2 * 2)
        self._streams: dict[tuple[str, int], _Stream] = {}
        self._ending: list[subprocess.Popen[bytes]] = []

    def run(self, placement: Placement) -> NoReturn:
        if not shutil.which(COMMAND[0]):
            raise EngineError("cannot find ffmpeg.")
        self._rates = placement.rates
        sock = PacketSocket(placement.interface, timeout=IDLE_TIMEOUT / 10)
        processor = FrameProcessor(self, placement.name, "proxy")
        print("ready", flush=True)
        while True:
            now = monotonic()
            for frame in sock.receive():
                processor.handle(frame, now)
            processor.reassembly.expire(now)
            self._end_idle_streams(now)

    def process(self, packet: Packet) -> bool:
        if packet.protocol != IPPROTO_UDP:
            return False
        key = (packet.destination, packet.destination_port or 0)
        # Later datagrams may begin anywhere: by default ffmpeg fills them to 1,472 bytes.
        begins = key not in self._streams and packet.startswith(_TS_SYNC_BYTE)
        if begins and len(self._streams) + len(self._ending) < _MAX_STREAMS:
            self._streams[key] = _Stream(self._command(*key))
        if stream := self._streams.get(key):
            # After ffmpeg has failed, the stream counts as idle, and so gets a new one.
            with suppress(BrokenPipeError):
                stream.input.write(packet.payload)  # Lost if the pipe is full.
                stream.last_input = monotonic()
        return False

    def _command(self, group: str, port: int) -> list[str]:
        return [
            *(*COMMAND, "-loglevel", "fatal"),  # A lossy stream would fill the log.
            *("-threads", "1", "-analyzeduration", "300000", "-f", "mpegts", "-i", "pipe:0"),
            *("-vf", f"scale=-2:{self._height}", "-vsync", "passthrough"),
            *("-c:a", "aac", "-b:a", "32k"),
            *output_options(group, port, self._rates.get(group, self._default_rate)),
        ]

    def _end_idle_streams(self, now: float) -> None:
        for key, stream in list(self._streams.items()):
            if now > stream.last_input + IDLE_TIMEOUT:
                self._streams.pop(key).input.close()
                self._ending.append(stream.process)
        self._ending = [process for process in self._ending if process.poll() is None]
