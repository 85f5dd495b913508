"""Messages on which the framework's parsers would never end."""

import gc
import struct
import weakref

import pytest

from oktopus_ryu.protocols.errors import Dropped
from oktopus_ryu.protocols.openflow.messages import parse

ENDLESS_HELLO = struct.pack("!BBHIHH4x", 4, 0, 16, 1, 1, 0)
"""Its one element has a length of zero."""


class Garbage:
    """When it is collected, it leaves more of its kind, until `wanted` is empty."""

    def __init__(self, wanted):
        self.itself = self
        weakref.finalize(self, lambda: wanted and Garbage(wanted))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("threshold", range(1, 6))
def test_an_endless_list_is_refused_while_finalizers_run(threshold):
    wanted, thresholds = [True], gc.get_threshold()
    gc.set_threshold(threshold, 1, 10**6)
    try:
        for _ in range(20):
            Garbage(wanted)
        with pytest.raises(Dropped, match="malformed"):
            parse(ENDLESS_HELLO)
    finally:
        wanted.clear()
        gc.set_threshold(*thresholds)
