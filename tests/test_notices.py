"""Files, flags, REST and Python judge a value alike."""

import json
import sys

import networkx as nx
import pytest
from werkzeug.test import Client

from oktopus_ryu import App, Mb, Session
from oktopus_ryu.cli.main import main
from oktopus_ryu.formats.requests.session_files import load_sessions
from tests.controller.rig import Rig
from tests.web.serving import app_of, request, serving, square

SLOW = "the bandwidth of 1 session is under 1 kbit/s. Without a unit, it is in bit/s."
SESSIONS = "/api/v1/sessions"


@pytest.mark.parametrize(
    ("fields", "notice"),
    [
        ({"bandwidth": 10}, SLOW),
        ({"chain": [{"service": "fw", "bandwidth": 2}]}, SLOW),
        ({"resources": {"fw": {"gpu": 1}}}, 'no instance limits resource "gpu".'),
    ],
)
def test_a_file_and_rest_give_the_same_notice(tmp_path, fields, notice):
    path, notices = tmp_path / "s.json", []
    path.write_text(json.dumps(request(**fields)))
    load_sessions(path, square(), notices.append)
    http = Client(app_of(Rig(square())))
    assert "notices" not in http.post(SESSIONS, json=request()).json
    answers = [
        http.patch(f"{SESSIONS}/232.1.1.1", json=fields).json,
        http.post(SESSIONS, json=request(**fields)).json,
        *http.post(SESSIONS, json={"sessions": [request(**fields)]}).json["sessions"],
    ]
    assert notices == [f"{path}: {notice}"]
    assert [answer["notices"] for answer in answers] == [[notice]] * 3


def test_flags(monkeypatch, capsys, tmp_path):
    with serving(app_of(Rig(square()))) as url:
        for line in (
            f"session add 232.1.1.1 --source a --to c --bandwidth 10 --api {url}",
            f"session change 232.1.1.1 --bandwidth 20 --json --api {url}",
            f"generate ring --requests 1 --bandwidth 10 --out {tmp_path}",
        ):
            monkeypatch.setattr(sys, "argv", ["oktopus", *line.split()])
            with pytest.raises(SystemExit, match="0"):
                main()
            assert capsys.readouterr().err.count(f"note: {SLOW}\n") == 1


def test_python_is_told_once(caplog):
    app = App(nx.path_graph(2))
    app.add_sessions([Session("x", 0, [1], bw=7.2), Session("y", 0, [1], bw=Mb(7.2))])
    app.get_link(1, 0).cap = 100
    caplog.clear()
    app.solve("spt")
    app.solve("spt")
    assert caplog.messages == [
        SLOW.replace("bandwidth of 1 session", "capacity between 1 pair of nodes"),
        SLOW,
    ]
