"""Unlisted switches that have gone: forgotten on request, and bounded."""

import pytest

from oktopus_ryu.controller.api import Conflict, NotFound
from oktopus_ryu.controller.sessions import forgetting
from oktopus_ryu.controller.sessions.outages import HOLD
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Avoid
from tests.builders import network, session
from tests.controller.consistency import assert_agreement, assert_empty
from tests.controller.fake_hosts import TO_EXCLUDE, FakeHost
from tests.controller.rig import Rig

GROUP, OTHER = "239.1.1.1", "239.1.1.2"
RING = network("s1-s2 s2-s3 s3-s4 s4-s5 s5-s1")


@pytest.fixture
def rig(tmp_path):
    return Rig(Network(), store=tmp_path / "store.db", live=RING, settings={"unicast": True})


def nodes(rig):
    return sorted(view.node.name for view in rig.api.topology().nodes)


def add(rig, source, destinations, address=GROUP, **more):
    return rig.api.add(session(source, destinations, address=address, **more))[0]


def test_a_switch_leaves_the_topology_and_the_store_and_may_come_back(rig):
    add(rig, "s3", "s5")
    rig.disconnect("s1")
    rig.api.forget_switch("s1")
    assert (nodes(rig), len(rig.api.topology().links)) == (["s2", "s3", "s4", "s5"], 6)
    rig.boot()
    assert nodes(rig) == ["s2", "s3", "s4", "s5"]

    rig.connect(*RING.node_ids)
    rig.advance(1)
    rig.disconnect("s2")
    rig.api.forget_switch("s2")
    rig.connect("s2")
    rig.advance(1)
    assert len(add(rig, "s1", "s3", OTHER).graph.hops) == 2
    assert_agreement(rig)


def test_refusals_name_their_cause_and_change_nothing():
    rig = Rig(network("s1-s2"), live=RING)
    add(rig, "s1", "s3:1")
    add(rig, "s1", "s2", OTHER, avoid=Avoid(links=(("s4", "s5"),)))
    with pytest.raises(Conflict, match="s3 is connected"):
        rig.api.forget_switch("s3")
    for node in ("s2", "s3", "s4"):
        rig.disconnect(node)
    before = rig.api.topology()
    for node, error, words in (
        ("s2", Conflict, "in the network file"),
        ("s3", Conflict, f'named by session "{GROUP}"'),
        ("s4", Conflict, f'named by session "{OTHER}"'),
        ("s9", NotFound, 'no switch "s9"'),
    ):
        with pytest.raises(error, match=words):
            rig.api.forget_switch(node)
    assert rig.api.topology() == before


def test_a_removal_no_longer_waits_for_it(rig):
    add(rig, "s1", "s3")
    rig.disconnect("s3")
    assert rig.api.remove(GROUP).state == "removing"
    rig.api.forget_switch("s3")
    assert rig.api.sessions(0, 10) == ([], 0)
    rig.connect("s3")
    rig.advance(2)
    assert_empty(rig)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("forgotten", ["s1", "s2", "s3", "s4"])
def test_a_removal_still_waits_for_the_others(rig, forgotten, restart):
    add(rig, "s1", "s3 s5", avoid=Avoid(nodes=("s4",)))
    for node in RING.node_ids:
        rig.disconnect(node)
    rig.api.remove(GROUP)
    rig.api.forget_switch(forgotten)
    assert set(rig.api.session(GROUP).unconfirmed) == {"s1", "s2", "s3", "s5"} - {forgotten}
    if restart:
        rig.boot()
    rig.connect(*RING.node_ids)
    rig.advance(2)
    assert rig.api.sessions(0, 10) == ([], 0)
    assert_empty(rig)


@pytest.mark.parametrize("dead", [False, True])
def test_a_session_that_passes_it_goes_round(rig, dead):
    add(rig, "s1", "s3")
    rig.disconnect("s2")
    if dead:
        rig.net.set_link("s1", "s2", False)
        rig.advance(0.2)  # The old version is still draining.
    rig.api.forget_switch("s2")
    assert rig.net.trace("s1", GROUP) == {"s3": [()]}
    assert len(rig.api.session(GROUP).graph.hops) == 3
    assert_agreement(rig)


@pytest.mark.parametrize("removing", [False, True])
def test_a_detour_through_it_goes_and_is_built_anew_at_its_return(rig, removing):
    assert not add(rig, "s1", "s2", protect=True).unprotected
    rig.disconnect("s4")
    if removing:
        rig.disconnect("s2")
        rig.api.remove(GROUP)
    rig.api.forget_switch("s4")
    assert rig.api.session(GROUP).unprotected == (("s1", "s2", 0),)
    rig.connect("s2", "s4")
    rig.advance(2)
    assert not add(rig, "s1", "s2", protect=True).unprotected
    rig.net.set_link("s1", "s2", False)
    assert rig.net.trace("s1", GROUP) == {"s2": [()]}
    rig.advance(2)
    rig.api.remove(GROUP)
    assert not rig.core.ledger.link_used.any()


@pytest.mark.parametrize("restart", [False, True])
def test_its_members_and_hosts_go_with_it(rig, restart):
    hosts = [FakeHost(rig, f"s{i}", 1, f"10.0.0.{i}") for i in (2, 3, 5)]
    for host in hosts:
        host.report(TO_EXCLUDE, GROUP)
    add(rig, "s1", "", igmp=True)
    add(rig, "s1", "10.0.0.3 s5", OTHER)
    add(rig, "10.0.0.3", "s5", "239.1.1.3")
    rig.advance(1)
    assert rig.api.session(GROUP).members == ("s2", "s3", "s5")
    rig.disconnect("s3")
    if restart:
        rig.boot()
        rig.connect("s1", "s2", "s4", "s5")
    for neighbour in ("s2", "s4"):
        rig.net.set_link("s3", neighbour, False)
    rig.advance(1)

    rig.api.forget_switch("s3")
    rig.advance(1)
    assert (rig.api.session(GROUP).members, rig.api.session(GROUP).state) == (
        ("s2", "s5"),
        "active",
    )
    assert rig.api.session(OTHER).unserved == ("10.0.0.3",)
    assert "s3" not in {host.node for host in rig.api.hosts()}
    rig.advance(HOLD)
    for view in rig.api.sessions(0, 10)[0]:
        assert rig.api.remove(view.session.id) is None
    rig.connect("s3")
    rig.advance(2)
    assert_empty(rig)


def test_only_so_many_absent_switches_are_kept_and_never_those_in_use(rig, monkeypatch):
    monkeypatch.setattr(forgetting, "MAX_WITH_LINKS", 1)
    add(rig, "s4", "s5")
    for dpid in range(100, 150):
        rig.core.connect(dpid)
        rig.core.disconnect(dpid)
    for node in ("s2", "s3", "s4", "s5"):
        rig.disconnect(node)
    rig.advance(2)
    strays = [f"s{100 + i}" for i in range(forgetting.MAX_WITHOUT_LINKS)]
    assert nodes(rig) == sorted(["s1", "s2", "s4", "s5", *strays])
    rig.restart()
    assert len(nodes(rig)) == 5 + len(strays)
    assert_agreement(rig)


def test_the_bound_holds_for_a_store_that_has_more(rig):
    for dpid in range(100, 150):
        rig.core.connect(dpid)
    rig.advance(1)
    rig.restart()
    assert len(nodes(rig)) == 5 + 50
    rig.advance(forgetting.RECONNECT_TIME)
    assert len(nodes(rig)) == 5 + forgetting.MAX_WITHOUT_LINKS
