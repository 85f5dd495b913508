import math
import random
from itertools import combinations

import networkx as nx
import pytest

from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.model.network import Network, Node
from oktopus_ryu.render.clearance import CLEARANCE
from oktopus_ryu.render.map_layout import SIZE, lay_out
from tests.builders import network, random_network
from tests.render.measures import clearance


def located(links, **coordinates):
    plain = network(links)
    nodes = [Node(n.name, None, None, *coordinates.get(n.name, ())) for n in plain.nodes]
    return Network(nodes, plain.links)


def assert_apart(net):
    points = [(position.x, position.y) for position in lay_out(net).positions.values()]
    assert len(points) == len(net.nodes)
    assert all(0 <= value <= SIZE for point in points for value in point)
    nearest = min((math.dist(a, b) for a, b in combinations(points, 2)), default=SIZE)
    assert nearest > 0.1 * SIZE / math.sqrt(len(points) or 1)


def test_north_is_up_and_a_node_without_coordinates_lies_between_its_neighbours():
    positions = lay_out(located("a-x x-b", a=(50, 0), b=(40, 20))).positions
    assert positions["a"].x < positions["x"].x < positions["b"].x
    assert positions["a"].y < positions["x"].y < positions["b"].y


def test_a_network_across_the_date_line_stays_in_one_piece():
    positions = lay_out(located("a-b b-c", a=(35, 140), b=(21, -158), c=(37, -122))).positions
    assert positions["a"].x < positions["b"].x < positions["c"].x


def test_without_coordinates_a_ring_is_round():
    positions = lay_out(network(" ".join(f"{i}-{(i + 1) % 12}" for i in range(12)))).positions
    for position in positions.values():
        radius = math.dist((position.x, position.y), (SIZE / 2, SIZE / 2))
        assert radius == pytest.approx(SIZE / 2, rel=0.1)


def test_a_label_prefers_the_side_away_from_the_links():
    positions = lay_out(located("a-b a-c", a=(0, 0), b=(10, 0), c=(-10, 0))).positions
    assert positions["a"].sides[0][1] == 0


@pytest.mark.parametrize(
    "net",
    [
        Network(),
        Network([Node("a")]),
        Network([Node(str(i)) for i in range(80)]),
        network("a-b"),
        network("a-b c-d e-f"),
        network(" ".join(f"hub-{i}" for i in range(100))),
        located("a-b b-c", a=(1, 1), b=(1, 1), c=(1, 1)),
        located("a-b b-c c-d", a=(1, 1), b=(1, 1), c=(1, 1), d=(9, 9)),
        located("a-b c-d", a=(1, 1), b=(2, 2)),
        random_network(random.Random(1), 754),
    ],
    ids=lambda net: f"{len(net.nodes)} nodes",
)
def test_no_node_hides_another(net):
    assert_apart(net)


@pytest.mark.parametrize("name", ["Colt", "Kdl"])
def test_no_node_hides_another_in_the_zoo(data, name):
    assert_apart(load_network(str(data / "zoo" / f"{name}.gml")))


def assert_clear(net):
    layout = lay_out(net)
    nodes = [complex(position.x, position.y) for position in layout.positions.values()]
    courses = [layout.course(*pair) for pair in net.links_between]
    assert min(clearance(each, nodes) for each in courses) > 0.99 * CLEARANCE * layout.spacing
    assert all(0 <= part <= SIZE for each in courses for p in each for part in (p.real, p.imag))


def of_graph(graph):
    return network(" ".join(f"{a}-{b}" for a, b in nx.convert_node_labels_to_integers(graph).edges))


@pytest.mark.parametrize(
    "net",
    [
        load_network("europe"),
        located("a-b b-c a-c", a=(0, 0), b=(0, 1), c=(0, 2)),
        located("a-b b-c a-c a-d", a=(0, 0), b=(1, 0), c=(2, 0), d=(3, 0)),
        of_graph(nx.complete_graph(20)),
        of_graph(nx.complete_bipartite_graph(4, 16)),
        of_graph(nx.hypercube_graph(5)),
        of_graph(nx.grid_2d_graph(6, 6, periodic=True)),
        of_graph(nx.star_graph(60)),
    ],
    ids=["europe", "row", "column", "mesh", "leaf-spine", "hypercube", "torus", "star"],
)
def test_links_keep_clear_of_the_nodes_that_they_do_not_join(net):
    assert_clear(net)


def test_links_keep_clear_throughout_the_zoo(data):
    """Every eighth network, and the largest."""
    files = sorted((data / "zoo").glob("*.gml"))[::8]
    for file in (*files, data / "zoo" / "Colt.gml", data / "zoo" / "Kdl.gml"):
        assert_clear(load_network(file))


def test_a_link_takes_one_course_both_ways():
    layout = lay_out(of_graph(nx.complete_graph(20)))
    assert layout.bends
    assert all(layout.course(a, b) == layout.course(b, a)[::-1] for a, b in layout.bends)
