"""Mininet's stock topologies and users' scripts, built by Mininet's own classes."""

import textwrap

import pytest

from oktopus_ryu.formats.networks import mininet_topo
from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.model.errors import InputError, OktopusError
from oktopus_ryu.model.network import Host
from tests.formats.files import needs_mininet

pytestmark = needs_mininet

OLD_STYLE = """\
from mininet.topo import Topo
from mininet.link import TCLink
from mininet.net import Mininet

class Lab(Topo):
    def __init__(self, bw=10):
        Topo.__init__(self)
        left, right = self.addSwitch('s3'), self.addSwitch('edge', dpid='00:00:00:00:00:00:00:2a')
        self.addLink(self.addHost('h10'), left, port2=7)
        self.addLink(self.addHost('h2', ip='192.168.1.2/24', vlan=20), right)
        self.addLink(self.addHost('h9'), right)
        self.addLink(left, right, 4, 5, cls=TCLink, bw=bw, delay='5ms', loss=2)
        self.addLink(right, left, port1=9, port2=8, params1={'bw': 0.5})

topos = {'lab': lambda bw=10: Lab(bw)}

if __name__ == '__main__':
    Mininet(Lab()).start()
"""


def script(body):
    """A file with one Topo, in whose build() the switches s1 and s2 are linked already."""
    start = "s1, s2 = self.addSwitch('s1'), self.addSwitch('s2')\nself.addLink(s1, s2)\n"
    build = textwrap.indent(start + body, " " * 8)
    return f"from mininet.topo import Topo\nclass Mine(Topo):\n    def build(self):\n{build}\n"


@pytest.fixture
def custom(files):
    def load(text, topo=None, **options):
        path = str(files.write("mine.py", text))
        return load_network(None, warn=files.notices.append, topo=topo, custom=path, **options)

    return load


@pytest.mark.parametrize(
    ("topo", "dpids", "cables", "node", "last_host"),
    [
        ("minimal", [1], 0, "s1", Host("h2", 2, ip="10.0.0.2")),
        ("single,12", [1], 0, "s1", Host("h12", 12, ip="10.0.0.12")),
        ("reversed,k=3", [1], 0, "s1", Host("h3", 1, ip="10.0.0.3")),
        ("linear,3,n=2", [1, 2, 3], 2, "s1", Host("h2s1", 2, ip="10.0.0.4")),
        ("tree,depth=2,fanout=3", [1, 2, 3, 4], 3, "s4", Host("h9", 3, ip="10.0.0.9")),
        (
            "torus,3,3",
            [0x101, 0x102, 0x103, 0x201, 0x202, 0x203, 0x301, 0x302, 0x303],
            18,
            "s2x1",
            Host("h2x1", 1, ip="10.0.0.4"),
        ),
    ],
)
def test_a_stock_topology(files, topo, dpids, cables, node, last_host):
    network = load_network(None, warn=files.notices.append, topo=topo)
    assert [each.dpid for each in network.nodes] == dpids
    assert len(network.links) == 2 * cables
    assert network.node(node).hosts[-1] == last_host
    assert files.notices == []


def test_a_script_gives_ports_addresses_and_link_parameters(files, custom):
    network = custom(OLD_STYLE, "lab,bw=20", services=files.write("s.yaml", "edge: [fw]"))
    assert [(node.name, node.dpid, node.hosts) for node in network.nodes] == [
        ("edge", 42, (Host("h2", 1, 20, "192.168.1.2"), Host("h9", 2, ip="10.0.0.2"))),
        ("s3", 3, (Host("h10", 7, ip="10.0.0.3"),)),
    ]
    assert {(k.source, k.source_port, k.capacity, k.delay) for k in network.links} == {
        ("s3", 4, 20e6, 5),
        ("edge", 5, 20e6, 5),
        ("edge", 9, 0.5e6, 1),
        ("s3", 8, 10e9, 1),
    }
    assert list(network.instance_ids) == [("edge", "fw")]
    assert len(files.notices) == files.count_notices('ignored: "loss"') == 1


def test_the_only_topology_needs_no_name(custom):
    assert custom(OLD_STYLE).name == "lab"
    assert [node.hosts for node in custom(script("")).nodes] == [(), ()]


def test_several_files_and_their_neighbours(files):
    files.write("shared.py", script(""))
    one = files.write("a.py", "from shared import Mine\ntopos = {'one': Mine}")
    two = files.write("b.py", OLD_STYLE)
    assert load_network(None, topo="one", custom=f"{one},{two}").name == "one"
    [fault] = files.faults(load_network, None, custom=f"{one},{two}")
    assert fault == "a.py,b.py: choose a topology with --topo: one, lab."


