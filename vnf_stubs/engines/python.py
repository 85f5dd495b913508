"""Runs a Python VNF. One loop forwards and sends heartbeats, so they stop if the VNF hangs."""

from collections.abc import Mapping
from contextlib import suppress
from time import monotonic
from typing import Any, NoReturn

from vnf_stubs import heartbeat
from vnf_stubs.catalog import create
from vnf_stubs.engines.base import Placement
from vnf_stubs.frame_processor import FrameProcessor
from vnf_stubs.packet_socket import PacketSocket
from vnf_stubs.vnf import take_alerts


class PythonEngine:
    def __init__(self, service: str, settings: Mapping[str, Any]) -> None:
        self._service = service
        self._vnf = create(service, settings)

    def run(self, placement: Placement) -> NoReturn:
        sock = PacketSocket(placement.interface, heartbeat.INTERVAL / 2, placement.return_interface)
        processor = FrameProcessor(self._vnf, placement.name, placement.attach)
        flagged, forwards = processor.flagged, placement.attach != "tap"
        print("ready", flush=True)
        due = earliest = 0.0
        while True:
            if (now := monotonic()) >= (earliest if flagged.urgent else due):
                earliest, due = self._send_heartbeat(sock, processor, now)
            for frame in sock.receive():
                if (now := monotonic()) >= (earliest if flagged.urgent else due):
                    earliest, due = self._send_heartbeat(sock, processor, now)
                for result in processor.handle(frame, now):
                    if forwards:
                        sock.send(result)

    def _send_heartbeat(
        self, sock: PacketSocket, processor: FrameProcessor, now: float
    ) -> tuple[float, float]:
        """Send a heartbeat. Returns when the next may go with a new alert, and when it must."""
        processor.reassembly.expire(now)
        counters = processor.counters() | sock.counters()
        for name, count in self._vnf.counters.items():
            # A counter that the controller cannot read would cost the whole heartbeat.
            with suppress(TypeError, ValueError, OverflowError):
                counters.setdefault(str(name), min(max(int(count), 0), 2**64 - 1))
        alerts, flagged = take_alerts(self._vnf), processor.flagged.take()
        interval = processor.heartbeat_interval
        beat = heartbeat.Heartbeat(self._service, counters, alerts, flagged, round(interval * 1000))
        sock.send(heartbeat.encode(beat))
        sock.set_timeout(interval / 2)
        return now + heartbeat.SHORTEST_INTERVAL, now + interval
