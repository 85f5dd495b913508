"""Reads service instances: under a node of a network file, or from a services file."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Any, Self, get_args

from pydantic import Field, PlainValidator, model_validator

from oktopus_ryu.formats.networks.policies import read_policies
from oktopus_ryu.formats.parsing.documents import is_null, json_value
from oktopus_ryu.formats.parsing.file_formats import (
    DOCUMENT_FORMATS,
    FileFormat,
    detect_format,
    read_document,
)
from oktopus_ryu.formats.parsing.input_file import InputFile, KeyPath, Location
from oktopus_ryu.formats.parsing.limits import MAX_ENTRIES
from oktopus_ryu.formats.parsing.names import parse_name, parse_node, split_names
from oktopus_ryu.formats.parsing.quantities import (
    parse_capacity,
    parse_flag,
    parse_number,
    parse_whole,
)
from oktopus_ryu.formats.parsing.schema import InputModel, parse_amounts, parse_mapping
from oktopus_ryu.formats.parsing.table_headers import ColumnSpec
from oktopus_ryu.formats.parsing.tables import read_table
from oktopus_ryu.formats.text import shown
from oktopus_ryu.model.endpoints import MAX_PORT
from oktopus_ryu.model.errors import InputError, suggestion
from oktopus_ryu.model.network import Attachment, Instance, InstanceKey, Network
from oktopus_ryu.model.policy import Policy
from vnf_stubs.engines import ENGINES

parse_port = partial(parse_whole, least=1, most=MAX_PORT)
"""An OpenFlow port number. Those above are reserved."""

_COLUMNS = ColumnSpec(
    {
        "node": "node_id node_name switch",
        "services": "service services_names service_names service_name vnf vnfs",
        "capacity": "",
        "cpu": "",
        "memory": "",
        "port": "",
        "heartbeat": "",
        "attach": "",
        "return_port": "",
        "rewrites_source": "",
        "engine": "",
        "remove": "",
    },
    required=("node", "services"),
    numeric=("capacity", "cpu", "memory"),
    ignored="lat lon latitude longitude",
    exact=("remove",),
)


def _settings(value: object) -> Any:
    return json_value(parse_mapping(value, "{rate: 2}"))


def _one_of(*words: str) -> Callable[[object], str]:
    def parse(value: object) -> str:
        word = parse_name(value).lower()
        if word not in words:
            hint = suggestion(word, words)
            raise InputError(f"{shown(value)} is not one of {', '.join(words)}.{hint}")
        return word

    return parse


class _InstanceInput(InputModel):
    capacity: Annotated[float, PlainValidator(parse_capacity)] = float("inf")
    cpu: Annotated[float | None, PlainValidator(lambda value: parse_number(value))] = None
    memory: Annotated[float | None, PlainValidator(lambda value: parse_number(value))] = None
    resources: Annotated[dict[str, float], PlainValidator(parse_amounts)] = Field(
        default_factory=dict
    )
    settings: Annotated[dict[str, Any], PlainValidator(_settings)] = Field(default_factory=dict)
    port: Annotated[int | None, PlainValidator(lambda value: parse_port(value))] = None
    heartbeat: Annotated[bool | None, PlainValidator(parse_flag)] = None
    attach: Annotated[Attachment | None, PlainValidator(_one_of(*get_args(Attachment)))] = None
    return_port: Annotated[int | None, PlainValidator(lambda value: parse_port(value))] = None
    rewrites_source: Annotated[bool | None, PlainValidator(parse_flag)] = None
    engine: Annotated[str, PlainValidator(_one_of(*ENGINES))] = "python"
    remove: Annotated[bool, PlainValidator(parse_flag)] = False

    @property
    def attachment(self) -> Attachment:
        """The engines that are real programs know no tags."""
        return self.attach or ("tagged" if self.engine == "python" else "proxy")

    @model_validator(mode="after")
    def _check_attachment(self) -> Self:
        faults = []
        if self.attachment != "proxy":
            only_for_proxies = {
                "return_port": self.return_port,
                "rewrites_source": self.rewrites_source,
                f"engine {self.engine}": self.engine in ("nftables", "ffmpeg"),
            }
            faults += [f"{key} needs attach: proxy." for key, on in only_for_proxies.items() if on]
        if faults:
            raise InputError(*faults)
        return self


class InstanceCollector:
    """Collects the instances of one file, and records their faults in it."""

    def __init__(self, file: InputFile) -> None:
        self.by_key: dict[InstanceKey, Instance] = {}
        self.removed: set[InstanceKey] = set()
        """Those marked `remove`, by which a services file takes away one of the network's own."""
        self._file = file

    def add_all(self, node: str, services: object, location: Location) -> None:
        """Take a node's services: a mapping from each to its attributes, or only their names."""
        if isinstance(services, dict):
            for service, attributes in services.items():
                inner = location if isinstance(location, int) else (*location, service)
                self.add(node, service, attributes, inner)
        elif isinstance(services, list):
            for service in services:
                if isinstance(service, dict) and len(service) == 1:
                    self.add(node, *next(iter(service.items())), location)
                else:
                    self.add(node, service, {}, location)
        elif not is_null(services):
            for service in split_names(services) if isinstance(services, str) else [services]:
                self.add(node, service, {}, location)

    def add(self, node: str, service: object, attributes: object, location: Location) -> None:
        entry = _InstanceInput.read(attributes, self._file, location)
        with self._file.collect_faults(location, "service"):
            name = parse_name(service)
            if (node, name) in self.by_key or (node, name) in self.removed:
                self._file.add_fault(
                    location, f"node {shown(node)} has service {shown(name)} twice."
                )
            elif entry and entry.remove:
                self.removed.add((node, name))
            elif entry:
                self.by_key[node, name] = self._instance(node, name, entry, location)
        if len(self.by_key) > MAX_ENTRIES:
            self._file.abort(
                location, f"there are more than the limit of {MAX_ENTRIES:,} instances."
            )

    def _instance(
        self, node: str, service: str, entry: _InstanceInput, location: Location
    ) -> Instance:
        resources = dict(entry.resources)
        for name, amount in (("cpu", entry.cpu), ("memory", entry.memory)):
            if amount is not None and resources.setdefault(name, amount) != amount:
                self._file.add_fault(location, f"{name} is given twice, here and under resources.")
        defaults = instance_defaults(entry.attachment, entry.engine)
        given = {"heartbeat": entry.heartbeat, "rewrites_source": entry.rewrites_source}
        return Instance(
            node,
            service,
            entry.capacity,
            resources,
            entry.settings,
            entry.port,
            attach=entry.attachment,
            return_port=entry.return_port,
            engine=entry.engine,
            **defaults | {key: value for key, value in given.items() if value is not None},
        )


