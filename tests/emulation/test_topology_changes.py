"""Switches and links that appear late, restart or flap, on a network that starts incomplete."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from mininet_scripts.waiting import wait_for
from tests.builders import network, session
from tests.emulation import faults
from tests.emulation.harness import running

GROUP = "232.1.1.1"
TRIANGLE = network("a-b a-c c-b b-d", {"b": "fw"}, capacity=10e6)


@pytest.fixture
def lab(tags):
    with running(TRIANGLE, tags, controller=False) as lab:
        lab.controller.start()
        wait_for(lab.controller.health, "the controller", 120)
        yield lab


def state_of(lab, source, target):
    links = lab.client.topology()["links"]
    return next(link["state"] for link in links if (link["from"], link["to"]) == (source, target))


def test_a_late_switch_a_late_link_a_restart_and_a_flapping_link(lab):
    lab.set_link("c", "b", "down")
    lab.connect_switches("a", "b", "d")
    parts = ("switches", "links", "instances")
    wait_for(lambda: [lab.client.health()[p] for p in parts] == [3, 4, 1], "what is there so far")
    lab.client.add(session("a", "d", "fw"))

    with lab.probes(GROUP, "a", "d") as probes:
        probes.wait_for("d")
        with faults.link_down(lab, "a", "b"):
            wait_for(lambda: lab.client.session(GROUP)["state"] == "degraded", "the failure")
            lab.connect_switches("c")
            lab.set_link("c", "b", "up")
            probes.wait_for("d")

        with faults.switch_gone(lab, "d"):
            wait_for(lambda: faults.switch_state(lab, "d") == "disconnected", "d to be missed")
        probes.wait_for("d")

        lab.controller.wait_until_complete()
        version = lab.client.session(GROUP)["version"]
        for _ in range(3):
            with faults.link_down(lab, "a", "b"):
                wait_for(lambda: state_of(lab, "a", "b") == "down", "the link to go")
            wait_for(lambda: state_of(lab, "a", "b") != "down", "the link to return")
        assert lab.client.reoptimise(GROUP)["version"] == version
        assert state_of(lab, "a", "b") == "damped"
        probes.wait_for("d")
    assert (probes.duplicates("d"), probes.trails("d")) == (0, {("fw",)})
    assert not probes.strays


@pytest.mark.parametrize("tags", ["vlan"])
def test_concurrent_requests_never_overbook(lab):
    def request(i):
        with lab.controller.new_client() as client:
            return client.add(session("a", "d", "fw", address=f"232.2.2.{i}"))["admitted"]

    lab.connect(lab.controller)
    with ThreadPoolExecutor(16) as pool:
        assert sum(pool.map(request, range(32))) == 10
    assert len(faults.session_flows(lab, "d")) == 10
