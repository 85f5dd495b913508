"""Holds IP fragments back until their datagram is whole.

Only the first fragment has the ports and the checksum, and a signature can straddle two. So a VNF
is given the whole datagram, and its result is split again at the same offsets.
"""

from typing import NamedTuple

from vnf_stubs import ipv6

TIMEOUT = 2.0
"""Seconds that a datagram may take to arrive."""
MAX_DATAGRAMS = 256
MAX_FRAGMENTS = 128
"""Of one datagram."""
_MORE_FRAGMENTS, _OFFSET = 0x2000, 0x1FFF
FRAGMENT_BITS = _MORE_FRAGMENTS | _OFFSET
"""Bits of the IPv4 header's flags and offset; none is set in a datagram that is not fragmented."""
_MAX_SIZE = 65535


class Fragment(NamedTuple):
    datagram_id: bytes
    """The header fields that the fragments of one datagram share."""
    offset: int
    more: bool
    max_end: int
    """Data beyond this offset would overflow the datagram's length field."""
    header: bytes
    """What goes before the data in the whole datagram."""
    frame: memoryview
    data: memoryview
    """A view of the frame."""

    @classmethod
    def of_ipv4(cls, frame: memoryview, start: int) -> "Fragment":
        """Copy a frame that ends with its IP packet, which begins at `start`."""
        frame = memoryview(bytearray(frame))
        split = start + (frame[start] & 0x0F) * 4
        header = frame[start:split].tobytes()
        word = int.from_bytes(header[6:8])
        return cls(
            datagram_id=header[4:6] + header[9:10] + header[12:20],
            offset=(word & _OFFSET) * 8,
            more=bool(word & _MORE_FRAGMENTS),
            max_end=_MAX_SIZE - len(header),
            header=header,
            frame=frame,
            data=frame[split:],
        )

    @classmethod
    def of_ipv6(cls, frame: memoryview, start: int) -> "Fragment":
        """The same for IPv6, where the whole datagram has no Fragment header."""
        frame = memoryview(bytearray(frame))
        packet = frame[start:]
        field, position = ipv6.skip_extension_headers(packet)
        split = position + ipv6.FRAGMENT_HEADER_BYTES
        word = ipv6.offset_and_more(packet, position)
        header = bytearray(packet[:position])
        header[field] = packet[position]
        return cls(
            datagram_id=packet[position + 4 : split].tobytes() + packet[8 : ipv6.HEADER_BYTES],
            offset=word & ipv6.FRAGMENT_OFFSET,
            more=bool(word & ipv6.MORE_FRAGMENTS),
            max_end=_MAX_SIZE + ipv6.HEADER_BYTES - len(header),
            header=bytes(header),
            frame=frame,
            data=packet[split:],
        )


class Datagram:
    """The fragments of one datagram that have come so far."""

    def __init__(self, deadline: float) -> None:
        self.deadline = deadline
        self._fragments: dict[int, Fragment] = {}
        self._bytes_received = 0
        self._size: int | None = None

    def add(self, fragment: Fragment) -> None:
        """Raises ValueError if it conflicts with the others."""
        offset = fragment.offset
        data_end = offset + len(fragment.data)
        if offset in self._fragments and self._fragments[offset].data == fragment.data:
            return
        overlaps = any(
            offset < other + len(held.data) and other < data_end
            for other, held in self._fragments.items()
        )
        too_big = data_end > fragment.max_end or len(self._fragments) == MAX_FRAGMENTS
        if overlaps or too_big or not fragment.data:
            raise ValueError("the fragment does not fit its datagram")
        self._fragments[offset] = fragment
        self._bytes_received += len(fragment.data)
        if not fragment.more and self._size is None:
            self._size = data_end
        if self._size is not None and max(self._fragments) >= self._size:
            raise ValueError("a fragment lies past the end of its datagram")

    @property
    def complete(self) -> bool:
        return self._bytes_received == self._size

    def join(self) -> memoryview:
        """The first fragment's IP header, then all the data."""
        data = (self._fragments[offset].data for offset in sorted(self._fragments))
        return memoryview(bytearray().join([self._fragments[0].header, *data]))

    def split(self, joined: memoryview) -> list[memoryview]:
        """The frames as they came, now carrying the data of `joined`."""
        data = joined[len(self._fragments[0].header) :]
        for offset, fragment in self._fragments.items():
            fragment.data[:] = data[offset : offset + len(fragment.data)]
        return [fragment.frame for fragment in self._fragments.values()]


class Reassembly:
    def __init__(self) -> None:
        self.abandoned = 0
        """Datagrams that never became whole."""
        self._pending: dict[tuple[int, bytes], Datagram] = {}

    def add(self, fragment: Fragment, packet_class: int, now: float) -> Datagram | None:
        """Take a fragment; return its datagram if that is now whole. ValueError if it conflicts."""
        # The class is part of the key, as one datagram can pass the same instance twice.
        key = (packet_class, fragment.datagram_id)
        if key not in self._pending:
            if len(self._pending) == MAX_DATAGRAMS:
                self._abandon(next(iter(self._pending)))
            self._pending[key] = Datagram(now + TIMEOUT)
        datagram = self._pending[key]
        try:
            datagram.add(fragment)
        except ValueError:
            self._abandon(key)
            raise
        return self._pending.pop(key) if datagram.complete else None

    def expire(self, now: float) -> None:
        for key in [key for key, held in self._pending.items() if held.deadline <= now]:
            self._abandon(key)

    def _abandon(self, key: tuple[int, bytes]) -> None:
        del self._pending[key]
        self.abandoned += 1
