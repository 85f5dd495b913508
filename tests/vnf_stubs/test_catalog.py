"""Building a VNF from a service's name and settings, plugins included."""

import re

import pytest

from tests.vnf_stubs.frames import Bench, udp
from vnf_stubs.catalog import PLUGIN_FOLDER, create
from vnf_stubs.settings import SettingsError

PLUGIN = """
from pathlib import Path
from vnf_stubs import Vnf

Path(__file__).with_name("ran").touch()

class Short(Vnf):
    def __init__(self, most):
        if most < 0:
            raise ValueError("most must not be negative")
        self.most = most

    def process(self, packet):
        return len(packet.payload) <= self.most

class Forgetful(Vnf):
    def process(self, packet):
        pass
"""


def rule(**fields):
    return {"rules": [{"action": "accept"}, {"action": "drop", **fields}]}


def signature(**fields):
    return {"signatures": [{"name": "x", **fields}]}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "broken.py").write_text("def (")
    monkeypatch.setenv(PLUGIN_FOLDER, str(tmp_path))
    return tmp_path


@pytest.mark.parametrize(
    ("service", "settings", "message"),
    [
        ("fw", {"rule": []}, 'service "fw": it has no setting "rule". It takes rules, default.'),
        ("FW", {"rules": "drop"}, 'rules is "drop", but must be a list'),
        ("fw", {"rules": ["drop"]}, 'rule 1 is "drop", but must be a mapping'),
        ("fw", {"rules": [{}]}, "rule 1: action is null, but must be accept or drop"),
        ("fw", {"default": "deny"}, "must be accept or drop"),
        ("fw", rule(port=1), 'rule 2 has no setting "port"'),
        ("fw", rule(source="10.0.0.256"), 'rule 2: source is "10.0.0.256"'),
        ("fw", rule(protocol="quic"), "icmp or tcp or udp"),
        ("fw", rule(protocol=True), "a whole number from 0 to 255"),
        ("fw", rule(source_port="9-1"), "a port or a range"),
        ("fw", rule(source_port=65536), "a port or a range"),
        ("ids", signature(), "signature 1 needs either text or hex"),
        ("ids", signature(text="a", hex="61"), "needs either text or hex"),
        ("ids", signature(text=""), "not empty"),
        ("ids", signature(hex=9090), "in quotes"),
        ("ids", signature(hex="9"), "pairs of hex digits"),
        ("ids", {"signatures": [{"text": "a"}]}, "signature 1: name is null"),
        ("monitor", {"alert_above_mbps": "5M"}, "a positive number"),
        ("monitor", {"alert_above_mbps": float("nan")}, "a positive number"),
        ("vt", {"bits": 8}, "bits is 8, but must be a whole number from 1 to 7"),
        ("firewal", {"rules": []}, "takes no settings. Those are for firewall, fw"),
        ("x", {"plugin": "../mine:Short"}, "must be MODULE:CLASS"),
        ("x", {"plugin": "os:system"}, "there is no file"),
        ("x", {"plugin": "mine:Path"}, "no subclass of vnf_stubs.Vnf named Path"),
        ("x", {"plugin": "broken:Vnf"}, "does not load: SyntaxError"),
        ("x", {"plugin": "mine:Short"}, "argument: 'most'"),
        ("x", {"plugin": "mine:Short", "most": -1}, 'service "x": most must not be negative'),
        ("x", {"plugin": "mine:Short", "least": 1}, 'no setting "least". It takes most.'),
    ],
)
def test_bad_settings_name_their_fault(service, settings, message, folder):
    with pytest.raises(SettingsError, match=re.escape(message)):
        create(service, settings)


def test_a_plugin_takes_its_settings_and_replaces_a_built_in_vnf(folder):
    bench = Bench("fw", plugin="mine:Short", most=3)
    assert [bench.passes(udp(payload)) for payload in (b"abc", b"abcd")] == [True, False]
    assert (folder / "ran").exists() and not (folder / "__pycache__").exists()


def test_a_plugin_that_gives_no_verdict_is_told_so(folder):
    with pytest.raises(TypeError, match=r"Forgetful\.process must return True or False"):
        Bench(plugin="mine:Forgetful").passes(udp(b""))


def test_settings_alone_run_no_code(folder, monkeypatch):
    monkeypatch.delenv(PLUGIN_FOLDER)
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(folder)
    with pytest.raises(SettingsError, match=f"set {PLUGIN_FOLDER} to the folder"):
        create("x", {"plugin": "mine:Short", "most": 1})
    assert not (folder / "ran").exists()
