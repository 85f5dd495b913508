"""Which hosts an emulation has, and their addresses."""

from mininet_scripts.network.blueprint import Blueprint
from mininet_scripts.network.end_hosts import EndHosts
from oktopus_ryu.model.network import Host, Network, Node
from tests.builders import network, session


def test_a_port_that_a_session_names_gets_a_host_and_links_keep_off_it():
    blueprint = Blueprint(network("s1-s2"), [session("s1:1", "s1:2 s2")])
    assert blueprint.hosts == {"s1": "h1", "s2": "h2", "s1:2": "h1_p2"}
    assert blueprint.link_interface(("s1", "s2", 0)) == "s1-eth3"


def test_named_hosts_keep_their_names_and_addresses_and_others_give_way():
    named = (Host("h1", ip="10.0.0.1"), Host("two words", ip="fd00::3"))
    blueprint = Blueprint(Network([Node("s1"), Node("s2", hosts=named), Node("s3", hosts=())]))
    assert blueprint.hosts == {"s1": "h1_2", "h1": "h1", "two words": "h2_p2"}
    assert [list(host.addresses.items()) for host in blueprint.end_hosts.values()] == [
        [(4, "10.0.0.4"), (6, "fd00::4")],
        [(4, "10.0.0.1"), (6, "fd00::1")],
        [(6, "fd00::3"), (4, "10.0.0.3")],
    ]
    assert {blueprint.end_hosts.find(name) for name in ("s2", "s2:1", "fd00::1")} == {"h1"}


def test_a_source_ip_goes_to_its_source_alone():
    senders = [session("b", "a", source_ip="10.0.0.1"), session("b", "a", source_ip="10.0.0.2")]
    hosts = EndHosts(network("a-b"), senders)
    assert [(host.addresses[4], host.source_ips) for host in hosts.values()] == [
        ("10.0.0.3", []),
        ("10.0.0.2", ["10.0.0.1"]),
    ]
