"""Enlarges socket buffers, and closes many sockets quickly."""

import socket
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

_SO_SNDBUFFORCE = 32
_SO_RCVBUFFORCE = 33
_BUFFER_BYTES = 16 << 20


def enlarge_buffers(sock: socket.socket) -> None:
    """Let a socket queue some 14,000 full frames each way, whatever the machine's limit is."""
    for option in (_SO_RCVBUFFORCE, _SO_SNDBUFFORCE):
        sock.setsockopt(socket.SOL_SOCKET, option, _BUFFER_BYTES)


def close_all(sockets: Iterable[socket.socket]) -> None:
    """Close in parallel, as the kernel pauses for some 10 ms over each packet socket."""
    with ThreadPoolExecutor(64) as threads:
        threads.map(socket.socket.close, sockets)
