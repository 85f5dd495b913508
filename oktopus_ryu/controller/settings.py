"""The controller's settings. Each is declared here once, with its type, default and help.

The flags of `oktopus controller` and the keys of ryu-manager's [oktopus] section are both made
from the fields of `Settings`.
"""

import json
import os
import ssl
from collections.abc import Callable, Mapping, Sequence
from configparser import ConfigParser
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, get_args, get_type_hints

from oktopus_ryu.controller.etcd_address import PASSWORD_VARIABLE, EtcdAddress, parse_etcd_address
from oktopus_ryu.controller.socket_address import SocketAddress
from oktopus_ryu.formats.parsing.quantities import parse_seconds
from oktopus_ryu.model.addresses import canonical, ip_version, is_host_address, parse_ip
from oktopus_ryu.model.errors import InputError, suggestion
from oktopus_ryu.model.policy import parse_group_range
from oktopus_ryu.solver.registry import DEFAULT_ADMISSION, DEFAULT_ALGORITHM

T = TypeVar("T")

SETTINGS_VARIABLE = "_OKTOPUS_SETTINGS"
"""The variable in which `oktopus controller` passes its flags to the app, as JSON."""


class Flag(NamedTuple):
    """How a setting shows in `oktopus controller --help`."""

    metavar: str | None
    help: str
    panel: str | None = None
    default: object = None
    """Where the flag's default is not the setting's."""


def _setting(default: T, flag: Flag) -> T:
    return field(default=default, metadata={"flag": flag})


def _security_file(help: str) -> str | None:
    return _setting(None, Flag("FILE", help, "Security"))


@dataclass(frozen=True)
class Settings:
    """A field without a Flag is one that `oktopus plan` has too, and takes its help from there."""

    network: str | None = None
    topo: str | None = None
    custom: str | None = None
    services: str | None = None
    place_services: float | None = None
    seed: int = 0
    tags: str = "vlan"
    store: str | None = _setting(
        None,
        Flag(
            "STORE",
            "Keep the sessions in this SQLite file, or for a master with standbys "
            "in etcd://HOST:PORT/NAME, with commas between several HOST:PORT.",
        ),
    )
    algorithm: str = DEFAULT_ALGORITHM
    algorithm_settings: Mapping[str, Any] = field(default_factory=dict)
    plugin: str | None = None
    admission: str = DEFAULT_ADMISSION
    forecast: int | None = None
    openflow: str | None = _setting(
        None, Flag("HOST:PORT", "Where switches connect.", default="127.0.0.1:6653")
    )
    """None leaves it to ryu-manager's own flags."""
    connect: Sequence[str] = _setting(
        (), Flag("IP:PORT", "Connect to a passive switch, one that listens with ptcp: or pssl:.")
    )
    api: str = _setting(
        "127.0.0.1:8080", Flag("HOST:PORT", "Where the REST API and the dashboard listen.")
    )
    token_file: str | None = _security_file(
        "The API's bearer token, needed beyond loopback. Or set OKTOPUS_TOKEN."
    )
    api_cert: str | None = _security_file("Serve HTTPS with this certificate.")
    api_key: str | None = _security_file("Its private key.")
    openflow_cert: str | None = _security_file("Speak OpenFlow over TLS with this certificate.")
    openflow_key: str | None = _security_file("Its private key.")
    openflow_ca: str | None = _security_file("Accept only switches certified by this CA.")
    store_ca: str | None = _security_file("Speak to etcd over TLS, and trust this CA.")
    store_cert: str | None = _security_file("Show etcd this certificate.")
    store_key: str | None = _security_file("Its private key.")
    store_user: str | None = _setting(
        None, Flag("USER", "Log in to etcd as this user.", "Security")
    )
    store_password_file: str | None = _security_file(f"Its password. Or set {PASSWORD_VARIABLE}.")
    audit_interval: float = _setting(
        10.0, Flag("SECONDS", "How often each switch's tables are checked.")
    )
    detect_time: str = _setting(
        "2s", Flag("TIME", "How soon a silent link or a dead VNF is noticed, from 0.5s to 60s.")
    )
    igmp_interval: float = _setting(
        125.0, Flag("SECONDS", "How often hosts are asked for their groups.")
    )
    querier: Sequence[str] = _setting(
        (), Flag("ADDRESS", "The source of IGMP queries, or with an fe80:: address of MLD queries.")
    )
    unicast: bool = _setting(
        False, Flag(None, "Also carry ARP, neighbour discovery, DHCP and unicast between hosts.")
    )
    police: bool = _setting(
        False, Flag(None, "Drop what exceeds its bandwidth in every session, by OpenFlow meters.")
    )
    auto: Sequence[str] = _setting(
        (),
        Flag("GROUPS", "In this range, such as 239.0.0.0/8, a first packet starts a session."),
    )

    def __post_init__(self) -> None:
        for name in ("auto", "querier", "connect"):  # A flag may be repeated, and may hold a list.
            items = (item for each in getattr(self, name) or () for item in _words(each))
            object.__setattr__(self, name, tuple(map(canonical, items)))
        for groups in self.auto:
            parse_group_range(groups)
        _check_queriers(self.querier)
        object.__setattr__(self, "connect", tuple(map(_passive_switch, self.connect)))
        if not 0.5 <= self.audit_interval <= 86400:
            raise InputError("the audit interval must be from 0.5 to 86400 seconds.")
        if not 1 <= self.igmp_interval <= 127:
            raise InputError("the IGMP interval must be from 1 to 127 seconds.")
        self.detect_seconds()
        self.api_tls()
        self.openflow_tls()
        self.etcd()

    def detect_seconds(self) -> float:
        try:
            seconds = parse_seconds(self.detect_time)
        except InputError as error:
            raise InputError(f"the detect time {error}") from None
        if not 0.5 <= seconds <= 60:
            hint = " For links, BFD is faster." if seconds < 0.5 else ""
            raise InputError(f"the detect time must be from 0.5s to 60s, not {seconds:g}s.{hint}")
        return seconds

    def etcd(self) -> EtcdAddress | None:
        tls = (self.store_ca, self.store_cert, self.store_key)
        return parse_etcd_address(self.store, *tls, self.store_user, self.store_password_file)

    def api_tls(self) -> ssl.SSLContext | None:
        return _tls("the API", {"certificate": self.api_cert, "key": self.api_key})

    def openflow_tls(self, as_client: bool = False) -> ssl.SSLContext | None:
        files = {"certificate": self.openflow_cert, "key": self.openflow_key}
        return _tls("OpenFlow", files | {"CA": self.openflow_ca}, as_client)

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


