"""Parses and writes one request: an item of a file's `sessions`, or the body of a REST call."""

from collections import Counter
from collections.abc import Mapping
from itertools import zip_longest
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    ConfigDict,
    Field,
    GetPydanticSchema,
    PlainValidator,
    ValidationError,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import core_schema

from oktopus_ryu.formats.parsing.limits import MAX_HOPS
from oktopus_ryu.formats.parsing.names import (
    parse_name,
)
from oktopus_ryu.formats.parsing.quantities import (
    parse_rate,
)
from oktopus_ryu.formats.parsing.schema import (
    InputModel,
    ParseContext,
)
from oktopus_ryu.formats.requests import fields
from oktopus_ryu.formats.requests import json_types as types
from oktopus_ryu.formats.requests.fields import Steps
from oktopus_ryu.formats.text import shown
from oktopus_ryu.model.errors import InputError, suggestion
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import (
    DEFAULT_HOLD,
    MAX_CHAIN,
    Avoid,
    OnAlert,
    Session,
    size_fault,
    source_ip_fault,
)
from oktopus_ryu.model.stages import MAX_SERVICES, Branch, Rates


class AvoidRequest(InputModel):
    """What the session's packets must keep away from."""

    nodes: Annotated[
        tuple[str, ...], PlainValidator(fields.avoided_nodes_field), types.array(types.NAME)
    ] = ()
    links: Annotated[
        tuple[tuple[str, str], ...], PlainValidator(fields.links_field), types.array(types.PAIR)
    ] = Field(
        default=(), description="Pairs of nodes. Every link between them is avoided, both ways."
    )
    sessions: Annotated[
        tuple[str, ...], PlainValidator(fields.addresses_field), types.array(types.NAME)
    ] = Field(default=(), description="Ids of sessions to share no link with.")


_AVOID_NOTHING = AvoidRequest()

# PlainValidator would look inside Steps, and publish the tuple as a schema of its own.
_Steps = Annotated[
    Steps,
    GetPydanticSchema(
        lambda *_: core_schema.with_info_plain_validator_function(fields.steps_field)
    ),
]
_Chain = Annotated[_Steps, types.array(types.STEP, MAX_CHAIN)]
_Destinations = Annotated[
    tuple[str, ...],
    PlainValidator(fields.destinations_field),
    types.array(types.NAME, uniqueItems=True),
]


class BranchRequest(InputModel):
    """Receivers that get the common chain, and then further services."""

    chain: Annotated[_Steps, types.array(types.STEP, MAX_CHAIN, minItems=1)]
    destinations: _Destinations = ()

    @model_validator(mode="after")
    def _check_chain(self) -> Self:
        if not self.chain.services:
            raise InputError("has no service. Receivers of the common chain go in destinations.")
        return self


class OnAlertRequest(InputModel):
    """The chain that takes the place of the common one while a service raises alerts."""

    service: Annotated[str, PlainValidator(parse_name), WithJsonSchema(types.NAME)] = Field(
        description="One of the session's services."
    )
    chain: _Chain
    hold: Annotated[
        float,
        PlainValidator(fields.hold_field),
        WithJsonSchema({"anyOf": [types.POSITIVE, types.WITH_UNIT]}),
    ] = Field(DEFAULT_HOLD, description="How long after the last alert: in s, or text with a unit.")


