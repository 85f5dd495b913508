"""Loading networks by name, and from the Topology Zoo, the thesis's workloads and PACE."""

import csv

import networkx as nx
import pytest

from oktopus_ryu.formats.examples import example_names
from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.requests.session_files import load_own_sessions, load_sessions
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.session import Session
from oktopus_ryu.solver.planner import Planner


@pytest.mark.parametrize("name", example_names())
def test_an_example_is_clean_survives_any_cut_and_admits_its_sessions(name):
    notices = []
    network = load_network(name, warn=notices.append)
    sessions = load_sessions(name, network, notices.append)
    assert not notices
    assert load_own_sessions(name, network) == sessions
    assert not nx.has_bridges(nx.Graph(tuple(pair) for pair in network.links_between))
    assert len(Planner(Ledger(network)).plan(sessions).admitted) == len(sessions) > 0


def test_six_services_crosses_a_link_in_several_classes():
    network = load_network("six-services")
    graph = Planner(Ledger(network)).admit(load_sessions("six-services", network)[0]).graph
    assert len({visit.service for visit in graph.visits}) == 6
    assert len({frozenset(hop[:2]) for hop in graph.hops}) < len(graph.hops)


def test_a_file_comes_before_an_example_of_its_name(files, monkeypatch):
    monkeypatch.chdir(files.folder)
    files.write("ring", "links: [[x, y]]")
    assert list(load_network("ring").node_ids) == ["x", "y"]


def test_topohub_names():
    germany = load_network("sndlib/germany50")
    assert (len(germany.nodes), len(germany.links_between)) == (50, 88)
    assert germany.node(germany.resolve("Berlin")).latitude == pytest.approx(52.5, abs=0.1)
    assert 0 < germany.link_delay.max() < 2
    assert load_network("topozoo/Geant2012").resolve("NL") == "0"
    assert load_network("gabriel/25/0").nodes[0].latitude is None


@pytest.mark.parametrize(
    ("spec", "hint"),
    [
        ("six-service", 'Did you mean "six-services"?'),
        ("topozoo/Abilen", 'Did you mean "topozoo/Abilene"?'),
        ("geant2012", 'Did you mean "topozoo/Geant2012"?'),
        ("lba.yaml", 'Did you mean "lab.yaml"?'),
        ("topozoo/../sndlib/polska", "there is no such file"),
        (".", "holds no workload"),
    ],
)
def test_an_unknown_name(files, monkeypatch, spec, hint):
    monkeypatch.chdir(files.folder)
    files.write("lab.yaml", "")
    with pytest.raises(InputError) as raised:
        load_network(spec)
    assert hint in str(raised.value)


def test_every_zoo_file_has_its_counts_and_can_be_planned_on(data):
    with (data / "zoo/counts.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 269
    for row in rows:
        network = load_network(data / "zoo" / row["file"], place_services=0.25)
        counts = (len(network.nodes), len(network.links_between))
        assert counts == (int(row["nodes"]), int(row["linked_pairs"])), row["file"]
        link = network.links[0]
        session = Session("x", link.source, (link.target,), 1000, ("1", "2"))
        assert Planner(Ledger(network)).plan([session]).admitted, row["file"]


def test_a_workload_is_read_as_it_is(data):
    folder, notices = data / "workloads/Colt", []
    services = folder / "4000/nodes_services.csv"
    network = load_network(folder / "topology.graphml", services, warn=notices.append)
    sessions = load_sessions(folder / "4000/sessions.csv", network, notices.append)
    assert (len(network.nodes), len(network.links), len(sessions)) == (153, 354, 4000)
    assert {(link.capacity, link.source_port) for link in network.links} == {(10e9, None)}
    assert not notices


def test_pace_instances_load(data):
    paths = sorted((data / "pace").glob("*.gr"))[::20]
    assert paths
    for path in paths:
        network = load_network(path)
        [session] = load_sessions(path, network)
        lines = path.read_text().splitlines()
        assert f"Edges {len(network.links) // 2}" in lines
        assert f"Terminals {len(session.destinations) + 1}" in lines
