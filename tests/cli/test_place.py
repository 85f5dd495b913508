import json
from dataclasses import replace
from pathlib import Path

import pytest

from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.model.network import Instance
from oktopus_ryu.solver.placement import search

NETWORK = """
nodes:
  a: {services: {fw: {capacity: 5Mbps, cpu: 1.125}, nat: }}
  b:
  c:
  d:
links: [[a, b], [b, c], [c, d]]
"""
REQUESTS = """address,source,destinations,bandwidth,chain
232.1.1.1,c,d,1Mbps,fw
232.1.1.2,d,d,1Mbps,fw
"""
SERVICES = """
a:
  fw:
    attach: proxy
    port: 2
    return_port: 3
    resources: {licences: 4}
    settings: {rate: 2, a: "1e3", b: "true", c: [no, 1.5e-7]}
b: {ids: {attach: tap, port: 9}}
policies: [{groups: 239.0.0.0/8, chain: [ids], police: true}]
"""
INPUT = "n.yaml --sessions r.csv"


@pytest.fixture(autouse=True)
def inputs(oktopus):
    for name, text in (("n.yaml", NETWORK), ("r.csv", REQUESTS), ("s.yaml", SERVICES)):
        Path(name).write_text(text)


@pytest.mark.parametrize("out", ["p.yaml", "p.json", "new/p.csv"])
def test_the_file_moves_the_networks_own_instance_and_gives_the_reported_plan(oktopus, out):
    status, output, _ = oktopus(f"place {INPUT} --instances fw=1 --out {out} --json")
    report = json.loads(output)
    assert (status, report["placement"]) == (0, {"fw": ["d"]})
    assert load_network("n.yaml", Path(out)).instances == (
        Instance("a", "nat"),
        Instance("d", "fw", 5e6, {"cpu": 1.125}),
    )
    for option, reported in ((f"--services {out}", report), ("", report["given"])):
        summary = json.loads(oktopus(f"plan {INPUT} {option} --json")[1])["summary"]
        assert all(summary[key] == reported[key] for key in ("admitted", "routing_cost"))
    assert report["gain"]["cost_saved"] == 10e6


def test_settings_attachments_and_policies_are_kept(oktopus):
    _, output, errors = oktopus(f"place {INPUT} --services s.yaml --instances fw=1 --out p.yaml")
    given, placed = (load_network("n.yaml", Path(name)) for name in ("s.yaml", "p.yaml"))
    moved = replace(given.instance(("a", "fw")), node="d", port=3, return_port=4)
    assert placed.instances == (*given.instances[1:], moved)
    assert placed.policies == given.policies != ()
    assert 'service "fw" is new on node "d", and is given port 3 and return port 4' in errors
    assert "Gain over the given placement: routing cost 90.91% lower." in output

    _, output, _ = oktopus(f"place {INPUT} --services p.yaml --instances fw=1 --out q.yaml")
    assert "Gain over the given placement: none" in output
    assert Path("q.yaml").read_text() == Path("p.yaml").read_text()


def test_other_counts_are_pointed_out(oktopus):
    output = oktopus(f"place {INPUT} --instances fw=2 --out p.yaml")[1]
    assert "whose counts differ (fw=1)" in output


def test_a_new_service_keeps_off_a_port_that_a_request_names(oktopus):
    Path("r.csv").write_text(REQUESTS.replace("d,d,", "d,d:2,").replace("fw", "dpi nat"))
    status, output, errors = oktopus(f"place {INPUT} --instances dpi=1,nat=1 --out p.yaml")
    assert (status, "no node has" in errors) == (0, False)
    assert 'There is no given placement to compare with: no node had "dpi".' in output
    assert ("d", "dpi") in load_network("n.yaml", Path("p.yaml")).instance_ids
    assert "2 of 2 sessions" in oktopus(f"plan {INPUT} --services p.yaml")[1]


def test_a_mininet_topology(oktopus):
    Path("r.csv").write_text("address,source,destinations,bandwidth,chain\n232.1.1.1,h3,h3,1M,fw\n")
    status, _, _ = oktopus("place --topo linear,3 --sessions r.csv --instances fw=1 --out p.csv")
    assert (status, Path("p.csv").read_text()) == (0, "node,service\ns3,fw\n")


def test_a_workloads_folder_is_read_and_not_overwritten(oktopus):
    Path("w/2").mkdir(parents=True)
    Path("w/topology.yaml").write_text(NETWORK)
    Path("w/2/sessions.csv").write_text(REQUESTS)
    Path("w/2/nodes_services.csv").write_text("node,services\nb,fw\n")
    status, _, errors = oktopus("place w/2 --instances fw=1 --out w/2/nodes_services.csv")
    assert (status, "is one of the input files" in errors) == (2, True)
    assert oktopus("place w/2 --instances fw=1 --out p.csv")[0] == 0
    assert list(load_network("w/2", Path("p.csv")).instance_ids) == [("a", "nat"), ("d", "fw")]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--instances fww=1", '"fww" is on no node and in no request. Did you mean "fw"?'),
        ("--instances fw=0", '"0" must be at least 1'),
        ("--instances fw=1.5", "is not a whole number"),
        ("--instances fw=5", "the network has 4 nodes"),
        ("--instances fw", "is not SERVICE=N"),
        ("--instances fw=1 --instances fw=2", 'gives "fw" twice'),
        ("--instances fw=1 --sessions dpi.csv", '"dpi" is requested, but is on no node'),
        ("--instances fw=1 --out ./n.yaml", "is one of the input files"),
        ("--instances fw=1 --out link.csv", "is one of the input files"),
        ("--instances fw=1 --services s.yaml --out s.yaml", "is one of the input files"),
        ("--instances fw=1 --out r.csv/p.yaml", "cannot be written"),
        ("--instances fw=1 --out .", "cannot be written"),
        ("--instances fw=1 --out p.txt", "ends in .yaml, .json or .csv"),
        ("--instances fw=1 --services s.yaml --out p.csv", "CSV cannot hold"),
    ],
)
def test_bad_input_is_refused_before_the_search(oktopus, monkeypatch, options, message):
    Path("dpi.csv").write_text(REQUESTS.replace("fw", "dpi"))
    Path("link.csv").symlink_to("r.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.delattr(search, "place")
    status, output, errors = oktopus(f"place {INPUT} --out p.yaml {options}")
    assert (status, output, len(errors.splitlines())) == (2, "", 1)
    assert message in errors
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
