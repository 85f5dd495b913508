"""`python -m vnf_stubs SERVICE --interface IFACE`: one service instance, until it is stopped."""

import argparse
import json
import signal
import sys
from ipaddress import ip_address

from vnf_stubs.engines import ENGINES, create_engine
from vnf_stubs.engines.base import EngineError, Placement
from vnf_stubs.frame_processor import HEADER_READERS
from vnf_stubs.packet_socket import InterfaceError
from vnf_stubs.settings import SettingsError


def main() -> None:
    arguments = _parser().parse_args()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    placement = Placement(
        arguments.interface,
        arguments.return_interface,
        arguments.attach,
        arguments.name or arguments.service,
        dict(arguments.rate),
    )
    try:
        create_engine(arguments.engine, arguments.service, arguments.settings).run(placement)
    except SettingsError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except InterfaceError as error:
        names = filter(None, (placement.interface, placement.return_interface))
        sys.exit("interface " + " or ".join(f'"{name}"' for name in names) + f": {error}")
    except EngineError as error:
        sys.exit(str(error))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m vnf_stubs",
        description="Run one service instance. Prints 'ready' once it listens.",
    )
    parser.add_argument("service", help="the service's name in the network file")
    parser.add_argument("--interface", required=True, help="the interface towards the switch")
    parser.add_argument("--settings", type=_json_object, default={}, help="a JSON object")
    parser.add_argument("--name", help="what to write into probes (default: the service)")
    parser.add_argument("--engine", choices=ENGINES, default="python")
    parser.add_argument("--attach", choices=HEADER_READERS, default="tagged")
    parser.add_argument("--return-interface", help="the way back, for a proxy with two ports")
    parser.add_argument(
        "--rate",
        type=_group_and_rate,
        action="append",
        default=[],
        metavar="GROUP=BITS",
        help="the bit/s to which ffmpeg transcodes a group",
    )
    return parser


def _group_and_rate(text: str) -> tuple[str, int]:
    group, _, rate = text.partition("=")
    try:
        return str(ip_address(group)), int(rate)
    except ValueError:
        raise argparse.ArgumentTypeError("give GROUP=BITS, such as 232.1.1.1=500000") from None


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
