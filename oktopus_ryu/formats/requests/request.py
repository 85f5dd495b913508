"""Parses and writes one request: an item of a file's `sessions`, or the body of a REST call."""

import re
from collections import Counter
from collections.abc import Callable, Container, Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from oktopus_ryu.formats.parsing.limits import MAX_HOPS, MAX_KEYS, MAX_LIST, MAX_NAME, MAX_NUMBER
from oktopus_ryu.formats.parsing.names import (
    node_names,
    parse_each,
    parse_endpoint,
    parse_name,
    parse_node,
    split_names,
)
from oktopus_ryu.formats.parsing.quantities import (
    LONGEST_QUANTITY,
    above_zero,
    parse_delay,
    parse_flag,
    parse_number,
    parse_rate,
    parse_whole,
)
from oktopus_ryu.formats.parsing.schema import (
    InputModel,
    ParseContext,
    parse_amounts,
    parse_mapping,
)
from oktopus_ryu.formats.text import shown
from oktopus_ryu.model.addresses import canonical
from oktopus_ryu.model.errors import InputError, suggestion
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import MAX_CHAIN, Avoid, Session, source_ip_fault

_RESOURCE_SEPARATOR = re.compile(r"[;|\n]|,(?!\d+\s*(?:[,;|]|$))")


def _items(
    value: object, context: ParseContext, known: Container[str] = (), most: int = MAX_LIST
) -> Sequence[Any]:
    """A list's items. In a file, one text may stand for the list."""
    if context.from_file and isinstance(value, str | int):
        value = split_names(value, known) if isinstance(value, str) else [value]
    if not isinstance(value, list | tuple):
        raise InputError(f"{shown(value)} must be given in a list.")
    if len(value) > most:
        raise InputError(f"list has {len(value):,} items; the limit is {most:,}.")
    return value


def _reject_quoted_number(value: object, info: ValidationInfo) -> object:
    """In a REST body a number must be a JSON number. In a file it may be text."""
    if isinstance(value, str) and not ParseContext.of(info).from_file:
        raise InputError(f"{shown(value)} must be written without quotes.")
    return value


def _address(value: object) -> str:
    return canonical(parse_name(value))


def _source_ip(value: object) -> str | None:
    return None if value is None else _address(value)


def _endpoint(value: object, info: ValidationInfo) -> str:
    context = ParseContext.of(info)
    return parse_endpoint(value, context.network, learnt=context.learnt_hosts)


def _node(value: object, info: ValidationInfo) -> str:
    return parse_node(value, ParseContext.of(info).network)


def _nodes(
    value: object, info: ValidationInfo, parse: Callable[[object, ValidationInfo], str] = _node
) -> tuple[str, ...]:
    context = ParseContext.of(info)
    network = context.network
    items = _items(value, context, node_names(network) if network else ())
    # Most lists hold exact names only. Keeping the network's own strings saves memory.
    if network:
        with suppress(KeyError, TypeError):
            return tuple([network.nodes[network.node_ids[item]].name for item in items])
    return parse_each(items, lambda item: parse(item, info))


def _avoided_nodes(value: object, info: ValidationInfo) -> tuple[str, ...]:
    return _nodes(value, info)


def _destinations(value: object, info: ValidationInfo) -> tuple[str, ...]:
    nodes = _nodes(value, info, _endpoint)
    if len(set(nodes)) < len(nodes):
        twice = [node for node, count in Counter(nodes).items() if count > 1]
        raise InputError(*(f"{shown(node)} is listed twice." for node in twice))
    return nodes


def parse_chain(value: object, info: ValidationInfo) -> tuple[str, ...]:
    context = ParseContext.of(info)
    known = context.network.instances_of if context.network else ()
    return parse_each(_items(value, context, known, MAX_CHAIN), parse_name)


def _addresses(value: object, info: ValidationInfo) -> tuple[str, ...]:
    return parse_each(_items(value, ParseContext.of(info)), _address)


def _links(value: object, info: ValidationInfo) -> tuple[tuple[str, str], ...]:
    context = ParseContext.of(info)
    return parse_each(_items(value, context), lambda pair: _link(pair, context))


def _link(value: object, context: ParseContext) -> tuple[str, str]:
    network = context.network
    if context.from_file and isinstance(value, str):
        value = _split_link(value, node_names(network) if network else ())
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"{shown(value)} is not a pair of nodes, such as [a, b].")
    a, b = parse_each(value, lambda end: parse_node(end, network))
    if network and frozenset((a, b)) not in network.links_between:
        raise InputError(f"between {shown(a)} and {shown(b)} is not in the network.")
    return a, b


