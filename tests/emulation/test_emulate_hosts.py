"""`oktopus emulate` with a network's own hosts: Mininet topologies, VLANs, senders and IPv6."""

import json
import re

from mininet_scripts.network.openvswitch import OpenVSwitch
from mininet_scripts.waiting import wait_for
from tests.emulation.commands import OKTOPUS

TREE = ("--topo", "tree,depth=2,fanout=2")
LOST_OF_TOTAL = re.compile(r"(\d+)/ *(\d+) \(")

CUSTOM_TOPO = """
from mininet.topo import Topo

class Campus(Topo):
    def build(self):
        left, right = self.addSwitch("left", dpid="a1"), self.addSwitch("right", dpid="b2")
        self.addLink(left, right, port1=7, port2=8, bw=20)
        self.addLink(self.addHost("camera", ip="192.168.1.10/24"), left, port2=3)
        self.addLink(self.addHost("screen", ip="192.168.2.10/24"), right, port2=4)

topos = {"campus": Campus}
"""

CAMPUS = """
nodes:
  s1: {hosts: {camera: {port: 1, vlan: 10}, feed: {port: 2}}}
  s2: {services: [fw]}
  s3: {hosts: {lobby: {port: 1, vlan: 10}, office: {port: 1, vlan: 20}, desk: {port: 1}}}
links: [{between: [s1, s2]}, {between: [s2, s3]}]
"""


def write_sessions(machine, *requests):
    """Each request is (address, source, "destinations", further keys)."""
    sessions = [
        {"address": address, "source": source, "destinations": names.split(), "bandwidth": "1Mbps"}
        | more
        for address, source, names, more in requests
    ]
    (machine.home / "sessions.json").write_text(json.dumps({"sessions": sessions}))
    return ("--sessions", "sessions.json")


def delivered(done):
    """The receivers' endpoints and nodes, by session, of a run that has passed."""
    assert done.returncode == 0, (done.stdout, done.stderr)
    report = json.loads(done.stdout)
    assert report["passed"]
    return {
        session["id"]: {each["endpoint"]: each["node"] for each in session["receivers"]}
        for session in report["sessions"]
    }


def test_a_stock_topology_with_two_senders_in_each_group(machine):
    sessions = write_sessions(
        machine,
        ("232.1.1.1", "h1", "h2 h3", {"source_ip": "10.0.0.1"}),
        ("232.1.1.1", "h2", "h3 s3:2", {"source_ip": "172.16.0.9", "bandwidth": "2Mbps"}),
        ("ff3e::1", "h4", "10.0.0.1", {"source_ip": "fd00::4"}),
        ("ff3e::1", "h4", "h2", {"source_ip": "2001:db8::1"}),
        ("239.1.1.1", "h1", "h3", {"source_ip": "10.0.0.1"}),
        ("239.1.1.1", "h1", "h4", {}),
    )
    done = machine.oktopus("emulate", *TREE, *sessions, "--json")
    assert delivered(done) == {
        "10.0.0.1,232.1.1.1": {"h2": "s2", "h3": "s3"},
        "172.16.0.9,232.1.1.1": {"h3": "s3", "s3:2": "s3"},
        "fd00::4,ff3e::1": {"10.0.0.1": "s2"},
        "2001:db8::1,ff3e::1": {"h2": "s2"},
        "10.0.0.1,239.1.1.1": {"h3": "s3"},
        "239.1.1.1": {"h4": "s3"},
    }
    report = json.loads(done.stdout)
    assert report["hosts"] == {name: name for name in ("h1", "h2", "h3", "h4")}
    slow, fast = (session["receivers"][0]["sent"] for session in report["sessions"][:2])
    assert slow < fast


def test_hosts_in_vlans_and_on_a_port_that_only_a_session_names(machine, tags):
    (machine.home / "campus.yaml").write_text(CAMPUS)
    sessions = write_sessions(
        machine,
        ("232.1.1.1", "camera", "lobby s2:3", {"chain": ["fw"]}),
        ("ff15::1", "office", "desk feed camera", {"chain": ["fw"]}),
    )
    done = machine.oktopus("emulate", "campus.yaml", *sessions, "--tags", tags)
    assert done.returncode == 0, (done.stdout, done.stderr)
    assert "from camera on s1 through fw" in done.stdout
    receivers = re.findall(r"^  (\S.*?) +([1-9]\d+) +\2 +0$", done.stdout, re.MULTILINE)
    names = ["lobby on s3", "s2:3", "desk on s3", "feed on s1", "camera on s1"]
    assert [name for name, _ in receivers] == names


