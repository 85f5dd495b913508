"""Ryu's own learning switch runs beside Oktopus, under stock ryu-manager."""

from urllib.parse import urlsplit

import pytest

from mininet_scripts.waiting import wait_for
from tests.builders import session
from tests.emulation.harness import running
from tests.emulation.hosts import (
    Wire,
    dropped,
    forged_frames,
    joined,
    ping,
    stock,
    udp_frame,
)
from tests.emulation.test_workflows import RYU_MANAGER, needs_ryu
from vnf_stubs import probe

pytestmark = needs_ryu


@pytest.fixture(scope="module")
def shared_lab(tags):
    with running(stock("tree,2,2", "239.9.0.0/16"), tags, controller=False) as lab:
        controller, config = lab.controller, lab.sandbox.folder / "oktopus.conf"
        config.write_text(
            f"[oktopus]\nnetwork = {controller.network_file}\ntags = {tags}\n"
            f"api = {urlsplit(controller.url).netloc}\naudit_interval = 0.5\n"
        )
        apps = ("oktopus_ryu.app", "ryu.app.simple_switch_13")
        controller.process = lab.sandbox.spawn(
            RYU_MANAGER, "--config-file", config, *apps, log=controller.log_file
        )
        lab.connect(controller)
        yield lab


def test_it_carries_ping_and_its_entries_outlast_an_audit(lab):
    def entries(cookie):
        return set(lab.ofctl("dump-flows", "s2", "--no-stats", f"cookie={cookie}/-1").splitlines())

    for version in (4, 6):
        ping(lab, "h1", "h4", version)
    theirs, ours = entries(0), entries(0x4F4B << 48)
    assert any("priority=0" in each for each in theirs) and any("dl_dst" in each for each in theirs)
    lab.ofctl("del-flows", "s2", "table=1")
    wait_for(lambda: entries(0x4F4B << 48) == ours, "an audit to restore Oktopus's entries")
    assert entries(0) >= theirs


def test_it_floods_neither_a_first_packet_nor_a_stream_without_a_session(lab):
    with joined(lab, "239.9.1.1", "h1", "h2 h4"):
        lab.send("239.9.1.1", "h1", "h2 h4").assert_delivered("fw")
    assert not lab.send("239.8.1.1", "h1", "").strays
    assert dropped(lab, "no_session")


@pytest.mark.parametrize("stacked", [False, True])
def test_no_tag_and_no_mac_address_skips_the_chain(lab, stacked):
    ping(lab, "h1", "h4")
    lab.client.add(session("h1", "h4", "fw"))
    with Wire(lab) as wire:
        wire.send("h1", *forged_frames(lab, wire, "h1", "h4", "232.1.1.1", b"forged", stacked))
        payload = probe.build(77, 100) + b"to a host's address"
        wire.send("h1", udp_frame("10.0.0.1", "232.1.1.1", payload, to=wire.mac("h2")))
        wait_for(lambda: "h4" in wire.seen(b"to a host's address"), "the last frame")
        lab.send("232.1.1.1", "h1", "h4").assert_delivered("fw")
        assert wire.seen(b"to a host's address") == {("s1", "fw"): 1, "h4": 1}
        assert wire.seen(b"forged") == {}
