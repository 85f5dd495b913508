import csv
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from oktopus_ryu.evaluation import runs
from oktopus_ryu.evaluation.figures import figure_data
from oktopus_ryu.evaluation.inputs import WorkloadSettings, load_inputs
from oktopus_ryu.evaluation.runs import AlgorithmConfig, RunResult
from oktopus_ryu.formats.text import ignore

SMALL = "evaluate ring --algorithms spt --figures admitted --requests 4,8"
LONG = "evaluate topozoo/Abilene --algorithms spt --figures sweeps --requests 40 --workers 2"


def test_the_quick_preset_writes_every_table_and_plot(oktopus):
    report = oktopus(
        "evaluate topozoo/Abilene --quick --requests 10,30 --capacity 30M --table-requests 3"
    )
    assert list(report) == ["table", "sweeps-Abilene", "admitted", "cost-Abilene"]
    for name, rows in report.items():
        written = list(csv.DictReader(Path(f"results/{name}.csv").read_text().splitlines()))
        assert [int(row["admitted"]) for row in written] == [row["admitted"] for row in rows]
        assert Path(f"results/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert Path(f"results/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert "Admission: rearrange." in Path(f"results/{name}.svg").read_text()
    gaps = {row["algorithm"]: row["gap_percent"] for row in report["table"]}
    assert list(gaps) == ["opt", "oktopus-plus", "oktopus", "msa", "msa:capacity_aware=false"]
    assert gaps["opt"] == 0
    assert len(report["sweeps-Abilene"]) == 4 * (5 + 5 + 4 + 2)
    sweep = {
        (row["parameter"], row["value"]): row["admitted"]
        for row in report["sweeps-Abilene"]
        if row["algorithm"] == "oktopus"
    }
    last = {row["algorithm"]: row["admitted"] for row in report["admitted"]}
    assert last["msa"] != last["msa:capacity_aware=false"]
    assert sweep["chain_length", 2] > sweep["chain_length", 6] > 0


def test_a_folder_gives_the_figures_that_plan_gives(oktopus, executed):
    oktopus("generate topozoo/Abilene --capacity 40M --requests 60")
    files = oktopus("generate topozoo/Abilene --capacity 40M --requests 30")
    command = "plan {network} --services {services} --sessions {sessions} --algorithm msa"
    summary = oktopus(command.format(**files))["summary"]
    rows = oktopus("evaluate workloads --figures admitted --algorithms msa")["admitted"]
    assert [row["requests"] for row in rows] == [15, 30, 45, 60]
    assert 0 < summary["admitted"] < 30
    for key in ("admitted", "admitted_bandwidth", "routing_cost", "mean_links"):
        assert rows[1][key] == pytest.approx(summary[key], abs=0.001)
    assert len(executed) == 1


@pytest.mark.parametrize("admission", ["rearrange", "greedy", "priced"])
def test_each_row_has_the_graphs_as_they_stood_after_its_requests(oktopus, executed, admission):
    """Later requests move earlier sessions. Priced admission needs its forecast to be the same."""
    network, chosen = "topozoo/Abilene --capacity 60M", f"--admission {admission}"
    options = f"--figures admitted --algorithms oktopus-plus --requests 15,40 {chosen}"
    # Ties between graphs follow the order of the links, so both commands read the same file.
    topology = oktopus(f"generate {network} --requests 1")["network"]
    for row in oktopus(f"evaluate {topology} {options}")["admitted"]:
        files = oktopus(f"generate {network} --requests {row['requests']}")
        command = "plan {network} --services {services} --sessions {sessions} ".format(**files)
        summary = oktopus(command + chosen + " --forecast 40" * (admission == "priced"))["summary"]
        assert row["admission"] == admission
        for key in ("admitted", "routing_cost", "mean_links"):
            assert row[key] == pytest.approx(summary[key], abs=0.001)
    [result] = Path("results/runs").iterdir()
    assert bool(json.loads(result.read_text())["moves"]) == (admission == "rearrange")


def test_the_notices_give_the_capacity_that_is_used():
    def notices(**capacities):
        said = []
        load_inputs(["topozoo/Abilene"], WorkloadSettings(requests=(1,), **capacities), said.append)
        return "\n".join(said)

    assert "a default capacity of 10 Gbit/s" in notices()
    replaced = notices(capacity=2e8, table_capacity=2e8)
    assert "every link has 200 Mbit/s." in replaced and "assumed delay" in replaced
    assert "10 Gbit/s" not in replaced
    assert "Only the table, which is for idle links, uses 10 Gbit/s." in notices(capacity=2e8)


def test_a_folder_of_the_first_release_is_still_taken(oktopus, executed):
    """Its digests cover fields of the model, which has more of them now."""
    settings = {"format": 1, "seed": 0, "requests": [4, 8], "workload for ring": ["0a", "1b"]}
    Path("results").mkdir()
    Path("results/settings.json").write_text(json.dumps(settings))
    assert len(oktopus(SMALL)["admitted"]) == 2


def test_the_table_compares_what_both_admit():
    inputs = load_inputs(["ring"], WorkloadSettings(requests=(3,), table_requests=3), ignore)
    results = {
        "opt": RunResult([2, 4, 9], [20, 40, 90], [1, 1, 1], [0, 0.02, 0.5]),
        "spt": RunResult([2, 6, None], [20, 55, 0], [0.001, 0.002, 0.006], [None] * 3),
    }
    [data] = figure_data("table", inputs, [AlgorithmConfig("spt")])
    row = data.rows(lambda run: results[run.algorithm.name])[1]
    assert (row["gap_percent"], row["opt_unproven_percent"]) == (25, 2)
    assert (row["mean_links"], row["stdev_links"], row["ms_per_request"]) == (4, 2, 3)


def test_a_network_that_admits_nothing_still_gets_its_plots(oktopus, executed):
    report = oktopus(f"{SMALL} --capacity 1k --figures table,cost")
    assert {row["mean_cost"] for rows in report.values() for row in rows} == {None}


def test_only_missing_damaged_and_outdated_runs_are_done(oktopus, executed, monkeypatch):
    first = oktopus(SMALL)
    assert oktopus(SMALL) == first
    [result] = Path("results/runs").iterdir()
    oktopus(f"{SMALL} --algorithms spt,oktopus:k=2")
    result.write_text(result.read_text()[:20])
    oktopus(SMALL)
    monkeypatch.setattr(runs, "_code_digest", lambda: "edited")
    oktopus(SMALL)
    assert [str(run.algorithm) for run in executed] == ["spt", "oktopus:k=2", "spt", "spt"]


def test_a_folder_takes_no_results_of_other_settings(oktopus, executed):
    def contents():
        return {path: path.read_bytes() for path in Path("results").rglob("*.*")}

    oktopus(SMALL)
    before = contents()
    for option in ("--seed 1", "--capacity 1M", "--requests 8"):
        assert f"another {option[2:].split()[0]}" in oktopus(f"{SMALL} {option}", status=2)
    Path("ring.yaml").write_text("nodes: {a: {}, b: {}}\nlinks: [{between: [a, b]}]")
    assert "another workload for ring" in oktopus(SMALL.replace("ring", "ring.yaml"), status=2)
    assert contents() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "try --quick"),
        ("ring --figures tables", 'Did you mean "table"?'),
        ("ring --algorithms mas", "is not an algorithm"),
        ("ring --algorithms msa:k=3", 'has no setting "k"'),
        ("ring --requests 10,0", '--requests: "0" must be at least 1'),
        ("ring --admission gredy", 'Did you mean "greedy"?'),
        ("ring ring", '2 networks are called "ring"'),
        ("w --requests 11", "its longest workload has 10"),
        ("w --out w", "neither empty nor an evaluation's folder"),
        ("empty", "holds no workload"),
    ],
)
def test_bad_input_is_refused_before_any_work(oktopus, arguments, message):
    oktopus("generate ring --out w")
    Path("empty").mkdir()
    assert message in oktopus(f"evaluate {arguments}", status=2)
    assert not list(Path().rglob("settings.json"))


