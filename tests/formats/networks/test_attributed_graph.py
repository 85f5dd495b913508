"""GML, GraphML, node-link JSON, edge lists and .gr files."""

import json
import random

import networkx as nx
import pytest

from oktopus_ryu.formats.requests.session_files import load_own_sessions
from oktopus_ryu.model.network import Link, Node
from oktopus_ryu.model.session import Session

ZOO_LIKE = """\
graph [
  # Labels and edges repeat, one link is a loop, and two nodes stand apart.
  node [ id 0 label "Pozna&#324; &amp; co" Latitude 0 Longitude 0 ]
  node [ id 1 label "Hub" Latitude 0 Longitude 9 ]
  node [ id 2 label "Hub" ]
  node [ id 3 label "Isle" ] node [ id 4 ]
  edge [ source 0 target 1 LinkSpeedRaw 2500000000.0 LinkLabel "1 Gbps" ]
  edge [ source 1 target 0 LinkLabel "STM-1" ]
  edge [ source 1 target 2 ]
  edge [ source 2 target 2 ]
]
"""
YED = """\
<?xml version="1.0" encoding="UTF-8" standalone="no"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml">
  <key for="node" id="d1" yfiles.type="nodegraphics"/>
  <key for="edge" id="d2" yfiles.type="edgegraphics"/>
  <key for="edge" id="d3" attr.name="Delay" attr.type="double"><default>4</default></key>
  <graph edgedefault="directed" id="G">
    <node id="n0"><data key="d1"><y:ShapeNode><y:NodeLabel>Core
      router<y:LabelModel/></y:NodeLabel></y:ShapeNode></data></node>
    <node id="n1" yfiles.foldertype="group">
      <data key="d1"><y:GroupNode><y:NodeLabel>Site</y:NodeLabel></y:GroupNode></data>
      <graph edgedefault="directed" id="n1:">
        <node id="n1::n0"><data key="d1"><y:NodeLabel>東京</y:NodeLabel></data></node>
      </graph>
    </node>
    <edge id="e0" source="n0" target="n1::n0">
      <data key="d2"><y:PolyLineEdge><y:EdgeLabel>1 Gbps</y:EdgeLabel></y:PolyLineEdge></data>
    </edge>
  </graph>
</graphml>
"""
STEINER = """\
SECTION Graph
Nodes 3
Edges 2
E 1 2 5
E 2 3 7
END

SECTION Terminals
Terminals 2
T 3
T 1
END

EOF
"""
WRITERS = {
    "n.gml": lambda graph: "\n".join(nx.generate_gml(graph)),
    "n.graphml": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "n.json": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
    "n.txt": lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
}


def test_repeated_labels_parallel_links_and_loops_in_gml(files):
    network = files.network("n.gml", ZOO_LIKE)
    assert network.resolve("Poznań & co") == "0"
    assert [(link.key, link.capacity) for link in network.links[::2]] == [
        (("0", "1", 0), 2.5e9),
        (("1", "0", 1), 155.52e6),
        (("1", "2", 0), 10e9),
    ]
    assert list(network.link_delay[::2]) == pytest.approx([5, 5, 1], rel=1e-3)
    assert [notice.partition("n.gml: ")[2] for notice in files.notices] == [
        "left out 1 link from a node to itself.",
        "of 3 links, assumed a default capacity of 10 Gbit/s for 1; a default delay of 1 ms for 1; "
        "capacity from the label for 1; delay from distance (200 km per ms) for 2.",
        'the network is in 3 unconnected parts. Outside the largest: "3", "4".',
    ]


def test_a_yed_drawing(files):
    network = files.network("n.graphml", YED)
    link = Link("n0", "n1::n0", capacity=1e9, delay=4)
    assert network.nodes == (Node("n0", "Core router"), Node("n1::n0", "東京"))
    assert network.links == (link, link.reversed())


