"""Fixtures that run `emulate` and `doctor` without root, so that nothing is started."""

import os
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
