import json
from ipaddress import ip_network

import pytest

from oktopus_ryu.formats.networks.loading import network_to_json
from oktopus_ryu.model.network import Host
from oktopus_ryu.model.policy import Policy
from tests.formats.files import parts

LAB = """\
nodes:
  s1:
    hosts: {camera: {port: 1, ip: 10.0.0.1/8}, lobby: {port: 2, vlan: 10}, spare: }
    services: [fw]
  s2: {hosts: {}}
  s3: {hosts: [tv, {desk: {ip: "FD00::0:7"}}], host_port: 9}
  s4:
links: [[s1, s2], [s2, s3], [s3, s4]]
policies:
  - {groups: 239.1.0.0/16, bandwidth: 5Mbps, chain: [fw], idle_timeout: 2min}
  - groups: ff15::/16
"""


def test_hosts_and_policies_are_read(files):
    network = files.network("lab.yaml", LAB)
    assert [node.hosts for node in network.nodes] == [
        (Host("camera", 1, ip="10.0.0.1"), Host("lobby", 2, 10), Host("spare")),
        (),
        (Host("tv"), Host("desk", ip="fd00::7")),
        None,
    ]
    assert network.policies == (
        Policy(ip_network("239.1.0.0/16"), 5_000_000, ("fw",), 120),
        Policy(ip_network("ff15::/16")),
    )
    assert files.notices == []


def test_a_policy_may_police(files):
    network = files.network("lab.yaml", LAB.replace("chain: [fw]", "chain: [fw], police: true"))
    again = files.network("lab.json", json.dumps(network_to_json(network)))
    assert [policy.police for policy in again.policies] == [True, False]


def test_they_are_written_back_and_outlast_added_services(files):
    network = files.network("lab.yaml", LAB)
    again = files.network("lab.json", json.dumps(network_to_json(network)))
    assert (parts(again), again.policies) == (parts(network), network.policies)
    served = files.network("lab.yaml", LAB, services=files.write("s.yaml", "s2: [ids]"))
    assert (served.nodes, served.policies) == (network.nodes, network.policies)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("vlan: 10", "vlan: 4095", 'line 3, nodes.s1.hosts.lobby: vlan "4095" is above the limit'),
        ("vlan: 10", "vlna: 10", 'key "vlna" is unknown. Did you mean "vlan"?'),
        ("10.0.0.1/8", "239.0.0.1", 'ip "239.0.0.1" is not the IP address of a host'),
        ("[tv,", "[s4,", 'line 6, nodes.s3.hosts[0]: host "s4" has the name of a node'),
        ("[tv,", "[lobby,", 'host "lobby" is given twice, first on "s1"'),
        ("FD00::0:7", "10.0.0.1", 'host "desk" has the address of "camera"'),
        ("{hosts: {}}", "{hosts: 3}", 'hosts "3" is not a list of names'),
        ("[fw]\n", "{fw: {port: 2}}\n", 'port 2 is given to both its hosts and service "fw"'),
        ("2min", "500ms", 'line 10, policies[0]: idle_timeout "500ms" must be at least 1s'),
        ("2min", "2 weeks", "has an unknown unit. Use ms, s, min or h"),
        ("239.1.0.0/16", "10.0.0.0/8", "is not a range of multicast groups"),
        ("ff15::/16", "239.1.0.0/16", "are given twice, first at policies[0]"),
        ("groups: ff15::/16", "chain: [fw]", "line 11, policies[1]: groups is missing"),
    ],
)
def test_a_fault_is_located(files, old, new, fault):
    [found] = files.faults(files.network, "lab.yaml", LAB.replace(old, new))
    assert fault in found


def test_a_policy_s_absent_service_gets_a_notice(files):
    text = LAB.replace("chain: [fw]", "chain: [fww]")
    files.network("lab.yaml", text, services=files.write("s.yaml", "s2: [fww]"))
    assert files.notices == []
    files.network("lab.yaml", text)
    assert files.count_notices('239.1.0.0/16 can start no session. Did you mean "fw"?') == 1
