"""SNDlib, REPETITA, Rocketfuel, DOT, GEXF, MiniEdit, containerlab, and edge lists with spaces."""

import json
import random

import networkx as nx
import pytest

from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.model.network import Host, Link
from tests.formats.files import needs_mininet, parts

SNDLIB = """\
?SNDlib native format; type: network; version: 1.0
META (
  unit = GBITPERSEC
)
# <node_id> [(<longitude>, <latitude>)]
NODES (
  Kiel ( 10.0 54.0 )
  Ulm (10.0 45.0)
  Jena
)
LINKS (
  L1 ( Kiel Ulm ) 2.50 0.00 3.00 0.00 ( 40.00 9.00 )
  L2 ( Ulm Jena ) 0.00 0.00 4.00 0.00 ( 10.00 1.00 40.00 300.00 )
  L3 ( Jena Kiel ) 0.00 0.00 5.00 0.00 ( )
)
DEMANDS (
  D1 ( Kiel Jena ) 1 2.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P_0 ( L1 L2 )
  )
)
"""
SNDLIB_XML = """\
<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><unit>GBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Kiel"><coordinates><x>10.0</x><y>54.0</y></coordinates></node>
   <node id="Ulm"><coordinates><x>10.0</x><y>45.0</y></coordinates></node>
   <node id="Jena"/>
  </nodes>
  <links>
   <link id="L1"><source>Kiel</source><target>Ulm</target><routingCost>3</routingCost>
    <preInstalledModule><capacity>2.5</capacity><cost>0</cost></preInstalledModule>
    <additionalModules><addModule><capacity>40</capacity><cost>9</cost></addModule>
    </additionalModules></link>
   <link id="L2"><source>Ulm</source><target>Jena</target><routingCost>4</routingCost>
    <additionalModules><addModule><capacity>10</capacity><cost>1</cost></addModule>
     <addModule><capacity>40</capacity><cost>300</cost></addModule></additionalModules></link>
   <link id="L3"><source>Jena</source><target>Kiel</target><routingCost>5</routingCost></link>
  </links>
 </networkStructure>
 <demands><demand id="D1"><source>Kiel</source><target>Jena</target></demand></demands>
</network>
"""
REPETITA = """\
NODES 2
label x y
0_Oslo 10.7 59.9
1_Bergen 5.3 60.4

EDGES 2
label src dest weight bw delay
edge_0 0 1 10 2500000 1500
edge_1 1 0 20 1000000 1500
"""
DOT = """\
/* A drawing, with
   graph [ in a comment. */
strict graph "my lab" {
  graph [rankdir=LR]; splines = true
  node [shape=box, label="\\N"]
  edge [delay_ms=2]
  "New York" [label="NY\\ncore", pos="1,2!", services="fw,ids"]
  subgraph cluster_west { edge [delay_ms=7]; b -- c [label=<<b>1</b>G>] }
  "New " + "York":swp1:n -- {b c} [capacity="40G"; weight=2.5e+1]  // a fan
  c -- b [cost=3]
  b -- d -- -1.5
  c -- d [style=invis]
}
"""
GEXF = """\
<gexf xmlns="http://gexf.net/1.3" xmlns:viz="http://gexf.net/1.3/viz" version="1.3">
 <graph defaultedgetype="directed">
  <attributes class="node"><attribute id="0" title="lat" type="float"/></attributes>
  <attributes class="edge">
   <attribute id="0" title="Delay (us)" type="float"><default>500</default></attribute>
  </attributes>
  <nodes>
   <node id="a" label="Bern"><attvalues><attvalue for="0" value="47"/></attvalues>
    <viz:position x="900" y="1"/></node>
   <node id="b"/>
  </nodes>
  <edges>
   <edge source="a" target="b" type="mutual" weight="2" label="STM-1"/>
   <edge source="a" target="b"><attvalues><attvalue for="0" value="30"/></attvalues></edge>
  </edges>
 </graph>
</gexf>
"""
MINIEDIT = json.dumps(
    {
        "application": {"ipBase": "10.0.0.0/8"},
        "controllers": [{"opts": {"hostname": "c0"}}],
        "hosts": [
            {"number": "2", "opts": {"hostname": "h2", "ip": "10.1.1.1/24", "nodeNum": 2}},
            {"number": "1", "opts": {"sched": "host"}, "x": "9.0", "y": "9.0"},
        ],
        "links": [
            {"src": "h1", "dest": "s1", "opts": {}},
            {"src": "s1", "dest": "s2", "opts": {"bw": 10, "delay": "5ms", "loss": 1}},
            {"src": "s2", "dest": "h2", "opts": {}},
        ],
        "switches": [
            {"number": "1", "opts": {"hostname": "s1", "switchType": "default"}},
            {"number": "2", "opts": {"hostname": "s2", "dpid": "2a"}},
        ],
        "version": "2",
    },
    indent=1,
)
CONTAINERLAB = """\
name: fabric
topology:
  defaults: {kind: linux}
  groups: {spines: {kind: juniper_vsrx}}
  nodes:
    leaf1: {kind: nokia_srlinux}
    leaf2: {image: "frrouting/frr:v8"}
    spine1: {group: spines}
    pc1:
      exec: [ip link set eth1 up, ip addr add 192.168.1.5/24 dev eth1]
    pc2:
    grafana:
  links:
    - endpoints: ["leaf1:e1-49", "spine1:ge-0/0/0"]
      vars: {bandwidth: 1G, color: red}
    - endpoints: ["leaf2:eth1", "spine1:ge-0/0/1"]
    - endpoints: ["pc1:eth1", "leaf1:ethernet-1/3"]
    - type: veth
      endpoints: [{node: pc2, interface: eth1, ipv4: 10.2.0.2/24}, {node: leaf1, interface: e1-4}]
    - endpoints: ["leaf1:e1-9", "host:tap0"]
    - {type: dummy, endpoint: {node: leaf2, interface: eth7}}
"""


