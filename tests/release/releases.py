"""The recorded releases. Each has a folder here, named after its commit."""

import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
RELEASES = sorted(path.parent.name for path in HERE.glob("*/surface.yaml"))


class NoHistory(Exception):
    """This copy of the project cannot produce the commit."""


def extract(commit, folder):
    """Write a commit's files into a folder."""
    # Under sudo, git distrusts a clone that belongs to the user.
    git = ["git", "-c", f"safe.directory={ROOT}", "-C", ROOT]
    try:
        archive = subprocess.run([*git, "archive", commit], capture_output=True)
    except FileNotFoundError:
        raise NoHistory(f"git is needed to extract release {commit}.") from None
    if archive.returncode:
        cause = archive.stderr.decode(errors="replace").strip()
        raise NoHistory(f"cannot extract release {commit} ({cause}). Use a full clone.")
    subprocess.run(["tar", "-x", "--no-same-owner", "-C", folder], input=archive.stdout, check=True)


def environment(checkout):
    """The variables that make Python run a checkout's code, with no wait for Numba to compile."""
    return {"PYTHONPATH": str(checkout), "NUMBA_DISABLE_JIT": "1"}


def run(checkout, module, *arguments):
    """Run a module of a checkout, free of the caller's own Oktopus settings."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("OKTOPUS_")}
    command, env = [sys.executable, "-m", module, *arguments], inherited | environment(checkout)
    return subprocess.run(command, cwd=checkout, env=env, capture_output=True, encoding="utf-8")


def describe(checkout, part):
    """The text of a part of a checkout's surface: "surface", or "emulation", which needs root."""
    done = run(checkout, "tests.release.describe", part)
    assert done.returncode == 0, done.stderr
    return done.stdout
