import json
from collections import Counter
from pathlib import Path

import pytest

from oktopus_ryu.evaluation.generator import Parameters, generate
from oktopus_ryu.evaluation.sweeps import SweepPoint
from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.text import ignore
from oktopus_ryu.formats.workload import Workload, read_workloads, write_workload
from oktopus_ryu.model.network import Network
from tests.builders import network, session

RING = network(" ".join(f"n{i}-n{(i + 1) % 40}" for i in range(40)))


def shares(values):
    counts = Counter(values)
    return pytest.approx({k: n / counts.total() for k, n in counts.items()}, abs=0.03)


def read(folder):
    [(_, [workload])] = read_workloads(Path(folder), ignore)
    return workload


def test_the_defaults_are_the_thesis_s():
    workload = generate(RING, 3000, Parameters(), 0)
    sessions = workload.sessions
    assert shares(s.bandwidth for s in sessions) == {2e6: 0.21, 7.2e6: 0.57, 15e6: 0.22}
    assert shares(len(s.destinations) for s in sessions) == dict.fromkeys((4, 8, 12, 16), 0.25)
    assert shares(len(s.chain) for s in sessions) == dict.fromkeys((3, 4, 5, 6), 0.25)
    assert shares(s.chain[:2] for s in sessions) == {("1", "2"): 0.5, ("2", "1"): 0.5}
    assert len({s.source for s in sessions}) == 40
    assert all(s.source not in s.destinations for s in sessions)
    assert all(len(set(s.chain)) == len(s.chain) for s in sessions)
    hosts = Counter(instance.service for instance in workload.network.instances)
    assert hosts == {"1": 40, "2": 40, "3": 10, "4": 10, "5": 10, "6": 10}


def test_a_seed_fixes_the_workload_whatever_its_length():
    short, long, other = (generate(RING, n, Parameters(), s) for n, s in ((5, 1), (9, 1), (5, 2)))
    assert short.sessions == long.sessions[:5] != other.sessions
    assert short.network.instances == long.network.instances != other.network.instances


@pytest.mark.parametrize(
    ("parameter", "value", "changed", "holds"),
    [
        ("chain_length", 2, {"chain"}, lambda w: {len(s.chain) for s in w.sessions} == {2}),
        ("auxiliary_percent", 5, set(), lambda w: len(w.network.instances_of["6"]) == 2),
        (
            "receivers_percent",
            30,
            {"destinations"},
            lambda w: len(w.sessions[7].destinations) == 12,
        ),
        ("ordering", "random", {"chain"}, lambda w: len({s.chain[0] for s in w.sessions}) == 6),
    ],
)
def test_a_sweep_changes_one_parameter(parameter, value, changed, holds):
    base = generate(RING, 60, Parameters(), 0)
    swept = SweepPoint(parameter, value, 0).of(base)
    pairs = zip(base.sessions, swept.sessions, strict=True)
    assert {key for a, b in pairs for key in vars(a) if vars(a)[key] != vars(b)[key]} == changed
    assert holds(swept)


def test_a_sweep_of_a_workload_with_other_services_asks_only_for_what_is_there():
    own = Workload(network("a-b b-c", {"b": "fw"}), (session("a", "c", "fw"),))
    swept = SweepPoint("auxiliary_percent", 25, 0).of(own)
    assert set(swept.sessions[0].chain) <= set(swept.network.instances_of)


def test_every_option_reaches_the_files(oktopus):
    files = oktopus(
        "generate topozoo/AttMpls --requests 200 --receivers 20%,0.4:3 --bandwidth 3Mbps "
        "--chain-length 4 --auxiliary 40% --ordering random --capacity 1G --seed 4"
    )
    assert files["sessions"] == "workloads/AttMpls/200/sessions.csv"
    workload = read("workloads")
    sizes = Counter(len(each.destinations) for each in workload.sessions)
    assert set(sizes) == {5, 10} and sizes[10] > 2 * sizes[5]
    assert {(each.bandwidth, len(each.chain)) for each in workload.sessions} == {(3_000_000, 4)}
    assert len({each.chain[0] for each in workload.sessions}) == 6
    assert len(workload.network.instances_of["3"]) == 10
    assert set(workload.network.link_capacity) == {1e9}


@pytest.mark.parametrize("odd_name", ["São Paulo", "Washington, DC; USA", "=1+1", "null"])
def test_an_awkward_network_is_planned_whole(oktopus, odd_name):
    """Several components, a node on its own, a one-way link, parallel links and odd names."""
    ends = [("a", "b"), ("a", "b"), ("b", odd_name), (odd_name, "NO"), ("x", "y")]
    links = [{"between": pair, "capacity": "2G", "delay": 3, "cost": 2.5} for pair in ends]
    nodes = {name: {"table_size": 500} for name in ("x", "y", "alone", "a", "b", odd_name, "NO")}
    links.append({"between": ["x", "a"], "one_way": True})
    Path("odd.json").write_text(json.dumps({"nodes": nodes, "links": links}))
    files = oktopus("generate odd.json --requests 20 --chain-length 0,6 --receivers 100%")
    command = "plan {network} --services {services} --sessions {sessions} --algorithm spt"
    assert oktopus(command.format(**files))["summary"]["admitted"] == 20

    def described(net):
        title = {node.name: node.label or node.name for node in net.nodes}
        links = [(title[k.source], title[k.target], k.capacity, k.delay, k.cost) for k in net.links]
        return sorted(links), [(title[node.name], node.table_size) for node in net.nodes]

    workload = read("workloads/odd/20")
    assert described(workload.network) == described(load_network("odd.json"))
    assert {len(each.destinations) for each in workload.sessions} == {3}


def test_other_files_are_overwritten_only_by_force(oktopus):
    sessions = Path(oktopus("generate ring --out w")["sessions"])
    first = sessions.read_text()
    oktopus("generate ring --out w")
    oktopus("generate ring --out w --requests 3")
    assert "--force" in oktopus("generate ring --out w --seed 1", status=2)
    assert sessions.read_text() == first
    oktopus("generate ring --out w --seed 1 --force")
    assert sessions.read_text() != first


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--receivers 20", '--receivers: "20" is not a share'),
        ("--auxiliary 0%", "is not a share"),
        ("--bandwidth 2M:0", '--bandwidth: "0" must be above zero'),
        ("--chain-length 7", "0 to 6 services, not 7"),
        ("--ordering randm", 'Did you mean "random"?'),
        ("--requests 0", "requests, not 0"),
        ("--capacity fast", "--capacity"),
        ("--out /dev/null/w", "cannot be written"),
    ],
)
def test_a_bad_option_writes_nothing(oktopus, options, message):
    assert message in oktopus(f"generate ring {options}", status=2)
    assert not list(Path().iterdir())


def test_a_network_without_links_is_refused():
    with pytest.raises(ValueError, match="no two nodes can reach each other"):
        generate(Network(RING.nodes), 1, Parameters(), 0)


@pytest.mark.parametrize("name", ["Interoute", "Oteglobe", "Ntt"])
def test_zoo_files_with_parallel_links_and_several_components(data, tmp_path, name):
    workload = generate(load_network(data / "zoo" / f"{name}.gml"), 5, Parameters(), 0)
    write_workload(workload, tmp_path, False, ignore)
    again = read(tmp_path)
    assert again.sessions == workload.sessions
    assert set(again.network.links) == set(workload.network.links)