def parse_setting(key: str, text: str) -> tuple[str, Any]:
    """The name and value of the setting that a line of a config file gives."""
    types, name = get_type_hints(Settings), key.replace("-", "_")
    if name not in types:
        raise InputError(f'"{key}" is not a setting.{suggestion(name, types)}')
    kinds = (types[name], *get_args(types[name]))
    parsers: dict[object, Callable[[str], object]] = {
        Mapping[str, Any]: _json_object,
        Sequence[str]: _words,
        bool: _boolean,
        float: float,
        int: int,
    }
    try:
        return name, next((parsers[kind] for kind in kinds if kind in parsers), str)(text)
    except ValueError:
        raise InputError(f'{key} cannot be "{text}".') from None


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _boolean(text: str) -> bool:
    if text.lower() not in ConfigParser.BOOLEAN_STATES:
        raise ValueError(text)
    return ConfigParser.BOOLEAN_STATES[text.lower()]


def _check_queriers(addresses: Sequence[str]) -> None:
    for text in addresses:
        address = parse_ip(text)
        if not is_host_address(text) or (
            address and address.version == 6 and not address.is_link_local
        ):
            raise InputError(
                f'the querier must be an IPv4 address or a link-local IPv6 one, not "{text}".'
            )
    if len(set(map(ip_version, addresses))) < len(addresses):
        raise InputError("the querier can have only one IPv4 address and one IPv6 address.")


def _passive_switch(text: str) -> str:
    address = SocketAddress.parse(text, "a passive switch's address")
    if parse_ip(address.host) is None:
        raise InputError(f'a passive switch needs an IP address, not "{address.host}".')
    return str(address)


def _json_object(text: str) -> dict[str, Any]:
    if not isinstance(value := json.loads(text), dict):
        raise ValueError(text)
    return value


def _tls(
    what: str, files: Mapping[str, str | None], as_client: bool = False
) -> ssl.SSLContext | None:
    """With a CA, each peer must show a certificate from it."""
    if not any(files.values()):
        return None
    if lacking := [name for name, path in files.items() if not path]:
        raise InputError(f"TLS for {what} also needs its {' and '.join(lacking)}.")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT if as_client else ssl.PROTOCOL_TLS_SERVER)
    context.check_hostname = False  # A switch's certificate names no host.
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
