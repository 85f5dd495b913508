from oktopus_ryu.formats.route import node_title, route_lines
from oktopus_ryu.model.graph import DistributionGraph, Hop, Visit
from oktopus_ryu.model.network import Network, Node
from tests import builders


def test_a_route_as_text():
    hops = [("a", "b", 0), ("b", "c", 1), ("b", "a", 1, 1), ("c", "d", 1), ("c", "e", 1)]
    graph = DistributionGraph(tuple(Hop(*hop) for hop in hops), (Visit("b", "fw", 0),))
    network = builders.network("a-b a-b b-c c-d c-e")
    assert route_lines(builders.session("a", "a b d e", "fw"), graph, network) == [
        "a → b [fw]*",
        "├─ c",
        "│  ├─ d*",
        "│  └─ e*",
        "└─ a (parallel link 1)*",
    ]


def test_a_label_is_shown_only_if_it_names_its_node():
    network = Network([Node("1", "Bern"), Node("2", "Hub"), Node("3", "Hub"), Node("4", "1")])
    assert [node_title(network, name) for name in "1234"] == ["Bern", "2", "3", "4"]


def test_a_controller_s_answer_places_the_endpoints():
    graph, network = DistributionGraph((Hop("a", "b", 0),)), builders.network("a-b")
    session = builders.session("10.0.0.1", "b tv 10.0.0.9")
    nodes = {"10.0.0.1": "a", "tv": "b", "10.0.0.9": None}
    assert route_lines(session, graph, network, nodes) == ["a (from 10.0.0.1) → b* (to b, tv)"]
    nodes["10.0.0.1"] = None
    assert route_lines(session, DistributionGraph(), network, nodes) == ["10.0.0.1 (not found)"]
