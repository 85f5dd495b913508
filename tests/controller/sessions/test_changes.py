"""Branches, changes to a running session, and the chain that an alert calls for."""

from dataclasses import replace
from functools import partial

import pytest

from oktopus_ryu.controller.api import InstallFailed, NotFound, RequestRefused
from oktopus_ryu.formats.requests.patch import patch_session
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.session import OnAlert
from oktopus_ryu.model.stages import Branch
from tests.builders import network, session
from tests.controller.consistency import assert_agreement, assert_empty
from tests.controller.fake_hosts import TO_EXCLUDE, FakeHost
from tests.controller.rig import Rig
from tests.controller.sessions.test_middleboxes import keep_checking

GROUP = "239.1.1.1"
NET = network("a-b b-c b-d d-e a-e", {"b": "fw ids small crypt scrub"}, capacity=20e6)
BRANCHES = (Branch(("small",), ("d",), (1_000_000,)), Branch(("crypt",), ("e",)))
BRANCHED = session("a", "c", "fw", GROUP, 8_000_000, branches=BRANCHES)
COPIES = {"c": [("fw",)], "d": [("fw", "small")], "e": [("fw", "crypt")]}
GUARDED = session("a", "c", "ids", GROUP, on_alert=OnAlert("ids", ("ids", "scrub"), hold=5))
NORMAL, SCRUBBED = {"c": [("ids",)]}, {"c": [("ids", "scrub")]}


@pytest.fixture
def rig(tags, tmp_path):
    return Rig(NET, tags, tmp_path / "store", algorithm_settings={"load_aware": False})


def patch(rig, **changes):
    return rig.api.change(GROUP, partial(patch_session, changes=changes, network=rig.network))


def reserved(rig):
    return {
        view.link.key[:2]: view.reserved / 1e6 for view in rig.api.topology().links if view.reserved
    }


def test_each_branch_gets_its_own_services_and_reserves_its_own_rate(rig):
    rig.api.add(replace(BRANCHED, branches=BRANCHES[:1]))
    assert reserved(rig) == {("a", "b"): 8, ("b", "c"): 8, ("b", "d"): 1}
    patch(
        rig,
        branches=[
            {"chain": ["small"], "destinations": ["d"]},
            {"chain": ["crypt"], "destinations": ["e"]},
        ],
    )
    rig.restart()
    rig.advance(2)
    assert rig.net.trace("a", GROUP) == COPIES
    rig.api.remove(GROUP)
    assert_empty(rig)


def test_receivers_join_leave_and_change_branches_while_the_others_lose_nothing(rig):
    rig.api.add(replace(BRANCHED, branches=(BRANCHES[0], Branch(("crypt",)))))

    def others_served():
        assert rig.net.trace("a", GROUP).items() >= {"c": COPIES["c"], "d": COPIES["d"]}.items()

    rig.after_each_message = others_served
    trails = []
    for branch in (2, 1, 0):
        rig.api.join(GROUP, "e", branch)
        trails.append(rig.net.trace("a", GROUP)["e"])
    assert trails == [[("fw", "crypt")], [("fw", "small")], [("fw",)]]
    rig.api.leave(GROUP, "e")
    assert "e" not in rig.net.trace("a", GROUP)
    with pytest.raises(NotFound, match="has no branch 3"):
        rig.api.join(GROUP, "e", 3)


def test_two_ports_of_a_node_may_get_different_branches_but_one_port_only_one(rig):
    FakeHost(rig, "c", 7, "10.0.0.7")
    rig.api.add(replace(BRANCHED, branches=(Branch(("small",), ("c:7",)),)))
    assert rig.net.trace("a", GROUP) == {"c": [("fw",)], "c:7": [("fw", "small")]}
    with pytest.raises(InputError, match="gets another branch"):
        rig.api.join(GROUP, "c:1", 1)


def test_a_member_gets_the_common_chain_unless_a_branch_lists_it(rig):
    rig.api.add(replace(BRANCHED, igmp=True))
    FakeHost(rig, "d", 1, "10.0.0.4").report(TO_EXCLUDE, GROUP)
    assert rig.net.trace("a", GROUP) == COPIES
    rig.api.leave(GROUP, "d")
    assert rig.net.trace("a", GROUP)["d"] == [("fw",)]


def test_a_dead_service_of_one_branch_degrades_only_that_branch(rig):
    rig.api.add(BRANCHED)
    rig.net.set_vnf("b", "small", False)
    rig.net.set_link("b", "c", False)
    rig.advance(3)
    rig.net.set_link("b", "c", True)
    rig.advance(1)
    assert rig.net.trace("a", GROUP) == {node: COPIES[node] for node in "ce"}
    assert rig.api.session(GROUP).unserved == ("d",)
    rig.net.set_vnf("b", "small", True)
    rig.advance(1)
    assert rig.net.trace("a", GROUP) == COPIES


