"""pins/ has a version for every package that run.sh installs, and for every lower bound."""

import os
import tomllib
from importlib.util import find_spec

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from tests.install.requirements import ROOT, dependencies


def lower_bounds(lines):
    """Pairs of a name and a version, which is None where there is no bound."""
    pairs = set()
    for wanted in map(Requirement, lines):
        bounds = (Version(s.version) for s in wanted.specifier if s.operator in (">=", "=="))
        pairs.add((canonicalize_name(wanted.name), next(bounds, None)))
    return pairs


def pins(name):
    lines = (ROOT / "pins" / name).read_text().splitlines()
    return lower_bounds(line for line in lines if not line.startswith("#"))


@pytest.mark.skipif(not find_spec("ryu"), reason="Ryu is not installed")
@pytest.mark.skipif(
    os.getenv("OKTOPUS_PINS") == "lowest", reason="old versions need other packages"
)
def test_every_package_that_run_sh_installs_is_pinned():
    assert dependencies("ryu", "etcd", "dev").keys() - dict(pins("tested.txt")).keys() == set()


def test_each_lower_bound_is_the_version_that_was_tried():
    """Only the tools for contributors may lack one, as run.sh installs those at one version."""
    document = tomllib.loads((ROOT / "pyproject.toml").read_text())
    project, extras = document["project"], document["project"]["optional-dependencies"]
    declared = {(name, bound) for name, bound in lower_bounds(extras.pop("dev")) if bound}
    declared = declared.union(*map(lower_bounds, [project["dependencies"], *extras.values()]))
    assert declared == pins("lowest.txt")
    assert lower_bounds(document["build-system"]["requires"]) == pins("build.txt")
