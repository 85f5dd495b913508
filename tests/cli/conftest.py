import sys

import pytest

from oktopus_ryu.cli.main import main


@pytest.fixture
def oktopus(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, for its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["oktopus", *line.split()])
        with pytest.raises(SystemExit) as raised:
            main()
        return raised.value.code, *capsys.readouterr()

    return run