def workers_of(process):
    workers = []
    for pid in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split():
        with suppress(OSError):
            if b"spawn_main" in Path(f"/proc/{pid}/cmdline").read_bytes():
                workers.append(int(pid))
    return workers


def stopped(ready, stop):
    """Start LONG and stop it when it is ready. Its pipes close only once every worker has gone."""
    command = [sys.executable, "-m", "oktopus_ryu", *LONG.split()]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not ready(process):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.005)
        stop(process)
        errors = process.communicate(timeout=120)[1]
    assert "Traceback" not in errors
    return process.returncode, errors


def test_ctrl_c_is_quiet_even_while_the_workers_start(oktopus):
    status, errors = stopped(workers_of, lambda process: os.killpg(process.pid, signal.SIGINT))
    assert status == 130 and "repeat the command" in errors


def test_a_killed_worker_is_reported(oktopus):
    status, errors = stopped(
        lambda process: len(workers_of(process)) == 2,
        lambda process: os.kill(workers_of(process)[0], signal.SIGKILL),
    )
    assert status == 1 and "fewer --workers" in errors


def test_after_kill_9_no_worker_stays_and_the_rest_is_resumed(oktopus, executed):
    stopped(lambda _: list(Path().glob("results/runs/*.json")), lambda process: process.kill())
    kept = len(list(Path().glob("results/runs/*.json")))
    assert len(oktopus(LONG)["sweeps-Abilene"]) == 16 == kept + len(executed)
