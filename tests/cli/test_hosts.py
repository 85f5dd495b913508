"""The commands that plan, on networks with hosts and on Mininet's topologies."""

import json
from pathlib import Path

import pytest

from tests.formats.files import OFFICE, needs_mininet

REQUEST = "{address: 232.1.1.1, source: camera, destinations: [lobby, tv, 's3:4'], bandwidth: 2M"


def test_plan_and_check_show_hosts(oktopus):
    Path("n.yaml").write_text(OFFICE)
    Path("s.yaml").write_text(REQUEST + ", source_ip: 10.0.0.1, chain: [fw]}")
    status, out, _ = oktopus("plan n.yaml --sessions s.yaml --picture p.svg")
    assert status == 0
    assert "10.0.0.1,232.1.1.1\n  s1 (from camera) [fw]* (to lobby) → s2 → s3* (to tv, s3:4)" in out
    assert all(
        f">{text}<" in Path("p.svg").read_text() for text in ("source: camera", "to tv, s3:4")
    )

    [session] = json.loads(oktopus("plan n.yaml --sessions s.yaml --json")[1])["sessions"]
    assert session["id"] == "10.0.0.1,232.1.1.1"
    assert session["endpoints"]["lobby"] == {"node": "s1", "port": 2, "vlan": 10}

    out = oktopus("check n.yaml")[1]
    assert "lobby: port 2 of s1 (VLAN 10)" in out
    assert "239.1.0.0/16: 1 Mbit/s through fw, until idle for 30 s" in out


@pytest.mark.parametrize("command", ["plan", "check", "rules", "generate"])
def test_a_command_takes_one_network(oktopus, command):
    status, _, err = oktopus(command)
    assert status == 2 and "no network is given" in err
    status, _, err = oktopus(f"{command} ring --topo tree")
    assert status == 2 and "both ring and --topo" in err


@needs_mininet
def test_rules_use_the_ports_that_mn_gives(oktopus):
    Path("s.yaml").write_text("{address: 232.1.1.1, source: h1, destinations: h3, bandwidth: 1M}")
    [switch] = json.loads(oktopus("rules --topo reversed,4 --sessions s.yaml --json")[1])[
        "switches"
    ]
    assert any("in_port=4" in flow and "output:2" in flow for flow in switch["flows"])


@needs_mininet
@pytest.mark.parametrize("topo", ["single,4", "tree,2,2"])
def test_generated_sessions_run_between_hosts(oktopus, topo):
    files = json.loads(oktopus(f"generate --topo {topo} --requests 30 --json")[1])
    inputs = f"--services {files['services']} --sessions {files['sessions']} --algorithm spt --json"
    plans = [
        json.loads(oktopus(f"plan {n} {inputs}")[1]) for n in (files["network"], f"--topo {topo}")
    ]
    assert plans[0]["sessions"] == plans[1]["sessions"]
    assert plans[0]["summary"]["admitted"] == 30
    assert {n for each in plans[0]["sessions"] for n in each["endpoints"]} == {
        "h1",
        "h2",
        "h3",
        "h4",
    }


@needs_mininet
def test_evaluate_takes_a_topology_or_the_folder_made_from_it(oktopus):
    oktopus("generate --topo tree,2,2 --requests 8 --out made")
    options = "--figures admitted --algorithms spt --requests 8 --workers 1 --json"
    for network in ("--topo tree,2,2", "made"):
        [row] = json.loads(oktopus(f"evaluate {network} {options}")[1])["admitted"]
        assert row["admitted"] == 8


def test_rules_refuse_a_port_that_ovs_ofctl_would_read_as_flood(oktopus):
    Path("s.yaml").write_text("{address: x, source: s1, destinations: s2:65531, bandwidth: 1M}")
    status, out, err = oktopus("rules ring --sessions s.yaml")
    assert (status, out) == (2, "") and 'node "s2" has port 65531' in err
