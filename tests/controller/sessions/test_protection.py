"""Detours on fake switches: failing over without the controller, and what it does afterwards."""

import itertools
import random
from dataclasses import replace

import pytest

from oktopus_ryu.controller.sessions.tunnels import LINGER
from tests.builders import network, random_network, random_session, session
from tests.controller.consistency import assert_agreement, assert_empty, expected_copies
from tests.controller.rig import Rig

GROUP, OTHER = "232.1.1.1", "232.1.1.2"
THREE_PATHS = network("a-z a-b b-z a-c c-d d-z", {"z": "fw"})
DELIVERED = {"z": [("fw",)]}
TAGS = pytest.mark.parametrize("tags", ["vlan", "nsh"])


def protected_rig(net=THREE_PATHS, **options):
    rig = Rig(net, algorithm_settings={"load_aware": False}, **options)
    rig.api.add(session("a", "z", "fw", protect=True))
    return rig


def routes(rig, group=GROUP):
    """Each link of the graph, with the nodes of its detour."""
    graph = rig.api.session(group).graph
    paths = {hop: "".join(link[1] for link in path) for hop, path in graph.detours}
    return {hop.source + hop.target: paths.get(hop) for hop in graph.hops}


def tunnel_entries(rig):
    switches = rig.net.switches.values()
    return sum("label" in dict(match) for each in switches for _, _, match in each.flows)


def always_delivers(rig):
    def check():
        assert rig.net.trace("a", GROUP) == DELIVERED

    check()
    rig.after_each_message = check


@TAGS
@pytest.mark.parametrize("seed", range(6))
def test_switches_alone_outlast_one_cut_and_two_do_no_harm(seed, tags):
    rng = random.Random(seed)
    net = random_network(rng, 7)
    rig = Rig(net, tags)
    address = rng.choice([GROUP, "ff35::1"])
    view, _ = rig.api.add(random_session(rng, net, address, protect=True))
    source, copies = view.session.source, expected_copies(view)
    unprotected = {(frozenset(link[:2]), link[2]) for link in view.unprotected}
    cables = [link.key for link in net.links if link.source < link.target]
    for cut in itertools.combinations_with_replacement(cables, 2):
        for a, b, index in cut:
            rig.net.set_link(a, b, False, index)
        arrived = rig.net.trace(source, address)  # This fails if a packet loops.
        assert arrived.items() <= copies.items()
        if cut[0] == cut[1] and (frozenset(cut[0][:2]), cut[0][2]) not in unprotected:
            assert arrived == copies
        for a, b, index in cut:
            rig.net.set_link(a, b, True, index)


@TAGS
def test_after_a_failover_the_session_is_moved_and_protected_again_without_loss(tags):
    rig = protected_rig(tags=tags)
    assert routes(rig) == {"az": "bz"}
    rig.net.set_link("a", "z", False)
    always_delivers(rig)
    assert_agreement(rig)
    assert routes(rig) == {"ab": "cdzb", "bz": "acdz"}
    rig.net.set_link("b", "z", False)
    always_delivers(rig)
    assert_agreement(rig)
    assert len(rig.api.session(GROUP).unprotected) == 3 and not rig.events("degraded")
    rig.net.set_link("a", "z", True)
    assert_agreement(rig)
    assert routes(rig) == {"ac": "zdc", "cd": "azd", "dz": "caz"}


def test_a_detour_that_breaks_is_replaced_in_place():
    rig = protected_rig()
    always_delivers(rig)
    rig.net.set_link("b", "z", False)
    assert_agreement(rig)
    assert (routes(rig), rig.api.session(GROUP).version) == ({"az": "cdz"}, 1)


def test_a_session_stays_on_its_detour_if_no_other_graph_fits():
    rig = protected_rig(network("a-z a-b b-z z-y", {"z": "fw"}))
    rig.api.change(GROUP, lambda old: replace(old, max_hops=1))
    rig.net.set_link("a", "z", False)
    always_delivers(rig)
    assert_agreement(rig)
    view = rig.api.session(GROUP)
    assert (view.state, view.unprotected) == ("active", (("a", "z", 0),))
    rig.net.set_link("a", "z", True)
    assert_agreement(rig)
    assert not rig.api.session(GROUP).unprotected


def test_a_receiver_can_join_a_session_that_is_held_on_its_detour():
    """The other session's spare bandwidth leaves no room for a new graph."""
    rig = protected_rig(network("a-z a-b b-z z-y a-x x-b", {"z": "fw"}, capacity=1e6))
    rig.api.add(session("x", "b", address=OTHER, protect=True))
    rig.net.set_link("a", "z", False)
    assert_agreement(rig)
    assert routes(rig) == {"az": "bz"}
    assert rig.api.join(GROUP, "y").state == "active"
    assert_agreement(rig)


def test_a_silent_link_is_not_taken_for_detoured_without_bfd():
    rig = protected_rig()
    rig.api.change(GROUP, lambda old: replace(old, max_hops=1))
    rig.net.silence("a", "z")
    rig.advance(3)
    assert rig.api.session(GROUP).state == "degraded"


def test_a_link_is_protected_once_room_comes_free():
    rig = Rig(network("a-z a-b b-z", capacity=1e6))
    rig.api.add(session("a", "b", address=OTHER))
    assert rig.api.add(session("a", "z", protect=True))[0].unprotected == (("a", "z", 0),)
    rig.api.remove(OTHER)
    assert_agreement(rig)
    assert routes(rig) == {"az": "bz"}


def test_protection_is_turned_on_and_off_in_a_running_session():
    rig = protected_rig()
    always_delivers(rig)
    assert not rig.api.change(GROUP, lambda old: replace(old, protect=False)).graph.detours
    assert rig.api.change(GROUP, lambda old: replace(old, protect=True)).graph.detours
    assert_agreement(rig)


def test_sessions_share_tunnels_and_groups_which_go_with_the_last_of_them():
    rig = protected_rig()
    rig.api.add(session("a", "z", address=OTHER, protect=True))
    assert (tunnel_entries(rig), len(rig.net.switches["a"].groups)) == (1, 1)
    rig.api.remove(GROUP)
    rig.advance(LINGER + 6)
    assert tunnel_entries(rig) == 1
    rig.api.remove(OTHER)
    rig.advance(LINGER + 6)
    assert tunnel_entries(rig) == 0
    assert_empty(rig)


@TAGS
def test_a_restart_changes_no_entry_and_a_failover_meanwhile_loses_nothing(tags, tmp_path):
    rig = protected_rig(tags=tags, store=tmp_path / "store")
    rig.restart()
    assert all("after 0 changes" in message for message in rig.events("switch_up"))
    rig.boot()
    rig.net.set_link("a", "z", False)
    always_delivers(rig)
    rig.connect(*rig.net.switches)
    assert_agreement(rig)
    assert routes(rig).keys() == {"ab", "bz"}


def test_an_audit_mends_a_deleted_failover_group_and_tunnel():
    rig = protected_rig()
    rig.net.switches["a"].delete_group(*rig.net.switches["a"].groups)
    rig.net.switches["b"].flows.clear()
    rig.advance(11)
    rig.net.set_link("a", "z", False)
    assert rig.net.trace("a", GROUP) == DELIVERED
