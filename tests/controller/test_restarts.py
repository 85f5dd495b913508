"""The controller dies, switches restart, and people meddle with the tables."""

from dataclasses import replace

import pytest

from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Network
from tests.builders import network, session
from tests.controller.consistency import assert_agreement, assert_empty
from tests.controller.fake_switch import Entry
from tests.controller.rig import Rig

GROUP = "232.1.1.1"
RING = network("a-b b-c a-d d-e e-c b-f", {"b": "fw", "d": "fw"})


@pytest.fixture
def rig(tmp_path, tags):
    rig = Rig(RING, tags, tmp_path / "store")
    rig.api.add(session("a", "c f", "fw"))
    return rig


def changes(rig):
    return sum(switch.changes for switch in rig.net.switches.values())


def test_a_restart_changes_nothing_on_the_switches(rig):
    for i in range(2, 6):
        rig.api.add(session("c", "a d e f"[: 2 * i - 3], address=f"232.1.1.{i}"))
    rig.api.remove("232.1.1.3")
    views, before = rig.api.sessions(0, 10), changes(rig)
    rig.restart()
    assert_agreement(rig)
    assert (rig.api.sessions(0, 10), changes(rig)) == (views, before)


@pytest.mark.parametrize("change", ["add", "join", "leave", "reoptimise", "remove"])
def test_a_crash_after_any_step_leaves_all_of_a_change_or_none(change, tags, tmp_path):
    turns, ended = 0, []
    while not ended:
        turns += 1
        rig = Rig(RING, tags, tmp_path / f"store{turns}")
        rig.net.set_link("b", "c", False)
        rig.settle()
        rig.api.add(session("a", "c f", "fw"))
        rig.net.set_link("b", "c", True)
        rig.advance(0.2)
        sessions, other = rig.core.sessions, session("c", "a f", "fw", address="232.1.1.2")
        job, done = {
            "add": (sessions.add(other), lambda views: len(views) == 2),
            "join": (sessions.join(GROUP, "a"), lambda v: "a" in v[0].session.destinations),
            "leave": (sessions.leave(GROUP, "f"), lambda v: v[0].session.destinations == ("c",)),
            "reoptimise": (sessions.reoptimise(GROUP), lambda views: views[0].version == 2),
            "remove": (sessions.remove(GROUP), lambda views: not views),
        }[change]

        def still_served(rig=rig):
            assert change == "remove" or rig.net.trace("a", GROUP)["c"] == [("fw",)]

        rig.after_each_message = still_served
        ended = rig.start(job, other.address if change == "add" else GROUP)
        for _ in range(turns):
            rig.now += 0.03
            rig.turn()
        rig.boot()
        for node in "fedcba":  # The ingress comes last, and late.
            rig.connect(node)
            rig.advance(0.5)
        assert_agreement(rig)
        assert done(rig.api.sessions(0, 10)[0]) or not ended
    assert turns > 1


def test_a_failure_while_the_controller_was_away_is_repaired(rig):
    rig.boot()
    rig.net.set_link("b", "c", False)
    rig.net.set_vnf("b", "fw", False)
    rig.connect(*rig.net.switches)
    rig.advance(3)
    assert_agreement(rig)
    assert rig.api.session(GROUP).state == "active"


def test_a_stored_graph_that_no_longer_fits_the_file_is_routed_anew(rig):
    links = [
        replace(link, capacity=1) if link.key == ("b", "c", 0) else link for link in RING.links
    ]
    rig.network = Network(RING.nodes, links, RING.instances)
    rig.restart()
    assert_agreement(rig)
    assert rig.api.session(GROUP).state == "active"


def test_a_stored_session_for_another_network_stops_the_start(rig):
    rig.network = network("x-y")
    with pytest.raises(InputError, match=r'stored session 232\.1\.1\.1: "a" is not a node'):
        rig.boot()
    rig.network = RING
    rig.restart()
    assert rig.api.session(GROUP).state == "active"


