"""`python -m vnf_stubs SERVICE --interface IFACE`: one service instance, until it is stopped."""

import argparse
import json
import signal
import sys
from contextlib import suppress
from time import monotonic
from typing import NoReturn

from vnf_stubs import heartbeat
from vnf_stubs.catalog import create
from vnf_stubs.frame_processor import FrameProcessor
from vnf_stubs.packet_socket import InterfaceError, PacketSocket
from vnf_stubs.settings import SettingsError
from vnf_stubs.vnf import take_alerts


def main() -> None:
    arguments = _parser().parse_args()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        vnf = create(arguments.service, arguments.settings)
        sock = PacketSocket(arguments.interface, timeout=heartbeat.INTERVAL / 2)
        print("ready", flush=True)
        _serve(arguments.service, sock, FrameProcessor(vnf, arguments.name or arguments.service))
    except SettingsError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except InterfaceError as error:
        sys.exit(f'interface "{arguments.interface}": {error}')


def _serve(service: str, sock: PacketSocket, processor: FrameProcessor) -> NoReturn:
    """One loop forwards and sends heartbeats, so they stop if the VNF hangs, not if it is busy."""
    next_heartbeat = 0.0
    while True:
        if (now := monotonic()) >= next_heartbeat:
            next_heartbeat = _send_heartbeat(service, sock, processor, now)
        for frame in sock.receive():
            if (now := monotonic()) >= next_heartbeat:
                next_heartbeat = _send_heartbeat(service, sock, processor, now)
            for result in processor.handle(frame, now):
                sock.send(result)


def _send_heartbeat(
    service: str, sock: PacketSocket, processor: FrameProcessor, now: float
) -> float:
    """Send a heartbeat; return when the next is due."""
    processor.reassembly.expire(now)
    counters = processor.counters() | sock.counters()
    for name, count in processor.vnf.counters.items():
        # A counter that the controller cannot read would cost the whole heartbeat.
        with suppress(TypeError, ValueError, OverflowError):
            counters.setdefault(str(name), min(max(int(count), 0), 2**64 - 1))
    sock.send(heartbeat.encode(heartbeat.Heartbeat(service, counters, take_alerts(processor.vnf))))
    return now + heartbeat.INTERVAL


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m vnf_stubs",
        description="Run one service instance. Prints 'ready' once it listens.",
    )
    parser.add_argument("service", help="the service's name in the network file")
    parser.add_argument("--interface", required=True, help="the interface towards the switch")
    parser.add_argument("--settings", type=_json_object, default={}, help="a JSON object")
    parser.add_argument("--name", help="what to write into probes (default: the service)")
    return parser


def _json_object(text: str) -> dict[str, object]:
    try:
        settings = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise argparse.ArgumentTypeError(f"this is not JSON: {error}") from None
    if not isinstance(settings, dict):
        raise argparse.ArgumentTypeError('give a JSON object, such as {"bits": 4}')
    return settings


if __name__ == "__main__":
    main()
