import json
import sys

import pytest

from oktopus_ryu.cli.main import main
from oktopus_ryu.controller.api import Unavailable
from oktopus_ryu.formats import session_lists
from tests.builders import network, session
from tests.controller.rig import Rig
from tests.web.serving import TOKEN, app_of, request, serving, square

ADD = "add 232.1.1.1 --source a --to c,e --bandwidth 6Mbps --chain fw,ids"


@pytest.fixture
def rig(request):
    return Rig(getattr(request, "param", square()))


@pytest.fixture
def run(rig, monkeypatch, capsys):
    """Runs `oktopus session WORDS` against the rig, and checks its exit status."""

    def run(words, status=0):
        monkeypatch.setattr(sys, "argv", ["oktopus", "session", *words.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        output = capsys.readouterr()
        assert ended.value.code == status, output
        return output

    with serving(app_of(rig, TOKEN)) as url:
        monkeypatch.setenv("OKTOPUS_API", url)
        monkeypatch.setenv("OKTOPUS_TOKEN", TOKEN)
        yield run


@pytest.fixture
def file(tmp_path):
    def write(*requests):
        path = tmp_path / "requests.json"
        path.write_text(json.dumps({"sessions": requests}))
        return path

    return write


def test_the_life_of_a_session_in_tables(run, rig):
    assert run("list").out == "No sessions.\n"
    added = run(f"{ADD} --max-delay 30ms").out
    assert rig.net.trace("a", "232.1.1.1") == {"c": [("fw", "ids")], "e": [("fw", "ids")]}
    assert "a → b [fw] [ids] → c* → e*" in added
    assert "30 ms" in added
    assert run("show 232.1.1.1").out == run("reoptimise 232.1.1.1").out == added
    assert "c, e, b" in run("join 232.1.1.1 b").out
    assert "→ e" not in run("leave 232.1.1.1 e").out
    row = " ".join(run("list").out.splitlines()[1].split())
    assert row == "232.1.1.1 active idle a 2 6 Mbit/s 2 12,000,000 fw,ids"
    assert run("remove 232.1.1.1").out == "232.1.1.1 removed.\n"
    assert not rig.tables()


def test_json_stands_alone(run):
    added = json.loads(run(f"{ADD} --json").out)
    assert added["bandwidth"] == 6_000_000
    assert json.loads(run("show 232.1.1.1 --json").out) == added
    assert json.loads(run("list --json").out) == {"sessions": [added]}
    assert json.loads(run("list --state degraded --json").out) == {"sessions": []}
    assert json.loads(run("remove 232.1.1.1 --json").out)["removed"]


def test_a_refusal_is_a_result(run, rig):
    assert run(ADD.replace("6Mbps", "1Gbps")).out.startswith("232.1.1.1 refused: ")
    run("add 232.1.1.2 --source a --to b --bandwidth 1M --max-hops 1")
    assert json.loads(run("join 232.1.1.2 c --json").out)["admitted"] is False


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("add", "either"),
        (f"{ADD} --sessions requests.csv", "either"),
        ("add 232.1.1.1 --source a --to c", "bandwidth"),
        (ADD.replace("c,e", "c,x"), '"x" is not a node'),
        (f"add {__file__}", "Give it as --sessions"),
        ("add --sessions nowhere.csv", "nowhere.csv"),
        ("show 232.9.9.9", "no session 232.9.9.9"),
        ("list --state asleep", "degraded"),
        ("list --token wrong", "token is wrong"),
        ("list --api ftp://localhost", "HOST:PORT"),
    ],
)
def test_bad_input_names_its_cause(run, words, cause):
    output = run(words, status=2)
    assert cause in output.err
    assert not output.out


def test_a_file_s_labels_become_groups(run, file):
    path = file(request("news"), request("film", bandwidth="1Gbps"), request("232.1.1.1"))
    output = run(f"add --sessions {path} --json")
    assert "news is 239.192.0.1" in output.err
    outcomes = {each["address"]: each["admitted"] for each in json.loads(output.out)["sessions"]}
    assert outcomes == {"239.192.0.1": True, "239.192.0.2": False, "232.1.1.1": True}
    again = run(f"add --sessions {path}").out
    assert "239.192.0.2 refused" in again
    assert again.endswith("Admitted 2 of 3 sessions.\n")


