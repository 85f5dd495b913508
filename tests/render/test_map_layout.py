import math
import random
from itertools import combinations

import pytest

from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.model.network import Network, Node
from oktopus_ryu.render.map_layout import SIZE, lay_out
from tests.builders import network, random_network


def located(links, **coordinates):
    plain = network(links)
    nodes = [Node(n.name, None, None, *coordinates.get(n.name, ())) for n in plain.nodes]
    return Network(nodes, plain.links)


def assert_apart(net):
    points = [(position.x, position.y) for position in lay_out(net).values()]
    assert len(points) == len(net.nodes)
    assert all(0 <= value <= SIZE for point in points for value in point)
    nearest = min((math.dist(a, b) for a, b in combinations(points, 2)), default=SIZE)
    assert nearest > 0.1 * SIZE / math.sqrt(len(points) or 1)


def test_north_is_up_and_a_node_without_coordinates_lies_between_its_neighbours():
    positions = lay_out(located("a-x x-b", a=(50, 0), b=(40, 20)))
    assert positions["a"].x < positions["x"].x < positions["b"].x
    assert positions["a"].y < positions["x"].y < positions["b"].y


def test_a_network_across_the_date_line_stays_in_one_piece():
    positions = lay_out(located("a-b b-c", a=(35, 140), b=(21, -158), c=(37, -122)))
    assert positions["a"].x < positions["b"].x < positions["c"].x


def test_without_coordinates_a_ring_is_round():
    positions = lay_out(network(" ".join(f"{i}-{(i + 1) % 12}" for i in range(12))))
    for position in positions.values():
        radius = math.dist((position.x, position.y), (SIZE / 2, SIZE / 2))
        assert radius == pytest.approx(SIZE / 2, rel=0.1)


def test_a_label_prefers_the_side_away_from_the_links():
    positions = lay_out(located("a-b a-c", a=(0, 0), b=(10, 0), c=(-10, 0)))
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
