"""How streams are slowed and split into turns, so that the switches can carry them."""

from hypothesis import given
from hypothesis import strategies as st

from mininet_scripts.traffic.traffic_counter import Stream
from mininet_scripts.traffic.turns import FRAMES_PER_SECOND, MAX_RATE, OfferedLoad, pack_into_turns


def offered_load(bandwidth, ports, number=1):
    return OfferedLoad(Stream(f"232.1.1.{number}", "a", ["b"]), bandwidth, ports)


def test_light_streams_go_together_at_their_own_rate():
    loads = [offered_load(7_200_000, 10, n) for n in range(3)]
    assert pack_into_turns(loads) == [loads]
    assert loads[0].rate == 7_200_000


def test_a_stream_that_is_too_heavy_alone_is_slowed():
    assert offered_load(10**10, 2).rate == MAX_RATE
    assert offered_load(18_000_000, 200).rate < 18_000_000


@given(st.lists(st.tuples(st.integers(1, 10**11), st.integers(0, 500)), max_size=30))
def test_each_stream_has_one_turn_and_no_turn_is_overloaded(sizes):
    loads = [offered_load(*size, number) for number, size in enumerate(sizes)]
    turns = pack_into_turns(loads)
    addresses = sorted(each.stream.address for turn in turns for each in turn)
    assert addresses == sorted(each.stream.address for each in loads)
    for turn in turns:
        assert sum(each.frames_per_second for each in turn) <= FRAMES_PER_SECOND + 1e-6