def summary(network):
    """Each cable once, as the links that run both ways come in pairs."""
    return [(*link.key[:2], link.capacity, link.delay, link.cost) for link in network.links[::2]]


def test_sndlib_in_both_forms(files):
    network = files.network("n.txt", SNDLIB)
    assert summary(network) == [
        ("Kiel", "Ulm", 2.5e9, pytest.approx(5, rel=1e-3), 3),
        ("Ulm", "Jena", 40e9, 1, 4),
        ("Jena", "Kiel", 10e9, 1, 5),
    ]
    assert parts(files.network("n.xml", SNDLIB_XML)) == parts(network)
    assert files.count_notices("1 link with no capacity installed") == 2
    assert files.count_notices("ignored 1 unicast demand") == 2


def test_sndlib_with_pixels_no_unit_and_each_direction_listed(files):
    links = "LINKS (\n L1 ( A B ) 155 0 0 0 ( )\n L2 ( B A ) 622 0 0 0 ( )\n)\n"
    network = files.network("n.txt", f"NODES (\n A ( 1 2 )\n B ( 300 400 )\n)\n{links}")
    assert network.links == (Link("A", "B", capacity=155e6), Link("B", "A", capacity=622e6))
    assert network.node("A").latitude is None
    for words in ("read as Mbit/s", "line 3 holds no longitude", "each row is one direction"):
        assert files.count_notices(words) == 1


@pytest.mark.parametrize("text", [REPETITA, REPETITA.replace(" 2\nlabel", "\nlabel")])
def test_repetita_in_its_own_units(files, text):
    network = files.network("n.graph", text)
    assert network.links == (Link("0", "1", 0, 2.5e9, 1.5, 10), Link("1", "0", 0, 1e9, 1.5, 20))
    assert network.node(network.resolve("1_Bergen")).latitude == 60.4
    assert len(files.notices) == files.count_notices("kbit/s") == 1


