"""pins/tested.txt has a version for every package that run.sh installs."""

from importlib.util import find_spec

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.install.requirements import ROOT, dependencies


@pytest.mark.skipif(not find_spec("ryu"), reason="Ryu is not installed")
def test_every_package_that_run_sh_installs_is_pinned():
    lines = (ROOT / "pins" / "tested.txt").read_text().splitlines()
    pinned = {canonicalize_name(Requirement(line).name) for line in lines if line[0] != "#"}
    assert dependencies("ryu", "etcd", "dev").keys() - pinned == set()
