import sys

import pytest
from werkzeug.test import Client

from oktopus_ryu.cli.main import main
from tests.builders import network, session
from tests.controller.rig import Rig
from tests.web.serving import app_of, serving


def test_a_switch_is_forgotten_or_the_reason_is_given(monkeypatch, capsys):
    rig = Rig(network("s1-s2"), live=network("s1-s2 s2-s3 s3-s4"))
    http = Client(app_of(rig))

    def run(words, status=0):
        monkeypatch.setattr(sys, "argv", ["oktopus", *words.split(), f"--api={url}"])
        with pytest.raises(SystemExit) as ended:
            main()
        output = capsys.readouterr()
        assert ended.value.code == status, output
        return output.out + output.err

    rig.api.add(session("s1", "s4"))
    with serving(app_of(rig)) as url:
        assert "is connected" in run("forget s4", 2)
        assert "is in the network file" in run("forget s1", 2)
        assert 'no switch "s9"' in run("forget s9", 2)
        for node in ("s3", "s4"):
            rig.disconnect(node)
        assert 'named by session "232.1.1.1"' in run("forget s4", 2)
        run("session remove 232.1.1.1")
        assert run("forget s4") == "Forgot switch s4.\n"
        assert "removing" in run("session show 232.1.1.1")
        statuses = [http.delete(f"/api/v1/switches/{n}").status_code for n in ("s3", "s3", "s1")]
        assert statuses == [204, 404, 409]
        assert run("session list") == "No sessions.\n"
