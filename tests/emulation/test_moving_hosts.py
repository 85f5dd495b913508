"""With no network file: hosts that are named by address, and cables that are plugged elsewhere."""

from contextlib import contextmanager

import pytest

from mininet_scripts.waiting import wait_for
from oktopus_ryu.formats.networks.loading import load_network
from tests.builders import session
from tests.emulation.faults import link_down
from tests.emulation.harness import running
from tests.emulation.hosts import member, start_without_file


@pytest.fixture(scope="module")
def shared_lab():
    with running(load_network(None, topo="linear,4"), controller=False) as lab:
        start_without_file(lab, "--auto=239.9.0.0/16")
        yield lab


def plug(lab, interface, switch, port):
    lab.run("ovs-vsctl", "--if-exists", "del-port", interface)
    number = ("--", "set", "Interface", interface, f"ofport_request={port}")
    lab.run("ovs-vsctl", "add-port", switch, interface, *number)


@contextmanager
def moved(lab, host, switch, port):
    """The far end of a host's cable goes to another switch. The host does not notice."""
    home = host.replace("h", "s")
    plug(lab, f"{home}-eth1", switch, port)
    yield
    plug(lab, f"{home}-eth1", home, 1)


def wait_until_delivered(lab, group, source, receiver):
    with lab.probes(group, source, receiver, rate=100) as probes:
        probes.wait_for(receiver)
    assert not probes.strays and not probes.duplicates(receiver)
    lab.send(group, source, receiver).assert_delivered()


@pytest.mark.parametrize(("version", "group"), [(4, "239.1.1.1"), (6, "ff15::1")])
def test_a_session_follows_the_hosts_that_it_names_by_address(lab, version, group):
    source, receiver = lab.address("h1", version), lab.address("h4", version)
    lab.client.add(session(source, receiver, address=group, police=True))
    wait_until_delivered(lab, group, "h1", "h4")
    with moved(lab, "h4", "s2", 7):
        wait_until_delivered(lab, group, "h1", "h4")
        with moved(lab, "h1", "s3", 8):
            wait_until_delivered(lab, group, "h1", "h4")
            places = lab.client.session(group)["endpoints"]
            policing = [node for node in ("s1", "s3") if "kbps" in lab.ofctl("dump-meters", node)]
            assert policing == ["s3"]
    assert [(places[a]["node"], places[a]["port"]) for a in (source, receiver)] == [
        ("s3", 8),
        ("s2", 7),
    ]


def test_an_address_that_nobody_has_is_refused(lab):
    refusal = lab.client.add(session("10.0.0.1", "10.0.0.99"))
    assert not refusal["admitted"] and refusal["reason"]["code"] == "unknown_host"


def test_a_policys_session_follows_its_sender_and_its_member(lab):
    with member(lab, "h3", "239.9.1.1"):
        wait_until_delivered(lab, "239.9.1.1", "h2", "h3")
        with moved(lab, "h2", "s4", 7), moved(lab, "h3", "s1", 7):
            wait_until_delivered(lab, "239.9.1.1", "h2", "h3")
            [started] = lab.client.sessions()
            assert started["members"] == ["s1:7"]


def test_a_link_is_found_on_port_1_of_a_switch_that_carries_a_session(lab):
    lab.client.add(session("s1", "s4"))
    lab.run("ovs-vsctl", "del-port", "s2-eth1")
    lab.run("ip", "link", "add", "one", "up", "type", "veth", "peer", "other")
    lab.run("ip", "link", "set", "other", "up")
    with lab.probes("232.1.1.1", "h1", "h4", rate=100) as probes:
        plug(lab, "one", "s2", 1)
        plug(lab, "other", "s4", 9)
        wait_for(lambda: lab.client.health()["links"] == 8, "the new link")
    probes.assert_delivered()
    with link_down(lab, "s2", "s3"):
        wait_until_delivered(lab, "232.1.1.1", "h1", "h4")
    lab.run("ovs-vsctl", "del-port", "one", "--", "del-port", "other")
    plug(lab, "s2-eth1", "s2", 1)
