"""Where a store is in etcd, and what it takes to be let in."""

import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path

from oktopus_ryu.controller.socket_address import SocketAddress
from oktopus_ryu.model.errors import InputError

PASSWORD_VARIABLE = "OKTOPUS_STORE_PASSWORD"

_FORM = "etcd://HOST:PORT[,HOST:PORT]/NAME"
_URL = re.compile(r"etcd://([^/]+)/([A-Za-z0-9_.-]+)")
_HOST = re.compile(r"[A-Za-z0-9_-]{1,63}(\.[A-Za-z0-9_-]{1,63})*\.?|[0-9A-Fa-f:.]*:[0-9A-Fa-f:.]*")


@dataclass(frozen=True)
class EtcdAddress:
    members: tuple[SocketAddress, ...]
    name: str
    ca: str | None = None
    """With this, the members are spoken to over TLS."""
    cert: str | None = None
    key: str | None = None
    user: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"etcd://{','.join(map(str, self.members))}/{self.name}"


def parse_etcd_address(
    store: str | None,
    ca: str | None = None,
    cert: str | None = None,
    key: str | None = None,
    user: str | None = None,
    password_file: str | None = None,
) -> EtcdAddress | None:
    """None if the store is a file, or if there is none."""
    if not store or not re.match(r"etcd:|\w+://", store):
        if ca or cert or key or user or password_file:
            raise InputError(f"TLS and credentials are only for a store in etcd, as {_FORM}.")
        return None
    if "@" in store:
        raise InputError("the store's address cannot hold credentials. Use --store-user.")
    if not (url := _URL.fullmatch(store)):
        raise InputError(
            f'the store must be a file or {_FORM}, not "{store}". '
            'NAME may hold letters, digits, "_", "." and "-".'
        )
    members = tuple(_member(text.strip()) for text in url[1].split(","))
    _check_tls(ca, cert, key)
    return EtcdAddress(members, url[2], ca, cert, key, user, _password(user, password_file))


def _member(text: str) -> SocketAddress:
    member = SocketAddress.parse(text, "a member of etcd")
    if not _HOST.fullmatch(member.host):
        raise InputError(f'"{member.host}" is not the name or address of a member of etcd.')
    return member


def _check_tls(ca: str | None, cert: str | None, key: str | None) -> None:
    if cert or key:
        files = {"CA": ca, "certificate": cert, "key": key}
        if lacking := [name for name, path in files.items() if not path]:
            raise InputError(f"TLS for etcd also needs its {' and '.join(lacking)}.")
    try:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        if ca:
            context.load_verify_locations(ca)
        if cert:
            context.load_cert_chain(cert, key, password="")
    except OSError as error:
        named = ", ".join(filter(None, (ca, cert, key)))
        raise InputError(
            f"TLS for etcd: cannot use {named}: {error.strerror}. "
            "They must be PEM files, and the key must fit the certificate and have no password."
        ) from None


def _password(user: str | None, file: str | None) -> str | None:
    if not user:
        if file:
            raise InputError("a password for etcd needs its user. Give --store-user.")
        return None
    try:
        given = Path(file).read_text(errors="replace") if file else os.getenv(PASSWORD_VARIABLE, "")
    except OSError as error:
        raise InputError(f"{file}: cannot read the password: {error.strerror}.") from None
    if password := given.rstrip("\r\n"):
        return password
    raise InputError(
        f'etcd\'s user "{user}" has no password. '
        f"Put it in the file that --store-password-file names, or in {PASSWORD_VARIABLE}."
    )
