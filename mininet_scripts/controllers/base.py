"""What an emulation needs of any controller: a REST client, and a wait for discovery to end."""

import os
from typing import Any

from mininet_scripts.sandbox.relay import Relay
from mininet_scripts.waiting import TimedOut, wait_for
from oktopus_ryu.client import Client, Unreachable
from oktopus_ryu.controller.socket_address import SocketAddress
from oktopus_ryu.formats.text import some
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session

LOOPBACK = "127.0.0.1"
OPENFLOW_PORT = 6653
"""Where the switches look for the controller, on the sandbox's own loopback."""
DEFAULT_API = SocketAddress(LOOPBACK, 8080)

_MAX_PROBLEMS_LISTED = 8


def api_client(url: str, timeout: float = 120.0) -> Client:
    return Client(url, os.environ.get("OKTOPUS_TOKEN"), timeout=timeout)


class Controller:
    """A controller whose REST API can be reached from outside the sandbox.

    The switches are inside, so either the API or OpenFlow crosses the boundary, through `relay`.
    """

    def __init__(self, network: Network, api: SocketAddress, relay: Relay) -> None:
        self.url = f"http://{api}"
        self.client = self.new_client()
        self._network = network
        self._relay = relay

    def new_client(self) -> Client:
        """Another REST client, as threads cannot share one."""
        return api_client(self.url)

    def add(self, session: Session) -> dict[str, Any]:
        return self.client.add(session)

    def last_event(self) -> int:
        return max((int(event["id"]) for event in self.client.events()), default=0)

    def health(self) -> dict[str, Any]:
        """The controller's health, or an empty dict while it does not answer."""
        try:
            return self.client.health()
        except Unreachable:
            return {}

    def wait_until_complete(self) -> None:
        """Wait until the controller has discovered every switch, link and VNF."""
        timeout = 30 + len(self._network.nodes) / 2
        try:
            wait_for(self._has_discovered_all, "the controller", timeout)
        except TimedOut as error:
            raise TimedOut(f"{error} {self._what_is_missing()}") from None

    def close(self) -> None:
        self.client.close()
        self._relay.close()

    def _has_discovered_all(self) -> bool:
        """A controller without a network file always reports "complete", so compare counts too."""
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
        for kind, parts, name in (
            ("switches", topology["nodes"], "{name}"),
            ("links", topology["links"], "{from} → {to}"),
            ("VNFs", self.client.services(), "{service} on {node}"),
        ):
            absent = [name.format_map(p) for p in parts if p["state"] not in ("up", "connected")]
            if absent:
                missing.insert(
                    0, f"{len(absent)} of {len(parts)} {kind} are not up: {some(absent)}."
                )
        return "\n".join(missing[:_MAX_PROBLEMS_LISTED])
