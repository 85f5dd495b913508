"""Rates, branches and alerts on the command line."""

import json

import pytest

from oktopus_ryu.formats.networks.loading import load_network
from tests import studio
from tests.controller.rig import Rig
from tests.studio import GROUP
from tests.web.serving import app_of, serving, square

FILES = "studio.yaml --sessions requests.yaml"
ROUTE = [
    "a (from camera, 8 Mbit/s) → b [ids] [fw @ 6 Mbit/s]",
    "c* (to tv) [transcoder @ 1 Mbit/s]* (branch 1 to phone)",
    "f* (branch 1)",
    "g [ads]* (branch 2)",
    "d [watermark] → e* (branch 3)",
]


@pytest.fixture
def rig(request, tmp_path):
    network, _ = studio.write(tmp_path)
    return Rig(getattr(request, "param", None) or load_network(network))


@pytest.fixture
def run(oktopus, rig, monkeypatch):
    """Gives the lines that a command prints, with single spaces."""

    def run(line, status=0):
        code, out, err = oktopus(line)
        assert code == status, err
        return [" ".join(each.split()) for each in (err if status else out).splitlines()]

    with serving(app_of(rig)) as url:
        monkeypatch.setenv("OKTOPUS_API", url)
        yield run


def has_route(lines):
    return all(any(line.endswith(part) for line in lines) for part in ROUTE)


def test_check_shows_attachments_and_counts_features(run):
    assert {
        "Sessions 1, of 8 Mbit/s in all; 1 with rates; 1 with branches; 1 with on_alert",
        "Attachments fw on b: proxy on port 4, back on port 5, engine nftables",
        "ids on b: tap on port 2",
        "transcoder on c: proxy on port 3, rewrites the source, engine ffmpeg",
    } <= set(run(f"check {FILES}"))


def test_a_plan_shows_who_gets_which_branch_at_what_rate(run):
    lines = run(f"plan {FILES}")
    assert has_route(lines), lines
    assert any(line.startswith(f"{GROUP} camera 5 8 Mbit/s 6 23,000,000") for line in lines)
    assert {"chain 1 6 Mbit/s", "branch 1 2 1 Mbit/s", "branch 2 1 6 Mbit/s"} <= set(lines)


def test_a_running_session_shows_its_branches_and_its_alert(run):
    assert run("session add --sessions requests.yaml")[1:3] == [
        f"{GROUP} active idle camera 5 8 Mbit/s 6 23,000,000 ids,fw @ 6 Mbit/s",
        "branch 1 2 1 Mbit/s transcoder @ 1 Mbit/s",
    ]
    lines = run(f"session show {GROUP}")
    assert has_route(lines), lines
    assert "Branch 1 transcoder @ 1 Mbit/s to phone (c:2), f" in lines
    assert "On alert from ids: ids, scrubber, fw, until 30 s after the last" in lines
    lines = run(f"session alert {GROUP}")
    assert {"State active, under alert", "Chain ids, scrubber, fw"} <= set(lines)
    assert "a (from camera, 8 Mbit/s) → b [ids] [scrubber] [fw]" in lines
    assert any(line.endswith(ROUTE[-1]) for line in lines)
    assert "branch 2 1 8 Mbit/s ads" in run("session list")


@pytest.mark.parametrize("rig", [square()], indirect=True)
def test_options_give_and_change_rates_and_branches(run, rig):
    def answer(words):
        return json.loads(run(f"session {words} --json")[0])

    added = answer(f"add {GROUP} --source a --to b --bandwidth 4M --branch fw@1M=c --max-hops 9")
    assert added["branches"][0]["chain"] == [{"service": "fw", "bandwidth": 1_000_000}]
    assert "Branch 1 fw @ 1 Mbit/s to c, e" in run(f"session join {GROUP} e --branch 1")
    assert rig.net.trace("a", GROUP) == {"b": [()], "c": [("fw",)], "e": [("fw",)]}

    options = "--chain ids@2M --on-alert ids=ids,ids --hold 5s --unset max-hops --igmp"
    changed = answer(f"change {GROUP} {options}")
    assert [stage["bandwidth"] for stage in changed["stages"]] == [4e6, 2e6, 1e6]
    assert changed["on_alert"] == {"service": "ids", "chain": ["ids", "ids"], "hold": 5}
    assert changed["igmp"] and "max_hops" not in changed
    assert rig.net.trace("a", GROUP)["e"] == [("ids", "fw")]

    assert "refused" in run(f"session change {GROUP} --bandwidth 1G")[0]
    assert answer(f"show {GROUP}")["bandwidth"] == 4e6
    assert answer(f"change {GROUP} --chain= --unset on_alert")["chain"] == []


@pytest.mark.parametrize(
    ("words", "fault"),
    [
        (f"change {GROUP}", "nothing to change"),
        (f"change {GROUP} --branch ads", "not of the form transcoder@1Mbps=k,l"),
        (f"change {GROUP} --chain ids@fast", '"fast" is not a rate'),
        (f"change {GROUP} --hold 5s", "needs --on-alert"),
        (f"change {GROUP} --chain ids --unset chain", "both given and unset"),
        (f"change {GROUP} --unset chian", '"chain"?'),
        (f"join {GROUP} d --branch 4", "branch"),
    ],
)
def test_a_bad_change_is_explained_and_changes_nothing(run, words, fault):
    before = run("session add --sessions requests.yaml")[:-1]
    assert fault in " ".join(run(f"session {words}", 2))
    assert run("session list") == before
