"""Holds IP fragments back until their datagram is whole.

Only the first fragment has the ports and the checksum, and a signature can straddle two. So a VNF
is given the whole datagram, and its result is split again at the same offsets.
"""

from typing import NamedTuple

TIMEOUT = 2.0
"""Seconds that a datagram may take to arrive."""
MAX_DATAGRAMS = 256
MAX_FRAGMENTS = 128
"""Of one datagram."""
_MORE_FRAGMENTS, _OFFSET = 0x2000, 0x1FFF
FRAGMENT_BITS = _MORE_FRAGMENTS | _OFFSET
"""Bits of the IP header's flags and offset; none is set in a datagram that is not fragmented."""
_MAX_SIZE = 65535


class _Fragment(NamedTuple):
    frame: memoryview
    header: memoryview
    data: memoryview
    """`header` and `data` are views of the frame."""


class Datagram:
    """The fragments of one datagram that have come so far."""

    def __init__(self, deadline: float) -> None:
        self.deadline = deadline
        self._fragments: dict[int, _Fragment] = {}
        self._bytes_received = 0
        self._size: int | None = None

    def add(self, frame: memoryview, start: int, end: int, flags_and_offset: int) -> None:
        """Copy in a frame whose IP packet is frame[start:end]. ValueError if it conflicts."""
        frame = memoryview(bytearray(frame[:end]))
        split = start + (frame[start] & 0x0F) * 4
        fragment = _Fragment(frame, frame[start:split], frame[split:])
        offset = (flags_and_offset & _OFFSET) * 8
        data_end = offset + len(fragment.data)
        if offset in self._fragments and self._fragments[offset].data == fragment.data:
            return
        overlaps = any(
            offset < other + len(held.data) and other < data_end
            for other, held in self._fragments.items()
        )
        too_big = (
            data_end + len(fragment.header) > _MAX_SIZE or len(self._fragments) == MAX_FRAGMENTS
        )
        if overlaps or too_big or not fragment.data:
            raise ValueError("the fragment does not fit its datagram")
        self._fragments[offset] = fragment
        self._bytes_received += len(fragment.data)
        if not flags_and_offset & _MORE_FRAGMENTS and self._size is None:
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

    def add(
        self, frame: memoryview, start: int, end: int, packet_class: int, now: float
    ) -> Datagram | None:
        """Take a fragment; return its datagram if that is now whole. ValueError if it conflicts."""
        header = frame[start : start + 20].tobytes()
        # The class is part of the key, as one datagram can pass the same instance twice.
        key = (packet_class, header[4:6] + header[9:10] + header[12:20])
        if key not in self._pending:
            if len(self._pending) == MAX_DATAGRAMS:
                self._abandon(next(iter(self._pending)))
            self._pending[key] = Datagram(now + TIMEOUT)
        datagram = self._pending[key]
        try:
            datagram.add(frame, start, end, int.from_bytes(header[6:8]))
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