@pytest.mark.parametrize(
    ("name", "value"), [("weights.intra", "cost"), ("1239.latencies.intra", "delay")]
)
def test_rocketfuel(files, name, value):
    a, b = "Los+Gatos,+CA101", "Los+Gatos,+CA102"
    network = files.network(name, f"{a} {b} 2.5\n{b} {a} 4\n")
    assert network.links == (Link(a, b, **{value: 2.5}), Link(b, a, **{value: 4}))
    assert files.count_notices(f"a plain number as its {value}") == 1
    [session] = files.sessions("s.txt", f"address source dst bw\nx {a} {b} 1M\n", network)
    assert session.destinations == (b,)


@pytest.mark.parametrize(
    "text",
    [
        "source target capacity delay\na b 1G 5\nb c 2G 6\n",
        "Links from the lab\n\nFrom  To   Capacity (Gbit/s) delay_us\n a\tb 1 5000\n b  c 2 6000",
        "# src dst bw_mbps latency\na b 1000 5\n# b a 1 1\nb c 2000 6\n",
        "# Edges:\n% from a to b\na b 1G 5ms\nb\tc 6ms 2Gbit/s  # new\n",
        "a b {'capacity_gbps': 1, 'delay': np.float64(5.0)}\nb c {'bw': '2G', 'latency': 6}\n",
    ],
)
def test_edge_lists_with_spaces(files, text):
    assert summary(files.network("n.txt", text)) == [("a", "b", 1e9, 5, 1), ("b", "c", 2e9, 6, 1)]


def test_nodes_that_are_called_like_headings_lose_no_link(files):
    network = files.network("n.edges", "u v\nv src\nsrc dst\n")
    assert [each[:2] for each in summary(network)] == [("u", "v"), ("v", "src"), ("src", "dst")]


def test_a_dot_drawing(files):
    network = files.network("drawing", DOT)
    assert summary(network) == [
        ("b", "c", 1e9, 7, 3),
        ("New York", "b", 40e9, 2, 25),
        ("New York", "c", 40e9, 2, 25),
        ("b", "d", 10e9, 2, 1),
        ("d", "-1.5", 10e9, 2, 1),
    ]
    assert [node.label for node in network.nodes] == ["NY core", None, None, None, None]
    assert list(network.instances_of) == ["fw", "ids"]
    assert files.count_notices("left out 1 invisible edge") == 1


def test_arrows_in_dot(files):
    network = files.network("n.gv", "digraph { a->b; b->c [dir=back]; edge [dir=none] c->d }")
    assert ["".join(link.key[:2]) for link in network.links] == ["ab", "cb", "cd", "dc"]


def test_gexf_as_gephi_writes_it(files):
    network = files.network("n.xml", GEXF)
    both = Link("a", "b", 0, 155.52e6, 0.5, 2)
    assert network.links == (both, both.reversed(), Link("a", "b", 1, delay=0.03))
    assert network.node(network.resolve("Bern")).latitude == 47


@pytest.mark.parametrize(
    ("name", "kind", "write"),
    [
        ("n.gexf", nx.MultiGraph, nx.generate_gexf),
        ("n.gexf", nx.DiGraph, nx.generate_gexf),
        ("n.edgelist", nx.Graph, nx.generate_edgelist),
    ],
)
def test_random_graphs_that_networkx_wrote(files, name, kind, write):
    rng, graph = random.Random(1), kind()
    for _ in range(20):
        numbers = {key: rng.uniform(1e3, 1e10) for key in ("capacity", "delay", "weight")}
        graph.add_edge(*rng.sample(["a", "b", "Zürich", "東京", "<&>", "1"], 2), **numbers)
    network = files.network(name, "\n".join(write(graph)))
    assert sorted(
        (*link.key[:2], link.capacity, link.delay, link.cost) for link in network.links
    ) == sorted((a, b, *data.values()) for a, b, data in graph.to_directed().edges(data=True))


