"""The controller of an emulated network: what any offers, and the one that we run ourselves."""

import json
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Mapping, Sequence
from ipaddress import ip_address
from typing import Any

from mininet_scripts.sandbox.namespaces import Argument, Sandbox
from mininet_scripts.sandbox.relay import Relay
from mininet_scripts.waiting import TimedOut, wait_for
from oktopus_ryu.client import Client, Unreachable
from oktopus_ryu.controller.socket_address import SocketAddress
from oktopus_ryu.formats.networks.loading import network_to_json
from oktopus_ryu.model.errors import InputError, OktopusError
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session

LOOPBACK = "127.0.0.1"
OPENFLOW_PORT = 6653
"""Where the switches look for the controller, on the sandbox's own loopback."""

_LISTED = 8
_LOG_LINES = 10
DEFAULT_API = SocketAddress(LOOPBACK, 8080)
ANY_PORT = SocketAddress(LOOPBACK, 0)


class PortTaken(OktopusError):
    """We cannot listen there."""


def client_of(url: str, timeout: float = 120.0) -> Client:
    return Client(url, os.environ.get("OKTOPUS_TOKEN"), timeout=timeout)


class Controller:
    """An API that this machine can reach, and a relay across the sandbox's boundary."""

    def __init__(self, network: Network, api: SocketAddress, relay: Relay) -> None:
        self.url = f"http://{api}"
        self.client = self.new_client()
        self._network = network
        self._relay = relay

    def new_client(self) -> Client:
        """Each thread needs its own."""
        return client_of(self.url)

    def add(self, session: Session) -> dict[str, Any]:
        return self.client.add(session)

    def last_event(self) -> int:
        return max((int(event["id"]) for event in self.client.events()), default=0)

    def health(self) -> dict[str, Any]:
        """The controller's health, or nothing while it does not answer."""
        try:
            return self.client.health()
        except Unreachable:
            return {}

    def wait_until_complete(self) -> None:
        """Wait until the controller has seen every switch, link and VNF."""
        timeout = 30 + len(self._network.nodes) / 2
        try:
            wait_for(self._has_seen_all, "the controller", timeout)
        except TimedOut as error:
            raise TimedOut(f"{error} {self._what_is_missing()}") from None

    def close(self) -> None:
        self.client.close()
        self._relay.close()

    def _has_seen_all(self) -> bool:
        """A controller without a network file is always complete, so count as well."""
        health = self.health()
        return bool(
            health.get("complete", False)
            and health["switches"] >= len(self._network.nodes)
            and health["links"] >= len(self._network.links)
        )

    def _what_is_missing(self) -> str:
        if not self.health():
            return f"It does not answer at {self.url}."
        topology = self.client.topology()
        missing = [*topology["mismatches"]]
        for kind, parts in (
            ("switches", topology["nodes"]),
            ("links", topology["links"]),
            ("VNFs", self.client.services()),
        ):
            if absent := sum(part["state"] not in ("up", "connected") for part in parts):
                missing.insert(0, f"{absent} of {len(parts)} {kind} are not up.")
        return "\n".join(missing[:_LISTED])


class LocalController(Controller):
    """`oktopus controller` in the sandbox. A relay brings its API out, to the same port."""

    def __init__(
        self, sandbox: Sandbox, network: Network, api: SocketAddress, arguments: Sequence[str]
    ) -> None:
        listener = _listen(api)
        host, port = listener.getsockname()[:2]
        # The controller decides by its own address whether the API needs protection.
        inner = SocketAddress(LOOPBACK if ip_address(host).is_loopback else "0.0.0.0", port)
        relay = Relay(
            listener, lambda: sandbox.call(lambda: socket.create_connection((LOOPBACK, port)))
        )
        outer = SocketAddress(LOOPBACK if ip_address(host).is_unspecified else host, port)
        super().__init__(network, outer, relay)

        self.network_file = sandbox.folder / "network.json"
        self.network_file.write_text(json.dumps(network_to_json(network)))
        self.log_file = sandbox.folder / "controller.log"
        self.log_file.touch()
        self.process: subprocess.Popen[bytes] | None = None
        self._sandbox = sandbox
        self._arguments = [f"--api={inner}", *arguments]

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
            last_words = "\n".join(self.log.splitlines()[-_LOG_LINES:])
            error = InputError if self.process.returncode == 2 else OktopusError
            raise error(f"The controller has stopped:\n{last_words}")
        return super().health()


def _listen(api: SocketAddress) -> socket.socket:
    family = socket.AF_INET6 if ":" in api.host else socket.AF_INET
    try:
        return socket.create_server(api, family=family)
    except OSError as error:
        raise PortTaken(
            f"Cannot offer the API at {api}: {error.strerror}. Choose another place with --api."
        ) from None
