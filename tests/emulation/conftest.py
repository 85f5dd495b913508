"""Fixtures of the emulation tests, which need root, Mininet and Open vSwitch."""

import os
from contextlib import closing

import pytest

from mininet_scripts.requirements import require_emulation
from oktopus_ryu.model.errors import OktopusError
from tests.emulation.commands import Machine
from tests.emulation.harness import TAGS


@pytest.fixture(scope="session", autouse=True)
def requirements():
    """Skips these tests where they cannot run, except in CI, where that is a failure."""
    try:
        require_emulation()
    except OktopusError as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(str(error))


@pytest.fixture(scope="module", params=TAGS)
def tags(request):
    return request.param


@pytest.fixture
def lab(shared_lab):
    """The file's own `shared_lab`, with everything up and no session."""
    shared_lab.controller.wait_until_complete()
    yield shared_lab
    shared_lab.reset()


@pytest.fixture
def machine(tmp_path):
    with closing(Machine(tmp_path)) as made:
        yield made
