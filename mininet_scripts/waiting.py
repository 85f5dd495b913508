"""Polling for readiness."""

import time
from collections.abc import Callable
from typing import TypeVar

from oktopus_ryu.model.errors import OktopusError

T = TypeVar("T")


class TimedOut(OktopusError):
    """What was waited for did not happen."""


def wait_for(condition: Callable[[], T | None], what: str, timeout: float = 30) -> T:
    """Return the first true value that `condition` gives, asking less often as time goes by."""
    start = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - start
        if waited > timeout:
            raise TimedOut(f"Waited {timeout:.0f} s in vain for {what}.")
        time.sleep(min(0.01 + waited / 20, 0.5))
    return value
