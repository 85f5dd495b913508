"""What real links do to tagged frames and to probes."""

import socket
import subprocess
from itertools import pairwise

import pytest

from mininet_scripts.waiting import wait_for
from tests.builders import network, session
from tests.emulation.commands import OKTOPUS
from tests.emulation.harness import running

GROUP = "232.1.1.1"
NSH = 0x894F
FULL = 1472
"""The UDP payload that fills a host's MTU."""


@pytest.fixture(scope="module")
def shared_lab():
    cables = " ".join(map("-".join, pairwise("abcdefghij")))
    with running(network(cables, {"a": "near", "j": "far"}), "nsh") as lab:
        yield lab


def link(lab, a, b):
    return next(e for e in lab.client.topology()["links"] if (e["from"], e["to"]) == (a, b))


def set_mtu(lab, a, b, mtu):
    for key in ((a, b, 0), (b, a, 0)):
        lab.run("ip", "link", "set", "dev", lab.blueprint.link_interface(key), "mtu", mtu)
    wait_for(lambda: link(lab, a, b)["mtu"] == mtu, f"the MTU of {mtu} to be found")


def add_bridge(lab, name):
    """A Linux bridge that snoops, and drops at once the groups that nobody has joined."""
    lab.run("ip", "link", "add", name, "up", "type", "bridge", "mcast_query_response_interval", 1)
    lab.run("ip", "link", "set", "dev", name, "type", "bridge", "mcast_querier", 1)


def plug(lab, bridge, node, port):
    """A new cable from a bridge to a port of a switch."""
    near, far = f"{bridge}-{node}", f"{node}-{bridge}"
    lab.run("ip", "link", "add", near, "mtu", 1600, "type", "veth", "peer", far, "mtu", 1600)
    lab.run("ip", "link", "set", "dev", near, "master", bridge, "up")
    lab.run("ip", "link", "set", "dev", far, "up")
    lab.vsctl("add-port", node, far, "--", "set", "Interface", far, f"ofport_request={port}")


def put_bridge_into(lab, a, b):
    end, bridge = lab.blueprint.link_interface((b, a, 0)), f"br{a}{b}"
    lab.vsctl("del-port", b, end)
    wait_for(lambda: link(lab, a, b)["state"] == "down", "the link to go")
    add_bridge(lab, bridge)
    lab.run("ip", "link", "set", "dev", end, "master", bridge, "up")
    plug(lab, bridge, b, lab.blueprint.wiring.link_ports[b, a, 0])
    lab.controller.wait_until_complete()


def nsh_ttl_on(lab, a, b):
    """The TTL of one of a stream's frames, as it arrives at b from a."""
    with lab.sandbox.call(lambda: socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)) as tap:
        lab.sandbox.call(lambda: tap.bind((lab.blueprint.link_interface((b, a, 0)), NSH)))
        tap.settimeout(10)
        return int.from_bytes(tap.recv(2000)[14:16]) >> 6 & 63


def test_each_forwarder_lowers_the_nsh_ttl_and_a_long_path_still_delivers(lab):
    lab.client.add(session("a", "c e"))
    with lab.probes(GROUP, "a", "c e", rate=100) as probes:
        probes.wait_for("e")
        assert [nsh_ttl_on(lab, *link) for link in pairwise("abcde")] == [63, 62, 61, 60]
    lab.reset()

    chain = "far near " * 4  # Up and down the line of nine links.
    assert len(lab.client.add(session("a", "a", chain))["links"]) == 72
    lab.send(GROUP, "a", "a", rate=100).assert_delivered(chain)


def test_a_link_that_loses_full_frames_is_named_until_its_mtu_is_raised(lab):
    wait_for(lambda: {e["mtu"] for e in lab.client.topology()["links"]} == {1600}, "the MTUs")
    assert lab.client.add(session("a", "c"))["warnings"] == []

    set_mtu(lab, "b", "c", 1500)
    warning = link(lab, "b", "c")["warning"]
    assert "b->c has an MTU of 1,500" in warning and "Raise the MTU to 1,538" in warning
    assert warning in lab.controller.log
    assert warning in [each["message"] for each in lab.client.events()]
    show = [*OKTOPUS, "session", "show", GROUP, f"--api={lab.controller.url}"]
    assert warning in " ".join(subprocess.check_output(show, text=True).split())
    lab.send(GROUP, "a", "c").assert_delivered()
    assert not lab.send(GROUP, "a", "c", size=FULL, patience=0.2).arrivals["c"]

    set_mtu(lab, "b", "c", 1538)
    assert lab.client.session(GROUP)["warnings"] == []
    lab.send(GROUP, "a", "c", size=FULL).assert_delivered()


def test_nsh_crosses_a_linux_bridge(lab):
    put_bridge_into(lab, "i", "j")
    lab.client.add(session("h", "i", "far"))
    lab.send(GROUP, "h", "i", size=FULL).assert_delivered("far")


def test_vlan_tags_cross_a_snooping_bridge_and_an_mtu_of_1500_but_no_unlisted_bridge():
    with running(network("a-b b-c"), "vlan") as lab:
        add_bridge(lab, "lan")
        for node in "ac":
            plug(lab, "lan", node, 9)
        put_bridge_into(lab, "b", "c")
        set_mtu(lab, "a", "b", 1500)
        for group in (GROUP, "ff3e::1"):
            added = lab.client.add(session("a", "c", address=group))
            assert (len(added["links"]), added["warnings"]) == (2, [])
            with lab.probes(group, "a", "c") as probes:
                probes.wait_for("c")  # The bridge snoops until it hears a router advertisement.
            lab.send(group, "a", "c", size=FULL).assert_delivered()

        wait_for(lambda: "a bridge joins port 9 of a and port 9 of c" in lab.controller.log, "it")
        assert [each["state"] for each in lab.client.topology()["links"]] == ["up"] * 4


def test_a_switch_that_the_file_lacks_is_forgotten_under_a_running_stream(lab):
    def states():
        return {each["name"]: each["state"] for each in lab.client.topology()["nodes"]}

    kind = lab.run("ovs-vsctl", "get", "Bridge", "a", "datapath_type").strip()
    settings = [f"datapath_type={kind}", "other_config:datapath-id=00000000000000c8"]
    target = lab.vsctl("get-controller", "a").strip()
    lab.run("ovs-vsctl", "add-br", "stray", "--", "set", "Bridge", "stray", *settings)
    lab.run("ovs-vsctl", "set-controller", "stray", target)
    wait_for(lambda: states().get("s200") == "connected", "the stray switch")
    lab.client.add(session("a", "c"))
    lab.run("ovs-vsctl", "del-br", "stray")
    wait_for(lambda: states()["s200"] == "disconnected", "it to go")
    lab.purge_cache()
    with lab.probes(GROUP, "a", "c", rate=100) as probes:
        probes.wait_for("c")
        lab.client.forget_switch("s200")
        probes.wait_for("c")
    probes.assert_delivered()
    assert "s200" not in states()
