"""What `emulate` and `doctor` say before anything is started. Needs no root."""

import json
import os
import socket
import sys

import pytest

from mininet_scripts import requirements
from oktopus_ryu.cli.main import main


@pytest.fixture
def oktopus(monkeypatch, capsys, tmp_path):
    """Runs as a user without root. Returns the exit status, the output and the errors."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["oktopus", *arguments])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    monkeypatch.chdir(tmp_path)
    return run


@pytest.fixture
def tools(monkeypatch, tmp_path):
    """Makes a tool that prints a line, on a machine that has no others."""

    def make(name, line):
        (tmp_path / name).write_text(f"#!/bin/sh\necho '{line}'\n")
        (tmp_path / name).chmod(0o755)

    monkeypatch.setattr(requirements, "search_path", lambda: str(tmp_path))
    return make


def test_a_user_without_root_is_told_the_command_to_run(oktopus):
    status, _, errors = oktopus("emulate", "ring", "--tags", "nsh")
    assert status == 1
    assert "sudo" in errors and "-m oktopus_ryu emulate ring --tags nsh" in errors


def test_every_missing_tool_is_listed_with_its_package(oktopus, tools):
    status, _, errors = oktopus("demo")
    assert status == 1
    for package in ("openvswitch-switch", "mininet", "iperf", "ethtool"):
        assert f"apt-get install {package}" in errors


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--tags mpls", '"vlan" or "nsh"'),
        ("--algorithm octopus", 'Did you mean "oktopus"?'),
        ("--controller nowhere", "--controller must be HOST:PORT"),
        ("--api 127.0.0.1:99999", "--api must be HOST:PORT"),
        ("--write-custom net.py --keep", "takes only the network"),
        ("--write-custom missing/net.py", "cannot write"),
    ],
)
def test_bad_arguments_exit_with_2(oktopus, arguments, words):
    status, _, errors = oktopus("emulate", "ring", *arguments.split())
    assert status == 2 and words in errors


def test_bad_vnf_settings_are_found_before_anything_starts(oktopus, tmp_path):
    (tmp_path / "net.yaml").write_text("nodes: {a: {services: {fw: {settings: {rulez: []}}}}}")
    status, _, errors = oktopus("emulate", "net.yaml", "--write-custom", "net.py")
    assert status == 2 and 'node "a"' in errors and "rulez" in errors
    assert not (tmp_path / "net.py").exists()


def test_doctor_says_how_to_mend_each_fault(oktopus, tools):
    tools("iperf", "iperf 3.12 (cJSON 1.7.15)")
    tools("mnexec", "2.2.2")
    tools("ethtool", "ethtool version 6.1")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        taken = f"127.0.0.1:{listener.getsockname()[1]}"
        status, output, _ = oktopus("doctor", "--json", "--openflow", taken, "--api", taken)
    checks = {check["subject"]: check for check in json.loads(output)["checks"]}
    assert status == 1
    assert all(check["remedy"] for check in checks.values() if check["state"] != "ok")
    assert (checks["ethtool"]["state"], checks["ethtool"]["found"]) == ("ok", "6.1")
    for subject, state, words in (
        ("iperf 2", "fault", "cannot send multicast"),
        ("Mininet's tools", "fault", "older than 2.3"),
        ("Open vSwitch", "fault", "ovs-vswitchd"),
        ("Privileges", "fault", "root"),
        ("OpenFlow port", "note", "in use"),
    ):
        assert checks[subject]["state"] == state and words in checks[subject]["found"]