def test_a_restart_may_change_the_tags(rig):
    rig.tags = {"vlan": "nsh", "nsh": "vlan"}[rig.tags]
    rig.restart()
    assert_agreement(rig)


def test_sessions_on_a_learnt_network_are_restored(tmp_path):
    rig = Rig(Network(), store=tmp_path / "store", live=network("s1-s2 s2-s3 s2-s3"))
    rig.api.add(session("s1", "s3"))
    before = changes(rig)
    rig.restart()
    assert_agreement(rig)
    assert changes(rig) == before


def test_without_a_store_a_restart_clears_the_switches():
    rig = Rig(RING)
    rig.api.add(session("a", "c f", "fw"))
    rig.restart()
    assert_empty(rig)


def alter_flow(switch):
    next(iter(switch.session_flows().values())).instructions = b""


def alter_group(switch):
    ((group_id, group),) = switch.groups.items()
    switch.groups[group_id] = (len(group) - 32).to_bytes(2) + group[2:-32]


def add_flow(switch):
    match = bytes.fromhex("0001 000c 80000004 00000003 00000000")
    switch.flows[1, 500, frozenset({("in_port", 3)})] = Entry(0, match, b"")


@pytest.mark.parametrize(
    "meddle",
    [
        alter_flow,
        alter_group,
        add_flow,
        lambda switch: switch.flows.clear(),
        lambda switch: switch.delete_group(next(iter(switch.groups))),
    ],
)
def test_an_audit_mends_what_was_changed_by_hand(rig, meddle):
    before = rig.tables()
    meddle(rig.net.switches["b"])
    assert rig.tables() != before
    rig.advance(11)
    assert rig.metric("mended_entries_total")
    assert_agreement(rig)
    assert rig.net.trace("a", GROUP).keys() == {"c", "f"}


def test_an_audit_leaves_sound_tables_and_other_applications_entries(rig):
    switch = rig.net.switches["b"]
    switch.flows[0, 7, frozenset({("in_port", 77)})] = Entry(
        0, bytes.fromhex("0001 000c 80000004 0000004d 00000000"), b""
    )
    switch.groups[5] = bytes.fromhex("0008 0000 00000005")
    before = (dict(switch.flows), dict(switch.groups))
    rig.advance(21)
    assert (switch.flows, switch.groups) == before
    assert not rig.metric("mended_entries_total")


def test_an_audit_does_not_undo_changes_made_while_it_runs(rig):
    for i in range(150):
        request = session("a", "c f", address=f"232.2.{i}.1")
        rig.start(rig.core.sessions.add(request), request.address)
        rig.start(rig.core.sessions.remove(request.address), request.address)
        rig.now += 0.1
        for _ in range(6):
            rig.turn()
        rig.beat()
    assert_agreement(rig)
    assert not rig.metric("mended_entries_total")


def test_a_switch_that_restarts_is_refilled(rig):
    before = rig.tables()
    rig.disconnect("b")
    rig.net.switches["b"].flows.clear()
    rig.net.switches["b"].groups.clear()
    rig.connect("b")
    rig.settle()
    assert rig.tables() == before


def test_entries_that_a_switch_will_not_take_back_are_reported_once(rig):
    switch = rig.net.switches["c"]
    del switch.flows[next(iter(switch.session_flows()))]
    switch.flow_limit = 0
    rig.advance(25)
    (message,) = rig.events("audit_failed")
    assert message.startswith("switch c: the flow table is full")
    assert rig.api.session(GROUP).unserved == ("c",)
    assert_agreement(rig)
    switch.flow_limit = None
    rig.advance(17)
    assert rig.net.trace("a", GROUP).keys() == {"c", "f"}


def test_event_ids_go_on_rising(rig):
    last = rig.api.events(-1, 1)[0].id
    rig.restart()
    assert rig.api.events(last, 1000) == rig.api.events(0, 1000) != []
