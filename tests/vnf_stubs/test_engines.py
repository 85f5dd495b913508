"""Which settings the engines refuse. A network file alone runs no program."""

import pytest

from vnf_stubs.catalog import PLUGIN_FOLDER
from vnf_stubs.engines import create_engine
from vnf_stubs.settings import SettingsError


@pytest.mark.parametrize(
    ("engine", "settings", "words"),
    [
        ("nftables", {"plugin": "a:B"}, "It takes rules, default"),
        ("nftables", {"rules": [{"action": "drop", "source": "::1; x"}]}, "rule 1: source"),
        ("ffmpeg", {"height": "90,drawtext"}, "a whole number from 16"),
        ("ffmpeg", {"kbps": 1}, "a whole number from 200"),
        ("program", {}, "program is null"),
        ("program", {"program": "/bin/true"}, "without its folder"),
        ("program", {"program": "../box.sh"}, "without its folder"),
        ("program", {"program": "absent"}, "there is no file"),
        ("program", {"program": "notes.txt"}, "is not executable"),
    ],
)
def test_bad_settings_are_named(engine, settings, words, tmp_path, monkeypatch):
    (tmp_path / "notes.txt").touch()
    monkeypatch.setenv(PLUGIN_FOLDER, str(tmp_path))
    with pytest.raises(SettingsError, match=f'^service "box": .*{words}'):
        create_engine(engine, "box", settings)


def test_a_program_runs_only_from_a_folder_that_the_user_has_named(tmp_path, monkeypatch):
    (tmp_path / "box.sh").touch(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv(PLUGIN_FOLDER, raising=False)
    with pytest.raises(SettingsError, match=f"only if you allow it: set {PLUGIN_FOLDER}"):
        create_engine("program", "box", {"program": "box.sh"})


def test_the_zone_of_an_address_does_not_reach_nft():
    rules = [{"action": "drop", "source": "fe80::1%a; flush ruleset"}]
    ruleset = create_engine("nftables", "fw", {"rules": rules}).ruleset("table", 1)
    assert "ip6 saddr fe80::1/128 counter drop" in ruleset and "flush" not in ruleset
