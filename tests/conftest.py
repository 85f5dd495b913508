import os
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
