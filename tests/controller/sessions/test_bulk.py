"""Lists of sessions, on the real core."""

import pytest

from oktopus_ryu.controller.api import Conflict, InstallFailed, NotFound, RequestRefused
from oktopus_ryu.controller.service import ControllerService
from oktopus_ryu.controller.sessions import bulk
from oktopus_ryu.framework import ofproto
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.session import Avoid
from oktopus_ryu.rules.entries import FIXED, Band, Flow, FlowKey, Meter
from tests.builders import network, session
from tests.controller.consistency import assert_agreement
from tests.controller.fake_switch import records
from tests.controller.rig import Rig
from tests.web.serving import campus, square


def group(number):
    return f"232.1.{number // 256}.{number % 256}"


def many(count, destinations="c", **more):
    return [session("a", destinations, address=group(i), **more) for i in range(count)]


def start(rig, sessions):
    """As `Rig.start`, for a list."""
    return ControllerService(lambda: rig.core, rig.start, "fake").add_all(sessions)


def test_a_list_leaves_what_its_requests_would_one_by_one(tmp_path, monkeypatch):
    monkeypatch.setattr(bulk, "WINDOW", 3)
    rates = (4, 9, 30, 5, 2, 1, 1)
    sessions = [session("a", "c", "fw", group(i), rate * 10**6) for i, rate in enumerate(rates)]
    singly, at_once = Rig(square()), Rig(square(), store=tmp_path / "store")
    refused = []
    for each in sessions:
        try:
            singly.api.add(each)
        except RequestRefused as error:
            refused.append(str(error))
    results = at_once.api.add_all(sessions)
    assert [str(each) for each in results if isinstance(each, RequestRefused)] == refused
    assert len(refused) == 2
    admitted = [each for each in results if not isinstance(each, RequestRefused)]
    assert admitted == singly.api.sessions(0, 100)[0]
    assert_agreement(at_once)


def test_sessions_that_are_there_or_repeated_get_the_same_result():
    rig = Rig(square())
    first, second = many(2, "b c")
    rig.api.add(first)
    results = rig.api.add_all([second, first, session("a", "c b", address=second.address)])
    assert [each.session for each in results] == [second, first, second]
    assert len(rig.events("added")) == 2


@pytest.mark.parametrize(
    ("last", "error", "message"),
    [
        (session("a", "b", address=group(0)), InputError, "stands earlier in the list"),
        (session("a", "b", address="232.9.9.9"), Conflict, "is taken by a different session"),
        (session("a", "b", address="news"), InputError, "not an IPv4 multicast group"),
        (session("a", "b:77", address="232.9.9.8"), InputError, "b has no port 77"),
    ],
)
def test_one_fault_adds_nothing(last, error, message):
    rig = Rig(square())
    rig.api.add(session("a", "c", address="232.9.9.9"))
    before = rig.tables()
    with pytest.raises(error, match=rf"^sessions\[2\]: .*{message}"):
        rig.api.add_all([*many(2), last])
    assert rig.tables() == before
    assert len(rig.core.ledger.reservations) == 1


@pytest.mark.parametrize("order", [1, -1])
def test_sessions_of_one_list_avoid_each_other(order):
    wary = session("a", "c", address=group(1), avoid=Avoid(sessions=(group(0),)))
    results = Rig(square()).api.add_all([*many(1), wary][::order])
    assert [len(each.graph.hops) for each in results] == [2, 3]


def test_a_host_that_must_be_asked_for_costs_its_session_no_turn():
    rig, _ = campus()
    names = {"ff3e::1": "fd00::2", "ff3e::2": "fd00::99", "ff3e::3": "s3:2"}
    results = rig.api.add_all([session("camera", name, address=a) for a, name in names.items()])
    assert results[1].refusal.code == "unknown_host"
    assert list(rig.core.session_table) == ["ff3e::1", "ff3e::3"]


def test_a_session_that_a_switch_rejects_is_rolled_back_alone():
    rig = Rig(network("a-b b-c"))
    rig.net.switches["b"].flow_limit = 2
    results = rig.api.add_all([*many(4), session("a", "a", address=group(4))])
    assert [isinstance(each, InstallFailed) for each in results] == [0, 0, 1, 1, 0]
    assert_agreement(rig)


