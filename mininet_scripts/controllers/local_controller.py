"""The controller that an emulation starts for itself, as a process in the sandbox."""

import json
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Mapping, Sequence
from ipaddress import ip_address
from typing import Any

from mininet_scripts.controllers.base import LOOPBACK, Controller
from mininet_scripts.sandbox.namespaces import Argument, Sandbox
from mininet_scripts.sandbox.relay import Relay
from oktopus_ryu.controller.socket_address import SocketAddress
from oktopus_ryu.formats.networks.loading import network_to_json
from oktopus_ryu.model.errors import InputError, OktopusError
from oktopus_ryu.model.network import Network

ANY_PORT = SocketAddress(LOOPBACK, 0)

_LOG_LINES = 10


class PortTaken(OktopusError):
    """The API's address cannot be bound."""


class LocalController(Controller):
    """`oktopus controller` in the sandbox. A relay offers its API outside, on the same port."""

    def __init__(
        self, sandbox: Sandbox, network: Network, api: SocketAddress, arguments: Sequence[str]
    ) -> None:
        listener = _listen(api)
        host, port = listener.getsockname()[:2]
        # The controller demands a token if it listens beyond loopback, so it must do that
        # whenever the relay does.
        sandbox_api = SocketAddress(LOOPBACK if ip_address(host).is_loopback else "0.0.0.0", port)
        relay = Relay(
            listener, lambda: sandbox.call(lambda: socket.create_connection((LOOPBACK, port)))
        )
        reachable = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
        super().__init__(network, SocketAddress(reachable, port), relay)

        self.network_file = sandbox.folder / "network.json"
        self.network_file.write_text(json.dumps(network_to_json(network)))
        self.log_file = sandbox.folder / "controller.log"
        self.log_file.touch()
        self.process: subprocess.Popen[bytes] | None = None
        self._sandbox = sandbox
        self._arguments = [f"--api={sandbox_api}", *arguments]

    @property
    def log(self) -> str:
        """Everything that it has printed, over all its starts."""
        return self.log_file.read_text(errors="replace")

    def start(self, *arguments: Argument, env: Mapping[str, str] | None = None) -> None:
        """Start it, with more arguments for `oktopus controller`. Does not wait."""
        command = [sys.executable, "-P", "-m", "oktopus_ryu", "controller", str(self.network_file)]
        self.process = self._sandbox.spawn(
            *command, *self._arguments, *arguments, log=self.log_file, env=dict(env or {})
        )

    def kill(self, how: signal.Signals = signal.SIGKILL) -> int:
        """Signal it, wait for its end and return its exit status."""
        assert self.process
        process, self.process = self.process, None
        os.killpg(process.pid, how)
        return process.wait()

    def health(self) -> dict[str, Any]:
        if self.process and self.process.poll() is not None:
            log_tail = "\n".join(self.log.splitlines()[-_LOG_LINES:])
            error = InputError if self.process.returncode == 2 else OktopusError
            raise error(f"The controller has stopped:\n{log_tail}")
        return super().health()


def _listen(api: SocketAddress) -> socket.socket:
    family = socket.AF_INET6 if ":" in api.host else socket.AF_INET
    try:
        return socket.create_server(api, family=family)
    except OSError as error:
        raise PortTaken(
            f"Cannot offer the API at {api}: {error.strerror}. Choose another place with --api."
        ) from None
