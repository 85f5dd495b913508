"""The testbed and the traffic counter themselves, with flows that the tests load."""

import json

import pytest

from mininet_scripts.traffic.traffic_counter import Stream, TrafficCounter
from oktopus_ryu.model.errors import OktopusError
from oktopus_ryu.model.network import Host, Instance, Link, Network, Node
from tests.emulation.harness import running

GROUP = "232.1.1.1"
SLOW = Link("a", "b", capacity=1e6, delay=5, source_port=7)
HOSTS = (
    Host("camera", 1, ip="192.168.7.1"),
    Host("lobby", 2, vlan=10),
    Host("hall", 2, vlan=10, ip="2001:db8::7"),
    Host("office", 2, vlan=20),
    Host("printer", 2),
)
NETWORK = Network(
    [
        Node("a", dpid=0xABC, host_port=3),
        Node("b"),
        Node("c"),
        Node("d", hosts=HOSTS),
        Node("e", hosts=()),
    ],
    [SLOW, Link("b", "a", capacity=50e6), Link("b", "c")],
    [Instance("a", "fw", port=60000)],
)


@pytest.fixture(scope="module")
def shared_lab():
    with running(NETWORK, controller=False, endpoints="c:9") as lab:
        yield lab


@pytest.fixture
def lab(shared_lab):
    for node in "abcd":
        shared_lab.ofctl("del-flows", node)
    return shared_lab


def test_switches_are_wired_as_the_network_says(lab):
    shown = lab.ofctl("show", "a")
    assert "dpid:0000000000000abc" in shown
    assert all(f" {port}(a-eth{port})" in shown for port in (3, 7, 60000))
    assert lab.vsctl("get-fail-mode", "a").strip() == "secure"
    for host in (None, ("a", "fw")):
        assert "eth" not in lab.run("ip", "-6", "address", on=host)


def test_hosts_are_where_the_network_and_the_requests_put_them(lab):
    assert list(lab.blueprint.hosts) == [*"abc", *(host.name for host in HOSTS), "c:9"]
    assert lab.vsctl("list-ports", "e") == ""
    assert "inet 192.168.7.1/" in lab.run("ip", "address", "show", "camera-eth0", on="d")
    assert "inet6 2001:db8::7/" in lab.run("ip", "address", on="hall")
    lab.ofctl("add-flow", "c", "in_port=9,actions=1")
    lab.send(GROUP, "c:9", "c:1").assert_delivered()


@pytest.mark.parametrize("group", [GROUP, "ff3e::1"])
def test_hosts_in_vlans_send_and_receive_with_ordinary_sockets(lab, group):
    lab.ofctl("add-flow", "d", "in_port=1,actions=push_vlan:0x8100,set_field:4106->vlan_vid,2")
    lab.send(group, "camera", "lobby hall", size=4000).assert_delivered()
    lab.ofctl("add-flow", "d", "in_port=2,dl_vlan=20,actions=pop_vlan,1,in_port")
    probes = lab.send(group, "office", "camera", size=1450)
    assert not probes.missing("camera")
    assert probes.strays == {"printer": 20}


@pytest.mark.parametrize(
    ("group", "one", "other"),
    [(GROUP, "10.9.0.1", "172.16.0.1"), ("ff3e::1", "fd00::1", "fd09::1")],
)
def test_senders_in_one_group_are_counted_apart(lab, group, one, other):
    lab.ofctl("add-flow", "a", "in_port=3,actions=7")
    lab.ofctl("add-flow", "b", "actions=1")
    lab.purge_cache()
    with lab.probes(group, "a", "b", count=10, source_ip=one, source_specific=False) as wanted:
        unwanted = lab.send(group, "a", "", count=30, source_ip=other)
        wanted.wait_until_sent()
    wanted.assert_delivered()
    assert (len(wanted.sent), unwanted.strays) == (10, {"b": 30})


