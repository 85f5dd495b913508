"""How soon failures are noticed: by a port's liveness, and under a detect time."""

from dataclasses import replace

import pytest

from oktopus_ryu.controller.core import TICK
from oktopus_ryu.controller.southbound.port_states import GRACE_PERIOD
from oktopus_ryu.model.network import Instance
from tests.builders import network, session
from tests.controller.fake_switch import Packet
from tests.controller.rig import Rig
from vnf_stubs import heartbeat

GROUP = "232.1.1.1"
TRIANGLE = network("a-z a-b b-z", {"z": "fw"})
FAST = {"detect_time": "0.5s"}


def states(rig):
    return {rig.core.topology.links[key].state for key in (("a", "z", 0), ("z", "a", 0))}


def time_until(rig, kind):
    start = rig.now
    while not rig.events(kind):
        assert rig.now < start + 20
        rig.advance(TICK)
    return round(rig.now - start, 1)


@pytest.mark.parametrize("silent_ends", [2, 1])
def test_a_link_that_bfd_has_lost_is_down_both_ways_until_it_is_live(silent_ends):
    rig = Rig(TRIANGLE)
    rig.api.add(session("a", "z"))
    rig.net.silent.update(rig.net.ends("a", "z")[:silent_ends])
    rig.net.set_live("a", "z", False)
    rig.advance(0.5)
    assert states(rig) == {"down"} and "of a is not live" in rig.events("link_down")[0]
    assert rig.net.trace("a", GROUP) == {"z": [()]}
    rig.net.silence("a", "z", False)
    rig.advance(2)
    assert states(rig) == {"down"}
    rig.net.set_live("a", "z", True)
    rig.advance(0.6)
    assert states(rig) == {"up"}


def test_a_session_can_stay_on_a_detour_that_bfd_has_chosen_also_after_a_restart(tmp_path):
    rig = Rig(TRIANGLE, store=tmp_path / "store")
    rig.api.add(replace(session("a", "z", protect=True), max_hops=1))
    rig.net.silence("a", "z")
    rig.net.set_live("a", "z", False)
    for _ in range(2):
        rig.advance(3)
        assert states(rig) == {"down"} and rig.api.session(GROUP).state == "active"
        assert rig.net.trace("a", GROUP) == {"z": [()]}
        rig.restart()


@pytest.mark.parametrize("settings", [{}, FAST])
def test_turning_bfd_on_is_no_failure(settings):
    rig = Rig(TRIANGLE, settings=settings)
    rig.api.add(session("a", "z", "fw"))
    for _ in range(3):
        rig.net.set_live("a", "z", False)
        rig.advance(2.4)
        rig.net.set_live("a", "z", True)
    rig.advance(GRACE_PERIOD)
    assert not rig.events("link_down") and rig.api.session(GROUP).version == 1


def test_a_link_that_fails_while_bfd_starts_is_noticed_early():
    rig = Rig(TRIANGLE)
    rig.net.set_live("a", "z", False)
    rig.advance(1)
    rig.net.silence("a", "z")
    assert time_until(rig, "link_down") <= 1.1


def test_any_port_that_stays_not_live_counts_as_down():
    rig = Rig(TRIANGLE)
    rig.net.switches["a"].set_live(rig.net.wiring.link_ports["a", "z", 0], False)
    rig.net.switches["z"].set_live(rig.net.wiring.instance_ports["z", "fw"], False)
    assert time_until(rig, "link_down") == GRACE_PERIOD
    assert states(rig) == {"down"} and "is not live" in rig.events("service_down")[0]


def test_a_cable_that_is_plugged_in_again_is_used_once_it_is_live():
    rig = Rig(TRIANGLE)
    rig.net.set_link("a", "z", False)
    rig.net.set_live("a", "z", False)
    rig.net.set_link("a", "z", True)
    rig.advance(2)
    assert states(rig) == {"down"}
    rig.net.set_live("a", "z", True)
    rig.advance(0.6)
    assert states(rig) == {"up"}


