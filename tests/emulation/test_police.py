"""Meters on real switches: a greedy sender is held back, and a well-behaved one loses nothing."""

import re
import time
from contextlib import ExitStack

import pytest

from mininet_scripts.waiting import wait_for
from tests.builders import network, session
from tests.emulation import faults
from tests.emulation.harness import running

GROUP, OTHER = "232.1.1.1", "232.1.1.2"
RING = network("a-b b-c c-d d-a c-e", capacity=5e6)
THEIRS = "meter={},kbps,band=type=drop,rate=7"


@pytest.fixture(scope="module")
def arguments(tmp_path_factory):
    return [f"--store={tmp_path_factory.mktemp('police') / 'sessions.db'}", "--audit-interval=0.5"]


@pytest.fixture(scope="module")
def shared_lab(arguments):
    with running(RING, "vlan", *arguments, controller=False) as lab:
        lab.connect_switches(*RING.node_ids)  # This empties their tables.
        lab.ofctl("add-meter", "a", THEIRS.format(1))
        lab.controller.start(*arguments)
        lab.controller.wait_until_complete()
        yield lab


def meters(lab, node="a"):
    """Each meter's settings, by its id."""
    found = re.findall(r"meter=(\d+) (.*\n.*)", lab.ofctl("dump-meters", node))
    return {int(i): " ".join(settings.split()) for i, settings in found}


def policer(lab, node="a"):
    """The id of the meter of the one policed session."""
    (found,) = re.findall(r"meter:(\d+)", "\n".join(faults.session_flows(lab, node)))
    return int(found)


def counts(lab, meter):
    """The frames that a meter has seen, and those that it has dropped."""
    lab.purge_cache()
    stats = lab.ofctl("meter-stats", "a", f"meter={meter}")
    return tuple(int(n) for n in re.findall(r"packet(?:_in)?_count:(\d+)", stats))


def test_a_greedy_sender_harms_another_session_unless_it_is_policed(lab):
    lab.client.add(session("c", "e", address=GROUP, bandwidth=1_000_000))
    lab.client.add(session("b", "e", address=OTHER, bandwidth=3_000_000))

    def compete():
        lab.purge_cache()
        with (
            lab.probes(GROUP, "c", "e", rate=1000, size=1250, patience=0) as greedy,
            lab.probes(OTHER, "b", "e", rate=300, size=1250, count=750, patience=1) as other,
        ):
            other.wait_until_sent()
        return greedy, other

    _, other = compete()
    assert other.missing("e")

    lab.client.change(GROUP, police=True)
    start = time.monotonic()
    greedy, other = compete()
    other.assert_delivered()
    assert 2.5e6 < len(greedy.arrivals["e"]) * 1250 * 8 < 1e6 + 1.25e6 * (time.monotonic() - start)


def test_ffmpeg_loses_nothing_at_its_bandwidth(lab, tmp_path):
    """Nearly all of this clip's bits are in its key frames, each of which leaves at once."""
    clip, ffmpeg = tmp_path / "clip.ts", ("ffmpeg", "-nostdin", "-v", "error")
    picture = "testsrc2=size=320x240:rate=1:duration=4,noise=alls=60:allf=t,fps=25"
    coding = ("-c:v", "mpeg2video", "-q:v", "3", "-g", "25")
    lab.run(*ffmpeg, "-f", "lavfi", "-i", picture, *coding, clip)
    bandwidth = clip.stat().st_size * 8 // 4
    lab.client.add(session("a", "b", bandwidth=bandwidth, police=True))
    lab.purge_cache()
    target = f"udp://{GROUP}:5004?pkt_size=1316&localaddr={lab.address('a')}"
    lab.run(*ffmpeg, "-re", "-i", clip, "-c", "copy", "-f", "mpegts", target, on="a")
    seen, dropped = counts(lab, policer(lab))
    assert seen >= clip.stat().st_size // 1316 > 300
    assert dropped == 0


def test_small_datagrams_lose_nothing_to_their_headers(lab):
    """The streams last long enough for the headers to use up the burst, if the rate lacked them."""
    groups, shape = (GROUP, "ff3e::1"), {"rate": 500, "size": 188, "count": 3000}
    for group in groups:
        lab.client.add(session("a", "b", address=group, bandwidth=500 * 188 * 8, police=True))
    lab.purge_cache()
    with ExitStack() as stack:
        streams = [stack.enter_context(lab.probes(group, "a", "b", **shape)) for group in groups]
        for probes in streams:
            probes.wait_until_sent()
    for probes in streams:
        probes.assert_delivered()


def test_no_change_and_no_restart_loses_a_packet(lab, arguments):
    lab.client.add(session("a", "c", police=True))
    lab.purge_cache()
    with lab.probes(GROUP, "a", "c") as probes:
        for change, rate in [
            ({"bandwidth": "2Mbps"}, 2500),
            ({"police": False}, None),
            ({"police": True, "bandwidth": "1Mbps"}, 1250),
            ({"avoid": {"nodes": ["b"]}}, 1250),
            ({"avoid": {"nodes": ["d"]}, "bandwidth": "800kbps"}, 1000),
        ]:
            probes.wait_for("c", 50)
            lab.client.change(GROUP, **change)
            rates = re.findall(r"kbps burst.*? rate=(\d+)", " ".join(meters(lab).values()))
            assert rates == ([str(rate)] if rate else [])
        before = meters(lab), policer(lab)
        lab.controller.kill()
        lab.controller.start(*arguments, env={"OKTOPUS_RUNTIME": "os-ken"})
        lab.controller.wait_until_complete()
        probes.wait_for("c", 500)
        assert (meters(lab), policer(lab)) == before
    probes.assert_delivered()


def test_our_meters_are_mended_and_those_of_others_are_left_alone(lab):
    lab.client.add(session("a", "c", police=True))
    theirs = [1, policer(lab) + 1, policer(lab) + 9]
    lab.client.remove(GROUP)
    for i in theirs[1:]:
        lab.ofctl("add-meter", "a", THEIRS.format(i))
    lab.client.add(session("a", "c", police=True))

    def tables():
        return meters(lab), sorted(lab.ofctl("dump-flows", "a", "--no-stats").splitlines())

    ours, (before, flows) = policer(lab), tables()
    of_a_port = min(before.keys() - theirs)
    for command, meter in [
        ("mod-meter", THEIRS.format(ours)),
        ("del-meter", f"meter={ours}"),
        ("del-meter", f"meter={of_a_port}"),
    ]:
        lab.ofctl(command, "a", meter)
        wait_for(lambda: tables() == (before, flows), "the audit")
    lab.send(GROUP, "a", "c").assert_delivered()
    assert {before[i] for i in theirs} == {"kbps bands= type=drop rate=7"}
    assert not {*map(int, re.findall(r"meter:(\d+)", "".join(flows)))}.intersection(theirs)
