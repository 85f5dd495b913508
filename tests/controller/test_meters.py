"""Meters on fake switches: who gets one, which ids they take, and how audits treat them."""

from dataclasses import replace

import pytest

from oktopus_ryu.controller.api import InstallFailed, RequestRefused
from tests.builders import network, session
from tests.controller.consistency import assert_agreement, assert_empty
from tests.controller.fake_switch import Entry, meters_of, records
from tests.controller.rig import Rig

GROUP = "232.1.1.1"
LINE = network("a-b b-c b-d")
KBPS, PKTPS = 5, 6
"""Each with the flag for a burst size."""
POLICED = replace(session("a", "c d", police=True), bandwidth=2_000_000)
OTHER = replace(POLICED, address="232.1.1.2")


def start(tags="vlan", store=None, features=None, **settings):
    rig = Rig(LINE, tags, store, start=False, settings={"audit_interval": 1, **settings})
    if features:
        rig.net.switches["a"].meter_features = features
    rig.restart()
    return rig


def policers(rig):
    """The rate and burst of each kbit/s meter, all of which must be on an ingress entry."""
    switch = rig.net.switches["a"]
    used = {i for flow in switch.session_flows().values() for i in meters_of(flow.instructions)}
    for node, each in rig.net.switches.items():
        found = {i for i, meter in each.meters.items() if meter[0] == KBPS}
        assert found == (used if node == "a" else set())
    return sorted(switch.meters[i][1:] for i in used)


def change(rig, **fields):
    rig.run(rig.core.sessions.change(GROUP, lambda old: replace(old, **fields)), GROUP)


def test_a_meter_follows_its_session_and_no_change_loses_a_packet():
    rig = start()
    rig.api.add(POLICED)
    assert policers(rig) == [(2500, 2000)]

    def still_delivered():
        assert rig.net.trace("a", GROUP).keys() == {"c", "d"}

    rig.after_each_message = still_delivered
    for fields, expected in [
        ({"bandwidth": 4_000_000}, [(5000, 4000)]),
        ({"bandwidth": 1}, [(1, 600)]),
        ({"police": False}, []),
        ({"police": True, "bandwidth": 1_000_000}, [(1250, 1000)]),
    ]:
        change(rig, **fields)
        assert policers(rig) == expected
    assert_agreement(rig)
    rig.after_each_message = lambda: None
    rig.api.remove(GROUP)
    assert policers(rig) == []
    assert_empty(rig)


def test_the_setting_polices_every_session_and_leaves_its_request_alone():
    rig = start(police=True)
    rig.api.add(replace(POLICED, police=False))
    rig.api.add(replace(POLICED, police=False, address="ff3e::1"))
    assert policers(rig) == [(2500, 2000), (2720, 2176)]
    assert not rig.api.session(GROUP).session.police


@pytest.mark.parametrize("features", [(0, 0, 0), (1000, 2, PKTPS)], ids=["none", "packets only"])
def test_a_switch_without_meters_refuses_police_and_warns_of_the_setting(features):
    rig = start(features=features, police=True)
    with pytest.raises(RequestRefused, match="switch a has no OpenFlow meters"):
        rig.api.add(POLICED)
    assert_empty(rig)
    rig.api.add(replace(POLICED, police=False))
    with pytest.raises(RequestRefused, match="switch a has no OpenFlow meters"):
        change(rig, police=True)
    assert_agreement(rig)
    (warning,) = rig.events("unpoliced")
    assert "1 session unpoliced" in warning


def test_a_session_gets_the_meter_that_another_leaves():
    ports = len(start().net.switches["a"].meters)
    rig = start(features=(2 * (ports + 1), 2, 15), police=True)
    rig.api.add(POLICED)
    with pytest.raises(RequestRefused, match=f"none left of the {ports + 1} meters"):
        rig.api.add(OTHER)
    change(rig, bandwidth=4_000_000)
    rig.api.add(replace(OTHER, police=False))
    assert policers(rig) == [(5000, 4000)]
    rig.api.remove(GROUP)
    assert_agreement(rig)
    assert policers(rig) == [(2500, 2000)]


def test_a_rejected_meter_leaves_the_session_as_it_was():
    rig = start()
    rig.api.add(replace(POLICED, police=False))
    before, switch = rig.tables(), rig.net.switches["a"]
    switch.meter_limit = len(switch.meters)
    with pytest.raises(InstallFailed, match="the meter table is full"):
        change(rig, police=True, bandwidth=1_000_000)
    assert rig.tables() == before
    assert rig.api.session(GROUP).session == replace(POLICED, police=False)
    assert_agreement(rig)


def test_a_restart_keeps_each_sessions_meter(tmp_path):
    rig = start(store=tmp_path / "store")
    for request in (replace(POLICED, address="232.1.1.3"), OTHER, POLICED):
        rig.api.add(request)
    rig.api.remove("232.1.1.3")
    before = (rig.tables(), dict(rig.net.switches["a"].meters))
    rig.restart()
    assert (rig.tables(), rig.net.switches["a"].meters) == before
    assert all(" 0 changes" in each for each in rig.events("switch_up"))


