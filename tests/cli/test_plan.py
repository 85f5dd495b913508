import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from oktopus_ryu.cli.options import read_settings
from tests.cli.inputs import write_requests
from tests.formats.networks.test_attributed_graph import STEINER


def test_an_example_needs_no_other_file(oktopus):
    status, out, _ = oktopus("plan ring")
    assert status == 0
    assert "[firewall]" in out
    assert "232.1.1.1 s1 2 1 Mbit/s 3 3,000,000" in " ".join(out.split())
    assert "Admitted 1 of 1 session" in " ".join(out.split())


def test_parallel_links_keep_their_capacity_and_a_refusal_is_a_result(oktopus):
    write_requests(4)
    status, out, _ = oktopus("plan n.yaml --sessions s.csv --json")
    *admitted, refused = json.loads(out)["sessions"]
    assert status == 0
    assert sorted(each["links"][0].get("parallel", 0) for each in admitted) == [0, 0, 1]
    assert refused["reason"]["message"] in oktopus("plan n.yaml --sessions s.csv")[1]


@pytest.mark.parametrize(("pinned", "moved"), [("no", True), ("yes", False)])
def test_the_summary_names_the_sessions_that_were_moved(oktopus, pinned, moved):
    Path("n.txt").write_text("a b 10M\na c 6M\nc b 6M\n")
    Path("s.csv").write_text(f"addr,src,dsts,bw,pinned\nx,a,b,5M,{pinned}\ny,a,b,8M,no\n")
    status, out, _ = oktopus("plan n.txt --sessions s.csv")
    assert status == 0
    assert ('Moved 1 session, to make room: "x"' in " ".join(out.split())) == moved


@pytest.mark.parametrize("command", ["plan", "place", "check", "rules", "emulate"])
def test_a_second_file_is_shown_its_option(oktopus, command):
    required = "--instances firewall=1 --out o.yaml" if command == "place" else ""
    status, _, errors = oktopus(f"{command} ring s.csv {required}")
    assert status == 2 and '"s.csv"' in errors and "--sessions" in errors


def test_a_long_plan_is_summed_up_unless_all_is_asked(oktopus):
    write_requests(100)
    short = oktopus("plan n.yaml --sessions s.csv")[1]
    assert len(short.splitlines()) < 35
    assert "80 more" in short
    assert "97 refused" in short
    assert "s99 refused" in oktopus("plan n.yaml --sessions s.csv --all")[1]


@pytest.mark.parametrize("more", ["", "--sessions n.gr"])
def test_the_cost_of_a_steiner_problem_is_its_weight(oktopus, more):
    Path("n.gr").write_text(STEINER)
    assert json.loads(oktopus(f"plan n.gr --json {more}")[1])["summary"]["routing_cost"] == 12


def test_the_objective_changes_the_route(oktopus):
    Path("n.yaml").write_text(
        "links: [{between: [a, b], delay: 9}, [a, c], [c, b]]\n"
        "sessions: [{address: x, source: a, destinations: [b], bandwidth: 1M}]"
    )
    plans = [
        oktopus(f"plan n.yaml --algorithm opt --json {more}")[1]
        for more in ("", "--objective mindelay")
    ]
    assert [json.loads(plan)["summary"]["mean_links"] for plan in plans] == [1, 2]


def test_a_batch_weighs_values_and_reports_its_bound(oktopus):
    Path("n.yaml").write_text("links: [{between: [a, b], capacity: 1M}]")
    Path("s.csv").write_text("address,source,destinations,bandwidth,value\nx,a,b,1M,1\ny,a,b,1M,5")
    line = "plan n.yaml --sessions s.csv --batch --algorithm opt"
    summary = json.loads(oktopus(f"{line} --json")[1])["summary"]
    assert summary["admitted_value"] == 5 <= summary["upper_bound"]["value"]
    words = " ".join(oktopus(line)[1].split())
    assert "Value 5 of 6 Upper bound 5 (no plan could admit more value)" in words


def test_a_picture_is_written(oktopus):
    assert oktopus("plan ring --picture p.svg")[0] == 0
    assert "<svg" in Path("p.svg").read_text()


def test_notices_stay_out_of_the_json(oktopus):
    Path("s.csv").write_text("address,source,destinations,bandwidth,chain\nx,Seattle,Denver,1M,1;3")
    _, out, err = oktopus("plan topozoo/Abilene --place-services 0.25 --sessions s.csv --json")
    assert json.loads(out)["summary"]["admitted"] == 1
    assert err.count("assumed") == 1


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("check nowhere.yaml", "there is no such file"),
        ("check ring --sessions europe", 'source "London" is not a node'),
        ("plan topozoo/Abilene", "comes with no requests"),
        ("plan ring --algorithm oktopos", 'Did you mean "oktopus"?'),
        ("plan ring --objective delay", 'Did you mean "minDelay"?'),
        ("plan ring --admission pricey", "priced"),
        ("plan ring --set k", "KEY=VALUE"),
        ("plan ring --set colour=red", 'no setting "colour"'),
    ],
)
def test_bad_input_exits_with_2(oktopus, line, cause):
    status, out, err = oktopus(f"{line} --json")
    assert (status, out) == (2, "")
    assert cause in err


def test_settings_take_their_types():
    settings = read_settings(["k=3", "omega = 1.5", "grow=False", "mode=fast"])
    assert json.dumps(settings) == '{"k": 3, "omega": 1.5, "grow": false, "mode": "fast"}'


def test_a_terminal_gets_a_progress_bar_and_an_ascii_pipe_gets_the_plan():
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "oktopus_ryu", "plan", "ring", "--algorithm", "spt"]
    environment = os.environ | {"TERM": "xterm", "PYTHONIOENCODING": "ascii"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as run:
        os.close(terminal)
        shown = b""
        with suppress(OSError), open(screen, "rb", buffering=0) as reader:
            while chunk := reader.read(4096):
                shown += chunk
        assert b"s1 -> " in run.stdout.read()
    assert run.returncode == 0
    assert b"Planning" in shown


def test_a_detour_shows_in_the_gap_and_is_explained(oktopus):
    Path("n.yaml").write_text("links: [{between: [a, b], capacity: 10M}, [a, c], [c, b]]")
    Path("s.csv").write_text("address,source,destinations,bandwidth\nx,a,b,4M\ny,a,b,4M\n")
    _, out, _ = oktopus("plan n.yaml --sessions s.csv --admission greedy")
    assert "100.0%" in out
    assert "--admission rearrange" in out
    assert "Gap:" not in oktopus("plan n.yaml --sessions s.csv")[1]


def test_the_forecast_defaults_to_the_number_of_requests(oktopus):
    write_requests(4)
    command = "plan n.yaml --sessions s.csv --json --admission priced"
    plans = [json.loads(oktopus(command + more)[1]) for more in ("", " --forecast 4")]
    assert plans[0]["sessions"] == plans[1]["sessions"]
