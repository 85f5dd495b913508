import pytest

from oktopus_ryu.controller.events import EventBus
from oktopus_ryu.controller.sessions import lifecycle as events
from oktopus_ryu.controller.sessions.lifecycle import IllegalTransition, Installation, SessionTable
from oktopus_ryu.controller.sessions.request import (
    ResolvedRequest,
)
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.rules.entries import GraphVersion
from tests.builders import session

GROUP = "232.1.1.1"
A, B = Endpoint("a", 1), Endpoint("b", 1)
REQUEST = ResolvedRequest(session("a", "b"), {"a": A, "b": B})
FIRST, SECOND = (
    Installation(GraphVersion(1, serial), A, served=REQUEST.receivers) for serial in (1, 2)
)


@pytest.fixture
def bus():
    return EventBus()


@pytest.fixture
def table(bus):
    table = SessionTable(bus)
    bus.publish(events.SessionAdmitted(GROUP, REQUEST, FIRST))
    return table


def test_a_session_goes_through_its_states(bus, table):
    seen = [(table[GROUP].state, table[GROUP].cause)]
    for event in (
        events.SessionActivated(GROUP),
        events.SessionDegraded(GROUP, "a link is down"),
        events.SessionHealed(GROUP),
    ):
        bus.publish(event)
        seen.append((table[GROUP].state, table[GROUP].cause))
    assert seen == [
        ("installing", None),
        ("active", None),
        ("degraded", "a link is down"),
        ("active", None),
    ]
    bus.publish(events.SessionRemoved(GROUP))
    assert not table
    assert table.removing[GROUP].state == "removing" and table.take_unsaved()[GROUP].removing
    bus.publish(events.RemovalConfirmed(GROUP))
    assert not table.removing
    assert table.take_unsaved() == {GROUP: None}


def test_nothing_is_stored_of_a_session_that_never_became_active(bus, table):
    bus.publish(events.GraphInstalled(GROUP, FIRST))
    bus.publish(events.SessionAborted(GROUP))
    assert table.take_unsaved() == {}


def test_a_prepared_graph_is_stored_ahead_of_the_record_and_a_rollback_takes_it_back(bus, table):
    bus.publish(events.SessionActivated(GROUP))
    bus.publish(events.GraphPrepared(GROUP, SECOND, REQUEST))
    assert table.take_unsaved()[GROUP].version == SECOND.version
    assert table[GROUP].installed is FIRST
    bus.publish(events.GraphInstalled(GROUP, FIRST))
    assert table.take_unsaved()[GROUP].version == FIRST.version


@pytest.mark.parametrize(
    "event",
    [
        events.SessionHealed(GROUP),
        events.SessionAdmitted(GROUP, REQUEST, SECOND),
        events.SessionRemoved("232.9.9.9"),
    ],
)
def test_an_event_that_the_state_does_not_allow_changes_nothing(bus, table, event):
    with pytest.raises(IllegalTransition):
        bus.publish(event)
    assert (table[GROUP].state, table[GROUP].installed) == ("installing", FIRST)


@pytest.mark.parametrize("name", ["session", "installed", "state", "request", "cause"])
def test_a_record_cannot_be_written(table, name):
    with pytest.raises(AttributeError):
        setattr(table[GROUP], name, None)
