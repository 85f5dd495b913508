"""How a controller is set up: by the flags of `oktopus controller`, or in ryu-manager's config."""

import os
import socket
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from oktopus_ryu.model.errors import InputError
from oktopus_ryu.solver.registry import DEFAULT_ALGORITHM

HANDOVER = "_OKTOPUS_SETTINGS"
"""The variable in which `oktopus controller` passes its flags to the app, as JSON."""


class SocketAddress(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, what: str) -> "SocketAddress":
        host, _, port = text.rpartition(":")
        if not (port.isascii() and port.isdigit() and 0 < int(port) < 65536):
            raise InputError(f'{what} must be HOST:PORT, such as 127.0.0.1:8080, not "{text}".')
        return cls(host.strip("[]") or "127.0.0.1", int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def claim(self, what: str) -> "SocketAddress":
        """Resolve the host and see that the port is free, which eventlet would silently share."""
        try:
            family, _, _, _, address = socket.getaddrinfo(*self, type=socket.SOCK_STREAM)[0]
            with socket.socket(family) as trial:
                trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                trial.bind(address)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(f"cannot listen on {self}: {cause}. Choose another {what}.") from None
        return SocketAddress(str(address[0]), self.port)


@dataclass(frozen=True)
class Settings:
    network: str | None = None
    services: str | None = None
    place_services: float | None = None
    seed: int = 0
    tags: str = "vlan"
    store: str | None = None
    algorithm: str = DEFAULT_ALGORITHM
    algorithm_settings: Mapping[str, Any] = field(default_factory=dict)
    admission: str = "greedy"
    forecast: int | None = None
    openflow: str | None = None
    """None leaves it to ryu-manager's own flags."""
    api: str = "127.0.0.1:8080"
    token_file: str | None = None
    api_cert: str | None = None
    api_key: str | None = None
    openflow_cert: str | None = None
    openflow_key: str | None = None
    openflow_ca: str | None = None
    audit_interval: float = 10.0
    igmp_interval: float = 125.0

    def __post_init__(self) -> None:
        if not 0.5 <= self.audit_interval <= 86400:
            raise InputError("the audit interval must be from 0.5 to 86400 seconds.")
        if not 1 <= self.igmp_interval <= 127:
            raise InputError("the IGMP interval must be from 1 to 127 seconds.")
        self.api_tls()
        self.openflow_tls()

    def api_tls(self) -> ssl.SSLContext | None:
        return _tls("the API", {"certificate": self.api_cert, "key": self.api_key})

    def openflow_tls(self) -> ssl.SSLContext | None:
        files = {"certificate": self.openflow_cert, "key": self.openflow_key}
        return _tls("OpenFlow", files | {"CA": self.openflow_ca})

    def token(self) -> str | None:
        if self.token_file is None:
            return os.environ.get("OKTOPUS_TOKEN") or None
        try:
            token = Path(self.token_file).read_text(errors="replace").strip()
        except OSError as error:
            raise InputError(
                f"{self.token_file}: cannot read the token: {error.strerror}."
            ) from None
        if not token:
            raise InputError(f"{self.token_file} holds no token.")
        return token


def _tls(what: str, files: Mapping[str, str | None]) -> ssl.SSLContext | None:
    """With a CA, each client must show a certificate from it."""
    if not any(files.values()):
        return None
    if lacking := [name for name, path in files.items() if not path]:
        raise InputError(f"TLS for {what} also needs its {' and '.join(lacking)}.")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(str(files["certificate"]), files["key"], password="")
        if "CA" in files:
            context.load_verify_locations(files["CA"])
            context.verify_mode = ssl.CERT_REQUIRED
    except OSError as error:
        named = ", ".join(map(str, files.values()))
        raise InputError(
            f"TLS for {what}: cannot use {named}: {error.strerror}. "
            "They must be PEM files, and the key must fit the certificate and have no password."
        ) from None
    return context
