"""The VNF's way to its switch: a packet socket that moves a batch of frames per system call.

Python has no recvmmsg or sendmmsg, so they are called through ctypes. Each frame of a batch has a
slot in one buffer, is changed there, and is sent from there.
"""

import ctypes
import errno
import mmap
import os
import socket
import struct
from collections.abc import Iterator
from contextlib import suppress
from ctypes import addressof, c_int, c_size_t, c_uint, c_uint16, c_uint32, c_void_p, sizeof

BATCH = 64
_SLOT_BYTES = 2**16 + 2**12
"""Room for a frame of any MTU. Only the pages that frames reach take memory."""
_VLAN_TAG = 4
_RECEIVE_BUFFER = 2**24
"""Bytes that may wait in the kernel while the process waits for a CPU."""

# From <linux/if_packet.h>, <linux/if_ether.h> and <sys/socket.h>.
_SOL_PACKET, _ETH_P_ALL = 263, 3
_ADD_MEMBERSHIP, _STATISTICS, _AUXDATA, _IGNORE_OUTGOING = 1, 6, 8, 23
_PROMISCUOUS, _VLAN_VALID = 1, 0x10
_SO_RCVBUFFORCE, _MSG_DONTWAIT, _MSG_WAITFORONE = 33, 0x40, 0x10000

_TAGGED = struct.Struct("!12sHH")
_libc = ctypes.CDLL(None, use_errno=True)

_TRANSIENT_ERRORS = (errno.EAGAIN, errno.EINTR, errno.ENOBUFS, errno.ENETDOWN, errno.EMSGSIZE)
"""Errors that cost one frame at most. Any other ends the process."""
_CAUSES = {
    errno.EPERM: "a packet socket needs root or CAP_NET_RAW. Run this with sudo.",
    errno.ENODEV: "there is no such interface. `ip link` lists them.",
    errno.ENXIO: "the interface was removed.",
}


class InterfaceError(Exception):
    def __init__(self, number: int) -> None:
        super().__init__(_CAUSES.get(number) or os.strerror(number))


class _Iovec(ctypes.Structure):
    """struct iovec"""

    _fields_ = (("base", c_void_p), ("length", c_size_t))


class _Msghdr(ctypes.Structure):
    """struct msghdr"""

    _fields_ = (
        ("name", c_void_p),
        ("name_length", c_uint),
        ("vector", c_void_p),
        ("vectors", c_size_t),
        ("control", c_void_p),
        ("control_length", c_size_t),
        ("flags", c_int),
    )


class _Mmsghdr(ctypes.Structure):
    """struct mmsghdr"""

    _fields_ = (("header", _Msghdr), ("length", c_uint))


class _AuxdataCmsg(ctypes.Structure):
    """struct cmsghdr, then struct tpacket_auxdata"""

    _fields_ = (
        ("length", c_size_t),
        ("level_and_type", c_int * 2),
        ("status", c_uint32),
        ("lengths_and_offsets", c_uint32 * 3),
        ("vlan_tci", c_uint16),
        ("vlan_tpid", c_uint16),
    )