@pytest.mark.parametrize(
    ("group", "source_ip", "table"),
    [(GROUP, "10.0.0.1", "mcfilter"), ("ff3e::1", "fd00::1", "mcfilter6")],
)
@pytest.mark.parametrize("source_specific", [True, False])
def test_a_join_names_its_source_if_asked_to(lab, group, source_ip, table, source_specific):
    with lab.probes(group, "a", "b", count=0, source_ip=source_ip, source_specific=source_specific):
        assert ("eth0" in lab.run("cat", f"/proc/net/{table}", on="b")) == source_specific


def test_links_have_their_rate_and_their_delay_or_a_notice(lab):
    def queues(key):
        listed = lab.run("tc", "-json", "qdisc", "show", "dev", lab.blueprint.link_interface(key))
        return {queue["kind"]: queue["options"] for queue in json.loads(listed)}

    assert queues(("a", "b", 0))["tbf"]["rate"] * 8 == 1e6
    assert queues(("b", "a", 0))["tbf"]["rate"] * 8 == 50e6
    noticed = any("delays are not applied" in notice for notice in lab.notices)
    assert noticed != ("netem" in queues(("a", "b", 0)))


def test_a_link_drops_what_is_far_above_its_rate(lab):
    lab.ofctl("add-flow", "a", "in_port=3,actions=7,in_port")
    lab.ofctl("add-flow", "b", "actions=1")
    probes = lab.send(GROUP, "a", "a b", count=3000, rate=10_000, size=1400, patience=0.5)
    assert not probes.missing("a")
    assert 0 < len(probes.arrivals["b"]) < 1500


def test_a_sender_does_not_hear_its_own_looped_copy(lab):
    probes = lab.send(GROUP, "a", "a", patience=0)
    assert probes.sent == list(range(20)) and not probes.arrivals["a"]


def test_duplicates_and_strays_are_counted_exactly(lab):
    lab.ofctl("add-flow", "a", "in_port=3,actions=7,7,60000")
    tagged = "push_vlan:0x8100,set_field:4101->vlan_vid"
    lab.ofctl("add-flow", "b", f"udp,actions=1,{tagged},3")
    lab.ofctl("add-flow", "c", "actions=1")
    probes = lab.send(GROUP, "a", "b", instances=[])
    assert probes.duplicates("b") == 20 and not probes.missing("b")
    assert probes.strays == {"c": 40, ("a", "fw"): 20}


def test_a_stray_under_nsh_is_seen(lab):
    lab.ofctl("add-flow", "a", "in_port=3,udp,actions=encap(nsh(md_type=1)),encap(ethernet),7")
    lab.ofctl("add-flow", "b", "actions=1")
    assert lab.send(GROUP, "a", "").strays == {"b": 20}


def test_a_receiver_does_not_count_what_linux_rejects(lab):
    lab.ofctl("add-flow", "a", "in_port=3,actions=push_vlan:0x8100,set_field:4101->vlan_vid,7")
    lab.ofctl("add-flow", "b", "actions=1")
    assert len(lab.send(GROUP, "a", "b", patience=0.3).missing("b")) == 20


def test_a_capture_that_overflows_raises_instead_of_counting_too_few(lab):
    with TrafficCounter(lab, [Stream(GROUP, "a", [])]) as counter:
        lab.run("iperf", "-u", "-c", GROUP, "-b", "2G", "-n", "50M", on="a")
        with pytest.raises(OktopusError, match="too fast to be counted"):
            counter.read()


def test_an_error_in_the_log_fails_a_test_unless_it_is_expected(lab):
    def log(line):
        with lab.controller.log_file.open("a") as file:
            print(line, file=file)

    lab.expect_error("on purpose")
    log("ERROR on purpose")
    lab.check_log()
    for line in ("ERROR on purpose", "Traceback (most recent call last):"):
        log(line)
        with pytest.raises(AssertionError, match="The controller logged"):
            lab.check_log()
