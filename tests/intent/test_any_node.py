"""As in NetworkX, a node may be anything hashable."""

from dataclasses import dataclass

import networkx as nx
import pytest

from oktopus_ryu import App, InputError, Mb, Session


@dataclass(frozen=True)
class Router:
    number: int


KINDS = {
    "pair": lambda n: (n, n + 10),
    "triple": lambda n: ("pod", n, 0),
    "nested": lambda n: ((n, 0), (n, 1)),
    "frozenset": lambda n: frozenset({n, "x"}),
    "float": lambda n: n + 0.5,
    "object": Router,
}


@pytest.fixture(params=KINDS)
def ring(request):
    """An App of five nodes, where the short way from the first to the third is by the second."""
    nodes = [KINDS[request.param](n) for n in range(5)]
    return App(nx.cycle_graph(nodes)), nodes


def path(app, session, destination):
    app.del_sessions(app.get_sessions())
    app.add_sessions(session)
    return app.solve()[session].path_to(destination)


def test_results_hold_the_graph_s_own_nodes(ring):
    app, nodes = ring
    app.add_service(nodes[1], "fw")
    session = Session("x", nodes[0], nodes[2], Mb(1), required_services="fw")
    assert path(app, session, nodes[2]) == nodes[:3]
    assert app.solve()[session].services == [(nodes[1], "fw", 0)]
    assert list(app.solve().to_networkx()) == nodes
    assert app.get_link(nodes[0], nodes[1]).used_cap == Mb(1)
    assert (
        app.get_sessions_by("dsts", nodes[2]) == app.get_sessions_by("src", nodes[0]) == [session]
    )


def test_a_script_that_names_nodes_by_their_text_gets_text(ring):
    app, nodes = ring
    names = [str(node) for node in nodes]
    assert [node.node_id for node in app.get_nodes()] == names
    assert app.get_link(names[0], names[1]).src == names[0]
    assert path(app, Session("x", names[0], names[2], Mb(1)), names[2]) == names[:3]


def test_each_way_to_keep_off_the_short_path(ring):
    app, (a, b, c, d, e) = ring
    for constrain in (
        lambda s: s.avoid([b]),
        lambda s: s.avoid(app.get_link(a, b)),
        lambda s: s.avoid([(a, b)]),
        lambda s: s.avoid_nodes(b),
        lambda s: s.avoid_nodes([b]),
        lambda s: s.avoid_links((a, b)),
        lambda s: s.avoid_links([(a, b)]),
        lambda s: s.pass_through(d),
        lambda s: s.pass_through([e, d]),
    ):
        session = Session("x", a, [c], Mb(1))
        constrain(session)
        assert path(app, session, c) == [a, e, d, c]


def test_an_equal_object_names_the_same_node():
    app = App(nx.grid_2d_graph(2, 2))
    app.add_node((5, 5))
    app.add_link((5.0, 5), (0, 0))
    assert path(app, Session("x", (0.0, 1), [(5, 5)], Mb(1)), (5, 5.0)) == [(0, 1), (0, 0), (5, 5)]


def test_a_tuple_of_nodes_still_stands_for_several():
    app = App(nx.path_graph([0, 1, 2, (1, 2)]))
    app.add_sessions(session := Session("x", 0, (1, 2), Mb(1)))
    assert len(app.solve()[session].links) == 2


def test_nodes_that_print_alike_are_refused():
    with pytest.raises(InputError, match='"1" is given twice'):
        App(nx.path_graph([1, "1"]))
