"""A host and a TCP port to listen on or connect to."""

import socket
from typing import NamedTuple

from oktopus_ryu.model.errors import InputError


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
