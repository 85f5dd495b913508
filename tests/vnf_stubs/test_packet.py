"""Writing into a packet: its bounds and its UDP checksum."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.vnf_stubs.frames import udp
from vnf_stubs import Packet

PACKET = udp(b"hello")


@given(st.binary(max_size=99), st.binary(max_size=99), st.binary(max_size=9), st.integers(0, 3))
def test_a_write_keeps_the_checksum_right(before, new, after, option_words):
    options = b"\1" * 4 * option_words
    data = bytearray(udp(before + b"\xa7" * len(new) + after, options=options))
    Packet(memoryview(data)).write(len(before), new)
    assert data == udp(before + new + after, options=options)


def test_a_write_adds_no_checksum_and_hides_no_damage():
    unchecked = bytearray(PACKET[:26] + b"\0\0" + PACKET[28:])
    Packet(memoryview(unchecked)).write(0, b"j")
    assert unchecked[26:] == b"\0\0jello"

    damaged = bytearray(PACKET[:-1] + b"!")
    Packet(memoryview(damaged)).write(0, b"j")
    assert damaged == udp(b"jello")[:-1] + b"!"


@pytest.mark.parametrize("offset", [-1, 4])
def test_a_write_outside_the_payload_is_refused(offset):
    with pytest.raises(ValueError, match="do not fit a payload of 5 bytes"):
        Packet(memoryview(bytearray(PACKET))).write(offset, b"ab")
