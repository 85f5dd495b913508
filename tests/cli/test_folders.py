"""A folder that `generate` wrote stands for its network, services and requests."""

import json
import shutil
from itertools import permutations
from pathlib import Path

import pytest

from oktopus_ryu import App
from oktopus_ryu.formats.text import ignore
from oktopus_ryu.formats.workload import read_workloads


@pytest.mark.parametrize("network", ["topozoo/Abilene", "video"])
def test_a_folder_plans_as_its_three_files_do(oktopus, network):
    files = json.loads(oktopus(f"generate {network} --requests 3 --out all/lab --json")[1])
    named = "{network} --services {services} --sessions {sessions}".format(**files)
    plans = [oktopus(f"plan {each} --json") for each in (named, "all/lab/3", "all/lab", "all")]
    sessions = [json.loads(out)["sessions"] for _, out, _ in plans]
    assert len(sessions[0]) == 3
    assert sessions == sessions[:1] * 4


def test_the_other_commands_and_python_take_it_too(oktopus):
    hint = oktopus("generate topozoo/Abilene --requests 2 --out lab")[1].splitlines()[-1]
    assert hint == "  oktopus plan lab/2"
    assert json.loads(oktopus("check lab --json")[1])["sessions"] == 2
    assert oktopus("rules lab")[0] == 0
    app = App("lab")
    assert (app.name, len(app.load_sessions("lab")), len(app.solve().admitted)) == ("lab", 2, 2)
    shutil.copytree("lab/2", "lab/20")
    assert oktopus("plan lab")[::2] == (
        2,
        'lab holds 2 workloads: "2", "20". Name one, such as lab/2.\n',
    )


@pytest.mark.parametrize(("within", "folder"), [("lab", "."), ("lab", "2"), ("lab/2", ".")])
def test_the_network_is_named_after_its_folder_from_within_too(
    oktopus, monkeypatch, within, folder
):
    oktopus("generate ring --requests 2 --out lab")
    monkeypatch.chdir(within)
    assert [name for name, _ in read_workloads(Path(folder), ignore)] == ["lab"]


@pytest.mark.parametrize("networks", list(permutations(["topozoo/Abilene", "lab.yaml"])))
def test_a_folder_takes_no_second_network_in_the_other_format(oktopus, networks):
    Path("lab.yaml").write_text("nodes: {a: {hosts: [x, y]}, b: {hosts: [z]}}\nlinks: [[a, b]]")
    assert oktopus(f"generate {networks[0]} --requests 2 --out lab")[0] == 0
    before = sorted(Path("lab").rglob("*"))
    status, _, error = oktopus(f"generate {networks[1]} --requests 3 --out lab")
    assert (status, "is another network" in error) == (2, True)
    assert sorted(Path("lab").rglob("*")) == before
