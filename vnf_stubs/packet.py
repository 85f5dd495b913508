"""An IP datagram as a VNF sees it: whole, without its tag, and still in the receive buffer."""

import struct
from socket import AF_INET6, IPPROTO_FRAGMENT, IPPROTO_TCP, IPPROTO_UDP, inet_ntoa, inet_ntop

from vnf_stubs import ipv6

_WORD = struct.Struct("!H")
_UDP_HEADER = 8
_UDP_CHECKSUM = 6
_MODULUS = 0xFFFF
"""The Internet checksum is a sum of 16-bit words modulo this."""


class Packet:
    """Valid only during `Vnf.process`, as its memory is then used again; copy what you keep."""

    __slots__ = ("_data", "_payload", "_transport", "protocol")

    version = 4
    """Of IP: 4 or 6."""

    def __init__(self, data: memoryview) -> None:
        self._data = data
        self.protocol = data[9]
        """The IP protocol number; 17 is UDP."""
        self._transport = (data[0] & 0x0F) * 4
        self._payload = self._transport + (_UDP_HEADER if self.protocol == IPPROTO_UDP else 0)
        if self._payload > len(data):
            raise ValueError("the packet ends inside its headers")

    def __len__(self) -> int:
        """The size in bytes, IP header included."""
        return len(self._data)

    @property
    def source(self) -> str:
        return inet_ntoa(self._data[12:16])

    @property
    def destination(self) -> str:
        """The session's group address."""
        return inet_ntoa(self._data[16:20])

    @property
    def source_port(self) -> int | None:
        return self._port(self._transport)

    @property
    def destination_port(self) -> int | None:
        return self._port(self._transport + 2)

    @property
    def payload(self) -> bytes:
        """What follows the UDP header, or for other protocols the IP and extension headers."""
        return self._data[self._payload :].tobytes()

    def startswith(self, prefix: bytes) -> bool:
        """Whether the payload starts so, found without copying it."""
        return self._data[self._payload : self._payload + len(prefix)] == prefix

    def write(self, offset: int, data: bytes) -> None:
        """Overwrite part of the payload and keep the UDP checksum right. The size cannot change."""
        start = self._payload + offset
        end = start + len(data)
        if offset < 0 or end > len(self._data):
            size = len(self._data) - self._payload
            raise ValueError(f"{len(data)} bytes at {offset} do not fit a payload of {size} bytes")
        if self.protocol == IPPROTO_UDP:
            # As 2**16 % 0xFFFF == 1, bytes read as one number are congruent to their words' sum.
            decrease = (int.from_bytes(self._data[start:end]) - int.from_bytes(data)) % _MODULUS
            self._add_to_checksum(decrease << 8 if end % 2 else decrease)
        self._data[start:end] = data

    def _add_to_checksum(self, amount: int) -> None:
        """Update it incrementally (RFC 1624), so that a damaged datagram still fails its check."""
        position = self._transport + _UDP_CHECKSUM
        (checksum,) = _WORD.unpack_from(self._data, position)
        if checksum:  # Zero says that the sender computed none, so a sum of zero is sent as 0xFFFF.
            _WORD.pack_into(self._data, position, (checksum + amount) % _MODULUS or _MODULUS)

    def _port(self, position: int) -> int | None:
        if self.protocol not in (IPPROTO_UDP, IPPROTO_TCP) or position + 2 > len(self._data):
            return None
        return self._data[position] << 8 | self._data[position + 1]


class Ipv6Packet(Packet):
    """Its `protocol` is the one that follows the extension headers."""

    __slots__ = ()

    version = 6

    def __init__(self, data: memoryview) -> None:
        self._data = data
        field, self._transport = ipv6.skip_extension_headers(data)
        self.protocol = data[field]
        self._payload = self._transport + (_UDP_HEADER if self.protocol == IPPROTO_UDP else 0)
        if self._payload > len(data):
            raise ValueError("the packet ends inside its headers")
        if self.protocol == IPPROTO_FRAGMENT:
            raise ValueError("the reassembled datagram is itself a fragment")

    @property
    def source(self) -> str:
        return inet_ntop(AF_INET6, self._data[8:24])

    @property
    def destination(self) -> str:
        return inet_ntop(AF_INET6, self._data[24:40])
