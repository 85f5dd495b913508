"""A switch's OpenFlow channel: stands between the framework and the network, as its socket.

It cuts the stream into messages and checks their headers. Those that are ours go straight to the
core, as the framework cannot parse a flow with NSH actions, would log each error that we expect,
and would show our probes to other apps. The framework gets the rest.
"""

import threading
import time
from collections.abc import Hashable
from io import BytesIO
from typing import Any, Protocol

from oktopus_ryu.controller.peers import GREETING_TIMEOUT, Peer
from oktopus_ryu.framework import load, ofproto
from oktopus_ryu.protocols.openflow import messages
from oktopus_ryu.protocols.openflow.messages import HEADER

_MAIN = load("controller.handler").MAIN_DISPATCHER

_ECHO_POLLS, _ECHO_POLL = 40, 0.05
"""A dpid's holder has 2 s to answer. Counted in polls, so that a busy controller waits longer."""
_MAX_AHEAD = 64
"""Messages that a switch may send before it must wait for the core to have read them."""
_MAX_HELLO = 512
_MAX_PORTS = 16384
_QUIET_TIME, _MAX_COMPLAINTS = 60.0, 100


class Receiver(Protocol):
    """The runner, as the channels need it."""

    def received(self, connection: "Channel", message: bytes) -> None: ...

    def catch_up(self) -> None: ...

    def warn(self, kind: str, message: str) -> None: ...


class Refused(Exception):
    """The connection is to be closed. The argument completes "the switch at ADDRESS ..."."""


class Channels:
    """Which channel has each dpid."""

    def __init__(self, receiver: Receiver) -> None:
        self.receiver = receiver
        self._holders: dict[int, Channel] = {}
        self._complaints: dict[Hashable, float] = {}
        self._lock = threading.Lock()

    def claim(self, dpid: int, channel: "Channel") -> None:
        """A holder that still answers keeps its dpid. A silent one is a half-open connection."""
        while (holder := self._holders.setdefault(dpid, channel)) is not channel:
            if holder.answers():
                raise Refused(
                    f"has dpid {dpid:016x}, which the switch at {holder.peer.address} has too. "
                    "Give each switch its own dpid, and one connection"
                )
            holder.close()
            self.release(holder)

    def release(self, channel: "Channel") -> None:
        with self._lock:
            if self._holders.get(channel.dpid) is channel:
                del self._holders[channel.dpid]

    def complain(self, peer: Peer, kind: str, fault: str) -> None:
        """Tell the operator, but of a host that keeps trying only once a minute."""
        key, now = (peer.address.host, fault[:40]), time.monotonic()
        with self._lock:
            recent = {k: then for k, then in self._complaints.items() if then > now - _QUIET_TIME}
            if key in recent or len(recent) >= _MAX_COMPLAINTS:
                return
            self._complaints = recent | {key: now}
        self.receiver.warn(kind, f"a switch at {peer.address} {fault}.")


