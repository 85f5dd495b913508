"""Members, policies, senders and unicast, on each of Mininet's stock topologies under each tag."""

import socket

import pytest

from mininet_scripts.traffic.multicast import family_of
from tests.builders import session
from tests.emulation.harness import running
from tests.emulation.hosts import joined, member, ping, stock, wait_for_members

TOPOLOGIES = {
    "single,5": "h1 h2 h3 h4",
    "linear,3,2": "h1s1 h2s1 h1s3 h2s2",
    "tree,2,3": "h1 h2 h4 h9",
    "torus,3,3": "h1x2 h1x1 h2x3 h3x1",
}
"""With the hosts that send and join. Every other host must get nothing."""

both_versions = pytest.mark.parametrize("version", [4, 6])


@pytest.fixture(scope="module", params=TOPOLOGIES)
def topology(request):
    return request.param


@pytest.fixture(scope="module")
def shared_lab(topology, tags):
    with running(stock(topology, "239.9.0.0/16", "ff15:9::/32"), tags, "--unicast") as lab:
        yield lab


@pytest.fixture
def hosts(topology):
    return TOPOLOGIES[topology].split()


@both_versions
def test_only_the_ports_that_asked_get_the_stream(lab, hosts, version):
    group, (source, near, listed, far) = {4: "239.1.1.1", 6: "ff15::1"}[version], hosts
    lab.client.add(session(source, listed, address=group, igmp=True))
    with member(lab, near, group), member(lab, far, group), member(lab, listed, group):
        wait_for_members(lab, group, f"{near} {listed} {far}")
        lab.send(group, source, [near, listed, far]).assert_delivered()


@both_versions
def test_a_policy_sends_even_the_first_packet_through_its_chain(lab, hosts, version):
    group, (source, *members) = {4: "239.9.1.1", 6: "ff15:9::1"}[version], hosts
    with joined(lab, group, source, " ".join(members)):
        assert lab.client.sessions() == []
        lab.send(group, source, members, count=50).assert_delivered("fw")
    [started] = lab.client.sessions()
    assert started["id"] == f"{lab.address(source, version)},{group}"


@both_versions
def test_each_sender_of_a_group_has_its_own_chain_and_members(lab, hosts, version):
    group, (one, two, fan_of_one, fan_of_two) = {4: "232.1.1.1", 6: "ff35::1"}[version], hosts
    first, second = lab.address(one, version), lab.address(two, version)
    lab.client.add(session(one, "", "fw", group, igmp=True, source_ip=first))
    lab.client.add(session(two, "", "", group, igmp=True, source_ip=second))
    with member(lab, fan_of_one, group, first), member(lab, fan_of_two, group, second):
        wait_for_members(lab, f"{first},{group}", fan_of_one)
        wait_for_members(lab, f"{second},{group}", fan_of_two)
        with lab.probes(group, one, fan_of_one, source_ip=first) as chained:
            plain = lab.send(group, two, fan_of_two, source_ip=second)
    chained.assert_delivered("fw")
    plain.assert_delivered()


@both_versions
def test_ping_and_tcp(lab, hosts, version):
    client, *others = hosts
    for other in others:
        ping(lab, client, other, version)
    address, data = lab.address(others[-1], version), bytes(range(256)) * 40
    with (
        lab.open_socket(others[-1], family_of(address), socket.SOCK_STREAM) as listener,
        lab.open_socket(client, family_of(address), socket.SOCK_STREAM) as sender,
    ):
        listener.bind((address, 0))
        listener.listen()
        sender.settimeout(20)
        sender.connect(listener.getsockname())
        sender.sendall(data)
        sender.shutdown(socket.SHUT_WR)
        with listener.accept()[0] as accepted, accepted.makefile("rb") as stream:
            accepted.settimeout(20)
            assert stream.read() == data
