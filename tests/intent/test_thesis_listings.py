"""Scripts in the style of the thesis's Listings 5.1 to 5.4, and of its authors' release."""

import subprocess
import sys

import pytest

import oktopus_ryu
from oktopus_ryu import App, Gb, Routing, Service, Session, load_sessions, make_service, mega, msec

NETWORK = """
nodes:
  1: {}
  2: {services: [ids]}
  3: {services: {fw: {cpu: 100}, vt: {cpu: 100}}}
  4: {}
  5: {}
links: [{between: [1, 2]}, {between: [2, 3]}, {between: [3, 4]}, {between: [1, 5]},
        {between: [5, 3], cost: 2}]
"""
NEEDS = {"fw": {"cpu": 10}, "vt": {"cpu": 20}}


@pytest.fixture
def topo_path(tmp_path):
    path = tmp_path / "topology.yaml"
    path.write_text(NETWORK)
    return str(path)


def test_a_chain_with_link_limits_and_an_objective(topo_path):
    app = App(topo_path)
    wide, narrow = Session("232.0.0.1", 1, [4], 2e9), Session("232.0.0.2", 1, [4], 2e6)
    narrow.traverse(["fw", "ids"])
    routing = Routing()
    for link in app.getLinks():
        routing.addLinkCapConstraint(link, "bps", 1e9)
    routing.addObjective("minRoutingCost")
    app.addSessions(wide)
    app.addSessions(narrow)
    app.setRoutes(routing)
    app.setAlgorithm("oktopus")
    solution = app.solve()
    assert solution.algorithm == "oktopus"
    assert not solution[wide].admitted
    assert solution[narrow].services == [(3, "fw", 0), (2, "ids", 1)]


def test_changing_links_and_services_by_integer_ids(topo_path):
    app = App(topo_path)
    app.getLink(1, 2).cap = Gb(1)
    app.getLink(1, 2).delay = msec(10)
    app.getNode(3).getService("fw").setResource("cpu", 50)
    app.addSessions(Session("232.0.0.1", 1, [2], Gb(0.25)))
    solution = app.solve()
    assert (solution["232.0.0.1"].delay, solution.max_link_load) == (10, 0.25)
    assert [each.getResource("cpu") for each in app.getServices("fw")] == [50]


def test_a_resource_map_with_a_delay_limit_and_an_avoided_node(topo_path):
    app = App(topo_path)
    session = Session("232.0.0.1", 1, [4], 2e6, res=NEEDS)
    session.addConstraint("delay", msec(30))
    session.avoid(app.getNode(2))
    session.traverse(["fw", "vt"])
    app.addSessions(session)
    assert app.solve()[session].path_to(4) == [1, 5, 3, 4]
    assert app.getNode(3).getService("vt").getUsedResource("cpu") == 20


@pytest.mark.parametrize(("needs", "fits"), [(NEEDS, 3), (None, 5)])
def test_functions_and_limits_for_every_link_and_node(topo_path, needs, fits):
    def price(srv, session):
        taken = session.res[srv.name]["cpu"] + srv.getUsedResource("cpu")
        return taken / srv.getResource("cpu")

    def take_cpu(srv, session):
        srv.addUsedResource("cpu", session.res[srv.name]["cpu"])

    def take_bandwidth(link, session):
        link.used_cap += session.bw

    app, routing = App(topo_path), Routing()
    for i in range(5):
        app.addSessions(Session(f"s{i}", 1, [4], 2e6, res=needs, required_services=["fw", "vt"]))
    for link in app.getLinks():
        routing.addLinkCostFn(link, "bps", costFn=lambda k, s: (s.bw + k.used_cap) / k.cap)
        routing.addLinkUsageFn(link, "bps", usageFn=take_bandwidth)
    for node in app.getNodes():
        routing.addNodeCapConstraint(node, "fw", "cpu", 0.9)
        routing.addNodeCapConstraint(node, "vt", "cpu", 0.7)
        for srv in node.getServices():
            routing.addNodeCostFn(node, srv, "cpu", costFn=price)
            routing.addNodeUsageFn(node, srv, "cpu", usageFn=take_cpu)
    app.setRoutes(routing)
    solution = app.solve()
    assert len(solution.admitted) == fits
    assert {result.path_to(4)[1] for result in solution.admitted} == {2, 5}


def test_the_names_that_the_thesis_authors_use(topo_path, tmp_path):
    (tmp_path / "nodes.csv").write_text('node_id,lat,lon,services_names\n5,0,0,"1,2"\n')
    (tmp_path / "sessions.csv").write_text(
        "addr,src,dsts,bw,t_class,required_services\n"
        + "".join(f'10.1.0.{i},1,"2,4",2000000,vod,"2,1"\n' for i in range(2))
    )
    app = App("demo", topo_path, node_file=tmp_path / "nodes.csv", parse_services=True)
    app.add_sessions(load_sessions(tmp_path / "sessions.csv"))
    app.add_sessions([Session("10.1.0.9", 1, 4, mega(2), "vod", None, [7])])
    app.get_node(4).add_service(Service(7, {"cpu": 5}, True))
    routing = Routing()
    routing.add_objective("minroutingcost")
    for node in app.get_nodes():
        node.add_service(make_service("router", ordered=False, resources_cap_dict={"tcam": 99}))
        for srv in node.get_services():
            if srv.ordered:
                srv.set_available_cap("cpu", 10)
                routing.add_node_constraint(node, srv, "cpu", 1)
    for session in app.get_sessions():
        session.mod_resource_req("router", "tcam", 1)
        for name in session.required_services:
            session.mod_resource_req(name, "cpu", 1)
    for link in app.get_links():
        routing.add_link_constraint(link, "load", 1.0)
    app.set_routes(routing)
    solution = app.solve(algorithm="msa")
    assert [result.admitted for result in solution.values()] == [True, False, True]
    assert (app.name, app.get_nodes_ids_by_service(1)) == ("demo", [5])
    assert app.get_link(1, 5).get_load() == 2e6 / 10e9


def test_every_public_name_is_there_and_no_other():
    assert all(callable(getattr(oktopus_ryu, name)) for name in oktopus_ryu.__all__)
    assert sorted(" ".join(oktopus_ryu._MODULES.values()).split()) == dir(oktopus_ryu)
    assert not hasattr(oktopus_ryu, "Planner")


def test_the_package_loads_lazily_and_plans_without_a_controller_runtime():
    script = """
import sys, oktopus_ryu
assert "numpy" not in sys.modules
app = oktopus_ryu.App("six-services")
app.load_sessions("six-services")
assert app.solve("spt").admitted
assert not {"ryu", "os_ken", "eventlet", "mininet"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
