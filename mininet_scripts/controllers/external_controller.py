"""A controller that the user runs, outside the sandbox."""

import socket
from contextlib import suppress
from dataclasses import replace
from typing import Any

from mininet_scripts.controllers.base import (
    LOOPBACK,
    OPENFLOW_PORT,
    Controller,
    api_client,
)
from mininet_scripts.sandbox.namespaces import Sandbox
from mininet_scripts.sandbox.relay import Relay
from oktopus_ryu.client import Client, Unreachable
from oktopus_ryu.controller.socket_address import SocketAddress
from oktopus_ryu.formats.text import printable
from oktopus_ryu.model.endpoints import find_endpoint
from oktopus_ryu.model.errors import InputError, OktopusError
from oktopus_ryu.model.network import Network, link_name
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.wiring import Wiring, conventional_wiring

_CONNECT_SECONDS = 5


class ExternalController(Controller):
    """The switches reach it through a relay. Closing removes the sessions that we added."""

    def __init__(
        self, sandbox: Sandbox, network: Network, openflow: SocketAddress, api: SocketAddress
    ) -> None:
        with api_client(str(api), _CONNECT_SECONDS) as client:
            _check_usable(client, network)
            self._preexisting = {session["id"] for session in client.sessions()}
            self._has_network = _has_network(client)
        self._added: list[str] = []
        self._openflow = openflow
        self._connect_error: OSError | None = None
        self._ever_connected = False
        listener = sandbox.call(
            lambda: socket.create_server((LOOPBACK, OPENFLOW_PORT), backlog=socket.SOMAXCONN)
        )
        super().__init__(network, api, Relay(listener, self._connect))

    def add(self, session: Session) -> dict[str, Any]:
        if not self._has_network:
            ports = dict.fromkeys(map(self._port_name, session.destinations))
            session = replace(
                session, source=self._port_name(session.source), destinations=tuple(ports)
            )
        answer = super().add(session)
        if answer["admitted"] and session.id not in self._preexisting:
            self._added.append(session.id)
        return answer

    def health(self) -> dict[str, Any]:
        if self._connect_error and not self._ever_connected:
            raise OktopusError(
                f"The switches find no controller at {self._openflow}: "
                f"{self._connect_error.strerror or self._connect_error}. Check --controller."
            )
        return super().health()

    def close(self) -> None:
        with self.new_client() as client:  # Ctrl-C may have left self.client in mid-request.
            for session_id in self._added:
                with suppress(OktopusError):
                    client.remove(session_id)
        super().close()

    def _has_discovered_all(self) -> bool:
        discovered = super()._has_discovered_all()
        if self._has_network and self._network.host_nodes:
            self._check_hosts()
        return discovered

    def _check_hosts(self) -> None:
        """Not done at the start, as the API shows only a connected switch's endpoints."""
        endpoints = {
            node["name"]: {(each["port"], each["vlan"] or 0) for each in node["endpoints"]}
            for node in self.client.topology()["nodes"]
            if node["state"] == "connected"
        }
        for name, (node, port, vlan) in conventional_wiring(self._network).hosts.items():
            if node in endpoints and (port, vlan) not in endpoints[node]:
                raise _another_network(self.url, f'host "{name}"')

    def _port_name(self, name: str) -> str:
        """An endpoint's name for a controller without a network, which knows no host's."""
        node, port, _ = find_endpoint(self._network, name)
        return node if port == 1 else f"{node}:{port}"

    def _connect(self) -> socket.socket:
        try:
            connection = socket.create_connection(self._openflow, _CONNECT_SECONDS)
        except OSError as error:
            self._connect_error = error
            raise
        self._ever_connected = True
        connection.settimeout(None)
        return connection


def _has_network(client: Client) -> bool:
    """Whether a controller that has no switches yet was given a network."""
    return bool(client.topology()["nodes"])


def _check_usable(client: Client, network: Network) -> None:
    """Raise unless the controller has no switches yet, and expects the wiring that we build."""
    try:
        difference = _first_difference(network, client)
    except Unreachable as error:
        raise OktopusError(f"{error} Give its API's address to --api.") from None
    if difference:
        raise _another_network(client.url, difference)
    if client.health()["switches"]:
        raise OktopusError(
            f"The controller at {client.url} already has switches, which ours would displace. "
            "Stop the other network, or start another controller."
        )


def _another_network(url: str, difference: str) -> InputError:
    return InputError(
        f"The controller at {url} has another network: {printable(difference)} is "
        "missing there, or wired otherwise. Start it with the same network and services, as "
        "`oktopus controller NETWORK`, or with `network = NETWORK` in the [oktopus] section of "
        "ryu-manager's --config-file."
    )


def _first_difference(network: Network, client: Client) -> str | None:
    """A part of the network that the controller lacks, or expects elsewhere."""
    wiring, topology = Wiring.of(network), client.topology()
    if not _has_network(client):
        return _first_undiscoverable(network, wiring)
    nodes = {node["name"]: (node["dpid"], node["host_port"]) for node in topology["nodes"]}
    for name, dpid in wiring.dpids.items():
        if nodes.get(name) != (dpid, wiring.host_ports.get(name)):
            return f'node "{name}"'
    ports = {(each["node"], each["service"]): each["port"] for each in client.services()}
    for (node, service), port in wiring.instance_ports.items():
        if ports.get((node, service)) != port:
            return f'service "{service}" on node "{node}"'
    links = {(link["from"], link["to"], link["parallel"]) for link in topology["links"]}
    return next((f"link {link_name(key)}" for key in network.link_ids if key not in links), None)


def _first_undiscoverable(network: Network, wiring: Wiring) -> str | None:
    """A part that a controller without a network file would get wrong.

    Such a controller learns no services or VLANs, and names switches by their dpid.
    """
    for name, dpid in wiring.dpids.items():
        if name != f"s{dpid}":
            return f'node "{name}"'
    for name, endpoint in wiring.hosts.items():
        if endpoint.vlan:
            return f'host "{name}"'
    return next((f'service "{each.service}"' for each in network.instances), None)
