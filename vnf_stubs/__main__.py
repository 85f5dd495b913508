"""`python -m vnf_stubs SERVICE --interface IFACE`: one service instance, until it is stopped."""

import argparse
import json
import signal
import sys
from time import monotonic
from typing import NoReturn

from vnf_stubs import heartbeat
from vnf_stubs.catalog import create
from vnf_stubs.pipeline import Pipeline
from vnf_stubs.port import Port, PortError
from vnf_stubs.settings import SettingsError
from vnf_stubs.vnf import take_alerts


def main() -> None:
    arguments = _parser().parse_args()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        vnf = create(arguments.service, arguments.settings)
        port = Port(arguments.interface, timeout=heartbeat.INTERVAL / 2)
        print("ready", flush=True)
        _serve(arguments.service, port, Pipeline(vnf, arguments.name or arguments.service))
    except SettingsError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except PortError as error:
        sys.exit(f'interface "{arguments.interface}": {error}')


def _serve(service: str, port: Port, pipeline: Pipeline) -> NoReturn:
    """One loop forwards and beats, so a VNF that hangs falls silent and a busy one does not."""
    due = 0.0
    while True:
        if (now := monotonic()) >= due:
            due = _beat(service, port, pipeline, now)
        for frame in port.receive():
            if (now := monotonic()) >= due:
                due = _beat(service, port, pipeline, now)
            for result in pipeline.handle(frame, now):
                port.send(result)


def _beat(service: str, port: Port, pipeline: Pipeline, now: float) -> float:
    """Send a heartbeat; return when the next is due."""
    pipeline.reassembly.expire(now)
    counters = pipeline.counters() | port.counters()
    for name, count in pipeline.vnf.counters.items():
        # A counter that the controller cannot read would cost the whole heartbeat.
        counters.setdefault(str(name), min(max(int(count), 0), 2**64 - 1))
    port.send(heartbeat.encode(heartbeat.Heartbeat(service, counters, take_alerts(pipeline.vnf))))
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
