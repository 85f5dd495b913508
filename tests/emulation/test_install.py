"""The wheel, built from the sdist and installed outside the checkout, carries traffic.

Nothing is downloaded. The new venv gets links to this one's packages, but only to those that the
project declares, so a dependency or a file that the wheel lacks is still noticed.
"""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.install.requirements import ROOT, dependencies

NETWORK = "{nodes: {a: {}, b: {services: {fw: {}}}}, links: [{between: [a, b]}]}"
SESSIONS = """sessions:
  - {address: 232.1.1.1, source: a, destinations: [b], bandwidth: 1Mbps, chain: [fw]}
"""
PACKAGES = ("oktopus_ryu", "mininet_scripts", "vnf_stubs", "topologies")


def run(*command, cwd):
    env = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "OKTOPUS_"))}
    result = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-2000:] + result.stderr
    return result.stdout


class InstalledWheel:
    def __init__(self, folder):
        self.folder = folder
        self.bin = folder / "venv" / "bin"
        self.site = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder / "venv")}))
        venv.create(folder / "venv", symlinks=True)
        self._links = []
        self.link()
        pip = (sys.executable, "-m", "pip", "--python", self.bin / "python")
        run(*pip, "install", "--no-index", "--no-compile", self._build(), cwd=folder)

    def link(self, *extras):
        """Leave just the dependencies of the project with these extras."""
        while self._links:
            self._links.pop().unlink()
        for package in dependencies(*extras).values():
            for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
                if not (self.site / top).exists():
                    (self.site / top).symlink_to(package.locate_file(top))
                    self._links.append(self.site / top)

    def oktopus(self, *arguments):
        return json.loads(run(self.bin / "oktopus", *arguments, "--json", cwd=self.folder))

    def _build(self):
        source = self.folder / "source"
        shutil.copytree(ROOT, source, ignore=_not_source)
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", "..", cwd=source)
        shutil.rmtree(source)
        (wheel,) = self.folder.glob("*.whl")
        return wheel


def _not_source(folder, names):
    left_out = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
    return left_out(folder, names) | {n for n in names if Path(folder, n, "pyvenv.cfg").exists()}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    (folder / "network.yaml").write_text(NETWORK)
    (folder / "sessions.yaml").write_text(SESSIONS)
    return InstalledWheel(folder)


def test_the_wheel_holds_every_file_of_the_packages(installed):
    files = [path for name in PACKAGES for path in (ROOT / name).rglob("[!.]*.*")]
    wanted = [path.relative_to(ROOT) for path in files if "__pycache__" not in path.parts]
    assert wanted and [path for path in wanted if not (installed.site / path).exists()] == []


@pytest.mark.parametrize(("extras", "runtime"), [((), "os-ken"), (("ryu",), "ryu")])
def test_the_wheel_carries_traffic(installed, extras, runtime):
    installed.link(*extras)
    assert (installed.site / "ryu").exists() == (runtime == "ryu")
    report = installed.oktopus("emulate", "network.yaml", "--sessions", "sessions.yaml")
    (receiver,) = report["sessions"][0]["receivers"]
    assert (report["runtime"], report["strays"], receiver["duplicates"]) == (runtime, 0, 0)
    assert receiver["received"] >= 0.99 * receiver["sent"] > 0


def test_the_wheel_lets_ryu_manager_start(installed):
    installed.link("ryu")
    manager = (installed.bin / "python", "-m", "ryu.cmd.manager")
    assert run(*manager, "--version", cwd=installed.folder) == "ryu-manager 4.34\n"
