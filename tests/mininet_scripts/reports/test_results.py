"""How a receiver's datagrams are counted, and when that is a pass."""

import pytest

from mininet_scripts.reports.results import ReceiverCounts, receiver_counts
from mininet_scripts.traffic.traffic_counter import Arrival, Stream
from tests.builders import network


@pytest.mark.parametrize(
    ("sent", "received", "duplicates", "passed"),
    [(1000, 990, 0, True), (1000, 989, 0, False), (1000, 1000, 1, False), (0, 0, 0, False)],
)
def test_a_receiver_needs_99_percent_of_something_and_no_duplicate(
    sent, received, duplicates, passed
):
    assert ReceiverCounts("b", "b", sent, received, duplicates).passed == passed


def test_neither_duplicates_nor_foreign_datagrams_make_up_for_loss():
    arrivals = [Arrival(number, 0.0, (), 1470) for number in (1, 1, 3, 99)]
    stream = Stream("232.1.1.1", "a", ["b:7"], sent=[1, 2, 3, 4], arrivals={"b:7": arrivals})
    assert receiver_counts(stream, network("a-b")) == [
        ReceiverCounts("b:7", "b", sent=4, received=2, duplicates=1)
    ]
