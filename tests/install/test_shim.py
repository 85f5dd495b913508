"""The shim lets the stock ryu-manager start, and costs other Python processes nothing."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

SHIM = Path(__file__).parents[2] / "shim"


@pytest.mark.skipif(not find_spec("ryu"), reason="Ryu is not installed")
def test_the_stock_ryu_manager_starts_without_a_warning():
    manager = Path(sys.executable).with_name("ryu-manager")
    result = subprocess.run([manager, "--version"], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("ryu-manager 4.34\n", "")


def test_other_processes_import_nothing_for_it():
    code = (
        "import sys; before = set(sys.modules); import oktopus_ryu_shim; "
        "print(*set(sys.modules) - before)"
    )
    output = subprocess.check_output([sys.executable, "-BS", "-c", code], cwd=SHIM, text=True)
    assert output.split() == ["oktopus_ryu_shim"]
