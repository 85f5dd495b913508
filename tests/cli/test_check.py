import json
from pathlib import Path

from tests.cli.inputs import write_requests


def test_check(oktopus):
    write_requests(1)
    status, out, _ = oktopus("check n.yaml --sessions s.csv --json")
    assert (status, json.loads(out)) == (
        0,
        {"nodes": 2, "linked_pairs": 1, "hosts": 0, "policies": 0, "sessions": 1, "warnings": []},
    )
    assert "5 Mbit/s to 10 Mbit/s" in oktopus("check n.yaml")[1]
    assert "assumed" in json.loads(oktopus("check topozoo/Abilene --json")[1])["warnings"][0]


def test_check_warns_of_vnf_settings_and_runs_no_plugin(oktopus, monkeypatch):
    monkeypatch.setenv("OKTOPUS_VNF_PLUGINS", ".")
    Path("mine.py").write_text("open('ran', 'w')")
    services = "{fw: {settings: {defualt: drop}}, x: {settings: {plugin: 'mine:X'}}}"
    Path("n.yaml").write_text(f"nodes: {{a: {{services: {services}}}}}")
    (warning,) = json.loads(oktopus("check n.yaml --json")[1])["warnings"]
    assert "defualt" in warning
    assert not Path("ran").exists()


def test_likely_typos_get_a_notice(oktopus):
    Path("n.csv").write_text("source,target\ns1,s2\nS2,s3\ns3,s1\n")
    Path("s.csv").write_text("address,source,destinations,bandwidth\n232.1.1.300,s1,s2,1M\n")
    status, out, _ = oktopus("check n.csv --sessions s.csv --place-services 25%")
    assert status == 0
    assert 'separate nodes: "s2", "S2"' in out
    assert 'only labels: "232.1.1.300"' in out
