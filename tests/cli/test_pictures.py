from pathlib import Path

import pytest
from pypdf import PdfReader

PLAN = "plan europe --algorithm spt"


@pytest.mark.parametrize(
    ("options", "titles"),
    [
        ("", ["europe", *(f"232.2.0.{i}" for i in range(1, 7))]),
        ("--draw 232.2.0.5 --draw 232.2.0.2", ["europe", "232.2.0.5", "232.2.0.2"]),
        ("--draw 232.2.0.3", ["232.2.0.3"]),
        ("--draw none", ["europe"]),
    ],
)
def test_a_pdf_has_a_page_for_each_chosen_session(oktopus, options, titles):
    assert oktopus(f"{PLAN} --picture p.pdf {options}")[0] == 0
    assert [page.extract_text().split()[0] for page in PdfReader("p.pdf").pages] == titles


def test_the_maps_of_a_bundled_example_share_one_sheet(oktopus):
    assert oktopus(f"{PLAN} --picture p.svg")[0] == 0
    assert [path.name for path in Path().glob("*.svg")] == ["p.svg"]
    assert Path("p.svg").read_text().count(">232.2.0.") == 6


def test_all_draws_every_admitted_session_and_the_further_files_are_named(oktopus):
    rows = [f"s{i},Paris,Rome,1k" for i in range(14)] + ["huge,Paris,Rome,900G"]
    Path("s.csv").write_text("\n".join(["address,source,destinations,bandwidth", *rows]))
    _, _, err = oktopus(f"{PLAN} --sessions s.csv --picture p.svg --draw all")
    assert "p-s0.svg and 13 more" in err
    assert len(list(Path().glob("p*.svg"))) == 15
    status, _, err = oktopus(f"{PLAN} --sessions s.csv --picture q.svg --draw huge")
    assert status and '"huge" was refused' in err
    assert not Path("q.svg").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [("--picture p.svg --draw 232.2.0.9", "no session"), ("--draw all", "Give --picture")],
)
def test_a_bad_choice_is_explained_before_planning(oktopus, options, cause):
    status, out, err = oktopus(f"{PLAN} {options}")
    assert status and cause in err and not out
