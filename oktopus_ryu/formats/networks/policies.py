"""Reads and writes the `policies` of a network file."""

from typing import Annotated, Any

from pydantic import PlainValidator, ValidationInfo

from oktopus_ryu.formats.parsing.documents import list_items
from oktopus_ryu.formats.parsing.input_file import InputFile, KeyPath, describe_location
from oktopus_ryu.formats.parsing.limits import MAX_LIST
from oktopus_ryu.formats.parsing.quantities import parse_flag, parse_rate, parse_seconds
from oktopus_ryu.formats.parsing.schema import InputModel
from oktopus_ryu.formats.requests.fields import steps_field
from oktopus_ryu.formats.text import shown
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.policy import (
    DEFAULT_BANDWIDTH,
    DEFAULT_IDLE_TIMEOUT,
    SHORTEST_IDLE_TIMEOUT,
    GroupRange,
    Policy,
    parse_group_range,
)


def _groups(value: object) -> GroupRange:
    if not isinstance(value, str):
        raise InputError(f"{shown(value)} is not one range of groups, such as 239.0.0.0/8.")
    return parse_group_range(value)


def _chain(value: object, info: ValidationInfo) -> tuple[str, ...]:
    steps = steps_field(value, info)
    if steps.rates:
        raise InputError("of a policy cannot give rates. Request such a stream as a session.")
    return steps.services


def _idle_timeout(value: object) -> float:
    seconds = parse_seconds(value)
    if seconds < SHORTEST_IDLE_TIMEOUT:
        raise InputError(f"{shown(value)} must be at least {SHORTEST_IDLE_TIMEOUT:g}s.")
    return seconds


class _PolicyInput(InputModel):
    groups: Annotated[GroupRange, PlainValidator(_groups)]
    bandwidth: Annotated[int, PlainValidator(parse_rate)] = DEFAULT_BANDWIDTH
    chain: Annotated[tuple[str, ...], PlainValidator(_chain)] = ()
    idle_timeout: Annotated[float, PlainValidator(_idle_timeout)] = DEFAULT_IDLE_TIMEOUT
    police: Annotated[bool, PlainValidator(parse_flag)] = False
    protect: Annotated[bool, PlainValidator(parse_flag)] = False


def read_policies(file: InputFile, section: object, network: Network) -> list[Policy]:
    policies = []
    first: dict[GroupRange, KeyPath] = {}
    for keys, item in list_items(file, section, ("policies",), MAX_LIST):
        if entry := _PolicyInput.read(item, file, keys, network):
            policies.append(Policy(**vars(entry)))
            if first.setdefault(entry.groups, keys) != keys:
                earlier = describe_location(first[entry.groups])
                file.add_fault(keys, f"groups {entry.groups} are given twice, first at {earlier}.")
    return policies


def policy_to_json(policy: Policy) -> dict[str, Any]:
    fields = {**vars(policy), "groups": str(policy.groups), "chain": list(policy.chain)}
    return {key: value for key, value in fields.items() if value is not False}
