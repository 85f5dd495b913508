"""`python -m tests.release.record COMMIT` records a release, in a folder that the tests then find.

It runs today's describers on that commit's code and test helpers. It needs root for `emulate`.
"""

import json
import shutil
import signal
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.release.releases import HERE, describe, extract, run
from tests.release.surface import dump


def record(commit, checkout, folder):
    extract(commit, checkout)
    scripts = checkout / "tests" / "release"
    scripts.mkdir(exist_ok=True)
    for script in HERE.glob("*.py"):
        shutil.copy(script, scripts)

    heading = f"# Written by `python -m tests.release.record {commit}`. Do not edit.\n"
    for part in ("surface", "emulation"):
        (folder / f"{part}.yaml").write_text(heading + describe(checkout, part), "utf-8")

    running = _stores(checkout, 0, "write", folder, "closed")
    assert _stores(checkout, -signal.SIGKILL, "write", folder, "killed") == running
    assert _stores(checkout, 0, "open", shutil.copy(folder / "closed.db", checkout)) == running
    views = {name: dict(enumerate(rows)) for name, rows in running.items()}
    (folder / "stored.yaml").write_text(heading + dump(views), "utf-8")


def _stores(checkout, status, *arguments):
    done = run(checkout, "tests.release.stores", *arguments)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


if __name__ == "__main__":
    (name,) = sys.argv[1:]
    with TemporaryDirectory() as extracted, TemporaryDirectory() as made:
        record(name, Path(extracted), Path(made))
        (HERE / name).mkdir(exist_ok=True)
        for path in Path(made).iterdir():
            shutil.copyfile(path, HERE / name / path.name)