@needs_mininet
def test_miniedit_gives_what_the_same_mininet_topology_gives(files):
    script = files.write(
        "same.py",
        "from mininet.topo import Topo\n"
        "class Same(Topo):\n"
        "    def build(self):\n"
        "        self.addLink(self.addHost('h1'), self.addSwitch('s1'))\n"
        "        self.addLink('s1', self.addSwitch('s2', dpid='2a'), bw=10, delay='5ms')\n"
        "        self.addLink('s2', self.addHost('h2', ip='10.1.1.1/24'))\n",
    )
    network = files.network("n.mn", MINIEDIT)
    assert parts(network) == parts(load_network(None, custom=str(script)))
    assert network.node("s2").hosts == (Host("h2", 2, ip="10.1.1.1"),)
    assert len(files.notices) == files.count_notices('ignored: "loss"') == 1


def test_containerlab(files):
    network = files.network("n.clab.yml", CONTAINERLAB)
    assert network.name == "fabric"
    assert {node.name: node.hosts for node in network.nodes} == {
        "leaf1": (Host("pc1", 3, ip="192.168.1.5"), Host("pc2", 4, ip="10.2.0.2")),
        "leaf2": (),
        "spine1": (),
    }
    assert [(link.source_port, link.target_port) for link in network.links[::2]] == [
        (49, 1),
        (1, 2),
    ]
    told = ("2 links to outside", '"vars.bandwidth".', 'left out: "grafana"', 'from 1: "spine1"')
    assert [files.count_notices(words) for words in told] == [1, 1, 1, 1]


def test_a_containerlab_switch_without_links_has_no_ports_to_renumber(files):
    files.network("n.clab.yml", CONTAINERLAB.replace("grafana:", "spare: {kind: nokia_srlinux}"))
    assert files.count_notices('from 1: "spine1".') == 1


