"""Service instances: under a node of a network file, or in a services file of their own."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from oktopus_ryu.formats.parsing.csv_tables import Columns, read_table
from oktopus_ryu.formats.parsing.documents import is_null, json_value
from oktopus_ryu.formats.parsing.file_formats import DOCUMENTS, Kind, kind_of, read_document
from oktopus_ryu.formats.parsing.input_file import Keys, Place, Source
from oktopus_ryu.formats.parsing.limits import MAX_ENTRIES
from oktopus_ryu.formats.parsing.names import parse_name, parse_node, split_names
from oktopus_ryu.formats.parsing.quantities import (
    parse_capacity,
    parse_flag,
    parse_number,
    parse_whole,
)
from oktopus_ryu.formats.parsing.schema import Entry, parse_amounts, parse_mapping
from oktopus_ryu.formats.text import shown
from oktopus_ryu.model.network import Instance, InstanceKey, Network

parse_port = partial(parse_whole, least=1, most=0xFFFFFF00)
"""An OpenFlow port number. Those above are reserved."""

_COLUMNS = Columns(
    {
        "node": "node_id node_name switch",
        "services": "service services_names service_names service_name vnf vnfs",
        "capacity": "",
        "cpu": "",
        "memory": "",
        "port": "",
        "heartbeat": "",
    },
    required=("node", "services"),
    numeric=("capacity", "cpu", "memory"),
    unused="lat lon latitude longitude",
)


def _settings(value: object) -> Any:
    return json_value(parse_mapping(value, "{rate: 2}"))


class _InstanceEntry(Entry):
    capacity: Annotated[float, PlainValidator(parse_capacity)] = float("inf")
    cpu: Annotated[float | None, PlainValidator(lambda value: parse_number(value))] = None
    memory: Annotated[float | None, PlainValidator(lambda value: parse_number(value))] = None
    resources: Annotated[dict[str, float], PlainValidator(parse_amounts)] = Field(
        default_factory=dict
    )
    settings: Annotated[dict[str, Any], PlainValidator(_settings)] = Field(default_factory=dict)
    port: Annotated[int | None, PlainValidator(lambda value: parse_port(value))] = None
    heartbeat: Annotated[bool, PlainValidator(parse_flag)] = True


class Instances:
    """Gathers the instances of one file."""

    def __init__(self, source: Source) -> None:
        self.found: dict[InstanceKey, Instance] = {}
        self._source = source

    def add_all(self, node: str, services: object, place: Place) -> None:
        """Take a node's services: a mapping from each to its attributes, or only their names."""
        if isinstance(services, dict):
            for service, attributes in services.items():
                inner = place if isinstance(place, int) else (*place, service)
                self.add(node, service, attributes, inner)
        elif isinstance(services, list):
            for service in services:
                if isinstance(service, dict) and len(service) == 1:
                    self.add(node, *next(iter(service.items())), place)
                else:
                    self.add(node, service, {}, place)
        elif not is_null(services):
            for service in split_names(services) if isinstance(services, str) else [services]:
                self.add(node, service, {}, place)

    def add(self, node: str, service: object, attributes: object, place: Place) -> None:
        entry = _InstanceEntry.read(attributes, self._source, place)
        with self._source.at(place, "service"):
            name = parse_name(service)
            if (node, name) in self.found:
                self._source.fault(place, f"node {shown(node)} has service {shown(name)} twice.")
            elif entry:
                self.found[node, name] = self._instance(node, name, entry, place)
        if len(self.found) > MAX_ENTRIES:
            self._source.stop(place, f"there are over the limit of {MAX_ENTRIES:,} instances.")

    def _instance(self, node: str, service: str, entry: _InstanceEntry, place: Place) -> Instance:
        resources = dict(entry.resources)
        for name, amount in (("cpu", entry.cpu), ("memory", entry.memory)):
            if amount is not None and resources.setdefault(name, amount) != amount:
                self._source.fault(place, f"{name} is given twice, here and under resources.")
        return Instance(
            node, service, entry.capacity, resources, entry.settings, entry.port, entry.heartbeat
        )


def read_services(source: Source, network: Network) -> list[Instance]:
    instances = Instances(source)
    kind = kind_of(source)
    if kind is Kind.TABLE:
        for line, row in read_table(source, _COLUMNS):
            node = _node(row.pop("node", ""), network, source, line)
            for service in split_names(row.pop("services", "")):
                instances.add(node, service, row, line)
    elif kind in DOCUMENTS:
        for keys, name, services in _by_node(source, network):
            instances.add_all(_node(name, network, source, keys), services, keys)
    else:
        source.stop((), "services are read from CSV, YAML or JSON.")
    source.finish()
    return list(instances.found.values())


def _node(name: str, network: Network, source: Source, place: Place) -> str:
    with source.at(place, "node"):
        return parse_node(name, network)
    return name


def _by_node(source: Source, network: Network) -> Iterator[tuple[Keys, str, object]]:
    """Nodes stand at the top, or under one key as in a network file."""
    document = read_document(source)
    keys: Keys = ()
    if isinstance(document, dict) and len(document) == 1:
        [(key, inner)] = document.items()
        if key in ("services", "nodes") and key not in network.node_ids:
            document, keys = inner, (key,)
    if not isinstance(document, dict):
        source.stop(keys, "expected each node with its services, such as b: [fw, ids].")
    for name, services in document.items():
        if isinstance(services, dict) and list(services) == ["services"]:
            yield (*keys, name, "services"), name, services["services"]
        else:
            yield (*keys, name), name, services
