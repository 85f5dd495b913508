import json
import sys

import pytest

from oktopus_ryu.cli.main import main


@pytest.fixture
def oktopus(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder. Gives its JSON, or standard error if it is to fail."""
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        monkeypatch.setattr(sys, "argv", ["oktopus", *command.split(), "--json"])
        with pytest.raises(SystemExit) as exit:
            main()
        out, err = capsys.readouterr()
        assert exit.value.code == status, err
        return err if status else json.loads(out)

    return run
