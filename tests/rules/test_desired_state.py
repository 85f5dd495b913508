from oktopus_ryu.rules.desired_state import GROUP_IDS, DesiredState, Diff
from oktopus_ryu.rules.entries import Flow, FlowKey, GraphVersion, Replicate


def flow(in_port, *ports):
    return Flow(FlowKey(1, 100, (("in_port", in_port),)), 1, (Replicate(ports),))


def test_a_group_is_shared_and_lives_as_long_as_its_last_flow():
    table, first, second = DesiredState(), flow(1, 3, 4), flow(2, 3, 4)
    (group_id,) = table.update([first, second]).new_groups
    assert table.update(remove=[first.key]).dead_groups == []
    assert table.update(remove=[second.key]).dead_groups == [group_id]
    assert not table.flows
    assert not table.group_ids


def test_rewriting_a_flow_swaps_its_group_and_an_equal_flow_changes_nothing():
    table = DesiredState()
    (old,) = table.update([flow(1, 3, 4)]).new_groups
    assert table.update([flow(1, 3, 4)]) == Diff(only_adds=True)
    diff = table.update([flow(1, 3, 4, 5)])
    assert list(diff.new_groups.values()) == [Replicate((3, 4, 5))]
    assert diff.dead_groups == [old]


def test_adopting_keeps_a_switchs_ids_and_avoids_those_that_it_uses_otherwise():
    table = DesiredState()
    table.update([flow(1, 3, 4), flow(2, 5, 6)])
    found = {GROUP_IDS[0]: None, GROUP_IDS[1]: Replicate((7, 8)), GROUP_IDS[-1]: Replicate((3, 4))}
    table.adopt_group_ids(found)
    assert table.group_ids[Replicate((3, 4))] == GROUP_IDS[-1]
    assert table.group_ids[Replicate((5, 6))] == GROUP_IDS[2]


def test_a_cookie_names_its_session_and_version():
    assert GraphVersion.of(GraphVersion(2**20 - 1, 15).cookie) == (2**20 - 1, 15)
    assert GraphVersion.of(0x1234) is None