def test_a_custom_topo_keeps_its_names_ports_and_rates(machine):
    (machine.home / "campus.py").write_text(CUSTOM_TOPO)
    sessions = write_sessions(machine, ("232.1.1.1", "camera", "screen", {}))
    command = ("emulate", "--custom", "campus.py", *sessions, "--keep", "--api", "[::]:8090")
    with machine.terminal("env", "OKTOPUS_TOKEN=0123456789abcdef", *OKTOPUS, *command) as mininet:
        banner = mininet.expect("mininet> ")
        assert "Passed: 1 of 1" in banner and "http://[::1]:8090/" in banner
        assert "camera camera-eth0:left-eth3" in mininet.enter("net")
        assert "dpid:00000000000000b2" in mininet.enter("sh ovs-ofctl -O OpenFlow13 show right")
        assert "rate 20Mbit" in mininet.enter("sh tc qdisc show dev left-eth7")
        assert " 0% dropped (2/2" in mininet.enter("pingall")


def iperf(mininet, group, source, receivers):
    """Multicast as a user types it. The datagrams that start the session may be lost."""
    ipv6 = " -V" * (":" in group)
    for host in receivers:
        mininet.enter(f"{host} iperf -s -u{ipv6} -B {group} > {host}{ipv6.strip()}.txt &")
        wait_for(lambda host=host: group in mininet.enter(f"{host} ip maddress"), "the join")
    mininet.enter(f"{source} iperf -c {group} -u{ipv6} -b 500K -t 1")
    for host in receivers:
        line = f"sh cat {host}{ipv6.strip()}.txt"
        lost, total = wait_for(
            lambda line=line: LOST_OF_TOTAL.findall(mininet.enter(line)), "iperf"
        )[0]
        assert int(total) - int(lost) > 10


def test_ping_and_iperf_need_no_set_up_at_the_prompt(machine):
    (machine.home / "services.yaml").write_text("s1: [fw]\n")
    command = ("emulate", *TREE, "--services", "services.yaml", "--keep")
    with machine.terminal(*OKTOPUS, *command, "--bfd=0.9s") as mininet:
        assert "239.0.0.0/8, ff15::/16 needs no request" in mininet.expect("mininet> ")
        assert mininet.enter("sh ovs-appctl bfd/show").count("TX Interval: Approx 900ms") == 4
        assert " 0% dropped (12/12" in mininet.enter("pingall")
        assert " 0% packet loss" in mininet.enter("h1 ping -c1 fd00::4")
        assert "s1_fw" in mininet.enter("nodes")
        iperf(mininet, "239.1.2.3", "h1", ["h2", "h4"])
        iperf(mininet, "ff15::7", "h3", ["h1", "h4"])
        mininet.type("exit\n")
        assert mininet.wait() == 0


def test_a_controller_of_your_own_with_and_without_the_topology(machine):
    sessions = write_sessions(machine, ("232.1.1.1", "h1", "h2 h4", {"source_ip": "10.0.0.1"}))
    emulate = ("emulate", *sessions, "--controller", "127.0.0.1:6653", "--json")
    for arguments in (TREE, ()):
        with machine.terminal(*OKTOPUS, "controller", *arguments) as controller:
            controller.expect("running on")
            if arguments:
                refused = machine.oktopus(*emulate, "--topo", "single,4")
                assert refused.returncode == 2 and 'another network: host "h1"' in refused.stderr
                wait_for(lambda: not machine.get_json("/healthz")["switches"], "the switch to go")
            done = machine.oktopus(*emulate, *TREE)
            assert delivered(done) == {"10.0.0.1,232.1.1.1": {"h2": "s2", "h4": "s3"}}
            assert machine.get_json("/api/v1/sessions")["sessions"] == []
            controller.type("\x03")
            assert controller.wait() == 0


def test_mn_builds_the_hosts_of_a_custom_file_and_policies_apply(machine):
    policy = "policies: [{groups: 239.1.0.0/16, chain: [fw]}]\n"
    (machine.home / "campus.yaml").write_text(CAMPUS + policy)
    OpenVSwitch(machine)
    assert machine.oktopus("emulate", "campus.yaml", "--write-custom", "net.py").returncode == 0
    # After an exception, mn would delete files in the /tmp that we share with the real machine.
    (machine.home / "careful.py").write_text("def cleanup():\n    pass\n")
    mn = ("mn", "--custom", "net.py,careful.py", "--topo", "oktopus", "--controller", "remote")
    with machine.terminal(*OKTOPUS, "controller", "campus.yaml", "--unicast") as controller:
        controller.expect("running on")
        with machine.terminal(*mn) as mininet:
            mininet.expect("mininet> ")
            wait_for(lambda: machine.get_json("/healthz").get("complete"), "discovery")
            assert " 0% packet loss" in mininet.enter("camera ping -c1 lobby")
            assert "s2_fw" not in mininet.enter("py net.hosts")
            iperf(mininet, "239.1.0.1", "camera", ["lobby", "desk"])
            mininet.type("exit\n")
            assert mininet.wait() == 0
        assert "eth" not in machine.run("ip", "link")
