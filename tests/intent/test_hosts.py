"""Sessions between hosts, planned by an App and sent to a controller."""

import subprocess
import sys

import pytest

from oktopus_ryu import App, InputError, Mb, Session, load_sessions
from oktopus_ryu.formats.networks.loading import load_network
from tests.controller.rig import Rig
from tests.formats.files import OFFICE, needs_mininet
from tests.web.serving import TOKEN, app_of, serving


@pytest.fixture
def office(tmp_path):
    path = tmp_path / "office.yaml"
    path.write_text(OFFICE)
    return path


@pytest.fixture
def controller(office):
    rig = Rig(load_network(office))
    with serving(app_of(rig, TOKEN)) as url:
        yield rig, url


def two_senders():
    return [
        Session("232.1.1.1", "camera", ["tv", "s3:4"], Mb(1), source_ip="10.0.0.1", pull=True),
        Session("232.1.1.1", "tv", "lobby", Mb(1), required_services="fw", source_ip="10.0.0.2"),
    ]


def test_two_senders_share_a_group(office):
    app, (first, second) = App(office), two_senders()
    app.add_sessions([first, second])
    first.pass_through("s3")
    solution = app.solve("spt")
    assert list(solution) == ["10.0.0.1,232.1.1.1", "10.0.0.2,232.1.1.1"]
    assert solution[first].path_to("tv") == solution[first].path_to("s3") == ["s1", "s2", "s3"]
    assert (solution[second].hops, solution[second].delay) == (2, 2)
    assert set(solution[second].to_networkx()) == {("s3", 0), ("s2", 0), ("s1", 0), ("s1", 1)}
    lobby = solution.to_json()["sessions"][1]["endpoints"]["lobby"]
    assert lobby == {"node": "s1", "port": 2, "vlan": 10}
    with pytest.raises(InputError, match='does not reach "camera"'):
        solution[second].path_to("camera")
    assert app.get_sessions_by("dsts", "tv") == [first]
    app.del_sessions(first.id)
    assert app.get_sessions() == [second]


def test_endpoints_are_checked(office):
    app = App(office)
    app.add_sessions(Session("x", "s2", "tv", Mb(1)))
    with pytest.raises(InputError, match='x: source "s2" is a switch without hosts'):
        app.solve("spt")
    app.get_session("x").src = "camera"
    app.del_node("s3")
    app.add_node("s3")
    with pytest.raises(InputError, match='"tv" is not a node'):
        app.solve("spt")


def test_sessions_are_loaded_before_there_is_a_network(office, tmp_path):
    path = tmp_path / "s.csv"
    path.write_text(
        "address,source,destinations,bandwidth,source_ip,pull,avoid_links\n"
        "FF3E::1,10.0.0.1,lobby,1M,fd00::1,yes,s1-s2\n"
    )
    [session] = load_sessions(path)
    app = App(office)
    app.add_sessions(session)
    assert session.pull and app.solve("spt")["fd00::1,ff3e::1"].path_to("lobby") == ["s1"]


@pytest.mark.parametrize("own_network", [True, False])
def test_sessions_between_hosts_are_deployed(office, controller, own_network):
    (rig, url), (first, second) = controller, two_senders()
    app = App(office if own_network else None)
    unseen = Session("232.1.1.2", "camera", ["10.9.9.9", "lobby"], Mb(1))
    second.police = True
    app.add_sessions([first, second, unseen])
    solution = app.deploy(url, TOKEN)
    installed = {view.session.id: view.session for view in rig.api.sessions(0, 10)[0]}
    assert list(installed) == [first.id, second.id] and installed[first.id].pull
    assert [each.police for each in installed.values()] == [False, True]
    assert solution[second].path_to("lobby") == ["s3", "s2", "s1"]
    assert solution.refused == [solution[unseen]] and "10.9.9.9" in solution[unseen].reason
    assert solution.to_json()["sessions"][2]["endpoints"]["10.9.9.9"] is None


def test_a_failed_deployment_is_undone_by_id(office, controller):
    rig, url = controller
    app = App(office)
    app.add_sessions([*two_senders(), Session("232.1.1.2", "camera", "s1:7", Mb(1))])
    with pytest.raises(InputError, match="not a port for hosts"):
        app.deploy(url, TOKEN)
    assert rig.api.sessions(0, 10)[1] == 0


def test_a_host_on_another_node_is_a_difference(office, controller):
    office.write_text(OFFICE.replace("camera", "X").replace("tv", "camera").replace("X", "tv"))
    with pytest.raises(InputError, match="its host tv is on node s3, but the App's is on s1"):
        App(office).deploy(controller[1], TOKEN)


@needs_mininet
def test_an_app_takes_a_mininet_topo():
    """In a process of its own, as importing Mininet replaces the class of every new logger."""
    program = """
from oktopus_ryu.formats.networks.mininet_import import load_mininet
load_mininet()
from mininet.topolib import TreeTopo
from oktopus_ryu import App, Session
app = App(TreeTopo(depth=2, fanout=2))
app.add_sessions(Session("232.1.1.1", "h1", ["10.0.0.4"], "1M"))
print(*app.solve("spt")["232.1.1.1"].path_to("10.0.0.4"))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "s2 s1 s3\n"
