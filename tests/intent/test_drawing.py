import re
from base64 import b64decode

import pytest

from oktopus_ryu import App, InputError, Session


@pytest.fixture(scope="module")
def solved():
    app = App("<my> lab", "europe")
    sessions = [
        Session(f"232.1.1.{i}", "Paris", [to], 1e6) for i, to in enumerate(["Rome", "Oslo"])
    ]
    app.add_sessions(sessions)
    return app.solve("spt"), sessions


def shown(thing):
    """The SVG of each map that a notebook shows."""
    return [b64decode(each).decode() for each in re.findall('base64,(.*?)"', thing._repr_html_())]


def test_a_notebook_shows_a_solution_s_summary_and_load(solved):
    solution, _ = solved
    assert "spt admitted 2 of 2" in solution._repr_html_()
    assert "<my>" not in solution._repr_html_()
    (load,) = shown(solution)
    assert ">&lt;my&gt; lab<" in load
    assert len(shown(solution.draw())) == 3


def test_sessions_are_chosen_by_themselves_or_by_their_ids(solved, tmp_path):
    solution, (first, second) = solved
    (only,) = shown(solution.draw(tmp_path / "p.svg", second))
    assert ">232.1.1.1<" in only
    assert (tmp_path / "p.svg").read_text() == only
    assert shown(solution.draw(sessions=[first, "232.1.1.1"])) == shown(solution.draw(None, "all"))
    with pytest.raises(InputError, match="no session"):
        solution.draw(sessions="232.1.1.7")