def _split_link(text: str, known: Container[str]) -> list[str]:
    """Split "a-b" at the one hyphen that has a node on each side."""
    cuts = [i for i, character in enumerate(text[: MAX_NAME + 2]) if character == "-"]
    pairs = [[text[:i].strip(), text[i + 1 :].strip()] for i in cuts]
    real = [pair for pair in pairs if pair[0] in known and pair[1] in known]
    if len(real) > 1:
        raise InputError(f"{shown(text)} is ambiguous: more than one hyphen in it joins two nodes.")
    if not real and len(pairs) != 1:
        raise InputError(f"{shown(text)} is not a pair of nodes, such as [a, b] or a-b.")
    return (real or pairs)[0]


def _resources(value: object, info: ValidationInfo) -> dict[str, dict[str, float]]:
    if ParseContext.of(info).from_file and isinstance(value, str):
        value = _split_resources(value)
    needs = parse_mapping(value, "{fw: {cpu: 10}}")
    for amounts in needs.values():
        for amount in amounts.values() if isinstance(amounts, dict) else ():
            _reject_quoted_number(amount, info)
    return dict(zip(needs, parse_each(needs.values(), parse_amounts), strict=True))


def _split_resources(text: str) -> dict[str, dict[str, str]]:
    """Read "fw.cpu=10; ids.cpu=2,5". A comma before a digit is part of the amount."""
    needs: dict[str, dict[str, str]] = {}
    for item in filter(str.strip, _RESOURCE_SEPARATOR.split(text, maxsplit=MAX_LIST)):
        key, _, amount = item.partition("=")
        service, _, resource = key.strip().rpartition(".")
        if not (service and amount):
            raise InputError(f"{shown(item.strip())} is not of the form fw.cpu=10.")
        if resource in needs.setdefault(service, {}):
            raise InputError(f"{shown(key.strip())} is given twice.")
        needs[service][resource] = amount
    return needs


def _max_delay(value: object) -> float | None:
    return None if value is None else above_zero(value, parse_delay(value))


def _max_hops(value: object, info: ValidationInfo) -> int | None:
    return None if value is None else parse_whole(_reject_quoted_number(value, info), 0, MAX_HOPS)


def _value(value: object, info: ValidationInfo) -> float:
    return above_zero(value, parse_number(_reject_quoted_number(value, info)))


def _flag(value: object, info: ValidationInfo) -> bool:
    if not isinstance(value, bool) and not ParseContext.of(info).from_file:
        raise InputError(f"{shown(value)} is neither true nor false.")
    return parse_flag(value)


def _array(items: Mapping[str, Any], most: int = MAX_LIST, **more: object) -> WithJsonSchema:
    return WithJsonSchema({"type": "array", "items": items, "maxItems": most, **more})


def _map(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "type": "object",
        "maxProperties": MAX_KEYS,
        "propertyNames": _TEXT_NAME,
        "additionalProperties": values,
    }


_TEXT_NAME = {"type": "string", "minLength": 1, "maxLength": MAX_NAME}
_NAME = {"anyOf": [_TEXT_NAME, {"type": "integer"}]}
_PAIR = {"type": "array", "items": _NAME, "minItems": 2, "maxItems": 2}
_WITH_UNIT = {"type": "string", "pattern": "[0-9]", "maxLength": LONGEST_QUANTITY}
_AMOUNT = {"type": "number", "minimum": 0, "maximum": MAX_NUMBER}
_POSITIVE = {"type": "number", "exclusiveMinimum": 0, "maximum": MAX_NUMBER}
_WHOLE_RATE = {"type": "integer", "minimum": 1, "maximum": MAX_NUMBER}
_NULL = {"type": "null"}


class AvoidRequest(InputModel):
    """What the session's packets must keep away from."""

    nodes: Annotated[tuple[str, ...], PlainValidator(_avoided_nodes), _array(_NAME)] = ()
    links: Annotated[tuple[tuple[str, str], ...], PlainValidator(_links), _array(_PAIR)] = Field(
        default=(), description="Pairs of nodes. Every link between them is avoided, both ways."
    )
    sessions: Annotated[tuple[str, ...], PlainValidator(_addresses), _array(_NAME)] = Field(
        default=(), description="Ids of sessions to share no link with."
    )


_AVOID_NOTHING = AvoidRequest()