def test_what_a_script_prints_keeps_off_standard_output(custom, capfd):
    custom(script("import os\nprint('building')\nos.system('echo built')"))
    out, err = capfd.readouterr()
    assert (out, sorted(err.split())) == ("", ["building", "built"])


def test_odd_hosts_and_switches_get_notices(files, custom):
    network = custom(
        script(
            "router, behind = self.addHost('h1'), self.addHost('h2')\n"
            "self.addLink(router, s2, bw=5); self.addLink(router, s1)\n"
            "self.addLink(router, behind)\n"
            "self.addLink(self.addHost('h3', ip='10.0.0.1'), s1)\n"
            "self.addLink(self.addHost('h4', ip='0.0.0.0'), s1)\n"
            "for name in ('s0', 'core', 't1'): self.addLink(self.addSwitch(name), s1, delay=250)"
        )
    )
    assert network.node("s2").hosts == (Host("h1", 2, ip="10.0.0.1"),)
    assert network.node("s1").hosts == (Host("h3", 3), Host("h4", 4))
    assert network.links[network.link_ids["core", "s1", 0]].delay == 0.25
    expected = [
        'first link to a switch is used for these hosts: "h1"',
        'links between hosts are left out, at "h1", "h2"',
        'without a link to a switch are left out: "h2"',
        'so theirs is ignored: "h3"',
        'ignored on links to hosts: "h1-s2"',
        'free ones here: "core", "s0", "t1"',
        "in microseconds",
    ]
    assert [files.count_notices(words) for words in expected] == [1] * len(files.notices)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (script("1 / 0"), "mine.py, line 6: ZeroDivisionError: division by zero."),
        ("import sys\nsys.exit(3)", "mine.py, line 2: the script exits (3) before"),
        ("import os\nos._exit(0)", "mine.py: Python ended with status 0 before"),
        ("\nprint 'hello'", "mine.py, line 2: this is not Python 3"),
        ("from mininet.net import Mininet\nMininet()", "line 2: the script starts a Mininet"),
        ("def run(): pass", "there is no `topos` dictionary and no subclass of Topo"),
        ("topos = {'x': lambda: None}", "the result is null, and not a Mininet Topo"),
        ("from mininet.topo import Topo\ntopos = {'x': Topo}", "the topology has no switches"),
        (
            script("self.addLink(s1, s2, bw='10M')"),
            'link s1-s2: bw "10M" is not a number of Mbit/s',
        ),
        (script("self.addLink(s1, s2, delay='slow')"), 'delay "slow" is not a time'),
        (script("self.addLink(s1, s2, port1=1)"), 'port 1 of "s1" has another link already'),
        (script("self.addLink(s1, s2, port1=0)"), "port1 0 must be at least 1"),
        (script("self.addSwitch('s3', dpid=3)"), 'switch "s3": dpid 3 is not text'),
        (script("self.addLink(self.addHost('h', ip='x'), s1)"), 'hosts.h: ip "x" is not the IP'),
    ],
    ids=lambda value: value[-40:],
)
def test_a_script_s_fault_is_named(files, custom, text, fault):
    [found] = files.faults(custom, text)
    assert fault in found


@pytest.mark.parametrize(
    ("topo", "fault"),
    [
        ("tre,2", 'Did you mean "tree"?'),
        ("tree,dept=2", "argument 'dept'. Its form is tree,depth=1,fanout=2."),
        ("torus,2,2", "Please use 3x3 or greater"),
        ("tree,depth=30,fanout=30", "more than the limit of 100,000 switches and hosts"),
        ("", "--topo is empty"),
    ],
)
def test_bad_arguments_are_named(files, topo, fault):
    [found] = files.faults(load_network, None, topo=topo)
    assert fault in found


def test_a_script_runs_only_if_custom_names_it(files):
    text = f"open({str(files.folder / 'ran')!r}, 'w')"
    [fault] = files.faults(files.network, "mine.py", text)
    assert "give --custom mine.py" in fault
    with pytest.raises(InputError, match="both ring and --custom name a network"):
        load_network("ring", custom=str(files.folder / "mine.py"))
    assert not (files.folder / "ran").exists()


def test_without_mininet_the_way_to_get_it_is_given(monkeypatch):
    monkeypatch.setattr(mininet_topo, "find_mininet", lambda: None)
    with pytest.raises(OktopusError, match="apt-get install mininet"):
        load_network(None, topo="minimal")