class PacketSocket:
    def __init__(self, interface: str, timeout: float, return_interface: str | None = None) -> None:
        """`receive` waits at most `timeout` seconds. Frames leave by `return_interface`, if any."""
        try:
            self._socket = self._output = _open(interface)
            if return_interface:
                self._output = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
                self._output.bind((return_interface, 0))
        except OSError as error:
            raise InterfaceError(error.errno or errno.ENODEV) from None
        self.set_timeout(timeout)
        self._overruns = self._unsent = self._queued = 0
        self._buffer = memoryview(mmap.mmap(-1, BATCH * _SLOT_BYTES))
        self._address = addressof(ctypes.c_char.from_buffer(self._buffer))
        self._last: memoryview | None = None
        self._last_start = 0

        self._rx_vectors = [
            _Iovec(self._address + i * _SLOT_BYTES + _VLAN_TAG, _SLOT_BYTES - _VLAN_TAG)
            for i in range(BATCH)
        ]
        self._tx_vectors = [_Iovec() for _ in range(BATCH)]
        self._rx_messages, self._tx_messages = (
            _messages(self._rx_vectors),
            _messages(self._tx_vectors),
        )
        self._slots = [
            (i * _SLOT_BYTES, self._rx_messages[i], _AuxdataCmsg()) for i in range(BATCH)
        ]
        for _, message, control in self._slots:
            message.header.control = addressof(control)
            message.header.control_length = sizeof(control)

    def set_timeout(self, seconds: float) -> None:
        timeval = struct.pack("ll", *divmod(round(seconds * 1e6), 10**6))
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, timeval)

    def receive(self) -> Iterator[memoryview]:
        """Wait for a batch and yield its frames as on the wire. The next batch overwrites them."""
        count = _libc.recvmmsg(
            self._socket.fileno(), self._rx_messages, BATCH, _MSG_WAITFORONE, None
        )
        if count < 0:
            _check_errno()
            return
        buffer = self._buffer
        for slot, message, control in self._slots[:count]:
            start = slot + _VLAN_TAG
            end = start + message.length
            if control.status & _VLAN_VALID:
                # The kernel has taken the tag out of the frame.
                addresses = buffer[start : start + 12].tobytes()
                _TAGGED.pack_into(buffer, slot, addresses, control.vlan_tpid, control.vlan_tci)
                start = slot
            self._last, self._last_start = buffer[start:end], start
            yield self._last
        self._flush()

    def send(self, frame: memoryview | bytes) -> None:
        """Send in order. The frame last received leaves with its batch, any other at once."""
        if frame is self._last:
            vector = self._tx_vectors[self._queued]
            vector.base, vector.length = self._address + self._last_start, len(frame)
            self._queued += 1
            return
        self._flush()
        if _libc.send(self._output.fileno(), bytes(frame), c_size_t(len(frame)), _MSG_DONTWAIT) < 0:
            _check_errno()
            self._unsent += 1

    def counters(self) -> dict[str, int]:
        """Frames lost because the receive queue was full, or the interface took no more."""
        # Reading the kernel's statistics resets them.
        _, overruns = struct.unpack("II", self._socket.getsockopt(_SOL_PACKET, _STATISTICS, 8))
        self._overruns += overruns
        return {"overruns": self._overruns, "unsent": self._unsent}

    def _flush(self) -> None:
        done = 0
        while done < self._queued:
            first = ctypes.byref(self._tx_messages, done * sizeof(_Mmsghdr))
            sent = _libc.sendmmsg(self._output.fileno(), first, self._queued - done, _MSG_DONTWAIT)
            if sent < 0:
                _check_errno()
                self._unsent += 1
            done += max(sent, 1)
        self._queued = 0


def _open(interface: str) -> socket.socket:
    # Protocol 0 receives nothing until the socket is bound to its interface.
    sock = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    sock.setsockopt(_SOL_PACKET, _AUXDATA, 1)
    sock.setsockopt(_SOL_PACKET, _IGNORE_OUTGOING, 1)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
    with suppress(PermissionError):  # Only root may go past net.core.rmem_max.
        sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _RECEIVE_BUFFER)
    sock.bind((interface, _ETH_P_ALL))
    membership = struct.pack("iH10x", socket.if_nametoindex(interface), _PROMISCUOUS)
    sock.setsockopt(_SOL_PACKET, _ADD_MEMBERSHIP, membership)
    return sock


def _messages(vectors: list[_Iovec]) -> "ctypes.Array[_Mmsghdr]":
    messages = (_Mmsghdr * len(vectors))()
    for message, vector in zip(messages, vectors, strict=True):
        message.header.vector, message.header.vectors = addressof(vector), 1
    return messages


def _check_errno() -> None:
    if (number := ctypes.get_errno()) not in _TRANSIENT_ERRORS:
        raise InterfaceError(number)