def test_xml_in_its_declared_encoding(files):
    text = YED.replace("UTF-8", "ISO-8859-2").replace("東京", "Łódź")
    assert files.network("n.xml", text.encode("iso-8859-2")).resolve("Łódź") == "n1::n0"


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_random_graphs_that_networkx_wrote(files, name, kind):
    for seed in range(5):
        rng = random.Random(seed)
        names = ["a b", "Zürich", "東京", '"<&>"', "1", "[x]", "#"]
        graph = kind()
        graph.add_nodes_from(names)
        for _ in range(12):
            numbers = {key: rng.uniform(1e3, 1e10) for key in ("capacity", "delay", "weight")}
            graph.add_edge(*rng.sample(names, 2), **numbers)
        network = files.network(name, WRITERS[name](graph))
        title = {node.name: node.label or node.name for node in network.nodes}
        assert list(title.values()) == names
        assert sorted(
            (title[link.source], title[link.target], link.capacity, link.delay, link.cost)
            for link in network.links
        ) == sorted((a, b, *data.values()) for a, b, data in graph.to_directed().edges(data=True))


@pytest.mark.parametrize("name", ["n.gml", "n.json"])
def test_services_and_layout_on_networkx_nodes(files, name):
    graph = nx.Graph([(0, 1)])
    nx.set_node_attributes(graph, {0: ["fw", "ids"], 1: ["fw"]}, "services")
    nx.set_node_attributes(graph, [0.1, 0.2], "pos")
    network = files.network(name, WRITERS[name](graph))
    assert list(network.instance_ids) == [("0", "fw"), ("0", "ids"), ("1", "fw")]
    assert network.node("0").latitude is None


def test_an_edge_list(files):
    text = "Links\nFrom;To;Capacity (Gbit/s);Latency;One way\na;b;2,5;3 ms;\nb;a;1;;\nb;c;;;yes\n"
    first, second = Link("a", "b", 0, 2.5e9, 3), Link("b", "a", 1, 1e9)
    expected = (first, first.reversed(), second, second.reversed(), Link("b", "c"))
    assert files.network("n.csv", text).links == expected


def test_an_edge_list_with_every_link_both_ways_has_no_parallel_links(files):
    network = files.network("n.csv", "source,target,cost\na,b,1\nb,a,2\n")
    assert network.links == (Link("a", "b"), Link("b", "a", cost=2))
    assert files.count_notices("each row is one direction") == 1


def test_a_steiner_problem_is_a_network_with_one_request(files):
    network = files.network("n.gr", STEINER)
    assert list(network.link_cost) == [5, 5, 7, 7]
    request = Session("232.0.0.1", "3", ("1",), bandwidth=1)
    assert load_own_sessions(files.folder / "n.gr", network) == [request]
    assert files.sessions("n.gr", STEINER, network) == [request]
    assert not files.notices


@pytest.mark.parametrize(
    ("name", "text", "fault"),
    [
        ("n.gml", ZOO_LIKE.replace("target 0", "target 9"), 'line 8: target "9" is not a node'),
        ("n.gml", ZOO_LIKE.replace("id 4", "id 3"), 'line 6: node id "3" is given twice'),
        ("n.gml", ZOO_LIKE.replace("2500000000.0", "-1"), 'line 7: capacity "-1" must be above'),
        ("n.gml", ZOO_LIKE.replace("source 1 target 2", "source 1"), "line 9: target is missing"),
        ("n.graphml", YED.replace(">4<", ">NaN<"), 'line 15: delay "NaN" is not a finite'),
        ("n.graphml", "<html/>", '"html" and not GraphML'),
        ("n.graphml", "<graphml><graph/><graph/></graphml>", "a second graph"),
        ("n.json", '{"nodes": [{"id": 1}], "links": [{"source": 1, "target": 2}]}', "links[0]: t"),
        ("n.csv", "source,target,capcity\na,b,1G", 'Did you mean "capacity"?'),
        ("n.gr", STEINER.replace("E 2 3", "E 2 4"), 'line 5: node "4" is above the limit of 3'),
        ("n.gr", STEINER.replace("E 2 3 7\n", ""), "announces 2 edges, but holds 1"),
    ],
)
def test_a_fault_names_its_line_and_cause(files, name, text, fault):
    [found] = files.faults(files.network, name, text)
    assert fault in found


@pytest.mark.parametrize(
    ("name", "text"), [("n.gml", ZOO_LIKE), ("n.graphml", YED), ("n.gr", STEINER[:-6])]
)
def test_a_file_cut_anywhere_is_refused(files, name, text):
    for end in range(7, len(text.rstrip()), 7):
        assert any("cut short" in f for f in files.faults(files.network, name, text[:end])), end
