"""The names and cables that a network gets in Mininet."""

import re

from hypothesis import given
from hypothesis import strategies as st

from mininet_scripts.network.blueprint import Blueprint
from oktopus_ryu.model.network import Instance, Link, Network, Node
from tests.builders import network

CLASHING = ["s1", "s2", "1", "01", "h1", "h_a", "a", "a_fw", "lo", "all", "c0", "eth0", "²", "a\n"]
NAMES = st.lists(
    st.sampled_from(CLASHING) | st.text(min_size=1), min_size=2, max_size=8, unique=True
)


def test_plain_names_are_kept_and_numbers_stay_recognisable():
    blueprint = Blueprint(network("7-s1 s1-Köln Köln-berlin", {"berlin": "fw"}))
    assert blueprint.switches == {"7": "s7", "s1": "s1", "Köln": "s3", "berlin": "berlin"}
    assert blueprint.hosts == {"7": "h7", "s1": "h1", "Köln": "h3", "berlin": "h_berlin"}
    assert blueprint.vnf_hosts == {("berlin", "fw"): "berlin_fw"}


def test_parallel_and_one_way_links_get_one_cable_each():
    links = [Link("a", "b", capacity=1e6), Link("b", "a", capacity=2e6), Link("b", "a", 1)]
    cables = Blueprint(Network([Node("a"), Node("b")], links)).describe(False)["cables"]
    inner = [
        [(end["interface"], end["settings"].get("rate")) for end in cable] for cable in cables[2:]
    ]
    assert inner == [[("a-eth2", 1e6), ("b-eth2", 2e6)], [("a-eth3", None), ("b-eth3", 10e9)]]


@given(NAMES, NAMES)
def test_any_names_give_distinct_ones_that_linux_and_a_shell_accept(nodes, services):
    net = Network(
        [Node(name, host_port=65000) for name in nodes],
        [Link(nodes[0], name) for name in nodes[1:]],
        [Instance(node, service) for node in nodes[:2] for service in {"fw", *services}],
    )
    blueprint = Blueprint(net)
    described = blueprint.describe(True)
    names = [*blueprint.switches.values(), *blueprint.hosts.values(), *blueprint.vnf_hosts.values()]
    assert len(set(names)) == len(names)
    assert all(re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) for name in names)

    ends = [
        end
        for cable in described["cables"]
        for end in cable
        if end["node"] in described["switches"]
    ]
    interfaces = ["lo", *described["switches"], *(end["interface"] for end in ends)]
    assert len(set(interfaces)) == len(interfaces)
    assert all(re.fullmatch(r"[\w-]{1,15}", name, re.ASCII) for name in interfaces)
