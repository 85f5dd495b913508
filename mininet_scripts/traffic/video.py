"""Sends real video, as H.264 in MPEG-TS, and decodes what a receiver got. ffmpeg does both."""

import json
import subprocess
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mininet_scripts.testbed import Testbed
from mininet_scripts.traffic.traffic_counter import PORT, Stream
from oktopus_ryu.formats.text import printable
from oktopus_ryu.model.errors import InputError
from vnf_stubs.engines.ffmpeg import COMMAND, TS_PACKET_BYTES, output_options

PICTURES_PER_SECOND = 25

_TEST_PICTURE = f"testsrc2=size=640x360:rate={PICTURES_PER_SECOND}"
_TEST_SECONDS, _FILE_SECONDS = 4, 10
_FILTERS = f"fps={PICTURES_PER_SECOND},scale=-2:'min(720,trunc(ih/2)*2)'"
_FFPROBE = ("ffprobe", "-loglevel", "quiet", "-of", "json", "-select_streams", "V:0")
_RECORDING = ("-threads", "1", "-fflags", "+discardcorrupt", "-f", "mpegts", "-i", "pipe:0")
_TICKS_PER_PICTURE = 90_000 // PICTURES_PER_SECOND
_AV_LOG_ERROR = "16"
_VIDEO_PES_START = b"\0\0\1\xe0"


class Video(NamedTuple):
    """What to send."""

    file: Path | None = None
    """None is ffmpeg's test picture."""
    seconds: float | None = None

    @property
    def input_options(self) -> list[str]:
        if not self.file:
            return ["-f", "lavfi", "-i", _TEST_PICTURE]
        # The file may be a playlist, which is not to fetch anything.
        return ["-protocol_whitelist", "file", "-i", f"file:{self.file.absolute()}"]

    def check(self) -> None:
        """Raise InputError unless ffmpeg finds a picture in the file."""
        if not self.file:
            return
        name = printable(str(self.file))
        if not self.file.is_file():
            raise InputError(f"--video: there is no file {name}.")
        if not _ask_ffprobe("-show_entries", "stream=width", *self.input_options).get("streams"):
            raise InputError(f"--video: ffmpeg finds no video in {name}.")


class Decoded(NamedTuple):
    pictures: int
    """Those that are whole: neither they nor any since their key frame had a loss or an error."""
    width: int = 0
    height: int = 0
    rate: int = 0
    """The bit/s of MPEG-TS, over the time that the pictures last."""


def start_video(testbed: Testbed, stream: Stream, rate: int, video: Video) -> subprocess.Popen[str]:
    seconds = video.seconds or (_FILE_SECONDS if video.file else _TEST_SECONDS)
    return testbed.sandbox.popen(
        *(*COMMAND, "-loglevel", "fatal" if video.file else "error", "-re", *video.input_options),
        *("-t", str(seconds), "-map", "0:V:0", "-vf", _FILTERS),
        *output_options(stream.address, PORT, rate, stream.source_ip),
        host=testbed.pid(stream.source),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def pictures_begun(datagrams: Sequence[bytes]) -> int:
    """A quick count by the transport packets' headers, without decoding."""
    count = 0
    for data in datagrams:
        for at in range(0, len(data) - TS_PACKET_BYTES + 1, TS_PACKET_BYTES):
            starts_unit, has_adaptation_field = data[at + 1] & 0x40, data[at + 3] & 0x20
            payload = at + 4 + (1 + data[at + 4] if has_adaptation_field else 0)
            count += bool(starts_unit) and data.startswith(_VIDEO_PES_START, payload)
    return count


def decode(datagrams: Sequence[bytes]) -> Decoded:
    """A decoder hides damage and goes on, so its count of pictures alone would say too little."""
    data = b"".join(datagrams)
    entries = "frame=key_frame,pts,width,height:log=level"
    answer = _ask_ffprobe(
        "-show_log", _AV_LOG_ERROR, "-show_entries", entries, *_RECORDING, data=data
    )
    frames = [frame for frame in answer.get("frames", ()) if "pts" in frame]
    if not frames:
        return Decoded(0)
    whole, intact, expected = set(), False, None
    for frame in frames:
        follows = intact and frame["pts"] == expected
        intact = (follows or frame["key_frame"]) and not frame.get("logs")
        expected = frame["pts"] + _TICKS_PER_PICTURE
        if intact:
            whole.add(frame["pts"])
    [((width, height), _)] = Counter((f["width"], f["height"]) for f in frames).most_common(1)
    times = [frame["pts"] for frame in frames]
    seconds = ((max(times) - min(times)) / _TICKS_PER_PICTURE + 1) / PICTURES_PER_SECOND
    return Decoded(len(whole), width, height, round(8 * len(data) / seconds))


def picture_as_png(datagrams: Sequence[bytes], number: int) -> bytes:
    """Empty if there is no picture of that number."""
    choice = ("-vf", f"select=gte(n\\,{number})", "-frames:v", "1", "-vsync", "passthrough")
    command = (*COMMAND, *_RECORDING, *choice, "-c:v", "png", "-f", "image2pipe", "pipe:1")
    return subprocess.run(command, input=b"".join(datagrams), capture_output=True).stdout


def _ask_ffprobe(*arguments: str, data: bytes = b"") -> dict[str, Any]:
    output = subprocess.run([*_FFPROBE, *arguments], input=data, capture_output=True).stdout
    return dict(json.loads(output or "{}"))
