"""How a receiver's datagrams are counted, and when that is a pass."""

import pytest

from mininet_scripts.reports.receivers import receiver_counts
from mininet_scripts.reports.results import ReceiverCounts
from mininet_scripts.traffic.traffic_counter import Arrival, Stream
from mininet_scripts.traffic.turns import PROBE_NUMBERS
from oktopus_ryu.model.network import Instance
from oktopus_ryu.model.stages import Branch
from tests.builders import network, session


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
    assert receiver_counts(stream, session("a", "b:7"), network("a-b")) == [
        ReceiverCounts("b:7", "b", sent=4, received=2, duplicates=1)
    ]


@pytest.mark.parametrize(
    ("trail", "passes"),
    [("fw", "a"), ("fw crypt", "b"), ("crypt fw", ""), ("", ""), ("fw fw", "")],
)
def test_each_receiver_is_checked_against_its_own_chain(trail, passes):
    """A tap leaves no name in a probe, and no probe comes out of ffmpeg."""
    net = network("a-b b-c", {"b": "fw crypt"})
    boxes = [Instance("a", "ids", attach="tap"), Instance("a", "small", engine="ffmpeg")]
    branches = (Branch(("crypt",), ("b",)), Branch(("small",), ("c",)))
    arrivals = {name: [Arrival(PROBE_NUMBERS[0], 0.0, tuple(trail.split()), 200)] for name in "abc"}
    counts = receiver_counts(
        Stream("232.1.1.1", "a", "abc", sent=[PROBE_NUMBERS[0]], arrivals=arrivals),
        session("a", "a", "ids fw", branches=branches),
        net.replace(instances=[*net.instances, *boxes]),
    )
    assert [each.endpoint for each in counts if each.passed] == list(passes)
