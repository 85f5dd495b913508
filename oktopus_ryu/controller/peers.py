"""Accepts TCP connections, and keeps each peer from taking more than its share.

Both listeners use this, OpenFlow's and the API's. Each peer has a thread of its own, green under
Ryu and native under os-ken, so a slow one holds up only itself. Deadlines and a limit on their
number bound the threads and the memory.
"""

import resource
import socket
import ssl
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from oktopus_ryu.controller.event_log import log
from oktopus_ryu.controller.socket_address import SocketAddress

T = TypeVar("T")

GREETING_TIMEOUT = 10.0
"""Seconds that a new peer has for its handshakes, or for its first request."""
SEND_TIMEOUT = 10.0
"""Seconds for which a peer may read nothing of what it is sent."""
MAX_PEERS = 512
"""For each listener. Those with no deadline, as switches past their handshake, do not count."""

_BACKLOG = 1024
_GRACE = 1.0
"""Seconds that a peer has before it can lose its place to a new one."""
_POLL = 2.0
_READ_SIZE = 65536
_WORK_PER_TURN, _TURN = 64, 0.02
_OPEN_FILES = 16384


class Peer:
    """A connection, plain or TLS. One thread may receive while another sends."""

    def __init__(self, connection: socket.socket, address: SocketAddress) -> None:
        self.address = address
        self.since = time.monotonic()
        """When it was last given a deadline."""
        self.deadline: float | None = self.since + GREETING_TIMEOUT
        """After this, receiving raises TimeoutError."""
        self.greeted = False
        """Whether it has met its first deadline."""
        self.spoke = False
        self.waiting = False
        """Whether its thread is waiting for it, as opposed to working for it."""
        self.connection = connection
        self.connection.settimeout(_POLL)
        with suppress(OSError):
            self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # OpenSSL's state is not for two threads at once. So it works on buffers in memory, under a
        # lock that nobody holds while waiting for the network.
        self._tls: ssl.SSLObject | None = None
        self._tls_lock = threading.Lock()
        self._from_peer, self._to_peer = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._work, self._turn_began = 0.0, self.since

    def allow(self, seconds: float | None) -> None:
        """It has met its deadline. Set the next, or none."""
        self.since, self.greeted = time.monotonic(), True
        self.deadline = None if seconds is None else self.since + seconds

    def start_tls(self, context: ssl.SSLContext) -> None:
        server_side = context.protocol == ssl.PROTOCOL_TLS_SERVER
        self._tls = tls = context.wrap_bio(self._from_peer, self._to_peer, server_side)
        while True:
            try:
                return tls.do_handshake()
            except ssl.SSLWantReadError:
                pass
            finally:  # Also the alert that tells the peer why it has failed.
                self._send(self._to_peer.read())
            self._feed_tls()

    def recv(self, size: int = _READ_SIZE) -> bytes:
        """At least one byte, or none once the peer has closed."""
        if self._tls is None:
            return self._receive(size)
        while True:
            try:
                with self._tls_lock:
                    return self._tls.read(size)
            except ssl.SSLWantReadError:
                self._feed_tls()
            except ssl.SSLEOFError:
                return b""

    def sendall(self, data: bytes) -> None:
        if self._tls is None:
            self._send(data)
            return
        for start in range(0, len(data), _READ_SIZE):
            with self._tls_lock:
                self._tls.write(data[start : start + _READ_SIZE])
                encrypted = self._to_peer.read()
            self._send(encrypted)

    def pace(self, work: float = 1) -> None:
        """Count work done for the peer, in small messages, and pause if it comes too fast.

        A green thread that always has input would otherwise never let another run.
        """
        self._work += work
        if self._work >= _WORK_PER_TURN:
            earned = self._turn_began + _TURN * self._work / _WORK_PER_TURN
            time.sleep(max(0.0, earned - time.monotonic()))
            self._work, self._turn_began = 0.0, time.monotonic()

    def shutdown(self, how: int = socket.SHUT_RDWR) -> None:
        """For any thread. It wakes those that wait for the peer."""
        with suppress(OSError):
            self.connection.shutdown(how)

    def close(self) -> None:
        self.connection.close()

    def _feed_tls(self) -> None:
        self.pace(0.1)
        data = self._receive(_READ_SIZE)
        with self._tls_lock:
            if data:
                self._from_peer.write(data)
            else:
                self._from_peer.write_eof()

    def _receive(self, size: int) -> bytes:
        data = self._wait(lambda: self.connection.recv(size), self.deadline)
        self.spoke = self.spoke or bool(data)
        return data

    def _send(self, data: bytes) -> None:
        unsent = memoryview(data)

        def send_some() -> int:
            return self.connection.send(unsent)

        while unsent:
            unsent = unsent[self._wait(send_some, time.monotonic() + SEND_TIMEOUT) :]

    def _wait(self, operation: Callable[[], T], deadline: float | None) -> T:
        self.waiting = True
        try:
            while deadline is None or time.monotonic() < deadline:
                try:
                    return operation()
                except TimeoutError:
                    continue
            raise TimeoutError("timed out")
        finally:
            self.waiting = False


class Listener:
    def __init__(self, address: SocketAddress, serve: Callable[[Peer], None]) -> None:
        """Listen at once. `serve` gets each peer on a thread of its own, and may raise OSError."""
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        self._socket = socket.socket(family)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._socket.bind(tuple(address))
        self._socket.listen(_BACKLOG)
        self.address = SocketAddress(*self._socket.getsockname()[:2])
        self._serve = serve
        self._peers: set[Peer] = set()
        self._closed = False
        _allow_enough_files()

    def serve_forever(self) -> None:
        failing = False
        with self._socket:
            while not self._closed:
                try:
                    self._accept()
                    failing = False
                except (OSError, RuntimeError) as error:  # Out of files or of threads, for now.
                    if not failing and not self._closed:
                        log.warning("cannot accept a connection at %s: %s", self.address, error)
                    failing = True
                time.sleep(0.1 if failing and not self._closed else 0)
        for peer in self._peers.copy():
            peer.shutdown()

    def close(self) -> None:
        self._closed = True
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        connection, address = self._socket.accept()
        self._make_room()
        self._peers.add(peer := Peer(connection, SocketAddress(*address[:2])))
        try:
            threading.Thread(target=self._run, args=(peer,), daemon=True).start()
        except RuntimeError:
            self._release(peer)
            raise

    def _run(self, peer: Peer) -> None:
        try:
            with suppress(OSError):
                self._serve(peer)
        finally:
            self._release(peer)

    def _release(self, peer: Peer) -> None:
        self._peers.discard(peer)
        peer.close()

    def _make_room(self) -> None:
        """At the limit, the host with the most peers loses the one that has been idle longest."""
        patience = time.monotonic() + _GRACE
        while len(self._peers) >= MAX_PEERS:
            groups: defaultdict[tuple[str, bool], list[Peer]] = defaultdict(list)
            for peer in self._peers.copy():
                if peer.deadline is not None:
                    groups[peer.address.host, peer.greeted].append(peer)
            if sum(map(len, groups.values())) < MAX_PEERS:
                return
            largest = max(groups.values(), key=len)
            idlest = min(largest, key=lambda peer: (not peer.waiting, peer.since))
            now = time.monotonic()
            if now > patience or (idlest.waiting and now > idlest.since + _GRACE):
                self._peers.discard(idlest)
                idlest.shutdown()
            else:
                time.sleep(0.02)


def _allow_enough_files() -> None:
    """The usual limit of 1,024 would let idle peers keep the store from being opened."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < _OPEN_FILES:
        enough = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (enough, hard))
