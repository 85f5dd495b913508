"""Rates, branches and on_alert in the Python API."""

import pytest

from oktopus_ryu import App, InputError, Mb, Routing, Session, load_sessions
from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.requests.request import parse_session
from tests import studio
from tests.controller.rig import Rig
from tests.studio import GROUP
from tests.web.serving import app_of, serving


@pytest.fixture
def paths(tmp_path):
    return studio.write(tmp_path)


@pytest.fixture
def app(paths):
    return App(paths[0])


def scripted():
    session = Session(GROUP, "camera", "tv", Mb(8), required_services=["ids", ("fw", "6Mbps")])
    session.add_branch([("transcoder", Mb(1))], ["phone", "f"])
    session.add_branch("ads", "g")
    session.add_branch([("transcoder", Mb(1)), "watermark"], "e")
    session.on_alert("ids", ["ids", "scrubber", "fw"], hold_seconds=30)
    return session


def test_each_branch_is_planned_and_booked_at_its_own_rate(app):
    session = scripted()
    session.mod_resource_req("watermark", "cpu", 3)
    app.add_sessions(session)
    result = app.solve()[GROUP]
    assert (result.routing_cost, result.hops, result.delay) == (studio.COST, 4, 4)
    assert ["".join(result.path_to(end)) for end in ("phone", "g", "e")] == ["abc", "abg", "abcde"]
    assert result.rates == [Mb(rate) for rate in (8, 8, 6, 1, 6, 1)]
    assert result.to_networkx().edges[("g", 2), ("g", 4)] == {"service": "ads"}
    assert [app.get_link(*ends).used_cap for ends in ("ab", "bc", "cd")] == [Mb(8), Mb(6), Mb(1)]
    assert app.get_services("watermark")[0].used_cap == {"bps": Mb(1), "cpu": 3}
    assert app.get_sessions_by("dsts", "phone") == [session]


def test_functions_apply_to_a_branch(app):
    def doubled(link, session):
        link.used_cap += 2 * session.bw

    routing = Routing()
    routing.add_link_usage_fn(app.get_link("c", "d"), "bps", doubled)
    routing.add_node_usage_fn("g", "ads", "cpu", lambda ads, _: ads.add_used_resource("cpu", 7))
    app.set_routes(routing)
    app.add_sessions(scripted())
    app.solve()
    assert app.get_link("c", "d").used_cap == Mb(2)
    assert app.get_services("ads")[0].get_used_resource("cpu") == 7


def test_a_waypoint_leaves_each_rate_with_its_service(app):
    session = Session(GROUP, "camera", "e", Mb(8))
    session.pass_through("g")
    session.traverse([("transcoder", Mb(1))])
    app.add_sessions(session)
    assert app.solve()[GROUP].rates == [Mb(8), Mb(8), Mb(1)]


def test_a_proxy_of_the_file_is_still_one(app):
    twice = Session(GROUP, "camera", "e", Mb(1), required_services=["fw", "ids", "fw"])
    app.add_sessions(twice)
    assert not app.solve()[twice].admitted


@pytest.mark.parametrize("loaded", [False, True])
def test_a_controller_gets_the_whole_request(app, paths, loaded):
    network = load_network(paths[0])
    rig = Rig(network)
    app.add_sessions(load_sessions(paths[1]) if loaded else scripted())
    with serving(app_of(rig)) as url:
        assert app.deploy(url)[GROUP].path_to("e") == list("abcde")
        assert rig.api.session(GROUP).session == parse_session(studio.REQUEST, network)
        rig.api.alert(GROUP)
        result = app.deploy(url)[GROUP]
    assert ("b", "scrubber", 1) in result.services and result.path_to("g") == list("abg")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda s: s.add_branch([], "d"), "a branch needs a service"),
        (lambda s: s.add_branch("ads", "tv"), "can get only one branch"),
        (lambda s: s.add_branch("ads", "phon"), 'Did you mean "phone"'),
        (lambda s: s.traverse([("ads", 0)]), 'the rate after "ads" must be'),
        (lambda s: s.on_alert("nat", []), "which the stream does not pass"),
        (lambda s: s.on_alert("ids", [], 0), "hold_seconds must be"),
    ],
)
def test_mistakes_are_named(app, mistake, message):
    session = scripted()
    app.add_sessions(session)
    with pytest.raises(InputError, match=message):
        mistake(session)
        app.solve()
