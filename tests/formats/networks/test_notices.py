"""Nothing is guessed in silence, and nothing that is plainly meant gets a notice."""

import json

import networkx as nx
import pytest

from oktopus_ryu import App
from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.parsing.near_names import likely_typos


def pairs(data, form, mark):
    return mark.join(form.format(*each) for each in data.items())


def graph_with(data):
    return nx.Graph([("a", "b", data)])


WRITERS = {
    "n.gml": lambda data: "\n".join(nx.generate_gml(graph_with(data))),
    "n.graphml": lambda data: "\n".join(nx.generate_graphml(graph_with(data))),
    "n.gexf": lambda data: "\n".join(nx.generate_gexf(graph_with(data))),
    "n.json": lambda data: json.dumps(nx.node_link_data(graph_with(data), edges="edges")),
    "n.edgelist": lambda data: f"a b {data}\n",
    "n.dot": lambda data: f"graph {{ a -- b [{pairs(data, '{}={}', ' ')}] }}",
    "n.csv": lambda data: f"src,dst,{pairs(data, '{0}', ',')}\na,b,{pairs(data, '{1}', ',')}\n",
    "n.yaml": lambda data: f"links: [{{between: [a, b], {pairs(data, '{}: {}', ', ')}}}]",
}
WITH_UNITS = [
    {"capacity_mbps": 100, "delay_ms": 20},
    {"CapacityGbps": 0.1, "delayUs": 20000},
    {"capacity_in_kbit": 100000, "delay_s": 0.02},
]


@pytest.mark.parametrize("data", WITH_UNITS)
@pytest.mark.parametrize("name", WRITERS)
def test_a_unit_in_a_name_counts_in_every_format(files, name, data):
    link = files.network(name, WRITERS[name](data)).links[0]
    assert (link.capacity, link.delay) == (100e6, 20)
    assert not files.count_notices("ignored")


@pytest.mark.parametrize(
    "graph",
    [
        *map(graph_with, WITH_UNITS),
        graph_with({"Bandwidth (Mbit/s)": 100, "length_km": 4000}),
        nx.Graph([("a", "b", {"capacity": 100, "delay": 20})], capacity_unit="Mbps"),
    ],
)
def test_and_in_a_networkx_graph(graph):
    link = App(graph).get_link("a", "b")
    assert (link.cap, link.delay) == (100e6, 20)


@pytest.mark.parametrize("name", ["n.gml", "n.graphml", "n.gexf", "n.json", "n.dot", "n.edgelist"])
@pytest.mark.parametrize("key", ["max_bw", "capcity", "rtt", "propDelay", "delays", "bw_MBps"])
def test_an_ignored_attribute_that_looks_like_a_limit(files, name, key):
    link = files.network(name, WRITERS[name]({key: 5, "color": 2, "capital": 1})).links[0]
    assert (link.capacity, link.delay) == (10e9, 1)
    assert files.count_notices(f'a capacity or a delay: "{key}".') == 1


def test_the_second_of_two_capacities_is_named(files):
    network = files.network("n.dot", WRITERS["n.dot"]({"bw": 2000, "capacity": 5000}))
    assert network.links[0].capacity == 5000
    assert files.count_notices('a capacity or a delay: "bw".') == 1


def test_one_unpaired_row_is_named_with_the_other_reading(files):
    network = files.network("n.csv", "source,target\nx,y\ny,x\ny,z\nz,y\nz,w\n")
    assert len(network.links) == 10
    assert files.count_notices('line 6, from "z" to "w", has no row for the way back.') == 1
    assert files.count_notices("If each row is one direction") == 1


@pytest.mark.parametrize(
    ("name", "text", "notice"),
    [
        ("n.csv", "a,b\nb,c\n", 'line 1 was read as the header, though "b" is also a node'),
        ("n.csv", "from;to;delay\nx;y;1,500\ny;z;2,5\n", '"1,500" on line 2 was read as a decimal'),
        ("n.txt", "3 2\n1 2 5\n2 3 5\n", "missing on 1 line, first line 1"),
        ("n.dot", "digraph { x->y->x; y->z }", '1 one-way link, the first from "y" to "z"'),
        ("n.yaml", "links: [[paris, lyon], [lyon, pariss]]", '"pariss" is nearly "paris"'),
        ("n.yaml", "nodes: {a: {services: [firewall, firewal]}}", "but is another service"),
        ("n.yaml", "nodes: {a: {services: {fw: {capacity: 100}}}}", "1 instance is under 1 kbit/s"),
        ("n.yaml", "nodes: [a]\npolicies: [{groups: 239.0.0.0/8, bandwidth: 5}]", "under 1 kbit/s"),
    ],
)
def test_a_doubtful_reading(files, name, text, notice):
    files.network(name, text)
    assert files.count_notices(notice) == 1


@pytest.mark.parametrize(
    "typo", ["Frankfurtt", "Frankfrt", "Frnakfurt", "Frankfort", "Fránkfurt", "Frank furt"]
)
def test_a_slip_of_the_keyboard(typo):
    assert likely_typos({typo: 1, "Frankfurt": 3, "Erfurt": 1}) == [(typo, "Frankfurt")]


@pytest.mark.parametrize(
    "names",
    [
        "s1,s2",
        "Paris 1,Paris 2,Paris,Paris 12",
        "spine-a,spine-b",
        "spineA,spineB,spine",
        "spinea,spineb",
        "router1_12,router11_2",
        "east,west,eastgate,westgate",
        "ecore,wcore",
        "fra,ffa",
    ],
)
def test_a_series_is_no_slip(names):
    assert not likely_typos(dict.fromkeys(names.split(","), 1))


def test_published_networks_raise_no_false_alarm(data):
    notices = []
    for path in [*sorted(data.glob("zoo/*.gml"))[::5], *data.glob("workloads/*/topology.graphml")]:
        load_network(path, warn=notices.append)
    assert notices
    assert not [each for each in notices if "nearly" in each or "ignored" in each]
