"""App.deploy, against the real web application and controller core on fake switches."""

import json
import re

import pytest

from oktopus_ryu import App, InputError, Mb, OktopusError, Session
from oktopus_ryu.formats.networks.loading import network_to_json
from tests.builders import session
from tests.controller.rig import Rig
from tests.web.serving import TOKEN, app_of, serving, square


@pytest.fixture
def rig():
    return Rig(square())


@pytest.fixture
def url(rig):
    with serving(app_of(rig, TOKEN)) as url:
        yield url


@pytest.fixture
def app(tmp_path):
    path = tmp_path / "square.json"
    path.write_text(json.dumps(network_to_json(square())))
    app = App(path)
    app.add_sessions(Session("232.1.1.1", "a", "c", Mb(2), required_services="fw"))
    return app


def installed(rig):
    return [view.session.address for view in rig.api.sessions(0, 100)[0]]


def test_sessions_are_installed_with_their_constraints(app, rig, url):
    news, huge = Session("news", "a", "c", Mb(1)), Session("232.1.1.3", "a", "c", Mb(50))
    news.avoid(app.get_session("232.1.1.1"))
    app.add_sessions([news, huge])
    app.solve("spt")
    solution = app.deploy(url, TOKEN)
    assert installed(rig) == ["232.1.1.1", solution[news].address] == ["232.1.1.1", "239.192.0.1"]
    assert rig.net.trace("a", "232.1.1.1") == {"c": [("fw",)]}
    assert solution["232.1.1.1"].services == [("b", "fw", 0)]
    assert solution[news].path_to("c") == ["a", "d", "e", "c"]
    assert solution.refused == [solution[huge]] and solution[huge].reason
    assert solution.max_link_load == 0.2
    assert str(app.deploy(url, TOKEN)) == str(solution)


def test_an_app_without_a_network_uses_the_controller_s(rig, url):
    app = App()
    app.add_sessions(Session("232.1.1.1", "a", "c", Mb(1), required_services=["ids"]))
    assert app.deploy(url, TOKEN)["232.1.1.1"].services == [("b", "ids", 0)]


CHANGES = {
    "pass_through is only for planning": lambda app: app.get_sessions()[0].pass_through("e"),
    "functions cannot be sent": lambda app: app.routing.add_link_cost_fn(("a", "b"), max),
    "cannot take minDelay": lambda app: app.routing.add_objective("minDelay"),
    'not "msa"': lambda app: app.set_algorithm("msa"),
    "the settings k": lambda app: app.set_algorithm("oktopus", k=3),
    "used_cap": lambda app: setattr(app.get_link("a", "b"), "used_cap", 5),
    "a limit of 0": lambda app: app.routing.add_node_constraint("b", "fw", "bps", 0),
    "a->b has capacity": lambda app: app.routing.add_link_constraint(("a", "b"), "load", 0.5),
    "the App's has {'cpu': 5.0}": lambda app: app.get_services("fw")[0].set_resource("cpu", 5),
    "it has node e, which the App has deleted": lambda app: app.del_node("e"),
    "it has no link a->c": lambda app: app.add_link("a", "c"),
}


@pytest.mark.parametrize("message", CHANGES)
def test_what_a_controller_cannot_honour_stops_everything(app, rig, url, message):
    CHANGES[message](app)
    with pytest.raises(InputError, match=re.escape(message)):
        app.deploy(url, TOKEN)
    assert installed(rig) == []


def test_an_error_removes_only_what_the_call_added(app, rig, url):
    app.deploy(url, TOKEN)
    rig.api.add(session("c", "a", address="232.1.1.3"))
    app.add_sessions(Session(f"232.1.1.{i}", "a", "c", Mb(1)) for i in (2, 3))
    with pytest.raises(OktopusError, match="were removed again"):
        app.deploy(url, TOKEN)
    assert installed(rig) == ["232.1.1.1", "232.1.1.3"]


def test_a_wrong_token_is_an_error(app, rig, url):
    with pytest.raises(InputError, match="token"):
        app.deploy(url, "wrong")
    assert installed(rig) == []


def test_protection_is_planned_and_deployed_alike(app, rig, url):
    news, sport = app.get_session("232.1.1.1"), Session("232.1.1.2", "a", "b", Mb(9), protect=True)
    news.bw, news.protect = Mb(1), True
    sport.avoid_nodes("e")
    app.add_sessions(sport)
    planned = app.solve()
    used = {(a, b): app.get_link(a, b).used_cap for a, b in ("ab", "ad", "cb", "ba", "da")}
    assert used == {
        ("a", "b"): Mb(10),
        ("a", "d"): Mb(1),  # Both detours cross it, but for different failures.
        ("c", "b"): Mb(1),
        ("b", "a"): Mb(1),
        ("d", "a"): 0,
    }
    for solution in (planned, app.deploy(url, TOKEN)):
        first, second = solution.values()
        assert first.detours == {("a", "b", 0): [*"adecb"], ("b", "c", 1): [*"badec"]}
        assert (first.unprotected, second.unprotected) == ([], [("a", "b")])
        assert solution.protection_cost == Mb(5)
