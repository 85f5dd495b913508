"""Mininet's prompt on our terminal, with the controller's events shown as they happen."""

import os
import signal
import sys
import termios
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mininet_scripts.controllers.base import Controller
from mininet_scripts.testbed import Testbed
from oktopus_ryu.client import Client
from oktopus_ryu.formats.text import printable
from oktopus_ryu.model.errors import OktopusError

_EVENT_INTERVAL = 0.2


def open_prompt(testbed: Testbed, controller: Controller) -> None:
    """Returns when the user leaves. The prompt writes to standard error, to leave JSON alone."""
    with _hand_over_terminal(), _show_events(controller):
        testbed.prompt([sys.stdin.fileno(), sys.stderr.fileno(), sys.stderr.fileno()])


@contextmanager
def _hand_over_terminal() -> Iterator[None]:
    """Leave Ctrl-C to the prompt. Restore the terminal's modes after it, even if it is killed."""
    terminal = sys.stdin.fileno()
    modes = termios.tcgetattr(terminal) if os.isatty(terminal) else None
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if modes:
            with suppress(termios.error):
                termios.tcsetattr(terminal, termios.TCSANOW, modes)


@contextmanager
def _show_events(controller: Controller) -> Iterator[None]:
    client, last_id = controller.new_client(), controller.last_event()
    stop = threading.Event()
    threading.Thread(target=_print_events, args=(client, last_id, stop), daemon=True).start()
    try:
        yield
    finally:
        stop.set()


def _print_events(client: Client, last_id: int, stop: threading.Event) -> None:
    with client:
        while not stop.wait(_EVENT_INTERVAL):
            with suppress(OktopusError):
                for event in client.events(last_id):
                    last_id = event["id"]
                    print(f"\rcontroller: {printable(event['message'])}", file=sys.stderr)