class SessionRequest(InputModel):
    """One stream, its receivers, its chain of services and its limits."""

    model_config = ConfigDict(
        json_schema_extra={
            "anyOf": [
                {"required": ["destinations"], "properties": {"destinations": {"minItems": 1}}},
                {"required": ["branches"], "properties": {"branches": {"minItems": 1}}},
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

    address: Annotated[str, PlainValidator(fields.address_field), WithJsonSchema(types.NAME)] = (
        Field(
            description="Names the session. A controller needs an IPv4 or IPv6 multicast group.",
            examples=["232.1.1.1"],
        )
    )
    source: Annotated[str, PlainValidator(fields.endpoint_field), WithJsonSchema(types.NAME)] = (
        Field(description="A node's name or label, a host's name or address, or NODE:PORT.")
    )
    destinations: _Destinations = Field(
        default=(), description="Endpoints, like the source. May be empty with igmp or branches."
    )
    bandwidth: Annotated[
        int,
        PlainValidator(parse_rate),
        WithJsonSchema(types.RATE),
    ] = Field(description="In bit/s, or text with a unit.", examples=[7200000, "7.2Mbps"])
    chain: _Chain = Field(
        default=Steps(),
        description="The services that every packet passes, in order. "
        "A step may give the rate after it.",
        json_schema_extra={"default": []},
    )
    max_delay: Annotated[
        float | None,
        PlainValidator(fields.max_delay_field),
        WithJsonSchema({"anyOf": [types.POSITIVE, types.WITH_UNIT, types.NULL]}),
    ] = Field(
        default=None,
        description="Limits the link delays to each destination: in ms, or text with a unit.",
        examples=[30, "30ms"],
    )
    max_hops: Annotated[
        int | None,
        PlainValidator(fields.max_hops_field),
        WithJsonSchema(
            {"anyOf": [{"type": "integer", "minimum": 0, "maximum": MAX_HOPS}, types.NULL]}
        ),
    ] = Field(default=None, description="Limits the links crossed to each destination.")
    avoid: AvoidRequest = Field(default_factory=lambda: _AVOID_NOTHING)
    resources: Annotated[
        dict[str, dict[str, float]],
        PlainValidator(fields.resources_field),
        WithJsonSchema(types.mapping(types.mapping(types.AMOUNT))),
    ] = Field(
        default_factory=dict,
        description="What one pass through a service of the chain takes, beside bandwidth.",
    )
    value: Annotated[float, PlainValidator(fields.value_field), WithJsonSchema(types.POSITIVE)] = (
        Field(
            default=1.0,
            description="What admitting the session is worth, for priced and batch admission.",
        )
    )
    igmp: Annotated[
        bool, PlainValidator(fields.flag_field), WithJsonSchema({"type": "boolean"})
    ] = Field(default=False, description="Whether hosts may also join by IGMP or MLD.")
    source_ip: Annotated[
        str | None,
        PlainValidator(fields.source_ip_field),
        WithJsonSchema({"anyOf": [types.TEXT_NAME, types.NULL]}),
    ] = Field(
        default=None,
        description='Carry only this sender\'s packets. The id is then "SOURCE_IP,ADDRESS".',
        examples=["10.0.0.1"],
    )
    pull: Annotated[
        bool, PlainValidator(fields.flag_field), WithJsonSchema({"type": "boolean"})
    ] = Field(default=False, description="Whether to join the group towards the source.")
    police: Annotated[
        bool, PlainValidator(fields.flag_field), WithJsonSchema({"type": "boolean"})
    ] = Field(default=False, description="Whether to drop what exceeds the bandwidth.")
    protect: Annotated[
        bool, PlainValidator(fields.flag_field), WithJsonSchema({"type": "boolean"})
    ] = Field(default=False, description="Whether links get detours that are installed ahead.")
    pinned: Annotated[
        bool, PlainValidator(fields.flag_field), WithJsonSchema({"type": "boolean"})
    ] = Field(default=False, description="Whether it keeps its route unless a part of that fails.")
    branches: tuple[BranchRequest, ...] = Field(default=(), max_length=MAX_SERVICES)
    on_alert: OnAlertRequest | None = None

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        services, named, faults = self.chain.services, self.destinations, []
        if self.branches or self.on_alert:
            session = self.session()
            services, named = session.all_services, session.all_destinations
            faults = branch_faults(session)
        faults += [
            f"resources are given for {shown(service)}, which is not in the chain."
            + suggestion(service, services)
            for service in self.resources
            if service not in services
        ]
        if ends := self.avoid.nodes and {self.source, *named}:
            faults += [
                f"node {shown(node)} is avoided, but the session starts or ends there."
                for node in self.avoid.nodes
                if node in ends
            ]
        if not self.destinations and not self.igmp and not self.branches:
            faults.append("there are no destinations. List some, or set igmp to true.")
        if self.source_ip and (fault := source_ip_fault(self.source_ip, self.address)):
            faults.append(fault)
        if faults:
            raise InputError(*faults)
        return self

    def session(self) -> Session:
        alert = self.on_alert
        converted: dict[str, Any] = {
            "avoid": Avoid(self.avoid.nodes, self.avoid.links, self.avoid.sessions),
            "chain": self.chain.services,
            "rates": self.chain.rates,
            "branches": tuple(
                Branch(b.chain.services, b.destinations, b.chain.rates) for b in self.branches
            ),
            "on_alert": alert
            and OnAlert(alert.service, alert.chain.services, alert.hold, alert.chain.rates),
        }
        return Session(**vars(self) | converted)


def branch_faults(session: Session) -> list[str]:
    """What is wrong with a session's `branches` and `on_alert`, whatever the network."""
    faults = []
    if alert := session.on_alert:
        passed = [stage.service for stage in session.tree.stages[1:]]
        if alert.service not in passed:
            faults.append(
                f"on_alert listens to {shown(alert.service)}, which the stream does "
                f"not pass.{suggestion(alert.service, passed)}"
            )
    if session.branches:
        named = Counter(
            name for names in session.destinations_by_branch for name in dict.fromkeys(names)
        )
        twice = [name for name, count in named.items() if count > 1]
        faults += [
            f"destination {shown(name)} is listed twice, but can get only one branch."
            for name in twice
        ]
        faults += filter(None, [size_fault(session)])
    return faults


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
    alert = session.on_alert
    optional = {
        "max_delay": session.max_delay,
        "max_hops": session.max_hops,
        "avoid": avoid if any(avoid.values()) else None,
        "resources": {name: dict(needs) for name, needs in session.resources.items()} or None,
        "value": None if session.value == 1 else session.value,
        "igmp": session.igmp or None,
        "source_ip": session.source_ip,
        "pull": session.pull or None,
        "police": session.police or None,
        "protect": session.protect or None,
        "pinned": session.pinned or None,
        "branches": [
            {"chain": _chain_to_json(b.chain, b.rates), "destinations": list(b.destinations)}
            for b in session.branches
        ]
        or None,
        "on_alert": alert
        and {
            "service": alert.service,
            "chain": _chain_to_json(alert.chain, alert.rates),
            "hold": alert.hold,
        },
    }
    return {
        "address": session.address,
        "source": session.source,
        "destinations": list(session.destinations),
        "bandwidth": session.bandwidth,
        "chain": _chain_to_json(session.chain, session.rates),
        **{key: value for key, value in optional.items() if value is not None},
    }


def _chain_to_json(services: tuple[str, ...], rates: Rates) -> list[object]:
    steps = zip_longest(services, rates)
    return [{"service": name, "bandwidth": rate} if rate else name for name, rate in steps]
