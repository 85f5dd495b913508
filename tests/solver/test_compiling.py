"""The cache is tested on a small kernel, in a fresh copy of the module that compiles them."""

import os
import shutil
import subprocess
import sys

import pytest

from oktopus_ryu.solver import compiling

CALLEE = "from kernels.compiling import helper\n@helper\ndef number(): return {}\n"
CALLER = """
from kernels.compiling import kernel
from kernels.heap import number
@kernel
def answer(): return number()
"""


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "kernels"
    folder.mkdir()
    shutil.copy(compiling.__file__, folder)
    (folder / "heap.py").write_text(CALLEE.format(1))
    (folder / "paths.py").write_text(CALLER)
    return folder


def run(package, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-Bc", "from kernels.paths import answer; print(answer())"]
    done = subprocess.run(
        command, cwd=package.parent, env=environment, capture_output=True, text=True, check=True
    )
    return done.stdout.strip(), done.stderr.count("Compiling the solver")


def test_a_compile_is_announced_and_kept_until_a_callee_changes(package):
    assert run(package) == ("1", 1)
    assert run(package) == ("1", 0)
    (package / "heap.py").write_text(CALLEE.format(2))
    assert run(package) == ("2", 1)


def test_without_a_writable_install_or_home_the_cache_goes_elsewhere(package, tmp_path):
    # A file in the folder's place stops even root from writing there.
    blocked = package / "__pycache__"
    blocked.touch()
    variables = {"XDG_CACHE_HOME": str(blocked), "TMPDIR": str(tmp_path)}
    assert run(package, **variables) == ("1", 1)
    assert run(package, **variables) == ("1", 0)
    assert list(tmp_path.glob("oktopus-cache-*/kernels-*"))


WARM_UP = """
import sys
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Network
from oktopus_ryu.solver.planner import Planner
Planner(Ledger(Network())).warm_up()
for name, module in list(sys.modules.items()):
    for found in vars(module).values() if name.startswith("oktopus_ryu.") else ():
        options = getattr(found, "targetoptions", None)
        if options and not options.get("no_cpython_wrapper"):
            print("once" if len(found.signatures) == 1 else found.__name__)
"""


def test_warming_up_takes_every_kernel_but_that_of_batches():
    done = subprocess.run([sys.executable, "-c", WARM_UP], capture_output=True, check=True)
    assert set(done.stdout.split()) == {b"once", b"_reroute"}
