"""Each constraint, function and objective binds, under each algorithm."""

import pytest

from oktopus_ryu import App, InputError, Mb, Routing, Service, Session, msec
from tests.intent.networks import ALGORITHMS, LOWER, UPPER, add_streams, paths, two_paths

FIREWALLED = {"required_services": ["fw"], "res": {"fw": {"cpu": 10}}}


@pytest.fixture(params=ALGORITHMS)
def algorithm(request):
    return request.param


@pytest.fixture
def app(algorithm):
    app = two_paths()
    app.set_algorithm(algorithm)
    return app


def test_the_cheaper_path_is_taken_without_constraints(app):
    add_streams(app, 2, **FIREWALLED)
    app.get_link("a", "c").bw_cost = 1.5
    assert paths(app.solve()) == [UPPER, UPPER]


def test_a_delay_limit(app):
    (session,) = add_streams(app)
    session.add_constraint("delay", msec(5))
    result = app.solve()[session]
    assert (result.path_to("d"), result.delay) == (LOWER, 3)
    session.add_constraint("delay", "2ms")
    assert paths(app.solve()) == [None]


def test_a_hop_limit(app):
    (session,) = add_streams(app)
    app.get_link("a", "b").bw_cost = 50
    assert paths(app.solve()) == [LOWER]
    session.add_constraint("hops", 2)
    assert app.solve()[session].hops == 2


@pytest.mark.parametrize(
    "avoid",
    [
        lambda app, session: session.avoid("b"),
        lambda app, session: session.avoid(app.get_node("b")),
        lambda app, session: session.avoid(app.get_link("d", "b")),
        lambda app, session: session.avoid([("a", "b")]),
        lambda app, session: session.avoid_nodes(["b"]),
        lambda app, session: session.avoid_links(("a", "b")),
        lambda app, session: session.avoid_links(["(a, b)", "b,d"]),
    ],
)
def test_avoiding_a_node_or_link(app, avoid):
    avoid(app, *add_streams(app))
    assert paths(app.solve()) == [LOWER]


@pytest.mark.parametrize("order", [1, -1])
def test_avoiding_a_session_whichever_comes_first(app, order):
    one, other = add_streams(app, 2)[::order]
    one.avoid(other)
    assert paths(app.solve()) == [UPPER, LOWER]


def test_passing_through_nodes_in_order(app):
    (session,) = add_streams(app)
    session.pass_through(["e"])
    assert paths(app.solve()) == [LOWER]
    session.pass_through("a")
    assert paths(app.solve()) == [list("acecabd")]


def test_nodes_to_pass_and_services_keep_the_order_of_the_calls(app):
    (session,) = add_streams(app)
    session.pass_through("e")
    session.traverse("fw")
    session.pass_through("a")
    assert [name for _, name, _ in app.solve()[session].services] == ["via e", "fw", "via a"]


def test_a_resource_map_uses_up_a_service(app):
    add_streams(app, 3, **FIREWALLED)
    for service in app.get_services("fw"):
        service.set_resource("cpu", 15)
    solution = app.solve()
    assert sorted(result.services[0][0] for result in solution.admitted) == ["b", "c"]
    assert len(solution.refused) == 1


@pytest.mark.parametrize(
    ("name", "value", "fits"), [("bps", Mb(25), 2), ("load", 0.3, 3), ("bps", 0, 0)]
)
def test_a_link_limit(app, name, value, fits):
    add_streams(app, 4)
    app.del_node("e")
    app.routing.add_link_constraint(app.get_link("a", "b"), name, value)
    solution = app.solve()
    assert len(solution.admitted) == fits
    assert solution.max_link_load == pytest.approx(fits / 10)


@pytest.mark.parametrize(
    ("name", "value", "fits"),
    [
        ("cpu", 0.7, 3),
        ("cpu", 25, 2),
        ("cpu", 1.0, 5),
        ("cpu", 1, 0),
        ("bps", 2e7, 2),
        ("bps", 0, 0),
    ],
)
def test_a_service_limit_as_a_share_or_an_amount(app, name, value, fits):
    add_streams(app, 6, **FIREWALLED)
    app.del_service("c", "fw")
    app.get_node("b").get_service("fw").set_resource("cpu", 50)
    app.routing.add_node_constraint("b", "fw", name, value)
    assert len(app.solve().admitted) == fits


def test_a_link_cost_function_sees_the_live_use(app):
    add_streams(app, 3)
    app.routing.add_link_cost_fn(("a", "b"), lambda link, s: 1 if link.used_cap < Mb(20) else 99)
    assert paths(app.solve()) == [UPPER, UPPER, LOWER]


