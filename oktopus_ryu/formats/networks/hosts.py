"""Reads and writes the hosts under a node of a network file."""

from collections.abc import Container, Iterator
from dataclasses import asdict
from typing import Annotated, Any

from pydantic import PlainValidator

from oktopus_ryu.formats.networks.services import parse_port
from oktopus_ryu.formats.parsing.documents import is_null
from oktopus_ryu.formats.parsing.input_file import InputFile, KeyPath
from oktopus_ryu.formats.parsing.limits import MAX_ENTRIES
from oktopus_ryu.formats.parsing.names import parse_name, split_names
from oktopus_ryu.formats.parsing.quantities import parse_whole
from oktopus_ryu.formats.parsing.schema import InputModel
from oktopus_ryu.formats.text import shown
from oktopus_ryu.model.addresses import canonical, is_host_address
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Host

_LAST_VLAN = 4094


def _ip(value: object) -> str:
    """A host's address. A prefix length after it, as in 10.0.0.1/24, is dropped."""
    address, slash, length = str(value).strip().partition("/")
    if not (isinstance(value, str) and is_host_address(address)) or (
        slash and not length.isdigit()
    ):
        raise InputError(f"{shown(value)} is not the IP address of a host.")
    return canonical(address)


class HostInput(InputModel):
    port: Annotated[int | None, PlainValidator(lambda value: parse_port(value))] = None
    vlan: Annotated[int | None, PlainValidator(lambda v: parse_whole(v, 1, _LAST_VLAN))] = None
    ip: Annotated[str | None, PlainValidator(_ip)] = None


class HostReader:
    """Reads the hosts of one file, whose names and addresses must all differ."""

    def __init__(self, file: InputFile, node_names: Container[str]) -> None:
        self._file = file
        self._node_names = node_names
        self._nodes: dict[str, str] = {}
        """The node of each host read so far."""
        self._by_ip: dict[str, str] = {}

    def read(self, node: str, section: object, keys: KeyPath) -> tuple[Host, ...] | None:
        """A node's hosts: a mapping from each to its attributes, or only their names."""
        if is_null(section):
            return None
        # `hosts: 3` is meant as a count, and would otherwise be one host of that name.
        if not isinstance(section, dict | list | str) or str(section).isdigit():
            self._file.add_fault(keys, f"hosts {shown(section)} is not a list of names.")
            return None
        hosts = []
        for location, name, attributes in _entries(section, keys):
            entry = HostInput.read(attributes, self._file, location) or HostInput()
            with self._file.collect_faults(location, "host"):
                hosts.append(self._claim(node, Host(parse_name(name), **vars(entry))))
            if len(self._nodes) > MAX_ENTRIES:
                self._file.abort(keys, f"there are more than the limit of {MAX_ENTRIES:,} hosts.")
        return tuple(hosts)

    def _claim(self, node: str, host: Host) -> Host:
        name = shown(host.name)
        if host.name in self._node_names:
            raise InputError(f"{name} has the name of a node.")
        if host.name in self._nodes:
            raise InputError(f"{name} is given twice, first on {shown(self._nodes[host.name])}.")
        if host.ip in self._by_ip:
            raise InputError(f"{name} has the address of {shown(self._by_ip[host.ip])}, {host.ip}.")
        self._nodes[host.name] = node
        if host.ip:
            self._by_ip[host.ip] = host.name
        return host


def _entries(section: object, keys: KeyPath) -> Iterator[tuple[KeyPath, object, object]]:
    if isinstance(section, dict):
        yield from (((*keys, name), name, attributes) for name, attributes in section.items())
    elif isinstance(section, list):
        for i, item in enumerate(section):
            if isinstance(item, dict) and len(item) == 1:
                yield from _entries(item, (*keys, i))
            else:
                yield (*keys, i), item, {}
    else:
        yield from ((keys, name, {}) for name in split_names(str(section)))


def hosts_to_json(hosts: tuple[Host, ...]) -> dict[str, Any]:
    return {
        host.name: {key: value for key, value in asdict(host).items() if value and key != "name"}
        for host in hosts
    }
