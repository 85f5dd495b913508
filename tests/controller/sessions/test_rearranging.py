"""Sessions that make room for others, and go back to cheaper graphs when room returns."""

from dataclasses import replace

import pytest

from oktopus_ryu.controller.api import RequestRefused
from oktopus_ryu.controller.sessions.reversion import DELAY, WAIT_TO_RESTORE
from tests.builders import network, session
from tests.controller.consistency import assert_agreement, assert_within_limits
from tests.controller.rig import Rig
from tests.solver.cases import MBIT, crossed, visited, with_instances, with_links

SMALL, OTHER, LARGE = "232.1.1.1", "232.1.1.2", "232.1.1.9"
NET = with_links(
    network("a-b a-c c-b a-d d-e e-b", {"b": "fw"}, capacity=10 * MBIT), "a-b", capacity=20 * MBIT
)
"""The two ways round a-b are too narrow for a large stream."""


def stream(address, mbit, destinations="b", chain="", **more):
    return session("a", destinations, chain, address, mbit * MBIT, **more)


def route(rig, address):
    return crossed(rig.api.session(address).graph)


def watch(rig, *addresses, chain=()):
    """After each change on any switch, these streams arrive once and no limit is passed."""

    def check():
        assert_within_limits(rig)
        for address in addresses:
            assert rig.net.trace("a", address) == {"b": [chain]}

    rig.after_each_message = check


def test_a_session_makes_room_without_a_gap_and_goes_back(tags, tmp_path):
    rig = Rig(NET, tags, tmp_path / "store.db")
    rig.api.add(stream(SMALL, 8, chain="fw"))
    watch(rig, SMALL, chain=("fw",))
    rig.api.add(stream(LARGE, 15))
    assert (route(rig, SMALL), route(rig, LARGE)) == ("ac cb", "ab")
    assert rig.events("rearranged") == [f"{SMALL} makes room for {LARGE}, and is on 2 links"]
    assert_agreement(rig)
    rig.api.remove(LARGE)
    rig.advance(DELAY + 1)
    assert (route(rig, SMALL), rig.metric("moves_total")) == ("ab", 2)
    assert_agreement(rig)


def test_a_pinned_session_moves_only_when_its_graph_breaks():
    rig = Rig(NET)
    rig.api.add(stream(SMALL, 8, pinned=True))
    with pytest.raises(RequestRefused, match="no room"):
        rig.api.add(stream(LARGE, 15))
    rig.net.set_link("a", "b", False)
    rig.advance(1)
    rig.net.set_link("a", "b", True)
    rig.advance(WAIT_TO_RESTORE + DELAY)
    assert route(rig, SMALL) == "ac cb"
    rig.api.change(SMALL, lambda each: replace(each, pinned=False))
    rig.advance(DELAY + 1)
    assert route(rig, SMALL) == "ab"


def test_under_greedy_admission_no_session_moves():
    rig = Rig(NET, admission="greedy")
    rig.api.add(stream(SMALL, 8))
    with pytest.raises(RequestRefused):
        rig.api.add(stream(LARGE, 15))
    rig.api.add(stream(OTHER, 8))
    rig.api.remove(SMALL)
    rig.advance(DELAY + 1)
    assert route(rig, OTHER) == "ac cb"


def test_a_refusal_touches_no_switch():
    rig = Rig(NET)
    rig.api.add(stream(SMALL, 8))
    rig.api.add(stream(OTHER, 11))
    before = [switch.changes for switch in rig.net.switches.values()]
    with pytest.raises(RequestRefused):
        rig.api.add(stream(LARGE, 15))
    assert [switch.changes for switch in rig.net.switches.values()] == before


def test_if_a_later_move_fails_the_earlier_ones_are_undone():
    rig = Rig(NET)
    rig.api.add(stream(SMALL, 8))
    rig.api.add(stream(OTHER, 8))
    tables = rig.tables()
    rig.net.switches["e"].flow_limit = 0
    watch(rig, SMALL, OTHER)
    with pytest.raises(RequestRefused):
        rig.api.add(stream(LARGE, 15))
    assert len(rig.events("rolled_back")) == 1
    assert (route(rig, SMALL), route(rig, OTHER)) == ("ab", "ab")
    assert_agreement(rig)
    assert rig.tables().keys() == tables.keys()


def test_room_is_made_round_a_switch_that_rejects_entries():
    rig = Rig(NET)
    rig.api.add(stream(SMALL, 8))
    rig.net.switches["c"].flow_limit = 0
    watch(rig, SMALL)
    rig.api.add(stream(LARGE, 15))
    assert route(rig, SMALL) == "ad de eb"
    assert_agreement(rig)