def test_a_node_cost_function_sees_the_live_use(app):
    add_streams(app, 4, **FIREWALLED)
    for service in app.get_services("fw"):
        app.routing.add_node_cost_fn(
            service.node, service, "cpu", lambda srv, s: 10 * srv.get_used_resource("cpu")
        )
    hosts = [result.services[0][0] for result in app.solve().admitted]
    assert sorted(hosts[:2]) == sorted(hosts[2:]) == ["b", "c"]


def test_a_link_usage_function(app):
    def with_overhead(link, session):
        link.used_cap += 4 * session.bw

    add_streams(app, 3)
    app.del_node("e")
    app.routing.add_link_usage_fn(("a", "b"), "bps", usageFn=with_overhead)
    assert paths(app.solve()) == [UPPER, UPPER, None]
    assert [app.get_link(*ends).used_cap for ends in ("ab", "bd")] == [Mb(80), Mb(20)]


def test_a_node_usage_function_replaces_the_resource_map(app):
    add_streams(app, 4, **FIREWALLED)
    app.del_service("c", "fw")
    firewall = app.get_node("b").add_service("fw", {"cpu": 0.3})
    app.routing.add_node_usage_fn(
        "b", "fw", "cpu", lambda srv, s: srv.add_used_resource("cpu", s.bw / 1e8)
    )
    assert len(app.solve().admitted) == 3
    assert firewall.get_used_resource("cpu") == 0.3


def test_a_table_size(app):
    add_streams(app, 2)
    app.get_node("b").table_size = 1
    assert paths(app.solve()) == [UPPER, LOWER]


def test_a_service_that_is_not_ordered_is_used_by_each_entry(app):
    add_streams(app, 2, res={"router": {"tcam": 2}})
    router = app.add_service("b", Service("router", {"tcam": 3}, ordered=False))
    assert paths(app.solve()) == [UPPER, LOWER]
    assert router.get_available_cap("tcam") == 1


def test_load_from_outside_stays_through_every_solve(app):
    add_streams(app, 1, **FIREWALLED)
    app.get_link("a", "b").used_cap = Mb(95)
    app.get_link("d", "b").used_cap = Mb(95)
    assert paths(app.solve()) == paths(app.solve()) == [LOWER]
    assert [app.get_link("a", end).used_cap for end in "bc"] == [Mb(95), Mb(10)]


@pytest.mark.parametrize(
    ("objective", "expected"),
    [
        ("minRoutingCost", [UPPER, UPPER]),
        ("MINDELAY", [LOWER, LOWER]),
        ("min_max_link_load", [UPPER, LOWER]),
    ],
)
def test_an_objective_is_honoured_or_declined(app, algorithm, objective, expected):
    add_streams(app, 2)
    routing = Routing()
    routing.add_objective(objective)
    app.set_routes(routing)
    if algorithm in ("msa", "spt") and objective != "minRoutingCost":
        with pytest.raises(InputError, match="cannot honour the objective"):
            app.solve()
    else:
        assert sorted(paths(app.solve())) == sorted(expected)


@pytest.mark.parametrize("name", ["oktopus-plus", "opt"])
def test_a_batch_admits_more_than_arrival_order(name):
    app = App()
    app.add_link(app.add_node(1), app.add_node(2), cap=Mb(10))
    app.add_sessions(Session(f"s{i}", 1, 2, Mb(rate)) for i, rate in enumerate([10, 5, 5]))
    assert len(app.solve(name).admitted) == 1
    assert [result.address for result in app.solve(name, batch=True).admitted] == ["s1", "s2"]
    app.get_session("s0").value = 3
    assert [result.address for result in app.solve(name, batch=True).admitted] == ["s0"]


def test_priced_admission_keeps_room_for_small_sessions():
    app = App()
    app.add_link(app.add_node(1), app.add_node(2), cap=Mb(200))
    app.add_sessions(Session(f"s{i}", 1, 2, Mb(10 if i % 2 else 1)) for i in range(300))
    greedy, priced = app.solve(), app.solve(admission="priced", forecast=300)
    assert len(priced.admitted) > 1.5 * len(greedy.admitted)


@pytest.mark.parametrize("name", ["oktopus-plus", "opt"])
def test_a_batch_honours_limits_and_load_from_outside(name):
    app = two_paths()
    add_streams(app, 6)
    app.routing.add_link_constraint(("a", "b"), "load", 0.2)
    app.get_link("a", "c").used_cap = Mb(90)
    assert sorted(filter(None, paths(app.solve(name, batch=True)))) == [UPPER, UPPER, LOWER]