class Channel:
    """To the runner it is a Connection, and to the framework's `datapath` a socket."""

    def __init__(self, peer: Peer, channels: Channels, passive: bool) -> None:
        self.peer = peer
        self.dpid = -1
        self.datapath: Any = None
        self._channels = channels
        self._passive = passive
        self._input = bytearray()
        self._for_framework = BytesIO()
        self._messages = 0
        self._closed = False

    def send(self, data: bytes) -> bool:
        return bool(self.datapath.send_if_room(data))

    def close(self) -> None:
        self._closed = True
        self.peer.shutdown()

    def answers(self) -> bool:
        """For another thread: send an echo request, and wait for any message."""
        heard = self._messages
        self.send(messages.echo_request())
        for _ in range(_ECHO_POLLS):
            time.sleep(_ECHO_POLL)
            if self._closed or self._messages != heard:
                break
        return not self._closed and self._messages != heard

    def refuse(self, fault: str) -> None:
        self._channels.complain(self.peer, "switch_refused", f"was refused: it {fault}")
        self.close()

    def parse(self, message: bytes) -> Any:
        """For the framework, whose own would log a traceback for each that it cannot read."""
        try:
            return messages.parse(message, self.datapath)
        except Exception:  # The parsers fail in many ways.
            fault = f"sent a message of type {message[1]} that cannot be read"
            if not self.peer.greeted:
                self.refuse(fault)
            else:  # It may be sound, as a flow with NSH actions is, so the switch stays.
                self._channels.complain(self.peer, "unreadable_message", fault)
                self.peer.pace(len(message) / 8)
            return None

    def recv(self, size: int) -> bytes:
        if data := self._for_framework.read(size):
            return data
        try:
            self._for_framework = BytesIO(self._next_for_framework())
        except Refused as fault:
            self.refuse(str(fault))
        except TimeoutError:
            if self.peer.spoke:
                self.refuse(f"did not finish its handshake in {GREETING_TIMEOUT:.0f} s")
        except OSError:
            pass
        return self._for_framework.read(size)

    def sendall(self, data: bytes) -> None:
        self.peer.sendall(data)

    def shutdown(self, how: int) -> None:
        """The framework would wait for the switch to close the other half."""
        self.close()

    def setsockopt(self, *option: int) -> None:
        """The peer has its options and timeouts already."""

    def settimeout(self, seconds: float) -> None:
        """As `setsockopt`."""

    def __getattr__(self, name: str) -> Any:
        """Other apps may ask a datapath's socket for its addresses."""
        return getattr(self.peer.connection, name)

    def _next_for_framework(self) -> bytes:
        peer, receiver = self.peer, self._channels.receiver
        if not peer.greeted and self.datapath.state == _MAIN:
            peer.allow(None)
        if len(getattr(self.datapath, "ports", None) or ()) > _MAX_PORTS:
            raise Refused(f"has more than {_MAX_PORTS:,} ports")
        while message := self._next_message():
            self._messages += 1
            if self._messages % _MAX_AHEAD == 0:
                receiver.catch_up()
            if peer.greeted and messages.is_ours(message):
                receiver.received(self, message)
                peer.pace(0.1)
                continue
            peer.pace(1 + len(message) / 256)
            if not peer.greeted:
                self._check_handshake(message)
            return message
        return b""

    def _next_message(self) -> bytes:
        buffer = self._input
        while not self._closed:
            if len(buffer) >= HEADER.size:
                version, kind, length, _ = HEADER.unpack_from(buffer)
                if self._messages == 0:
                    if kind != ofproto.OFPT_HELLO or not HEADER.size <= length <= _MAX_HELLO:
                        raise Refused("did not begin with an OpenFlow hello. Does it expect TLS?")
                elif version != ofproto.OFP_VERSION or length < HEADER.size:
                    raise Refused("sent something that is not OpenFlow 1.3")
                if len(buffer) >= length:
                    message = bytes(buffer[:length])
                    del buffer[:length]
                    return message
            if not (data := self.peer.recv()):
                break
            buffer += data
            self.peer.pace(0.1)
        return b""

    def _check_handshake(self, message: bytes) -> None:
        """A switch is refused before the framework has its dpid, so no app ever sees two."""
        if message[1] == ofproto.OFPT_FEATURES_REPLY and (features := self.parse(message)):
            dpid = features.datapath_id
            if features.auxiliary_id:
                raise Refused(f"opened an auxiliary connection for dpid {dpid:016x}")
            if self.dpid not in (-1, dpid):
                raise Refused("has changed its dpid")
            self.dpid = dpid
            self._channels.claim(dpid, self)
            if self._passive:  # Open vSwitch sends no packet-in on such a connection until then.
                self.datapath.send(messages.default_config())
        elif message[1] == ofproto.OFPT_MULTIPART_REPLY and self.dpid < 0:
            raise Refused("has not told its dpid")
