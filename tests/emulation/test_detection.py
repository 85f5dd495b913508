"""BFD and --detect-time on real switches."""

import signal
import socket

import pytest

from mininet_scripts.waiting import wait_for
from oktopus_ryu.model.network import Instance
from tests.builders import network, session
from tests.emulation import faults
from tests.emulation.harness import running
from vnf_stubs import heartbeat

GROUP = "232.1.1.1"
IGMP_QUERIES = "01:00:5e:00:00:01"
THREE_PATHS = network("a-z a-b b-z a-c c-z", {"z": "fw"})
BFD_MS = 300
"""Slow enough that a busy test machine raises no false alarm."""


def cables(links):
    return {frozenset((each["from"], each["to"])) for each in links}


def logged(lab, since, kind):
    return [each["message"] for each in lab.client.events(since) if each["kind"] == kind]


@pytest.fixture(scope="module")
def bfd_lab():
    """With so long a detect time, only BFD can tell the controller of a silent link."""
    with running(THREE_PATHS, "vlan", "--detect-time=60s", bfd_ms=BFD_MS) as lab:
        yield lab


@pytest.mark.parametrize("one_way", [False, True])
def test_bfd_carries_a_session_over_a_silent_link_and_the_controller_moves_it(bfd_lab, one_way):
    lab = bfd_lab
    lab.wait_for_bfd()
    lab.controller.wait_until_complete()
    answer, since = (
        lab.client.add(session("a", "z", "fw", protect=True)),
        lab.controller.last_event(),
    )
    assert cables(answer["links"]) == {frozenset("az")}
    lab.purge_cache()
    with lab.probes(GROUP, "a", "z", rate=200) as probes:
        probes.wait_for("z")
        with faults.controller_stopped(lab), faults.link_silent(lab, "a", "z", one_way):
            probes.wait_for("z")
            on_detour = len(probes.sent)
            lab.controller.process.send_signal(signal.SIGCONT)
            wait_for(lambda: lab.client.session(GROUP)["version"] != answer["version"], "a move")
            probes.wait_until_sent(240)  # Until the old one has gone.
            moved = lab.client.session(GROUP)
    assert probes.missing("z") and max(probes.missing("z")) < on_detour
    assert not probes.duplicates("z") and probes.trails("z") == {("fw",)}
    assert moved["detours"] and not moved["unprotected"]
    paths = [link for detour in moved["detours"] for link in detour["path"]]
    assert frozenset("az") not in cables(moved["links"] + paths)
    assert ["is not live" in each for each in logged(lab, since, "link_down")] == [True, True]
    lab.reset()


def test_turning_bfd_on_disturbs_nothing():
    """Until the second end has it, the first end's BFD packets reach that switch's tables."""
    with running(network("a-z a-b b-z"), "vlan", "--unicast") as lab:
        lab.client.add(session("a", "z"))
        since = lab.controller.last_event()
        ends = [lab.blueprint.link_interface(key) for key in (("a", "z", 0), ("z", "a", 0))]
        host = lab.open_socket("z", socket.AF_PACKET, socket.SOCK_RAW)
        with host, lab.probes(GROUP, "a", "z", rate=100) as probes:
            host.bind((lab.host_interface("z"), 0x0800))
            for end in ends:
                settings = ("bfd:enable=true", f"bfd:min_tx={BFD_MS}", f"bfd:min_rx={BFD_MS}")
                lab.run("ovs-vsctl", "set", "Interface", end, *settings)
                probes.wait_until_sent(100)
            lab.openvswitch.wait_for_bfd(BFD_MS)
            host.setblocking(False)
            destinations = set()
            with pytest.raises(BlockingIOError):
                while True:
                    destinations.add(host.recv(6).hex(":"))
        probes.assert_delivered()
        assert destinations - {IGMP_QUERIES} == {"01:00:5e:01:01:01"}
        assert [e["message"] for e in lab.client.events(since) if e["level"] != "info"] == []
        assert lab.client.session(GROUP)["version"] == 1


def test_a_short_detect_time_speeds_up_heartbeats_and_failures_are_repaired():
    instances = [Instance("b", "fw"), Instance("c", "fw"), Instance("z", "ids", attach="proxy")]
    with running(THREE_PATHS.replace(instances=instances), "nsh", "--detect-time=0.5s") as lab:
        for key in lab.vnfs:
            with lab.open_socket(key, socket.AF_PACKET, socket.SOCK_RAW) as capture:
                capture.bind((lab.host_interface(key), 3))  # ETH_P_ALL

                def beats_fast():
                    beat = heartbeat.decode(capture.recv(2048))
                    return beat and beat.interval_ms == 100

                capture.settimeout(30)
                wait_for(beats_fast, "a faster heartbeat")

        first = lab.client.add(session("a", "z", "fw ids"))["services"][0]["node"]
        other, since = "c" if first == "b" else "b", lab.controller.last_event()
        with lab.probes(GROUP, "a", "z", rate=200) as probes:
            probes.wait_for("z")
            lab.kill_vnf((first, "fw"))
            probes.wait_for("z")
            with faults.link_silent(lab, "a", other):
                probes.wait_for("z")
        assert not probes.duplicates("z") and probes.trails("z") == {("fw", "ids")}
        dead = f'"fw" on {first} is down: its heartbeats have stopped'
        assert dead in logged(lab, since, "service_down")
        assert any("carries no probes" in each for each in logged(lab, since, "link_down"))
