import os
import socket
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of outside data: workloads/, zoo/ and pace/."""
    folder = os.environ.get("OKTOPUS_TEST_DATA")
    if not folder:
        pytest.skip("set OKTOPUS_TEST_DATA to the folder that holds workloads/, zoo/ and pace/")
    return Path(folder)


@pytest.fixture
def dead_address():
    """HOST:PORT of a socket of the test's own, which refuses connections."""
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{bound.getsockname()[1]}"