def test_switches_that_never_set_the_bit_are_judged_by_their_carrier():
    rig = Rig(TRIANGLE, start=False)
    rig.net.switches["a"].sets_live = False
    rig.connect(*"abz")
    rig.advance(2 * GRACE_PERIOD)
    assert states(rig) == {"up"} and not rig.events("link_down")
    for up in (False, True):
        rig.net.set_link("a", "z", up)
        rig.advance(0.6)
        assert states(rig) == {"up" if up else "down"}


@pytest.mark.parametrize(
    ("detect_time", "least", "most"),
    [("0.5s", 0.4, 0.5), ("1", 0.8, 1.1), ("2s", 1.6, 2.5), ("5000ms", 4.6, 5.5)],
)
@pytest.mark.parametrize("phase", [0, 3])
def test_a_silent_link_and_a_dead_proxy_are_noticed_in_time(detect_time, least, most, phase):
    net = TRIANGLE.replace(instances=[Instance("b", "box", heartbeat=False, attach="proxy")])
    rig = Rig(net, settings={"detect_time": detect_time})
    rig.advance(phase * TICK)
    rig.net.silence("a", "z")
    assert least <= time_until(rig, "link_down") <= most
    rig.net.set_vnf("b", "box", False)
    assert least <= time_until(rig, "service_down") <= most


class Vnf:
    """Takes the place of the rig's VNF, which like a released one states no interval."""

    def __init__(self, rig, obeys=True, interval_ms=400):
        self.interval_ms, self.alive, self.requests = interval_ms, True, 0
        self._rig, self._obeys, self._due = rig, obeys, 0.0

    def run(self, seconds):
        rig = self._rig
        rig.beat = lambda: None
        for _ in range(round(seconds / TICK)):
            rig.advance(TICK)
            while rig.net.at_services:
                asked = heartbeat.decode_request(rig.net.at_services.pop().frame)
                self.requests += 1
                if self._obeys:
                    self.interval_ms = round(asked * 1000)
            if self.alive and rig.now >= self._due:
                self._due = rig.now + self.interval_ms / 1000
                frame = heartbeat.encode(heartbeat.Heartbeat("fw", {}, (), (), self.interval_ms))
                rig.net.inject("z", rig.net.wiring.instance_ports["z", "fw"], Packet.of(frame))


def test_a_vnf_is_asked_once_to_beat_faster_and_is_then_missed_sooner():
    rig = Rig(TRIANGLE, settings=FAST)
    vnf = Vnf(rig)
    vnf.run(3)
    assert (vnf.interval_ms, vnf.requests, rig.events("service_down")) == (100, 1, [])
    vnf.alive = False
    assert time_until(rig, "service_down") <= 0.5


def test_a_controller_with_the_default_slows_a_vnf_down_again():
    vnf = Vnf(Rig(TRIANGLE), interval_ms=100)
    vnf.run(2)
    assert (vnf.interval_ms, vnf.requests) == (400, 1)


def test_vnfs_that_keep_their_old_rate_keep_the_old_timeout():
    rig = Rig(TRIANGLE, settings=FAST)
    Vnf(rig).run(1)
    Vnf(rig, obeys=False).run(3)
    del rig.beat
    rig.advance(0.4)
    rig.net.at_services.clear()
    rig.advance(3)
    assert not rig.events("service_down") and not rig.net.at_services
    rig.net.set_vnf("z", "fw", False)
    assert 1.5 < time_until(rig, "service_down") <= 2


def test_a_stalled_switch_that_answers_its_barriers_before_it_reads_its_ports_raises_no_alarm():
    rig = Rig(TRIANGLE, settings=FAST)
    vnf = Vnf(rig)
    vnf.run(1)
    rig.stalled = set("abz")
    rig.advance(2)
    rig.net.silence("a", "z")
    rig.stalled = set()
    rig.advance(TICK)
    rig.net.silence("a", "z", False)
    vnf.run(1)
    assert not rig.events("link_down") + rig.events("service_down")
