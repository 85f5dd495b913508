"""`oktopus emulate` and `oktopus demo`: what they report, and their exit status."""

import json
import re
import sys

import pytest

from mininet_scripts import measurement
from mininet_scripts.reports.report import print_results
from mininet_scripts.traffic import iperf, turns
from mininet_scripts.waiting import wait_for
from oktopus_ryu.cli.main import main
from oktopus_ryu.model.errors import OktopusError
from tests.builders import network, session
from tests.emulation.commands import TRIANGLE
from tests.emulation.harness import running


def assert_delivered(result, destinations):
    assert [each["node"] for each in result["receivers"]] == destinations
    for each in result["receivers"]:
        assert each["sent"] >= each["received"] >= 0.99 * each["sent"] > 0
        assert each["duplicates"] == 0


def test_the_demo_shows_routes_and_counts(machine):
    done = machine.oktopus("demo")
    assert done.returncode == 0, done
    assert all(f"[{service}]" in done.stdout for service in ("ids", "firewall", "transcoder"))
    assert len(re.findall(r"^  \w +([1-9]\d+) +\1 +0$", done.stdout, re.MULTILINE)) == 10
    assert "Passed: 10 of 10 receivers" in done.stdout


def test_odd_names_parallel_links_labels_and_a_refusal(machine):
    names = ["São Paulo", "東京", "a-name-far-too-long-for-an-interface", "$(touch x); `id`", "lo"]
    first, second, third, fourth, fifth = names
    service = "-deep inspection; é"
    pairs = [(first, second), (first, second), (second, third), (third, fourth), (third, fifth)]
    request = {"source": first, "destinations": names[2:], "bandwidth": 2e6, "chain": [service]}
    document = {
        "nodes": {name: {"services": [service] if name == fourth else []} for name in names},
        "links": [{"between": pair, "capacity": 3e6 if first in pair else 1e9} for pair in pairs],
        "sessions": [{"address": f"10.1.0.{n}", **request} for n in (1, 2, 3)],
    }
    (machine.home / "odd.json").write_text(json.dumps(document))

    done = machine.oktopus("emulate", "odd.json", "--tags", "nsh", "--algorithm", "msa", "--json")

    assert done.returncode == 0, done
    report = json.loads(done.stdout)
    assert (report["tags"], report["algorithm"], report["strays"]) == ("nsh", "msa", 0)
    one, other, refused = report["sessions"]
    assert (one["address"], one["group"]) == ("10.1.0.1", "239.192.0.1")
    assert_delivered(one, names[2:])
    assert_delivered(other, names[2:])
    assert not refused["admitted"] and refused["reason"]["message"]
    assert list(report["switches"]) == names
    assert not (machine.home / "x").exists()


def test_attmpls_is_delivered(machine, data):
    folder = data / "workloads" / "AttMpls"
    done = machine.oktopus(
        *("emulate", folder / "topology.graphml", "--json"),
        *("--services", folder / "10/nodes_services.csv", "--sessions", folder / "10/sessions.csv"),
    )
    report = json.loads(done.stdout)
    assert done.returncode == 0, report["notices"]
    assert len(report["sessions"]) == 10 and report["strays"] == 0
    for result in report["sessions"]:
        assert len(result["receivers"]) >= 5
        assert_delivered(result, [each["node"] for each in result["receivers"]])
    assert any(f"in {report['turns']} turns" in notice for notice in report["notices"])


@pytest.fixture
def emulate_with_fault(tmp_path, monkeypatch, capsys):
    """Runs the command, with a flow of our own ahead of the controller's. It must exit with 1."""

    def run(switch, actions, *options):
        def send_turn(testbed, *arguments):
            flow = f"priority=999,vlan_tci=0x1000/0x1000,udp,nw_dst=232.1.1.1,actions={actions}"
            testbed.run("ovs-ofctl", "-O", "OpenFlow13", "add-flow", switch, flow)
            turns.send_turn(testbed, *arguments)

        (tmp_path / "triangle.yaml").write_text(TRIANGLE)
        monkeypatch.setattr(measurement, "send_turn", send_turn)
        monkeypatch.setattr(iperf, "SECONDS", 0.5)
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["oktopus", "emulate", "triangle.yaml", *options])
        with pytest.raises(SystemExit) as ending:
            main()
        assert ending.value.code == 1
        return capsys.readouterr().out

    return run