def test_additions_share_a_barrier_and_no_stream_starts_before_it_is_answered():
    rig = Rig(network("a-b b-c"))
    ended = start(rig, many(20))

    def kinds_sent():
        while rig.core.step(rig.now):
            pass
        sent = rig.core.take_effects().messages
        kinds = {}
        for node, switch in rig.net.switches.items():
            for message in records(bytes(sent.get(rig.net.wiring.dpids[node], b""))):
                kinds.setdefault(node, []).append(message[1])
                switch.handle(message)
        return kinds

    def reply(node):
        while replies := rig.net.switches[node].replies:
            rig.core.receive(rig.net.wiring.dpids[node], replies.pop(0))

    batch = [ofproto.OFPT_FLOW_MOD] * 20 + [ofproto.OFPT_BARRIER_REQUEST]
    assert kinds_sent() == {"b": batch, "c": batch}
    reply("b")
    assert kinds_sent() == {}
    reply("c")
    assert kinds_sent() == {"a": batch}
    assert not ended
    reply("a")
    kinds_sent()
    assert {each.state for each in ended[0]} == {"active"}


def test_a_removal_never_shares_a_barrier_with_an_addition():
    rig = Rig(network("a-b"))
    rig.api.add(session("a", "b"))
    entry = [("b", rig.core.session_table["232.1.1.1"].installed.flows["b", 0])]
    for change in ("remove", "write", "remove"):
        rig.core.switches.update_flows(**{change: entry})
    (sent,) = rig.core.take_effects().messages.values()
    kinds = [message[1] for message in records(bytes(sent))]
    assert kinds == [ofproto.OFPT_FLOW_MOD, ofproto.OFPT_BARRIER_REQUEST] * 3


def test_a_later_barrier_does_not_confirm_entries_that_had_to_be_sent_again():
    rig = Rig(network("a-b"))
    switches, real = rig.core.switches, rig.net.switches["a"]
    flow = Flow(FlowKey(1, 9, ()), FIXED.cookie, meter=Meter("new", Band("kbps", 1000, 100)))
    first, later = switches.update_flows([("a", flow)]), switches.sync(switches.by_node["a"])
    taken = switches.by_node["a"].desired.meters.ids["new"]
    real.meters[taken] = (1, 5, 5)  # Another application has just added it.
    for confirmed in ([later], [first, later]):
        (sent,) = rig.core.take_effects().messages.values()
        for message in records(bytes(sent)):
            real.handle(message)
        while real.replies:
            rig.core.receive(rig.net.wiring.dpids["a"], real.replies.pop(0))
        assert [each for each in (first, later) if each.fired] == confirmed
    assert not first.errors


def test_a_slow_switch_is_sent_no_more_than_the_window(monkeypatch):
    monkeypatch.setattr(bulk, "WINDOW", 4)
    rig = Rig(network("a-b b-c"))
    rig.stalled.add("b")
    ended = start(rig, many(10))
    rig.settle()
    assert len(rig.core.session_table) == 4
    rig.stalled.clear()
    rig.settle()
    assert [each.state for each in ended[0]] == ["active"] * 10


def test_repairs_and_single_requests_go_before_the_rest_of_a_list():
    rig = Rig(square())
    rig.api.add(session("a", "c", address="232.9.9.9"))
    ended = start(rig, many(100, "d", bandwidth=1000))
    while len(rig.core.session_table) < 5:
        rig.turn()
    rig.net.set_link("a", "b", False)
    single = rig.start(rig.core.sessions.add(session("d", "e", address="232.9.9.8")), "232.9.9.8")
    while not (single and rig.net.trace("a", "232.9.9.9")):
        assert rig.turn()
    assert len(rig.core.session_table) < 30
    rig.settle()
    assert [each.state for each in ended[0]] == ["active"] * 100


def test_a_session_that_is_removed_before_the_answer_is_not_called_active():
    rig = Rig(network("a-b b-c"))
    rig.stalled.add("c")
    ended = start(rig, [session("a", "b", address=group(1)), *many(1)])
    rig.settle()
    rig.api.remove(group(1))
    rig.stalled.clear()
    rig.settle()
    assert isinstance(ended[0][0], NotFound)
    assert ended[0][1].state == "active"
