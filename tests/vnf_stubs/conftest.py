"""Fixtures of the VNFs' tests."""

import pytest

from vnf_stubs import ids, monitor


@pytest.fixture
def clock(monkeypatch):
    """clock[0] is the time that the IDS and the monitor see."""
    now = [100.0]
    for module in (ids, monitor):
        monkeypatch.setattr(module, "monotonic", lambda: now[0])
    return now