def instance_defaults(attach: Attachment, engine: str) -> dict[str, Any]:
    """The attributes whose defaults depend on the kind of instance."""
    return {"heartbeat": attach == "tagged", "rewrites_source": engine == "ffmpeg"}


def with_services_file(network: Network, file: InputFile) -> Network:
    """The network with a file's instances and policies, which replace those that it has too."""
    instances = InstanceCollector(file)
    policies: list[Policy] = []
    file_format = detect_format(file)
    if file_format is FileFormat.TABLE:
        for line, row in read_table(file, _COLUMNS):
            node = _node(row.pop("node", ""), network, file, line)
            for service in split_names(row.pop("services", "")):
                instances.add(node or f"of line {line}", service, row, line)
    elif file_format in DOCUMENT_FORMATS:
        document = read_document(file)
        if isinstance(document, dict) and "policies" in document.keys() - network.node_ids:
            document = dict(document)
            policies = read_policies(file, document.pop("policies"), network)
        for keys, name, services in _by_node(file, document, network):
            instances.add_all(_node(name, network, file, keys), services, keys)
    else:
        file.abort((), "this is a network. Services are read from YAML, JSON, CSV or .xlsx.")
    file.raise_faults()
    kept = {each.key: each for each in network.instances if each.key not in instances.removed}
    merged = kept | instances.by_key
    return network.replace(
        # By node, whatever their order in the file.
        instances=sorted(merged.values(), key=lambda each: network.node_ids[each.node]),
        policies={each.groups: each for each in (*network.policies, *policies)}.values(),
    )


def _node(name: str, network: Network, file: InputFile, location: Location) -> str:
    with file.collect_faults(location, "node"):
        return parse_node(name, network)
    return name


def _by_node(
    file: InputFile, document: object, network: Network
) -> Iterator[tuple[KeyPath, str, object]]:
    """Each node with its services. Nodes are at the top level, or under "services" or "nodes"."""
    keys: KeyPath = ()
    if isinstance(document, dict) and len(document) == 1:
        [(key, inner)] = document.items()
        if key in ("services", "nodes") and key not in network.node_ids:
            document, keys = inner, (key,)
    if not isinstance(document, dict):
        file.abort(keys, "expected each node with its services, such as b: [fw, ids].")
    for name, services in document.items():
        if isinstance(services, dict) and list(services) == ["services"]:
            yield (*keys, name, "services"), name, services["services"]
        else:
            yield (*keys, name), name, services
