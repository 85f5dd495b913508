import json
import sys

import pytest

from oktopus_ryu.cli.main import main
from oktopus_ryu.evaluation import pool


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


@pytest.fixture
def executed(monkeypatch):
    """Keeps the runs in this process, and lists them."""
    done = []

    def execute(runs, workers, finished, progress):
        for run in runs:
            finished(run, run.execute(lambda: None))
        done.extend(runs)

    monkeypatch.setattr(pool, "execute", execute)
    return done
