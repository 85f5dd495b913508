"""Editing an App, reading its solution, and algorithms of one's own."""

import json

import networkx as nx
import numpy as np
import pytest

from oktopus_ryu import (
    Algorithm,
    App,
    DistributionGraph,
    Hop,
    InputError,
    Kb,
    Link,
    Mb,
    Node,
    Route,
    Service,
    Session,
    milli,
    register_algorithm,
    sec,
    usec,
)
from oktopus_ryu.solver import registry
from tests.intent.networks import LOWER, UPPER, add_streams, paths, two_paths


@pytest.fixture
def app():
    return two_paths()


def test_solving_again_follows_every_change(app):
    (session,) = add_streams(app)
    app.routing.add_link_constraint(app.get_link("a", "b"), "load", 0.5)
    app.routing.add_node_constraint(app.get_node("b"), "fw", "cpu", 5)
    first = app.solve()
    app.del_link("b", "a")
    assert paths(app.solve()) == [LOWER]
    assert app.get_link("b", "d").used_cap == 0
    app.add_link(Link("a", "d", Mb(15)))
    assert paths(app.solve()) == [["a", "d"]]
    session.bw = Mb(20)
    app.del_node("b")
    assert paths(app.solve()) == [LOWER]
    app.del_sessions(session.addr)
    assert len(app.solve()) == app.get_link("a", "c").used_cap == 0
    assert paths(first) == [UPPER]


def test_parallel_and_one_way_links(app):
    second = app.add_link("b", "a", cap=Mb(5))
    assert (second.index, app.get_link("a", "b", 1).cap) == (1, Mb(5))
    app.del_link(app.get_link("a", "b"))
    assert [link.index for link in app.get_links() if {link.src, link.dst} == {"a", "b"}] == [1, 1]
    app.add_link("d", "a", both_ways=False)
    app.del_link("c", "a", both_ways=False)
    pairs = {link.src + link.dst for link in app.get_links()}
    assert pairs & {"da", "ad", "ca", "ac"} == {"da", "ac"}


def test_nodes_go_by_id_label_or_object():
    app = App()
    one, padded = app.add_node(Node("1", label="Oslo")), app.add_node("01")
    assert app.get_node(1) is app.get_node(np.int64(1)) is app.get_node("Oslo") is one
    assert [node.node_id for node in app.get_nodes()] == [1, "01"]
    app.add_link("Oslo", padded)
    there, back = Session("x", "Oslo", ["01"], "2Mbps"), Session("y", "01", one, 1e6, "live")
    app.add_sessions([there, back])
    assert app.get_sessions_by("src", 1) == [there]
    assert app.get_sessions_by("dsts", "Oslo") == app.get_sessions_by("t_class", "live") == [back]
    assert app.solve("spt")[there].links == [(1, "01", 0)]


def test_one_service_object_gives_each_node_its_own_instance(app):
    ids = Service("ids", {"cpu": 10})
    for name in "de":
        app.add_service(name, ids)
    ids.set_resource("cpu", 1)
    assert [each.get_resource("cpu") for each in app.get_services("ids")] == [1, 10]


def test_a_network_from_networkx_with_services_placed():
    graph = nx.path_graph(8)
    graph.edges[0, 1].update(capacity=np.int64(4_000_000), delay=7)
    app = App(graph, place_services=0.25, seed=3)
    assert (app.get_link(1, 0).cap, app.get_link(1, 0).delay) == (4e6, 7)
    assert [len(app.get_services(name)) for name in (1, 3)] == [8, 2]
    assert App("six-services", parse_services=False).get_services() == []


def test_sessions_from_a_file_keep_their_limits(app, tmp_path):
    request = {"source": "a", "destinations": ["d"], "bandwidth": "1M"}
    limits = [{}, {"max_delay": 5}, {"max_hops": 1}, {"avoid": {"links": [["a", "b"]]}}]
    path = tmp_path / "sessions.json"
    path.write_text(json.dumps([{"address": i, **request, **x} for i, x in enumerate(limits)]))
    app.load_sessions(path)
    assert paths(app.solve()) == [UPPER, LOWER, None, LOWER]


def test_a_solution_prints_and_converts(app):
    (session,) = add_streams(app, required_services="fw")
    app.add_sessions(Session("big", "a", "d", Mb(500)))
    solution = app.solve("spt")
    summary, admitted, refused = str(solution).splitlines()
    assert summary == "spt admitted 1 of 2: routing cost 20,000,000, busiest link at 10.0%"
    assert admitted == "  232.1.1.1: links 2, cost 20,000,000, delay 20 ms; fw on b"
    assert refused == f"  big: refused: {solution['big'].reason}"

    tree = solution[session].to_networkx()
    assert nx.is_arborescence(tree)
    assert nx.shortest_path(tree, ("a", 0), ("d", 1)) == [("a", 0), ("b", 0), ("b", 1), ("d", 1)]
    assert tree.edges[("b", 0), ("b", 1)] == {"service": "fw"}
    crossings = solution.to_networkx().edges(data="packet_class")
    assert sorted(crossings) == [("a", "b", 0), ("b", "d", 1)]
    assert solution.to_json()["summary"]["admitted"] == 1
    assert "other" not in solution


def test_a_long_solution_prints_its_start(app):
    add_streams(app, 45)
    assert str(app.solve("spt")).endswith("\n  ... and 5 more")


def test_units():
    assert (Kb(2), Mb(7.2), sec(0.03), usec(500), milli(5)) == (2000, 7_200_000, 30, 0.5, 0.005)


def test_an_algorithm_of_ones_own_takes_settings_and_is_verified(app, monkeypatch):
    class Along(Algorithm):
        def __init__(self, network, nodes=UPPER):
            super().__init__(network)
            self.hops = tuple(Hop(a, b, 0) for a, b in nx.utils.pairwise(nodes))

        def solve(self, problem):
            return Route(DistributionGraph(self.hops))

    monkeypatch.setattr(registry, "_registered", {})
    register_algorithm("along", Along)
    _, careful = add_streams(app, 2)
    careful.avoid("c")
    app.set_algorithm("along", nodes=LOWER)
    solution = app.solve()
    assert paths(solution) == [LOWER, None]
    assert solution[careful].code == "invalid_graph"
    assert paths(app.solve(nodes=UPPER)) == paths(app.solve("spt")) == [UPPER, UPPER]
    app.routing.add_objective("minDelay")
    with pytest.raises(InputError, match="cannot honour the objective minDelay"):
        app.solve()