class SessionRequest(InputModel):
    """One stream, its receivers, its chain of services and its limits."""

    model_config = ConfigDict(
        json_schema_extra={
            "anyOf": [
                {"required": ["destinations"], "properties": {"destinations": {"minItems": 1}}},
                {"required": ["igmp"], "properties": {"igmp": {"const": True}}},
            ]
        }
    )
    roles: ClassVar[Mapping[str, str]] = {
        "destinations": "destination",
        "avoid.nodes": "avoided node",
        "avoid.links": "avoided link",
        "avoid.sessions": "avoided session",
    }

    address: Annotated[str, PlainValidator(_address), WithJsonSchema(_NAME)] = Field(
        description="Names the session. A controller needs an IPv4 or IPv6 multicast group.",
        examples=["232.1.1.1"],
    )
    source: Annotated[str, PlainValidator(_endpoint), WithJsonSchema(_NAME)] = Field(
        description="An endpoint: a node's name or label, a host's name or address, or NODE:PORT."
    )
    destinations: Annotated[
        tuple[str, ...], PlainValidator(_destinations), _array(_NAME, uniqueItems=True)
    ] = Field(
        default=(), description="Endpoints, like the source. May be empty only if igmp is true."
    )
    bandwidth: Annotated[
        int,
        PlainValidator(parse_rate),
        WithJsonSchema({"anyOf": [_WHOLE_RATE, {**_AMOUNT, "minimum": 1000}, _WITH_UNIT]}),
    ] = Field(description="In bit/s, or text with a unit.", examples=[7200000, "7.2Mbps"])
    chain: Annotated[tuple[str, ...], PlainValidator(parse_chain), _array(_NAME, MAX_CHAIN)] = (
        Field(default=(), description="The services that every packet passes, in order.")
    )
    max_delay: Annotated[
        float | None,
        PlainValidator(_max_delay),
        WithJsonSchema({"anyOf": [_POSITIVE, _WITH_UNIT, _NULL]}),
    ] = Field(
        default=None,
        description="Limits the link delays to each destination: in ms, or text with a unit.",
        examples=[30, "30ms"],
    )
    max_hops: Annotated[
        int | None,
        PlainValidator(_max_hops),
        WithJsonSchema({"anyOf": [{"type": "integer", "minimum": 0, "maximum": MAX_HOPS}, _NULL]}),
    ] = Field(default=None, description="Limits the links crossed to each destination.")
    avoid: AvoidRequest = Field(default_factory=lambda: _AVOID_NOTHING)
    resources: Annotated[
        dict[str, dict[str, float]], PlainValidator(_resources), WithJsonSchema(_map(_map(_AMOUNT)))
    ] = Field(
        default_factory=dict,
        description="What one pass through a service of the chain takes, beside bandwidth.",
    )
    value: Annotated[float, PlainValidator(_value), WithJsonSchema(_POSITIVE)] = Field(
        default=1.0,
        description="What admitting the session is worth, for priced and batch admission.",
    )
    igmp: Annotated[bool, PlainValidator(_flag), WithJsonSchema({"type": "boolean"})] = Field(
        default=False, description="Whether hosts may also join by IGMP or MLD."
    )
    source_ip: Annotated[
        str | None, PlainValidator(_source_ip), WithJsonSchema({"anyOf": [_TEXT_NAME, _NULL]})
    ] = Field(
        default=None,
        description='Carry only this sender\'s packets. The id is then "SOURCE_IP,ADDRESS".',
        examples=["10.0.0.1"],
    )
    pull: Annotated[bool, PlainValidator(_flag), WithJsonSchema({"type": "boolean"})] = Field(
        default=False, description="Whether to join the group towards the source."
    )

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        faults = [
            f"resources are given for {shown(service)}, which is not in the chain."
            + suggestion(service, self.chain)
            for service in self.resources
            if service not in self.chain
        ]
        if ends := self.avoid.nodes and {self.source, *self.destinations}:
            faults += [
                f"node {shown(node)} is avoided, but the session starts or ends there."
                for node in self.avoid.nodes
                if node in ends
            ]
        if not self.destinations and not self.igmp:
            faults.append("there are no destinations. List some, or set igmp to true.")
        if self.source_ip and (fault := source_ip_fault(self.source_ip, self.address)):
            faults.append(fault)
        if faults:
            raise InputError(*faults)
        return self

    def session(self) -> Session:
        avoid = Avoid(self.avoid.nodes, self.avoid.links, self.avoid.sessions)
        return Session(**{**vars(self), "avoid": avoid})


def parse_session(data: object, network: Network) -> Session:
    """Read a request to a controller from JSON values. Raises InputError with every fault."""
    try:
        context = ParseContext(network, learnt_hosts=True)
        return SessionRequest.model_validate(data, context=context).session()
    except ValidationError as error:
        raise InputError(*(message for _, message in SessionRequest.explain(error))) from None


def session_to_json(session: Session) -> dict[str, Any]:
    """What parse_session reads back as an equal session. Limits that are not set are left out."""
    avoid = {
        "nodes": list(session.avoid.nodes),
        "links": [list(pair) for pair in session.avoid.links],
        "sessions": list(session.avoid.sessions),
    }
    optional = {
        "max_delay": session.max_delay,
        "max_hops": session.max_hops,
        "avoid": avoid if any(avoid.values()) else None,
        "resources": {name: dict(needs) for name, needs in session.resources.items()} or None,
        "value": None if session.value == 1 else session.value,
        "igmp": session.igmp or None,
        "source_ip": session.source_ip,
        "pull": session.pull or None,
    }
    return {
        "address": session.address,
        "source": session.source,
        "destinations": list(session.destinations),
        "bandwidth": session.bandwidth,
        "chain": list(session.chain),
        **{key: value for key, value in optional.items() if value is not None},
    }
