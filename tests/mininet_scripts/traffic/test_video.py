"""Only whole pictures count as decoded."""

import shutil
import subprocess

import pytest

from mininet_scripts.traffic.video import Decoded, Video, decode, pictures_begun
from oktopus_ryu.model.errors import InputError
from vnf_stubs.engines.ffmpeg import COMMAND, output_options

pytestmark = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="./run.sh test installs ffmpeg")


@pytest.fixture(scope="module")
def datagrams():
    """Two seconds, with a key frame at the start of each."""
    encoding = output_options("232.1.1.1", 1, 2_000_000)[:-1]
    command = [*COMMAND, *Video().input_options, "-t", "2", *encoding, "pipe:1"]
    data = subprocess.run(command, capture_output=True, check=True).stdout
    return [data[at : at + 1316] for at in range(0, len(data), 1316)]


def test_a_whole_stream_decodes_within_its_rate(datagrams):
    pictures, width, height, rate = decode(datagrams)
    assert (pictures, width, height) == (pictures_begun(datagrams), 640, 360) == (50, 640, 360)
    assert 1_000_000 < rate < 2_000_000


@pytest.mark.parametrize("damage", ["loss", "duplicate", "overwritten"])
def test_damage_costs_every_picture_up_to_the_next_key_frame(datagrams, damage):
    at = len(datagrams) // 4
    overwritten = bytes(0 if n % 188 > 20 else byte for n, byte in enumerate(datagrams[at]))
    middle = {"loss": [], "duplicate": [datagrams[at]] * 2, "overwritten": [overwritten]}[damage]
    assert 25 < decode([*datagrams[:at], *middle, *datagrams[at + 1 :]]).pictures < 45


@pytest.mark.parametrize("received", [[], [b"not video" * 100]])
def test_what_is_no_video_has_no_pictures(received):
    assert decode(received) == Decoded(0)


def test_a_file_without_video_is_refused(tmp_path):
    (tmp_path / "notes.mp4").write_text("words")
    for name, words in (("absent.mp4", "there is no file"), ("notes.mp4", "finds no video")):
        with pytest.raises(InputError, match=words):
            Video(tmp_path / name).check()
