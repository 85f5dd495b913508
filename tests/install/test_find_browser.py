"""Which browser the dashboard's tests take, among commands that stand for a system's own."""

import pytest

from tests.web import find_browser as finder
from tests.web.browser import chromium


@pytest.fixture
def install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setattr(finder, "SNAP_COMMANDS", str(tmp_path / "snap"))

    def write(name, status=0):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(f"#!/bin/sh\nexit {status}\n")
        path.chmod(0o755)
        return str(path)

    return write


def test_the_snap_is_started_by_its_own_driver(install):
    for name in ("bin/chromedriver", "bin/chromium-browser", "snap/chromium"):
        install(name)
    driver = install("snap/chromium.chromedriver")
    assert finder.find_browser() == (driver, None)


def test_a_stub_is_passed_over(install):
    install("bin/chromium-browser", status=1)
    driver = install("bin/chromedriver")
    assert finder.find_browser() is None
    binary = install("bin/google-chrome")
    assert finder.find_browser() == (driver, binary)


@pytest.mark.parametrize(("ci", "outcome"), [("", "Skipped"), ("true", "Failed")])
def test_without_a_browser_the_tests_skip_except_in_ci(install, monkeypatch, ci, outcome):
    install("bin/chromium-browser", status=1)
    install("bin/chromedriver", status=1)
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception)) as raised, chromium():
        pass
    assert raised.typename == outcome
