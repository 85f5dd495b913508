import json
import math
import random
from dataclasses import replace

import pytest
import yaml

from oktopus_ryu.formats.networks.loading import network_to_json
from oktopus_ryu.model.network import Instance, Link, Network, Node
from tests import builders
from tests.formats.files import parts

EVERYTHING = """\
name: lab
nodes:
  a: {label: Alpha, table_size: 10, latitude: 1.5, longitude: -2, dpid: 0x2a, host_port: 7}
  b:
    services:
      fw: {capacity: 1Gbps, port: 9, heartbeat: no, settings: {deny: [22, "23", NO], log: true}}
      ids: {cpu: 100, resources: {licences: 2}}
  c: {services: [fw]}
links:
  - {between: [Alpha, b], capacity: 100M, delay: 2ms, cost: 3, ports: [1, 2]}
  - {between: [b, a], capacity: unlimited}
  - {between: [b, c], one_way: true, ports: [~, 4]}
"""


def test_every_field_is_read(files):
    network = files.network("n.yaml", EVERYTHING)
    first, second = Link("a", "b", 0, 1e8, 2, 3, 1, 2), Link("b", "a", 1, math.inf)
    settings = {"deny": [22, "23", "NO"], "log": True}
    assert network.name == "lab"
    assert parts(network) == (
        (Node("a", "Alpha", 10, 1.5, -2, 42, 7), Node("b"), Node("c")),
        (first, first.reversed(), second, second.reversed(), Link("b", "c", target_port=4)),
        (
            Instance("b", "fw", 1e9, settings=settings, port=9, heartbeat=False),
            Instance("b", "ids", resources={"cpu": 100, "licences": 2}),
            Instance("c", "fw"),
        ),
    )
    assert not files.notices


@pytest.mark.parametrize(("name", "dump"), [("m.json", json.dumps), ("m.yaml", yaml.safe_dump)])
def test_every_field_reads_back(files, name, dump):
    network = files.network("n.yaml", EVERYTHING)
    assert parts(files.network(name, dump(network_to_json(network), sort_keys=False))) == parts(
        network
    )


@pytest.mark.parametrize("seed", range(25))
def test_links_read_back_in_any_order_and_direction(files, seed):
    rng = random.Random(seed)
    made = builders.random_network(rng, size=4, tight=True)
    links = rng.sample(made.links, len(made.links) - 2) if seed % 2 else made.links
    links = [replace(link, cost=rng.random()) if rng.random() < 0.2 else link for link in links]
    network = Network(made.nodes, links, sorted(made.instances, key=lambda each: each.node))
    assert parts(files.network("n.json", json.dumps(network_to_json(network)))) == parts(network)


def test_yaml_does_not_retype_names(files):
    names = ["NO", "01", "1", "1.10", "on", "null", "1e3", "12:30", "2024-01-01"]
    links = "".join(f"  - between:\n    - {name}\n    - NO\n" for name in names[1:])
    network = files.network(
        "n.yaml", "nodes:\n" + "".join(f"  {n}:\n" for n in names) + "links:\n" + links
    )
    assert list(network.node_ids) == names
    assert [link.source for link in network.links[::2]] == names[1:]


def test_a_number_and_its_text_are_one_node(files):
    network = files.network("n.json", '{"links": [{"between": [1, 2]}, {"between": ["1", 3]}]}')
    assert list(network.node_ids) == ["1", "2", "3"]


def test_anchors_and_merge_keys(files):
    text = "links:\n- &core {between: [a, b], cost: 5, delay: 2}\n- {<<: *core, between: [b, c]}"
    assert files.network("n.yaml", text).links[2] == Link("b", "c", delay=2, cost=5)


def test_delay_follows_from_coordinates(files):
    nodes = "nodes: {a: {latitude: 0, longitude: 0}, b: {latitude: 90, longitude: 0}, c: }\n"
    network = files.network("n.yaml", nodes + "links: [[a, b], [b, c]]")
    assert list(network.link_delay[::2]) == pytest.approx([10_008 / 200, 1], rel=1e-3)


@pytest.mark.parametrize("dpid", ["16", "0x10", "0000000000000010", "00:00:00:00:00:00:00:10"])
def test_spellings_of_one_dpid(files, dpid):
    assert files.network("n.yaml", f"nodes:\n a:\n  dpid: {dpid}").node("a").dpid == 16


def test_all_faults_come_together(files):
    text = """\
nodes:
  Berlin: {tablesize: 5, services: {fw: {capcity: 1G}}}
  1: {latitude: 91}
  "1": {}
links:
  - {between: [Berln, 1], capacity: 0}
  - {between: [1, 1], delay: -1, cost: .nan}
link: []
sessions: [{address: x, source: 1, destinations: [Berlin], bandwidth: 0}]
"""
    assert files.faults(files.network, "n.yaml", text) == [
        'n.yaml, line 2, nodes.Berlin: key "tablesize" is unknown. Did you mean "table_size"?',
        'n.yaml, line 2, nodes.Berlin.services.fw: key "capcity" is unknown. '
        'Did you mean "capacity"?',
        'n.yaml, line 4: key "1" is given twice.',
        'n.yaml, line 6, links[0]: link end "Berln" is not a node of the network. '
        'Did you mean "Berlin"?',
        'n.yaml, line 6, links[0]: capacity "0" must be above zero.',
        'n.yaml, line 7, links[1]: link end "1" is at both ends of the link.',
        'n.yaml, line 7, links[1]: delay "-1" must not be negative.',
        'n.yaml, line 7, links[1]: cost ".nan" is not a finite number.',
        'n.yaml, line 8: key "link" is unknown. Did you mean "links"?',
        'n.yaml, line 9, sessions[0]: bandwidth "0" must be above zero.',
    ]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("nodes: {a: {dpid: 1}, b: {dpid: 1}}", 'dpid 1 is given to both node "a" and node "b"'),
        ("nodes: {a: {host_port: 1}, b: }\nlinks: [{between: [a, b], ports: [1, 1]}]", "port 1"),
        (
            "links: [{between: [a, b], ports: [1, 2], one_way: yes},"
            " {between: [b, a], ports: [3, 1], one_way: yes}]",
            "shares a cable with its reverse, but not its ports",
        ),
        ("links: [[a, b], {between: [b, a], parallel: 0}]", "link b->a is given twice"),
        (
            "nodes: {a: {label: x}, b: {label: x}}\nlinks: [[x, b]]",
            '"x" is the label of nodes a, b',
        ),
        ("nodes: {a: {latitude: 91}}", 'latitude "91" is above the limit of 90'),
        ("nodes: {a: {services: [fw, fw]}}", 'node "a" has service "fw" twice'),
        ("nodes: {a: {services: {fw: {settings: {x: 1e999}}}}}", "not a finite number"),
        ('nodes: ["a\\e[2J"]', r'"a\x1b[2J" holds a control character'),
        ("links: {between: [a, b]}", "is not a list"),
        ("just words", "its format is unknown"),
        ("nodes: {}", "the network has no nodes"),
    ],
)
def test_a_fault_names_its_cause(files, text, fault):
    [found] = files.faults(files.network, "n.yaml", text)
    assert fault in found