@pytest.mark.parametrize(
    ("name", "text", "fault"),
    [
        ("n.txt", SNDLIB.replace("( Ulm Jena", "( Ulm Jenna"), 'line 13: target "Jenna" is not'),
        ("n.txt", SNDLIB.replace("45.0)", "45.0"), 'line 8: "Ulm ( 10.0 45.0" is not a node'),
        ("n.txt", SNDLIB.replace("2.50", "-2"), 'line 12: capacity or cost "-2" must not be'),
        ("n.txt", SNDLIB.replace("type: network", "type: model"), '"model", not a network'),
        ("n.xml", SNDLIB_XML.replace(' id="Ulm"', ""), "line 7: node id is missing"),
        ("n.graph", REPETITA.replace("1 0 20", "1 2 20"), 'line 9: target "2" is not a node'),
        ("n.graph", REPETITA.replace("10.7 ", ""), 'line 3: "0_Oslo 59.9" is not of the form'),
        ("n.graph", REPETITA.replace("NODES 2", "NODES 3"), 'line 1: the count is "3"'),
        ("n.txt", SNDLIB.replace("GBITPERSEC", "ERLANG"), 'unit "ERLANG" is not one of'),
        ("n.graph", REPETITA.replace("EDGES", "ARCS"), 'line 6: "ARCS 2" is not of the form'),
        ("n.mn", MINIEDIT.replace('"switches"', '"routers"'), 'needs the key "switches"'),
        ("n.json", '{"nodes": [7, {"id": 1}], "edges": []}', "nodes[0]: 7 is not a mapping"),
        ("n.csv", "address,source,destinations,bandwidth\nx,a,b,1M\n", "a table of requests"),
        ("n.txt", "a b {'color': 'x #1'}\nb c {'weight': 1", 'line 2: the "{" here is never'),
        ("n.csv", "Group;Source;Receivers;bw\nx;a;b;1M\n", "a table of requests"),
        ("n.csv", ",a,b,c\na,,1,1\nb,1,,0\nc,1,0,\n", "an adjacency matrix"),
        ("n.txt", "0 1 1\n1 0 1\n1 1 0\n", "an adjacency matrix"),
        ("n.net", '*Vertices 2\n1 "a"\n2 "b"\n*Edges\n1 2\n', "a Pajek file"),
        ("n.ned", "network N {\n submodules:\n a: Node;\n}\n", "not meant as YAML, its format"),
        ("n.dot", "digraph { a -> b\n b -- c }", 'line 2: a "graph" has "--"'),
        ("n.dot", "graph { a -> b }", 'a "digraph" has "->"'),
        ("n.txt", "a b 1 2\n", 'line 1: nothing says what "2" is'),
        ("n.txt", "source target capacity\na b 1 Gbps\n", "a value that holds a space"),
        ("n.dot", "graph {\n leaf-1 -- b }", "line 2: this is not valid DOT"),
        ("n.dot", "graph { a } graph { b }", "one graph to a file"),
        ("n.gexf", GEXF.replace('<node id="b"/>', "<node/>"), "line 10: node id is missing"),
        ("n.mn", MINIEDIT.replace('"dest": "s2"', '"dest": "s3"'), 'links[1]: link end "s3" is'),
        ("n.mn", MINIEDIT.replace('"bw": 10', '"bw": "x"'), 'link s1-s2: bw "x" is not'),
        ("n.mn", MINIEDIT.replace('"hostname": "s2"', '"hostname": "s1"'), '"s1" is given twice'),
        ("n.yml", CONTAINERLAB.replace("leaf2:eth1", "leaf2"), "line 16, topology.links[1]: end"),
        ("n.yml", CONTAINERLAB.replace("leaf2:eth1", "laef2:eth1"), 'Did you mean "leaf2"?'),
        ("n.gr", "SECTION Graph\nNodes 99999999\nEdges 1\nE 1 2 1\nEND\n", "limit of 100,000"),
        ("n.gr", "SECTION Graph\nNodes 2\nEdges 1\nE 1 2 1\n", "has no END"),
        ("n.gml", 'graph [ node [ id "" ] node [ id 1 ] edge [ source 0 target 1 ] ]', "is empty"),
        ("n.yaml", "nodes: a b\nlinks: [[a, b]]", "is not a list"),
        ("n.yaml", "nodes: {a: {label: A, dpid: x}, b: {}}\nlinks: [[A, b]]", 'dpid "x"'),
        (
            "n.yaml",
            "nodes: [a, b]\nlinks: [{between: [a, b], cost: x}]\nsessions: [{address: x, "
            "source: a, destinations: [b], bandwidth: 1M, avoid: {links: [[a, b]]}}]",
            'cost "x"',
        ),
    ],
)
def test_one_mistake_gives_one_fault(files, name, text, fault):
    [found] = files.faults(files.network, name, text)
    assert fault in found


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("n.txt", SNDLIB[: SNDLIB.index("DEMANDS")]),
        ("n.xml", SNDLIB_XML),
        ("n.graph", REPETITA.removesuffix("500\n")),
        ("n.dot", DOT),
        ("n.gexf", GEXF),
    ],
)
def test_a_file_cut_anywhere_has_that_one_fault(files, name, text):
    """Anywhere past the start, which tells the format."""
    for end in range(max(21, len(text) // 6), len(text.rstrip()), 7):
        [fault] = files.faults(files.network, name, text[:end])
        assert "cut short" in fault, text[:end]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("README", "These are the links from a to b, and more.\nAsk the lab for the source.\n"),
        ("n.brite", "Topology: ( 10 Nodes, 20 Edges )\nModel (1 - RTWaxman): 10 1000\n"),
        ("n.cch", "1 @Oslo,+Norway + bb (2) -> <2> <3> =r1.example.net r0\n"),
        ("n.png", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"),
        ("n.xml", '<?xml version="1.0"?>\n<!-- drawn -->\n<mxfile><diagram/></mxfile>'),
        ("n.json", '{"name": "x", "elements": {"nodes": []}, "version": 1}'),
        ("n.yml", "services:\n  web: {image: nginx}\nvolumes: {}\n"),
    ],
)
def test_any_other_file_is_told_which_formats_are_read(files, name, content):
    [fault] = files.faults(files.network, name, content)
    assert "its format is unknown" in fault
    assert "SNDlib, REPETITA" in fault
