"""Detours on real switches, with the controller stopped and running."""

import json
import re
import signal

import pytest

from mininet_scripts.waiting import wait_for
from tests.builders import network, session
from tests.emulation.faults import controller_stopped
from tests.emulation.harness import running

GROUP, GROUP_6 = "232.1.1.1", "ff35::1"
RING = network("a-b b-c c-d d-e e-a b-d c-f c-f", {"b": "fw", "d": "ids"})


@pytest.fixture(scope="module")
def shared_lab(tags):
    with running(RING, tags, "--audit-interval=1") as lab:
        yield lab


def set_live(lab, link, live):
    """Take a cable down or up, and wait until the switches have seen it."""
    a, b, index = link["from"], link["to"], link.get("parallel", 0)
    lab.set_link(a, b, "up" if live else "down", index)

    def is_live(key):
        ports = lab.ofctl("dump-ports-desc", key[0])
        state = re.search(rf"\({lab.blueprint.link_interface(key)}\).*?state:(.*?)\n", ports, re.S)
        return "LIVE" in state[1]

    wait_for(lambda: is_live((a, b, index)) == is_live((b, a, index)) == live, "the ports")


def test_after_a_failover_the_controller_moves_and_protects_it_with_no_further_loss(lab):
    lab.client.add(session("a", "c e", "fw", protect=True))
    cut = {"from": "a", "to": "b"}
    with controller_stopped(lab):
        set_live(lab, cut, False)
        lab.purge_cache()
        with lab.probes(GROUP, "a", "c e") as probes:
            probes.wait_for("c")
            lab.controller.process.send_signal(signal.SIGCONT)
            wait_for(lambda: lab.client.session(GROUP)["version"] == 2, "the new graph")
            probes.wait_until_sent(600)  # Until the old one has gone.
    moved = lab.client.session(GROUP)
    set_live(lab, cut, True)
    probes.assert_delivered("fw")
    assert moved["detours"] and {"from": "a", "to": "e"} in moved["unprotected"]
    wait_for(lambda: not lab.client.session(GROUP)["unprotected"], "detours over the mended link")
    assert "an audit mended" not in lab.controller.log


def test_the_switches_alone_make_up_for_any_link_and_a_second_cut_makes_no_loop(lab):
    """The chain doubles back, so detours begin and end on ports that the graph uses too."""
    answer = lab.client.add(session("a", "c e f", "ids fw", protect=True))
    lab.client.add(session("a", "c", address=GROUP_6, protect=True))
    assert not answer["unprotected"]
    cables = {frozenset((each["from"], each["to"])): each for each in answer["detours"]}
    with controller_stopped(lab):
        for detour in cables.values():
            set_live(lab, detour, False)
            lab.send(GROUP, "a", "c e f", count=5, size=1472).assert_delivered("ids fw")
            lab.send(GROUP_6, "a", "c", count=5).assert_delivered()
            set_live(lab, detour, True)

        detour = answer["detours"][0]
        both = [detour, detour["path"][-1]]
        for link in both:
            set_live(lab, link, False)
        before = link_packets(lab)
        probes = lab.send(GROUP, "a", "c e f", count=5, patience=0)
        assert link_packets(lab) - before < 5 * len(RING.links)
        for link in both:
            set_live(lab, link, True)
    for node in "cef":
        assert probes.duplicates(node) == 0 and probes.trails(node) <= {("ids", "fw")}


def link_packets(lab):
    names = {lab.blueprint.link_interface(link.key) for link in RING.links}
    interfaces = json.loads(lab.run("ip", "-json", "-stats", "link"))
    return sum(each["stats64"]["tx"]["packets"] for each in interfaces if each["ifname"] in names)