@pytest.mark.parametrize("chain", ["", "ids", "ids fw", "fw ids scrub"])
def test_each_packet_passes_the_whole_old_chain_or_the_whole_new_one(rig, chain):
    rig.api.add(session("a", "c e", "fw", GROUP))
    old, new = ({n: [tuple(each.split())] for n in "ce"} for each in ("fw", chain))
    seen = keep_checking(rig, old, new)
    assert patch(rig, chain=chain.split()).session.chain == tuple(chain.split())
    assert_agreement(rig)
    assert (seen[0], seen[-1]) == (old, new)


def test_a_new_bandwidth_keeps_the_graph_if_it_fits_and_moves_if_not(rig):
    rig.api.add(session("a", "b", address="239.1.1.2", bandwidth=10_000_000))
    rig.api.add(session("a", "b", address=GROUP))
    keep_checking(rig, {"b": [()]})
    assert patch(rig, bandwidth="2Mbps").version == 1
    assert reserved(rig) == {("a", "b"): 12}
    assert len(patch(rig, bandwidth="15Mbps").graph.hops) == 3
    assert_agreement(rig)


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({"bandwidth": "1Gbps"}, RequestRefused),
        ({"chain": ["nat"]}, RequestRefused),
        ({"chain": ["ids"], "destinations": ["c", "e"]}, InstallFailed),
        ({"source": "b"}, InputError),
        ({"bandwidth": None}, InputError),
        ({"colour": None}, InputError),
    ],
)
def test_a_change_that_fails_changes_nothing(rig, changes, error):
    view, _ = rig.api.add(session("a", "c", "fw", GROUP))
    before = rig.tables()
    rig.net.switches["e"].flow_limit = 0
    with pytest.raises(error):
        patch(rig, **changes)
    assert (rig.api.session(GROUP), rig.tables()) == (view, before)
    assert_agreement(rig)


def test_a_session_without_receivers_can_be_changed_and_be_given_some(rig):
    rig.api.add(session("a", "c", "fw", GROUP, max_hops=5))
    rig.api.leave(GROUP, "c")
    changed = patch(rig, chain=["ids"], max_hops=None).session
    assert (changed.chain, changed.max_hops, changed.igmp) == (("ids",), None, False)
    patch(rig, destinations=["c"])
    assert rig.net.trace("a", GROUP) == NORMAL
    patch(rig, destinations=[], igmp=True)
    assert_agreement(rig)
    assert rig.tables() == {}


def test_a_crash_after_any_step_of_a_change_leaves_one_chain_or_the_other(tags, tmp_path):
    turns, ended = 0, []
    while not ended:
        turns += 1
        rig = Rig(NET, tags, tmp_path / f"store{turns}")
        rig.api.add(session("a", "c", "ids", GROUP))
        keep_checking(rig, NORMAL, SCRUBBED)
        job = rig.core.sessions.change(GROUP, lambda s: replace(s, chain=("ids", "scrub")))
        ended = rig.start(job, GROUP)
        for _ in range(turns):
            rig.now += 0.03
            rig.turn()
        rig.restart()
        assert_agreement(rig)
    assert rig.net.trace("a", GROUP) == SCRUBBED


def flag(rig, group=GROUP):
    rig.vnf_flagged["b", "ids"] = [("10.0.0.1", group)]


def test_an_alert_moves_its_session_until_the_hold_time_after_the_last(rig):
    rig.api.add(GUARDED)
    rig.api.add(replace(GUARDED, address="239.1.1.2"))
    keep_checking(rig, NORMAL, SCRUBBED)
    for _ in range(2):
        flag(rig)
        rig.advance(0.7)
        assert rig.net.trace("a", GROUP) == SCRUBBED
        rig.advance(4)
    assert rig.net.trace("a", "239.1.1.2") == NORMAL
    view = rig.api.session(GROUP)
    assert (view.alerted, view.session) == (True, GUARDED)
    rig.advance(1.2)
    assert rig.net.trace("a", GROUP) == NORMAL
    assert (len(rig.events("alerted")), len(rig.events("alert_ended"))) == (1, 1)


def test_an_alert_outlasts_a_restart_and_can_come_from_outside(rig):
    rig.api.add(GUARDED)
    assert rig.api.alert(GROUP).alerted
    rig.restart()
    assert rig.net.trace("a", GROUP) == SCRUBBED
    rig.advance(5)
    assert rig.net.trace("a", GROUP) == NORMAL
    rig.api.alert(GROUP)
    assert not patch(rig, on_alert=None).alerted
    assert rig.net.trace("a", GROUP) == NORMAL
    with pytest.raises(InputError, match="has no on_alert"):
        rig.api.alert(GROUP)


def test_an_alert_whose_chain_does_not_fit_is_reported_and_tried_again(rig):
    rig.api.add(GUARDED)
    rig.net.set_vnf("b", "scrub", False)
    rig.advance(3)
    flag(rig)
    rig.advance(1)
    assert rig.net.trace("a", GROUP) == NORMAL
    assert "scrub" in rig.events("alert_failed")[0]
    rig.net.set_vnf("b", "scrub", True)
    rig.advance(2)
    assert rig.net.trace("a", GROUP) == SCRUBBED
