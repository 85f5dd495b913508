"""Parses the value of each field of a request. A message begins with the value at fault."""

import re
from collections import Counter
from collections.abc import Callable, Container, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from pydantic import (
    ValidationInfo,
)

from oktopus_ryu.formats.parsing.documents import is_null
from oktopus_ryu.formats.parsing.limits import MAX_HOPS, MAX_LIST, MAX_NAME
from oktopus_ryu.formats.parsing.names import (
    node_names,
    parse_each,
    parse_endpoint,
    parse_name,
    parse_node,
    split_names,
)
from oktopus_ryu.formats.parsing.quantities import (
    above_zero,
    parse_delay,
    parse_flag,
    parse_number,
    parse_rate,
    parse_seconds,
    parse_whole,
)
from oktopus_ryu.formats.parsing.schema import (
    ParseContext,
    parse_amounts,
    parse_mapping,
)
from oktopus_ryu.formats.text import shown, some
from oktopus_ryu.model.addresses import canonical
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.session import MAX_CHAIN
from oktopus_ryu.model.stages import Rates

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


def address_field(value: object) -> str:
    return canonical(parse_name(value))


def source_ip_field(value: object) -> str | None:
    return None if value is None else address_field(value)


def endpoint_field(value: object, info: ValidationInfo) -> str:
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


def avoided_nodes_field(value: object, info: ValidationInfo) -> tuple[str, ...]:
    return _nodes(value, info)


def destinations_field(value: object, info: ValidationInfo) -> tuple[str, ...]:
    nodes = _nodes(value, info, endpoint_field)
    if len(set(nodes)) < len(nodes):
        twice = [node for node, count in Counter(nodes).items() if count > 1]
        raise InputError(*(f"{shown(node)} is listed twice." for node in twice))
    return nodes


def addresses_field(value: object, info: ValidationInfo) -> tuple[str, ...]:
    return parse_each(_items(value, ParseContext.of(info)), address_field)


def links_field(value: object, info: ValidationInfo) -> tuple[tuple[str, str], ...]:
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


def resources_field(value: object, info: ValidationInfo) -> dict[str, dict[str, float]]:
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


def max_delay_field(value: object) -> float | None:
    return None if value is None else above_zero(value, parse_delay(value))


def max_hops_field(value: object, info: ValidationInfo) -> int | None:
    return None if value is None else parse_whole(_reject_quoted_number(value, info), 0, MAX_HOPS)


def value_field(value: object, info: ValidationInfo) -> float:
    return above_zero(value, parse_number(_reject_quoted_number(value, info)))


def flag_field(value: object, info: ValidationInfo) -> bool:
    if not isinstance(value, bool) and not ParseContext.of(info).from_file:
        raise InputError(f"{shown(value)} is neither true nor false.")
    return parse_flag(value)


class Steps(NamedTuple):
    """A chain as a request gives it."""

    services: tuple[str, ...] = ()
    rates: Rates = ()


def steps_field(value: object, info: ValidationInfo) -> Steps:
    """Each step is a service's name, or {service: NAME, bandwidth: the rate after it}."""
    context = ParseContext.of(info)
    known = context.network.instances_of if context.network else ()
    steps = parse_each(_items(value, context, known, MAX_CHAIN), lambda step: _step(step, context))
    rates = tuple(rate for _, rate in steps)
    return Steps(tuple(service for service, _ in steps), rates if any(rates) else ())


def _step(value: object, context: ParseContext) -> tuple[str, int | None]:
    if not isinstance(value, dict):
        return parse_name(value), None
    step = value
    if context.from_file:  # As elsewhere in a file: any letter case, and null for the default.
        given = [(key.strip().lower(), each) for key, each in value.items() if not is_null(each)]
        step = dict(given) if len(dict(given)) == len(given) else value
    if "service" not in step or step.keys() - {"service", "bandwidth"}:
        keys = f"the keys {some(list(value))}" if value else "no keys"
        raise InputError(
            f"step with {keys} is not of the form {{service: transcoder, bandwidth: 1Mbps}}."
        )
    rate = parse_rate(step["bandwidth"]) if "bandwidth" in step else None
    return parse_name(step["service"]), rate


def hold_field(value: object) -> float:
    return above_zero(value, parse_seconds(value))
