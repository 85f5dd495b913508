"""Runs the manual's examples, and checks its links.

On each page, in order and in one new folder: a block with title="NAME" is saved as that file, a
python block is run, and so is each `$ oktopus` line of a console block. What a console block shows
after a command must be in its output. Blocks marked sh need root, a controller or minutes; the
emulation tests take those from the pages with `examples`.
"""

import re
import shlex
from pathlib import Path
from pkgutil import resolve_name

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from oktopus_ryu.cli.main import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^( *)```(\w+)(?: title="([^"]+)")?\n(.*?)^\1```', re.MULTILINE | re.DOTALL)


def blocks(page, heading=None):
    """The language, title and text of each block; or of those between a heading and the next."""
    text = page.read_text()
    if heading:
        text = re.split(r"(?m)^##+ ", re.split(f"(?m)^#+ {re.escape(heading)}\n", text)[1])[0]
    for indent, language, title, body in BLOCK.findall(text):
        yield language, title, re.sub(f"(?m)^{indent}", "", body)


def save_files(name, folder):
    """Save the files that a page gives."""
    for _, title, body in blocks(ROOT / "docs" / name):
        if title:
            (folder / title).write_text(body)


def examples(name, heading):
    """The blocks under a page's heading that are not files, with continued lines joined."""
    found = blocks(ROOT / "docs" / name, heading)
    return [body.replace("\\\n", "").strip() for _, title, body in found if not title]


def has_examples(page):
    return any(language in ("python", "console") for language, _, _ in blocks(page))


def run_console(body):
    for example in re.split(r"(?m)^\$ ", body.replace("\\\n", ""))[1:]:
        command, *shown = example.splitlines()
        program, *arguments = shlex.split(command, comments=True)
        assert program == "oktopus", command
        result = CliRunner().invoke(app, arguments, catch_exceptions=False, env={"COLUMNS": "120"})
        assert result.exit_code == 0, result.output
        output = " ".join(result.output.split())
        for line in shown:
            assert " ".join(line.removesuffix("...").split()) in output, result.output


@pytest.mark.parametrize("page", [*filter(has_examples, PAGES)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for language, title, body in blocks(page):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(body)
        elif language == "python":
            exec(compile(body, page.name, "exec"), namespace)
        elif language == "console":
            run_console(body)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    assert set(re.findall(r"\(docs/([\w-]+\.md)\)", PAGES[0].read_text())) == {
        p.name for p in PAGES[1:]
    }


def test_commands_that_cannot_run_here_use_flags_that_exist():
    checked = 0
    for page in PAGES:
        scripts = "".join(body for language, _, body in blocks(page) if language == "sh")
        for line in re.findall(
            r"(?:\boktopus|run\.sh) ([a-z][^|#\n]*)", scripts.replace("\\\n", "")
        ):
            command, words = get_command(app), line.split()
            if words[0] in ("setup", "test"):
                continue
            known = set()
            while hasattr(command, "commands"):
                known |= {flag for option in command.params for flag in option.opts}
                command = command.commands[next(word for word in words if word in command.commands)]
            known |= {
                flag for option in command.params for flag in option.opts + option.secondary_opts
            }
            assert {word.split("=")[0] for word in words if word.startswith("--")} <= known, line
            checked += 1
    assert checked > 10


def test_the_walk_from_rest_to_a_flow_entry_names_real_functions():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    steps = re.findall(r"^\d+\. `([\w.]+)` in `([\w/]+)\.py`", page, re.MULTILINE)
    assert len(steps) > 10
    for name, path in steps:
        assert callable(resolve_name(f"oktopus_ryu.{path.replace('/', '.')}:{name}"))
