"""Real video through nftables and ffmpeg: in the demo, and under failures."""

import json
import re
import struct
import subprocess
from contextlib import contextmanager
from dataclasses import replace

import pytest

from mininet_scripts.reports.receivers import receiver_counts
from mininet_scripts.requirements import require_emulation
from mininet_scripts.traffic.traffic_counter import PORT, Recording, Stream, TrafficCounter
from mininet_scripts.traffic.turns import OfferedLoad, send_turn
from mininet_scripts.traffic.video import Video, decode, pictures_begun, start_video
from mininet_scripts.waiting import wait_for
from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.model.network import Instance
from oktopus_ryu.model.stages import Branch
from tests.builders import session
from tests.emulation import faults
from tests.emulation.harness import running
from vnf_stubs.engines.ffmpeg import COMMAND

GROUP = "232.1.1.1"
FULL, SMALL = (640, 360), (320, 180)
BRANCHES = (Branch(("transcoder",), ("phone",), (500_000,)),)


@pytest.fixture(scope="module")
def shared_lab(tags):
    """The demo's network, with a second transcoder and the Python VNFs."""
    require_emulation({"ffmpeg", "nftables"})
    net = load_network("video")
    spare = replace(net.instance(("edge", "transcoder")), node="campus")
    vnfs = [Instance("campus", name) for name in ("fw", "ids", "monitor", "vt")]
    with running(net.replace(instances=[*net.instances, spare, *vnfs]), tags) as lab:
        yield lab


def admit(lab, chain="firewall", group=GROUP, **more):
    request = session("camera", "wall", chain, group, 2_000_000, branches=BRANCHES, **more)
    assert lab.client.add(request)["state"] == "active"
    lab.purge_cache()
    names = request.all_destinations
    return request, Stream(
        group, "camera", names, source_ip=request.source_ip, recording=Recording()
    )


@contextmanager
def playing(lab, stream):
    """Yields a function that waits until so many further pictures decode at a receiver."""

    def wait_for_pictures(name, count):
        def arrived():
            counter.read()
            since = stream.recording.received[name][first:]
            return pictures_begun(since) >= count and decode(since).pictures >= count

        counter.read()
        first = len(stream.recording.received[name])
        wait_for(arrived, f"{count} pictures at {name}", 60)

    with TrafficCounter(lab, [stream]) as counter:
        for name in stream.receivers:
            counter.listen(stream, name)
        with start_video(lab, stream, 2_000_000, Video(seconds=600)) as sender:
            try:
                yield wait_for_pictures
            finally:
                sender.kill()


def test_every_picture_decodes_at_its_own_size_and_from_the_source_that_was_joined(lab):
    """ffmpeg sends from its own address, which a source-specific receiver's kernel would refuse."""
    admitted = [
        admit(lab, "firewall fw ids monitor vt", "232.1.1.7", source_ip=lab.address("camera")),
        admit(lab, group="ff35::1", source_ip=lab.address("camera", 6)),
    ]
    loads = [OfferedLoad(stream, 2_000_000, 1, Video(seconds=2)) for _, stream in admitted]
    with TrafficCounter(lab, [load.stream for load in loads]) as counter:
        send_turn(lab, counter, loads, 0)
    for request, stream in admitted:
        wall, phone = receiver_counts(stream, request, lab.network)
        assert (wall.sent, wall.received, phone.received) == (50, 50, 50)
        assert [(each.video.width, each.video.height) for each in (wall, phone)] == [FULL, SMALL]
        assert 250_000 < phone.video.rate <= 500_000 < wall.video.rate <= 2_000_000
        assert not stream.strays


def test_a_stream_with_sound_and_ffmpeg_s_defaults_is_transcoded_whole(lab):
    """That is MPEG-2, in datagrams that split the transport packets."""
    _, stream = admit(lab, "vt")
    sources = (*Video().input_options, "-f", "lavfi", "-i", "sine", "-t", 1)
    phone = stream.recording.received["phone"]
    with TrafficCounter(lab, [stream]) as counter:
        for name in stream.receivers:
            counter.listen(stream, name)
        lab.run(*COMMAND, *sources, "-f", "mpegts", f"udp://{GROUP}:{PORT}", on="camera")
        wait_for(lambda: counter.read() == 0 and decode(phone).pictures == 25, "every picture")
    assert decode(stream.recording.received["wall"])[:3] == (25, *FULL)


def test_the_video_goes_on_after_a_link_is_cut_and_after_ffmpeg_has_died(lab):
    _, stream = admit(lab)
    version = lab.client.session(GROUP)["version"]

    def transcoders():
        visits = lab.client.session(GROUP)["services"]
        return [each["node"] for each in visits if each["service"] == "transcoder"]

    with playing(lab, stream) as wait_for_pictures:
        wait_for_pictures("phone", 5)
        with faults.link_down(lab, "studio", "core"):
            wait_for(lambda: lab.client.session(GROUP)["version"] != version, "the repair")
            for name in stream.receivers:
                wait_for_pictures(name, 10)
            [first] = transcoders()
            with faults.vnf_dead(lab, first, "transcoder"):
                wait_for(lambda: transcoders() not in ([], [first]), "the other transcoder")
                wait_for_pictures("phone", 10)
    sizes = [decode(stream.recording.received[name])[1:3] for name in ("wall", "phone")]
    assert sizes == [FULL, SMALL] and not stream.strays


def test_the_video_demo_reports_and_saves_each_receiver_s_pictures(machine):
    done = machine.oktopus("demo", "video", "--json")
    assert done.returncode == 0, done
    [result] = json.loads(done.stdout)["sessions"]
    sizes = {"wall": FULL, "lobby": FULL, "phone": SMALL, "tablet": SMALL}
    assert [each["endpoint"] for each in result["receivers"]] == list(sizes)
    for each in result["receivers"]:
        video, size = each["video"], sizes[each["endpoint"]]
        assert each["sent"] == 100 and each["received"] >= 99
        assert (video["width"], video["height"]) == size
        assert 0.5 < video["rate"] / (500e3 if each["branch"] else 3e6) <= 1
        assert struct.unpack_from("!II", (machine.home / video["picture"]).read_bytes(), 16) == size


def test_a_file_is_sent_at_the_rate_that_a_python_transcoder_s_branch_has_room_for(machine):
    source = ("-f", "lavfi", "-i", "testsrc=size=321x241:rate=30", "-t", "1")
    subprocess.run([*COMMAND, *source, "-c:v", "ffv1", machine.home / "my clip.mkv"], check=True)
    (machine.home / "thin.yaml").write_text("""
        nodes: {a: {services: {transcoder: {}, ids: {attach: tap}}}, b: {}, c: {}}
        links: [{between: [a, b]}, {between: [a, c], capacity: 600kbps}]
        sessions:
          - {address: news, source: a, bandwidth: 9Mbps, chain: [ids], destinations: [b], branches:
              [{chain: [{service: transcoder, bandwidth: 500kbps}], destinations: ["c:7"]}]}
    """)
    done = machine.oktopus("emulate", "thin.yaml", "--video", "my clip.mkv", "--pictures", "out")
    assert done.returncode == 0, done
    assert len(re.findall(r" 25 +25 +0 +320x240 ", done.stdout)) == 2
    assert "was sent at 500 kbit/s, not 9 Mbit/s: its emulated services" in done.stdout
    assert re.search(r"The tap ids on a got [1-9]", done.stdout)
    assert len(list((machine.home / "out").glob("*.png"))) == 2
