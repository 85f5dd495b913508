"""Branches, and chains that change under a running stream. Probes record their VNFs."""

import socket
from itertools import groupby

import pytest

from mininet_scripts.traffic.traffic_counter import PORT
from mininet_scripts.waiting import wait_for
from oktopus_ryu.client import ApiError
from oktopus_ryu.model.session import OnAlert
from oktopus_ryu.model.stages import Branch
from tests.builders import network, session
from tests.emulation import faults
from tests.emulation.harness import running

GROUP = "232.1.1.1"
NET = network("a-b b-c b-d d-e a-e", {"b": "fw ids small crypt", "e": "scrub"})
BRANCHES = (Branch(("small",), ("d",), (100_000,)), Branch(("crypt", "scrub"), ("e",)))
TRAILS = {"c": ("fw",), "d": ("fw", "small"), "e": ("fw", "crypt", "scrub")}


@pytest.fixture(scope="module")
def shared_lab(tags):
    with running(NET, tags) as lab:
        yield lab


def chains_in_turn(probes, node):
    """The trails of the probes in the order of sending, after checking that each came once."""
    arrivals = sorted(probes.arrivals[node])
    assert [each.number for each in arrivals] == probes.sent
    return [" ".join(trail) for trail, _ in groupby(each.trail for each in arrivals)]


def assert_moved_through(probes, node, *chains):
    """Open vSwitch may forward by its cache once more just after a change, so turns can repeat."""
    seen = chains_in_turn(probes, node)
    assert list(dict.fromkeys(seen)) == list(dict.fromkeys(chains))
    assert seen[-1] == chains[-1]


def send_signature(lab, source, group):
    with lab.open_socket(source, socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.sendto(b"cat /etc/passwd", (group, PORT + 1))


@pytest.mark.parametrize("group", [GROUP, "ff15::1"])
def test_each_branch_gets_its_own_services_also_after_a_link_is_cut(lab, group):
    version = lab.client.add(session("a", "c", "fw", group, branches=BRANCHES))["version"]
    whole = lab.send(group, "a", "c d e")
    with faults.link_down(lab, "b", "d"):
        wait_for(lambda: lab.client.session(group)["version"] != version, "the repair")
        wait_for(lambda: lab.client.session(group)["state"] == "active", "the repair")
        repaired = lab.send(group, "a", "c d e")
    for probes in (whole, repaired):
        assert {node: chains_in_turn(probes, node) for node in TRAILS} == {
            node: [" ".join(trail)] for node, trail in TRAILS.items()
        }
        assert not probes.strays


def test_a_receiver_moves_between_branches_and_the_others_lose_nothing(lab):
    lab.client.add(session("a", "c b", "fw", branches=BRANCHES))
    lab.purge_cache()
    with lab.probes(GROUP, "a", "b c d e") as probes:
        for branch in (1, 2):
            probes.wait_for("b")
            lab.client.join(GROUP, "b", branch)
        probes.wait_for("b", 100)
    assert_moved_through(probes, "b", "fw", "fw small", "fw crypt scrub")
    for node, trail in TRAILS.items():
        assert_moved_through(probes, node, " ".join(trail))


def test_no_packet_is_lost_or_skips_a_service_while_the_chain_changes(lab):
    chains = ["fw", "fw ids scrub", "scrub fw", "ids"]
    lab.client.add(session("a", "c d", chains[0]))
    lab.purge_cache()
    with lab.probes(GROUP, "a", "c d", rate=1000) as probes:
        for number, chain in enumerate(chains[1:], 2):
            probes.wait_for("c", 100)
            lab.client.change(GROUP, chain=chain.split(), bandwidth=f"{number}Mbps")
        with pytest.raises(ApiError, match="nat"):
            lab.client.change(GROUP, chain=["nat"])
        probes.wait_for("c", 1200)  # Until the old versions have been removed.
    for node in "cd":
        assert_moved_through(probes, node, *chains)
    assert not probes.strays


def test_an_alert_moves_only_its_session_and_the_hold_time_moves_it_back(lab):
    other, on_alert = "232.1.1.2", OnAlert("ids", ("ids", "scrub"), hold=1)
    for group in (GROUP, other):
        lab.client.add(session("a", "c", "ids", group, on_alert=on_alert))
    lab.purge_cache()

    def last_trail_is(trail):
        return probes.read().arrivals["c"][-1].trail == trail

    with lab.probes(GROUP, "a", "c") as probes, lab.probes(other, "a", "c") as bystander:
        for _ in range(2):  # The IDS does not repeat an alert's text so soon.
            probes.wait_for("c")
            send_signature(lab, "a", GROUP)
            wait_for(lambda: last_trail_is(("ids", "scrub")), "the other chain")
            wait_for(lambda: not lab.client.session(GROUP)["alerted"], "the hold time to end")
        probes.wait_for("c", 100)
    assert_moved_through(probes, "c", "ids", "ids scrub", "ids")
    bystander.assert_delivered("ids")