def test_duplicates_fail_a_run(emulate_with_fault):
    report = json.loads(emulate_with_fault("s3", "pop_vlan,1,1", "--json"))
    [receiver] = report["sessions"][0]["receivers"]
    assert receiver["duplicates"] == receiver["received"] == receiver["sent"] > 0
    assert report["strays"] == 0


def test_strays_fail_a_run(emulate_with_fault):
    report = json.loads(emulate_with_fault("s2", "1,goto_table:1", "--json"))
    [result] = report["sessions"]
    assert_delivered(result, ["s3"])
    assert report["strays"] == result["strays"]["h2"] >= result["receivers"][0]["sent"]


def test_a_skipped_service_fails_a_run(emulate_with_fault):
    output = emulate_with_fault("s2", "set_field:0x1101->vlan_vid,4")  # The next class, and on.
    assert "Wrong chain: a probe reached s3 through no VNF." in output
    assert "Failed: 1 of 1 receivers" in output


def test_loss_fails_a_run(emulate_with_fault):
    output = emulate_with_fault("s2", "drop")
    assert re.search(r"^  s3 +[1-9]\d* +0 +0$", output, re.MULTILINE)
    assert "Failed: 0 of 1 receivers" in output


def test_a_vnf_that_crashes_is_reported_with_its_error(machine):
    plugin = "from vnf_stubs import Vnf\nclass Bad(Vnf):\n def process(self, packet): packet.typo\n"
    (machine.home / "bad.py").write_text(plugin)
    services = "services: {fw: {settings: {plugin: 'bad:Bad'}}}"
    (machine.home / "bad.yaml").write_text(TRIANGLE.replace("services: [fw]", services))
    done = machine.oktopus("emulate", "bad.yaml", "--json", OKTOPUS_VNF_PLUGINS=str(machine.home))
    assert done.returncode == 1
    report = json.loads(done.stdout)
    (crash,) = [notice for notice in report["notices"] if "crashed" in notice]
    assert "AttributeError" in crash
    assert 'bad.py", line 3' in crash
    [result] = report["sessions"]
    assert [(each["node"], each["service"]) for each in result["crashes"]] == [("s2", "fw")]
    assert len(result["links"]) == 2


def test_the_report_keeps_the_route_of_a_vnf_that_dies_and_shows_its_repair(monkeypatch, capsys):
    """fw has a second instance, and nat has none."""
    net = network("a-b b-c c-d", {"b": "fw nat", "d": "fw"})
    repaired, lost = session("a", "c", "fw", "232.1.1.1"), session("a", "c", "nat", "232.1.1.2")

    def noticed():
        first, second = lab.client.session(repaired.id), lab.client.session(lost.id)
        return len(first["links"]) == 4 and first["state"] == "active" and not second["links"]

    def send_turn(*arguments):
        for service in ("fw", "nat"):
            lab.vnfs["b", service].kill()
        wait_for(noticed, "the controller to miss both VNFs")
        turns.send_turn(*arguments)

    monkeypatch.setattr(measurement, "send_turn", send_turn)
    monkeypatch.setattr(iperf, "SECONDS", 0.5)
    with running(net) as lab:
        results = measurement.measure_sessions(lab, lab.controller, [repaired, lost], print)
        with pytest.raises(OktopusError, match='The VNF "nat" on b has stopped'):
            lab.vnfs["b", "nat"].listens()
    print_results(results, net)

    _, first, second, _ = capsys.readouterr().out.split("\n\n")
    assert "  a → b [fw] → c*\n" in first and 'The VNF "fw" on b crashed' in first
    assert first.endswith("this route:\n  a → b → c → d [fw] → c*") and "nat" not in first
    assert "  a → b [nat] → c*\n" in second and 'The VNF "nat" on b crashed' in second
    assert "no route reached every receiver" in second
    assert not results.passed and not results.strays
    first, second = results.to_json()["sessions"]
    assert (len(first["links"]), first["degraded_by"]) == (4, None)
    assert len(second["links"]) == 2 and '"nat"' in second["degraded_by"]
