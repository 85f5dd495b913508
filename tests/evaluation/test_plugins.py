"""A user's own algorithm, on the command line."""

import sys
from pathlib import Path

import pytest

from oktopus_ryu.cli.main import main
from oktopus_ryu.controller.settings import Settings
from oktopus_ryu.controller.startup import build
from oktopus_ryu.solver import registry

OPTIONS = "ring --figures admitted --requests 6 --workers 1"
PLUGIN = """\
from oktopus_ryu import DistributionGraph, Route, register_algorithm
from oktopus_ryu.solver.algorithms.spt import Spt

class Mine(Spt):
    def solve(self, problem):
        return {}

register_algorithm("Mine", Mine)
"""
EVERY_OTHER = 'super().solve(problem) if problem.session.address[-1] in "135" else None'


@pytest.fixture(autouse=True)
def forgotten_afterwards(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    monkeypatch.setattr(sys, "path", [*sys.path])


def test_workers_run_a_plugin_and_run_it_again_once_it_is_edited(oktopus):
    for answer, admitted in [(EVERY_OTHER, 3), ("None", 0)]:
        Path("Mine.py").write_text(PLUGIN.format(answer))
        [row] = oktopus(f"evaluate {OPTIONS} --plugin Mine.py --algorithms mine")["admitted"]
        assert (row["algorithm"], row["admitted"]) == ("mine", admitted)


def test_a_module_joins_the_default_algorithms_whose_runs_are_kept(oktopus, executed, tmp_path):
    Path("own_module.py").write_text(PLUGIN.format("None"))
    sys.path.append(str(tmp_path))
    oktopus(f"evaluate {OPTIONS}")
    rows = oktopus(f"evaluate {OPTIONS} --plugin own_module")["admitted"]
    del sys.modules["own_module"]
    assert rows[-1]["algorithm"] == "mine" and len(rows) == len(executed) == 5


def test_plan_and_the_controller_take_a_plugin(oktopus):
    for name in ("one.py", "two.py"):
        Path(name).write_text(PLUGIN.format("None"))
    assert oktopus("plan ring --plugin one.py --algorithm mine")["summary"]["admitted"] == 0
    registry._registered.clear()
    build(Settings("ring", algorithm="mine", plugin="two.py"))
    assert registry.own_algorithm_names() == ["mine"]


def test_a_failure_in_a_run_is_traced_to_its_line(oktopus, executed):
    Path("mine.py").write_text(PLUGIN.format("1 / 0"))
    error = oktopus(f"evaluate {OPTIONS} --plugin mine.py --algorithms mine", status=1)
    assert "mine on ring, 6 requests failed: ZeroDivisionError" in error
    assert "mine.py, line 6" in error


def test_invalid_graphs_are_not_refused_in_silence(oktopus, executed, monkeypatch, capsys):
    Path("mine.py").write_text(PLUGIN.format("Route(DistributionGraph())"))
    command = f"oktopus evaluate {OPTIONS} --plugin mine.py --algorithms mine"
    monkeypatch.setattr(sys, "argv", command.split())
    with pytest.raises(SystemExit):
        main()
    assert "invalid graphs count 6 requests as refused" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("plugin", "text", "message"),
    [
        ("absent.py", "", "there is no such file"),
        ("mine", "", "there is no such module"),
        ("mine.py", "", "registers no algorithm"),
        ("mine.py", "def (", "SyntaxError"),
        ("mine.py", "\nimport absent", "mine.py, line 2"),
        ("mine.py", "raise SystemExit(3)", "SystemExit: 3"),
        ("mine.py", PLUGIN.format(0).replace('"Mine"', '"opt"'), "is a built-in algorithm"),
        ("mine.py", PLUGIN.format(0).replace(", Mine)", ", len)"), "a subclass of Algorithm"),
        (
            "mine.py",
            PLUGIN.format(0).replace("def solve", "def slove").replace("(Spt)", "(Spt.__base__)"),
            "must define solve",
        ),
    ],
)
def test_a_bad_plugin_is_explained(oktopus, plugin, text, message):
    Path("mine.py").write_text(text)
    assert message in oktopus(f"evaluate {OPTIONS} --plugin {plugin}", status=2)
    assert not Path("results").exists()
