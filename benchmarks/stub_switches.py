"""The controller's core against switches that only answer it and pass its probes on."""

import struct
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from oktopus_ryu.controller.core import Core
from oktopus_ryu.controller.settings import Settings
from oktopus_ryu.controller.store.sqlite import Store
from oktopus_ryu.framework import ofproto
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.wiring import Wiring, reverse
from oktopus_ryu.rules.entries import FIXED

_HEADER = struct.Struct(ofproto.OFP_HEADER_PACK_STR)
_FIRST_ACTION = ofproto.OFP_PACKET_OUT_SIZE
_FRAME = _FIRST_ACTION + ofproto.OFP_ACTION_OUTPUT_SIZE


class StubSwitches:
    def __init__(self, network: Network) -> None:
        wiring = Wiring.of(network)
        self.ports = {wiring.dpids[node]: [port] for node, port in wiring.host_ports.items()}
        self._cables = {}
        for key, port in wiring.link_ports.items():
            near, far = (wiring.dpids[node] for node in key[:2])
            self._cables[near, port] = (far, wiring.link_ports[reverse(key)])
            self.ports[near].append(port)

    def answers(self, dpid: int, data: bytes) -> Iterator[tuple[int, bytes]]:
        """The messages that these cause, each with the switch that sends it."""
        at = 0
        while at < len(data):
            _, kind, length, xid = _HEADER.unpack_from(data, at)
            message, at = data[at : at + length], at + length
            if kind == ofproto.OFPT_BARRIER_REQUEST:
                yield dpid, _message(ofproto.OFPT_BARRIER_REPLY, xid)
            elif kind == ofproto.OFPT_MULTIPART_REQUEST:
                if int.from_bytes(message[8:10]) == ofproto.OFPMP_PORT_DESC:
                    ports = b"".join(struct.pack("!I60x", port) for port in self.ports[dpid])
                    yield dpid, _message(ofproto.OFPT_MULTIPART_REPLY, xid, message[8:16] + ports)
            elif kind == ofproto.OFPT_PACKET_OUT:
                (port,) = struct.unpack_from("!4xI", message, _FIRST_ACTION)
                if far := self._cables.get((dpid, port)):
                    yield far[0], _packet_in(far[1], message[_FRAME:])


def discovery_seconds(network: Network) -> float:
    """The CPU time of core and store, while the switches connect one by one within a second."""
    switches, spent = StubSwitches(network), 0.0
    with tempfile.TemporaryDirectory() as folder, closing(Store(Path(folder, "db"))) as store:
        core, inbox = Core(Network(), Settings()), deque[tuple[int, bytes]]()
        connected = set()
        for i, dpid in enumerate(switches.ports, 1):
            start, now = time.process_time(), i / len(switches.ports)
            core.connect(dpid)
            connected.add(dpid)
            while inbox or core.scheduler.busy:
                while inbox:
                    core.receive(*inbox.popleft())
                while core.step(now):
                    pass
                effects = core.take_effects()
                store.commit(effects.changes)
                spent += time.process_time() - start
                for each, data in effects.messages.items():
                    inbox += (a for a in switches.answers(each, bytes(data)) if a[0] in connected)
                start = time.process_time()
    if core.topology.availability.link_up.sum() != len(network.links):
        raise RuntimeError("not every link was found")
    return spent


def _message(kind: int, xid: int, body: bytes = b"") -> bytes:
    return _HEADER.pack(ofproto.OFP_VERSION, kind, _HEADER.size + len(body), xid) + body


def _packet_in(port: int, frame: bytes) -> bytes:
    head = struct.pack(
        ofproto.OFP_PACKET_IN_PACK_STR,
        *(ofproto.OFP_NO_BUFFER, len(frame), ofproto.OFPR_ACTION, 0, FIXED.cookie),
    )
    match = struct.pack("!HHII4x", ofproto.OFPMT_OXM, 12, ofproto.OXM_OF_IN_PORT, port)
    return _message(ofproto.OFPT_PACKET_IN, 0, head + match + bytes(2) + frame)