def test_requests_that_come_during_a_move_wait_in_their_order():
    rig = Rig(NET)
    requests = [stream(SMALL, 8), stream(LARGE, 15), stream(OTHER, 6)]
    assert [view.state for view in rig.api.add_all(requests)] == ["active"] * 3
    assert [route(rig, each.id) for each in requests] == ["ac cb", "ab", "ad de eb"]
    assert_agreement(rig)


def test_a_session_that_waits_for_room_itself_is_not_waited_for():
    rig = Rig(NET)
    rig.api.add(stream(SMALL, 8))
    rig.api.add(stream(OTHER, 7))
    added = rig.start(rig.core.sessions.add(stream(LARGE, 15)), LARGE)
    wider = rig.core.sessions.change(OTHER, lambda each: replace(each, bandwidth=30 * MBIT))
    changed = rig.start(wider, OTHER)
    rig.advance(2)
    assert len(added) == 1 and isinstance(changed[0], RequestRefused)
    assert_agreement(rig)


def test_room_is_made_for_a_join_and_for_a_higher_rate():
    net = with_links(network("a-b a-c c-b a-f", capacity=10 * MBIT), "a-b a-f", capacity=20 * MBIT)
    for first, change in [
        (stream(LARGE, 15, "f"), lambda api: api.join(LARGE, "b")),
        (stream(LARGE, 5), lambda api: api.change(LARGE, lambda _: stream(LARGE, 15))),
    ]:
        rig = Rig(net)
        rig.api.add(stream(SMALL, 8))
        rig.api.add(first)
        watch(rig, SMALL)
        change(rig.api)
        assert route(rig, SMALL) == "ac cb" and "ab" in route(rig, LARGE)
        assert_agreement(rig)


def test_room_is_made_for_a_repair():
    net = with_links(network("a-b a-b a-c c-b", capacity=10 * MBIT), "a-b", capacity=20 * MBIT)
    rig = Rig(net)
    (hop,) = rig.api.add(stream(LARGE, 15))[0].graph.hops
    rig.api.add(stream(SMALL, 8))
    watch(rig, SMALL)
    rig.net.set_link("a", "b", False, hop.parallel)
    rig.advance(1)
    assert (rig.api.session(LARGE).state, route(rig, SMALL)) == ("active", "ac cb")
    assert_agreement(rig)


def test_room_in_a_table_is_taken_once_the_old_entries_have_gone():
    rig = Rig(network("a-c c-b a-d d-e e-b", tables={"c": 1}))
    rig.api.add(stream(SMALL, 1))
    watch(rig, SMALL)
    rig.api.add(stream(OTHER, 1, "c"))
    assert route(rig, SMALL) == "ad de eb"
    assert_agreement(rig)


@pytest.mark.parametrize("rewrites_source", [False, True])
def test_a_session_stays_with_a_proxy_that_makes_a_new_stream(rewrites_source):
    net = network("a-b b-z a-c c-d d-z", {"b": "tc", "c": "tc"}, capacity=10 * MBIT)
    net = with_links(net, "b-z", capacity=8 * MBIT)
    rig = Rig(with_instances(net, "b c", attach="proxy", rewrites_source=rewrites_source))
    rig.api.add(stream(SMALL, 8, "z", "tc", max_hops=3))
    rig.api.add_all([stream(LARGE, 9)])
    assert visited(rig.api.session(SMALL).graph) == ("b" if rewrites_source else "c")
    assert (LARGE in rig.core.session_table) != rewrites_source


def test_a_stream_returns_to_a_link_only_once_that_has_stayed_up():
    rig = Rig(NET)
    rig.api.add(stream(SMALL, 8))
    for _ in range(3):
        rig.net.set_link("a", "b", False)
        rig.advance(1)
        rig.net.set_link("a", "b", True)
        rig.advance(WAIT_TO_RESTORE - 2)
        assert route(rig, SMALL) == "ac cb"
    watch(rig, SMALL)
    rig.advance(WAIT_TO_RESTORE + 2)
    assert route(rig, SMALL) == "ab"


def test_sessions_go_back_at_a_limited_rate_and_also_after_a_restart(tmp_path):
    rig = Rig(NET, store=tmp_path / "store.db")
    rig.api.add(stream(LARGE, 20))
    addresses = [f"232.2.0.{i}" for i in range(10)]
    rig.api.add_all([stream(address, 1) for address in addresses])
    rig.restart()
    rig.api.remove(LARGE)
    rig.advance(DELAY + 1)
    assert 1 <= len(rig.events("rearranged")) <= 5
    rig.advance(5)
    assert {route(rig, address) for address in addresses} == {"ab"}
    assert_agreement(rig)
