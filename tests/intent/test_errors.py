"""What cannot be honoured is an error that says so."""

import re

import pytest

from oktopus_ryu import App, InputError, Mb, Service, Session
from tests.intent.networks import add_streams, two_paths

AB = ("a", "b")


def two_objectives(app, session):
    app.routing.add_objective("minDelay")
    app.routing.add_objective("minRoutingCost")


def functions_in_a_batch(app, session):
    app.routing.add_link_cost_fn(AB, lambda link, session: 1)
    app.solve("opt", batch=True)


def costs_beside_another_objective(app, session):
    app.routing.add_node_cost_fn("b", "fw", "cpu", lambda srv, session: 1)
    app.routing.add_objective("minMaxLinkLoad")


def uneven_use_of_a_switch(app, session):
    app.add_service("b", Service("router", {"tcam": 9}, ordered=False))
    add_streams(app, res={"router": {"tcam": 1}})


FAULTS = {
    'Did you mean "fw"?': lambda app, s: app.get_node("b").get_service("fwl"),
    "Node a has links to b, c.": lambda app, s: app.get_link("a", "d"),
    "no link a->d to delete": lambda app, s: app.del_link("a", "d"),
    'there is a node "a" already': lambda app, s: app.add_node("a"),
    "to itself": lambda app, s: app.add_link("a", "a"),
    "in the network already": lambda app, s: app.add_link(app.get_link(*AB)),
    "a string or an integer, not None": lambda app, s: app.get_node(None),
    "something hashable, not [1]": lambda app, s: app.get_node([1]),
    'igmp "maybe" is neither': lambda app, s: setattr(s, "igmp", "maybe"),
    "there is no session x": lambda app, s: app.del_sessions([s, "x"]),
    "another session has this address": lambda app, s: app.add_sessions(s),
    "takes Session objects": lambda app, s: app.add_sessions(["x"]),
    'not "colour"': lambda app, s: app.get_sessions_by("colour", 1),
    "a file, a name or a NetworkX graph": lambda app, s: App(42),
    'Did you mean "oktopus"?': lambda app, s: app.set_algorithm("octopus"),
    'no setting "ppp"': lambda app, s: app.solve("oktopus", ppp=2000),
    "link a->b: cap must be a number above zero": lambda app, s: setattr(
        app.get_link(*AB), "cap", 0
    ),
    "232.1.1.1: bw must be": lambda app, s: setattr(s, "bw", float("nan")),
    '232.1.1.1: node "z" is not a node': lambda app, s: s.pass_through("z"),
    "Give resources as res=": lambda app, s: Session("x", "a", "d", 1, {"fw": {"cpu": 1}}),
    'res names "fw", which the session does not': lambda app, s: add_streams(
        app, res={"fw": {"cpu": 1}}
    ),
    'res cannot set "bps"': lambda app, s: s.mod_resource_req("fw", "bps", 5),
    "give a list, not a set": lambda app, s: s.traverse({"fw", "ids"}),
    'not "load"': lambda app, s: s.add_constraint("load", 0.5),
    "must be a whole number": lambda app, s: s.add_constraint("hops", 2.5),
    "one link or two nodes": lambda app, s: s.avoid(AB),
    "starts or ends there": lambda app, s: s.avoid("d"),
    "avoids x, which is not a session": lambda app, s: s.avoid_sessions("x"),
    "is not an objective": lambda app, s: app.routing.add_objective("minMaxNodeLoad"),
    "has an objective already": two_objectives,
    "a batch cannot honour": functions_in_a_batch,
    "have no effect with minMaxLinkLoad": costs_beside_another_objective,
    "must ask the same": uneven_use_of_a_switch,
    "a share from 0 to 1": lambda app, s: app.routing.add_link_constraint(AB, "load", 80),
    "there is no link a->e": lambda app, s: app.routing.add_link_constraint(("a", "e"), "bps", 9),
    'not "cpu"': lambda app, s: app.routing.add_link_cost_fn(AB, "cpu", max),
    "give one function": lambda app, s: app.routing.add_link_cost_fn(AB, "bps"),
    "always takes the session's": lambda app, s: app.routing.add_node_usage_fn(
        "b", "fw", "bps", max
    ),
    "returns must be a finite": lambda app, s: app.routing.add_link_cost_fn(AB, lambda *_: -1.0),
    "and changes nothing": lambda app, s: app.routing.add_link_usage_fn(AB, lambda _, s: s.bw),
    "may change only used_cap": lambda app, s: app.routing.add_link_usage_fn(
        AB, lambda link, _: setattr(link, "cap", 5)
    ),
    "may add only to resources other than": lambda app, s: app.routing.add_node_usage_fn(
        "b", "fw", "cpu", lambda srv, _: srv.set_resource("cpu", 5)
    ),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named(message):
    app = two_paths()
    (session,) = add_streams(app, required_services="fw")
    with pytest.raises(InputError, match=re.escape(message)):
        FAULTS[message](app, session)
        app.solve("spt")
    assert session in app.get_sessions()


def test_a_misspelt_attribute_cannot_be_set():
    app = two_paths()
    for thing in (
        app,
        app.get_link(*AB),
        app.get_node("a"),
        *app.get_services(),
        *add_streams(app),
    ):
        with pytest.raises(AttributeError):
            thing.capacity = 5


def test_a_limit_that_can_never_bind_is_logged(caplog):
    app = two_paths()
    app.routing.add_node_constraint("b", "fwl", "cpu", 5)
    app.routing.add_node_constraint("b", "fw", "cpu", 0.5)
    app.solve("spt")
    assert 'names "fwl", which no node hosts. Did you mean "fw"?' in caplog.text
    assert 'a share of "cpu" limits nothing' in caplog.text


def test_a_function_that_fails_is_located_and_leaves_the_last_plan():
    app = two_paths()
    add_streams(app, 3)
    app.solve("spt")
    app.routing.add_link_cost_fn(AB, lambda link, _: 1 / (Mb(10) - link.used_cap))
    with pytest.raises(ZeroDivisionError) as caught:
        app.solve("spt")
    assert "link a->b and session 232.1.1.2" in caught.value.__notes__[0]
    assert app.get_link(*AB).used_cap == Mb(30)
