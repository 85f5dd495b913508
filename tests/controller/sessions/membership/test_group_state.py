"""Each row of the tables in RFC 3376, sections 6.4.1 and 6.4.2, and the rules around them."""

import pytest

from oktopus_ryu.controller.sessions.membership.group_state import GroupState
from oktopus_ryu.protocols.membership import Record, RecordType

IS_IN, IS_EX, TO_IN, TO_EX, ALLOW, BLOCK = RecordType
OLD, GROUP_TIMER, NEW = 50, 70, 260


def apply(state, kind, sources="", version=3):
    doubt = state.apply(Record(kind, "239.1.1.1", frozenset(sources)), version, 0, NEW)
    return "G" * doubt.group + "".join(sorted(doubt.sources))


# The state is INCLUDE(a, b), and the record names b and c.
@pytest.mark.parametrize(
    ("kind", "group_timer", "requested", "excluded", "queried"),
    [
        (IS_IN, None, {"a": OLD, "b": NEW, "c": NEW}, "", ""),
        (IS_EX, NEW, {"b": OLD}, "c", ""),
        (ALLOW, None, {"a": OLD, "b": NEW, "c": NEW}, "", ""),
        (BLOCK, None, {"a": OLD, "b": OLD}, "", "b"),
        (TO_EX, NEW, {"b": OLD}, "c", "b"),
        (TO_IN, None, {"a": OLD, "b": NEW, "c": NEW}, "", "a"),
    ],
)
def test_in_include_mode(kind, group_timer, requested, excluded, queried):
    state = GroupState(False, None, dict.fromkeys("ab", OLD))
    assert apply(state, kind, "bc") == queried
    assert state == GroupState(False, group_timer, requested, set(excluded))


# The state is EXCLUDE({a, b}, {x, y}), and the record names b, c and y.
@pytest.mark.parametrize(
    ("kind", "group_timer", "requested", "excluded", "queried"),
    [
        (IS_IN, GROUP_TIMER, {"a": OLD, "b": NEW, "c": NEW, "y": NEW}, "x", ""),
        (IS_EX, NEW, {"b": OLD, "c": NEW}, "y", ""),
        (ALLOW, GROUP_TIMER, {"a": OLD, "b": NEW, "c": NEW, "y": NEW}, "x", ""),
        (BLOCK, GROUP_TIMER, {"a": OLD, "b": OLD, "c": GROUP_TIMER}, "xy", "bc"),
        (TO_EX, NEW, {"b": OLD, "c": GROUP_TIMER}, "y", "bc"),
        (TO_IN, GROUP_TIMER, {"a": OLD, "b": NEW, "c": NEW, "y": NEW}, "x", "Ga"),
    ],
)
def test_in_exclude_mode(kind, group_timer, requested, excluded, queried):
    state = GroupState(False, GROUP_TIMER, dict.fromkeys("ab", OLD), set("xy"))
    assert apply(state, kind, "bcy") == queried
    assert state == GroupState(False, group_timer, requested, set(excluded))


def test_as_timers_run_out_a_source_is_excluded_and_then_the_mode_changes():
    state = GroupState(False, GROUP_TIMER, {"a": OLD, "b": NEW}, {"x"})
    wanted = []
    for now in (0, OLD, GROUP_TIMER, NEW):
        state.expire(now)
        wanted.append("".join(filter(state.wants, "abcx")))
    assert wanted == ["abc", "bc", "b", ""]
    assert state.size == 0


@pytest.mark.parametrize(("version", "leave"), [(2, "G"), (1, "")])
def test_beside_an_older_host_no_source_is_blocked(version, leave):
    state = GroupState(False)
    apply(state, IS_EX, version=version)
    assert apply(state, BLOCK, "a") == apply(state, TO_EX, "a") == ""
    assert state.wants("a")
    assert apply(state, TO_IN) == leave


def test_in_the_source_specific_range_other_joins_neither_get_nor_disturb_a_source():
    state = GroupState(True)
    apply(state, ALLOW, "a")
    apply(state, IS_EX, version=2)
    assert state.any_source and state.wants("a") and not state.wants("b")
    assert apply(state, BLOCK, "ab") == "a"
    assert not state.wants("b")
