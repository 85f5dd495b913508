import pytest

from oktopus_ryu.model.endpoints import find_endpoint, name_of, resolve_name
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Host, Instance, Link, Network, Node
from oktopus_ryu.model.wiring import Endpoint, Wiring
from oktopus_ryu.solver.planner import Planner
from tests.builders import session

HOSTS = (Host("camera", 1, ip="10.0.0.1"), Host("lobby", 2, 10), Host("hall", 2, 20), Host("new"))
LINKS = [Link("s1", "s2", target_port=7), Link("s2", "core"), Link("core", "s1:1")]
NET = Network(
    [Node("s1", hosts=HOSTS), Node("s2", label="Oslo"), Node("core", hosts=()), Node("s1:1")],
    [each for link in LINKS for each in (link, link.reversed())],
    [Instance("s2", "fw")],
)


def locate(text):
    return find_endpoint(NET, resolve_name(NET, text, "source"))


@pytest.mark.parametrize(
    ("text", "endpoint"),
    [
        ("s1", ("s1", 1, 0)),
        ("camera", ("s1", 1, 0)),
        ("10.0.0.1", ("s1", 1, 0)),
        ("lobby", ("s1", 2, 10)),
        ("new", ("s1", 3, 0)),
        ("s1:3", ("s1", 3, 0)),
        ("s2", ("s2", 1, 0)),
        ("Oslo:09", ("s2", 9, 0)),
        ("s1:1", ("s1:1", 1, 0)),
    ],
)
def test_each_kind_of_name(text, endpoint):
    assert locate(text) == endpoint
    assert locate(name_of(NET, Wiring.of(NET), Endpoint(*endpoint))) == endpoint


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("core", "without a port for hosts"),
        ("s1:2", "several VLANs. Name one of them: lobby, hall"),
        ("s1:9", "Those of s1 are: 1, 2, 3"),
        ("s2:2", 'the port of service "fw"'),
        ("s2:7", 'the port of the link to "s1"'),
        ("s2:0", "not an OpenFlow port"),
        ("s7:1", '"s7" is not a node'),
        ("camra", 'Did you mean "camera"'),
        ("10.0.0.2", "Only a running controller"),
    ],
)
def test_a_name_that_is_no_place_for_hosts_says_why(text, message):
    with pytest.raises(InputError, match=message):
        locate(text)


def test_links_without_ports_of_their_own_keep_off_those_in_use():
    assert Wiring.of(NET).link_ports["s2", "core", 0] == 3
    assert Wiring.of(NET, [Endpoint("s2", 3)]).link_ports["s2", "core", 0] == 4


@pytest.mark.parametrize("batch", [False, True])
def test_a_plan_routes_between_nodes_and_keeps_the_names(batch):
    requests = [
        session("s2:9", "lobby hall camera", source_ip=sender)
        for sender in ("10.0.0.8", "10.0.0.9")
    ]
    ledger = Ledger(NET)
    plan = Planner(ledger).plan(requests, batch)
    assert [each.session for each in plan.admitted] == requests
    assert [len(each.graph.hops) for each in plan.admitted] == [1, 1]
    assert list(ledger.reservations) == ["10.0.0.8,232.1.1.1", "10.0.0.9,232.1.1.1"]


@pytest.mark.parametrize(
    ("hosts", "message"),
    [
        ((Host("s"),), "has the name of a node"),
        ((Host("h"), Host("h")), "is given twice"),
        ((Host("h", ip="10.0.0.1"), Host("i", ip="10.0.0.1")), "several hosts have the address"),
    ],
)
def test_hosts_must_be_told_apart(hosts, message):
    with pytest.raises(InputError, match=message):
        Network([Node("s", hosts=hosts)])
