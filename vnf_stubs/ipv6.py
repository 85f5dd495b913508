"""Walks an IPv6 packet's extension headers (RFC 8200, section 4)."""

from socket import IPPROTO_DSTOPTS, IPPROTO_FRAGMENT, IPPROTO_HOPOPTS, IPPROTO_ROUTING

HEADER_BYTES = 40
FRAGMENT_HEADER_BYTES = 8
MORE_FRAGMENTS, FRAGMENT_OFFSET = 0x0001, 0xFFF8
"""Bits of the Fragment header's second word. The offset, left in place, is in bytes."""

_NEXT_HEADER = 6
_EXTENSION_HEADERS = (IPPROTO_HOPOPTS, IPPROTO_ROUTING, IPPROTO_DSTOPTS)


def packet_length(packet: memoryview) -> int:
    """By its header. Raises ValueError unless that much is there, or IndexError."""
    length = HEADER_BYTES + (packet[4] << 8 | packet[5])
    if packet[0] >> 4 != 6 or length > len(packet):
        raise ValueError("the IPv6 header does not fit the frame")
    return length


def skip_extension_headers(packet: memoryview) -> tuple[int, int]:
    """Where the last Next Header field is, and where the header that it announces starts.

    That is the upper layer's header, or else a Fragment header. An atomic fragment is a whole
    datagram (RFC 6946), so its Fragment header is skipped. IndexError if the packet ends early.
    """
    field, start = _NEXT_HEADER, HEADER_BYTES
    while True:
        if packet[field] in _EXTENSION_HEADERS:
            field, start = start, start + (packet[start + 1] + 1) * 8
        elif packet[field] == IPPROTO_FRAGMENT and not offset_and_more(packet, start):
            field, start = start, start + FRAGMENT_HEADER_BYTES
        else:
            return field, start


def offset_and_more(packet: memoryview, start: int) -> int:
    """Those two fields of the Fragment header at `start`."""
    return (packet[start + 2] << 8 | packet[start + 3]) & (FRAGMENT_OFFSET | MORE_FRAGMENTS)