@pytest.mark.parametrize("last", [request(bandwidth="2Mbps"), request("232.1.1.3", source="x")])
def test_a_conflict_or_a_fault_anywhere_in_a_file_adds_nothing(run, rig, file, last):
    rig.api.add(session("a", "c", "fw"))
    before = rig.tables()
    run(f"add --sessions {file(request('232.1.1.2'), last)}", status=2)
    assert rig.tables() == before


def test_a_file_that_is_cut_short_says_how_far_it_got(run, rig, file, monkeypatch):
    def add_once(requests, add_all=rig.api.add_all):
        if rig.tables():
            raise Unavailable("the controller is stopping.")
        return add_all(requests)

    rig.api.add_all = add_once
    monkeypatch.setattr(session_lists, "SESSIONS_PER_CALL", 1)
    output = run(f"add --sessions {file(request(), request('232.1.1.2'))}", status=1)
    assert "stopped after 1 of 2" in output.err


def test_a_terminal_gets_a_progress_bar(run, file, monkeypatch):
    path = file(request())
    assert not run(f"add --sessions {path}").err
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "Adding" in run(f"add --sessions {path}").err


@pytest.mark.parametrize("rig", [network("[red]a-b\x1b[2J")], indirect=True)
def test_names_are_printed_as_text(run, rig):
    rig.api.add(session("[red]a", "b\x1b[2J"))
    assert r"[red]a → b\x1b[2J*" in run("show 232.1.1.1").out


@pytest.mark.parametrize(
    ("line", "offers"), [("show 232", "232.1.1.1"), ("join 232.1.1.1 ", "a b c d e")]
)
def test_the_shell_completes_from_the_controller(run, monkeypatch, line, offers):
    run(ADD)
    monkeypatch.setenv("_OKTOPUS_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"oktopus session {line}")
    monkeypatch.setenv("COMP_CWORD", str(2 + line.count(" ")))
    assert run("").out.split() == offers.split()
    monkeypatch.setenv("OKTOPUS_TOKEN", "wrong")
    assert not run("").out.split()


def test_a_removal_that_a_switch_has_yet_to_confirm_is_not_called_done(run, rig):
    run(ADD)
    rig.disconnect("a")
    assert "is being removed. It may flow until a can confirm." in run("remove 232.1.1.1").out
    answer = json.loads(run("remove 232.1.1.1 --json").out)
    assert (answer["removed"], answer["unconfirmed"]) == (False, ["a"])
    assert "232.1.1.1" in run("list --state removing").out


def test_the_lower_bound_is_said_in_plain_words(run):
    assert "(no route could cost less)" in run(ADD).out


def test_police_is_set_shown_and_unset(run, rig):
    def policers():
        return [meter[1:] for meter in rig.net.switches["a"].meters.values() if meter[0] & 1]

    assert "drops what exceeds the bandwidth" in run(f"{ADD} --police").out
    assert policers() == [(7500, 6000)]
    assert "Police" not in run("change 232.1.1.1 --no-police").out
    assert policers() == []


@pytest.mark.parametrize("rig", [network("a-b b-c a-c c-d")], indirect=True)
def test_protect_is_set_shown_and_unset(run, rig):
    def spare():
        return {view.link.key[:2]: view.spare for view in rig.api.topology().links if view.spare}

    added = " ".join(run("add 232.1.1.1 --source a --to d --bandwidth 2M --protect").out.split())
    assert "Protected 1 of 2 links Unprotected c → d" in added
    assert "without a → c: a → b → c" in added
    assert spare() == {("a", "b"): 2e6, ("b", "c"): 2e6}
    header, row, _, note = run("list").out.splitlines()
    assert header.endswith("Protected") and row.endswith("1 of 2")
    assert note == "232.1.1.1 unprotected: c → d"
    assert "rotected" not in run("change 232.1.1.1 --no-protect").out + run("list").out
    assert not spare()
    assert "1 of 2 links" in run("change 232.1.1.1 --protect").out


def test_lost_packets_show_with_their_place(run, rig):
    run(ADD)
    rig.lose("a", rig.net.wiring.link_ports["a", "b", 0])
    rig.stream(5, "232.1.1.1")
    assert "Traffic lossy at link a->b" in " ".join(run("show 232.1.1.1").out.split())
    assert "active lossy at link a->b a" in " ".join(run("list --state lossy").out.split())
    assert run("list --state flowing").out == "No sessions.\n"