@pytest.mark.parametrize(
    "meddle",
    [
        lambda switch, i: switch.meters.update({i: (KBPS, 7, 2000)}),
        lambda switch, i: switch.meters.update({i: (PKTPS, 2500, 2000)}),
        lambda switch, i: switch.meters.update({1000: (KBPS, 5000, 4000)}),
        lambda switch, i: switch.delete_meter(i),
        lambda switch, i: switch.delete_meter(min(switch.meters)),
    ],
    ids=["rate", "unit", "surplus", "deleted", "a port's deleted"],
)
def test_an_audit_mends_meters(meddle):
    rig = start()
    rig.api.add(POLICED)
    switch = rig.net.switches["a"]
    before = (dict(switch.meters), set(switch.flows))
    meddle(switch, max(switch.meters))
    rig.advance(1.5)
    assert (switch.meters, set(switch.flows)) == before
    assert len(rig.events("mended")) == 1


def test_other_applications_meters_stay_even_among_our_ids():
    rig = Rig(LINE, start=False, settings={"audit_interval": 1})
    switch, theirs = (
        rig.net.switches["a"],
        {1: (PKTPS, 200, 400), 501: (KBPS, 9, 600), 502: (KBPS, 9, 9)},
    )
    switch.meters |= theirs
    key, match = (0, 7, frozenset({("in_port", 77)})), "0001 000c 80000004 0000004d 00000000"
    switch.flows[key] = Entry(0, bytes.fromhex(match), bytes.fromhex("0006 0008 000001f5"))
    rig.restart()
    rig.api.add(POLICED)
    rig.advance(2.5)
    assert switch.meters.items() > theirs.items()
    assert [k for k, e in switch.flows.items() if meters_of(e.instructions) & {*theirs}] == [key]


def test_an_id_that_was_taken_since_the_last_audit_is_left_to_its_owner():
    rig = start()
    switch = rig.net.switches["a"]
    theirs = {max(switch.meters) + n: (KBPS, 9, 9) for n in (1, 2)}
    switch.meters |= theirs
    ended = rig.start(rig.core.sessions.add(POLICED), GROUP)
    while not ended:
        rig.turn()
    (ingress,) = switch.session_flows().values()
    assert [switch.meters[i] for i in meters_of(ingress.instructions)] == [(KBPS, 2500, 2000)]
    assert rig.api.session(GROUP).state == "active"
    rig.api.remove(GROUP)
    rig.advance(2.5)
    assert {i: meter for i, meter in switch.meters.items() if meter[0] == KBPS} == theirs


def reencoded(instructions):
    """In another order, with an empty action list, and with noise where nothing is read."""
    found = [bytearray(each) for each in records(instructions)]
    for each in found:
        if each[1] == 4:
            noisy = (a[:8] + b"\xff" * 8 if a[1] == 0 else a for a in records(each[8:]))
            each[4:] = b"\1\2\3\4" + b"".join(noisy)
    return b"".join(found[::-1]) + bytes.fromhex("0003 0008 00000000")


def with_fields_reversed(match):
    end, offset, found = int.from_bytes(match[2:4]), 4, []
    while offset < end:
        found.append(match[offset : offset + 4 + match[offset + 3]])
        offset += len(found[-1])
    return match[:4] + b"".join(found[::-1]) + match[end:]


def test_a_switch_that_encodes_entries_in_its_own_way_is_not_mended(tags):
    rig = start(tags)
    rig.api.add(POLICED)
    for switch in rig.net.switches.values():
        for entry in switch.flows.values():
            entry.instructions = reencoded(entry.instructions)
            entry.match = with_fields_reversed(entry.match)
        for i, group in switch.groups.items():
            buckets = [bucket[:-8] + b"\xff" * 8 for bucket in records(group[8:], 0)]
            switch.groups[i] = group[:8] + b"".join(buckets[::-1])
        for i, (flags, rate, burst) in switch.meters.items():
            switch.meters[i] = (flags | 8, rate + 1, burst - 1)
    assert_agreement(rig)
    assert not rig.metric("mended_entries_total")


def undo_mends(rig, meddle, seconds):
    for _ in range(10 * seconds):
        meddle(rig.net.switches)
        rig.advance(0.1)


def alter_flow(switches):
    for entry in switches["c"].session_flows().values():
        entry.instructions = b""


def alter_group(switches):
    switches["b"].groups = {i: b"\0\x08" + each[2:8] for i, each in switches["b"].groups.items()}


def alter_meter(switches):
    switches["a"].meters[max(switches["a"].meters)] = (KBPS, 2500, 100)


@pytest.mark.parametrize("meddle", [alter_flow, alter_group, alter_meter])
def test_a_mend_that_never_lasts_is_tried_less_and_less_often(meddle):
    rig = start()
    rig.api.add(POLICED)
    undo_mends(rig, meddle, 25)
    assert rig.metric("mended_entries_total") == 7  # In audits 1, 2, 3, 4, 6, 10 and 18.
    assert len(rig.events("mend_undone")) == 1
    rig.advance(15)
    assert rig.metric("mended_entries_total") == 8
    assert policers(rig) == [(2500, 2000)]
    assert_agreement(rig)


def test_an_entry_that_is_left_alone_is_mended_at_once_when_it_is_deleted():
    rig = start()
    rig.api.add(POLICED)
    undo_mends(rig, alter_meter, 12)
    rig.net.switches["a"].delete_meter(max(rig.net.switches["a"].meters))
    rig.advance(1.2)
    assert rig.net.trace("a", GROUP).keys() == {"c", "d"}
