"""The REST API's query parameters and responses, as pydantic models.

The response models only describe: serializers.py builds the JSON. Their docstrings are published
in the OpenAPI document, and so are their names, without the suffix "Schema" that tells them from
the types of `model`. The body of a request is formats.requests.request.SessionRequest.
"""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from oktopus_ryu.controller import views
from oktopus_ryu.formats.requests.request import SessionRequest
from oktopus_ryu.formats.session_lists import MAX_SESSIONS
from oktopus_ryu.model.network import Attachment

MAX_PAGE = 1000
_MAX_NUMBER = 2**53


class _Query(BaseModel):
    model_config = ConfigDict(extra="forbid")

    limit: int = Field(100, ge=1, le=MAX_PAGE, description="The most items in one answer.")


class PageQuery(_Query):
    offset: int = Field(0, ge=0, le=_MAX_NUMBER, description="How many items to skip.")


class SessionQuery(PageQuery):
    state: views.StateFilter | None = Field(
        None, description="Only sessions in this state, or whose traffic is."
    )
    search: str = Field("", description="Only sessions whose id contains this text.")


class BranchQuery(BaseModel):
    branch: int = Field(
        0, ge=0, le=_MAX_NUMBER, description="The branch, from 1. 0 is the common chain alone."
    )


class EventQuery(_Query):
    after: int | None = Field(
        None,
        ge=0,
        le=_MAX_NUMBER,
        description="The oldest events with an id above this. Without it, the newest events.",
    )


def published_name(class_name: str) -> str:
    """A model's name in the OpenAPI document."""
    return class_name.removesuffix("Schema")


class _Response(BaseModel):
    model_config = ConfigDict(model_title_generator=lambda model: published_name(model.__name__))


class HopSchema(_Response):
    source: str = Field(alias="from")
    target: str = Field(alias="to")
    packet_class: int = Field(alias="class")
    parallel: int = Field(0, description="The link's index among parallel links.")


class LinkEndsSchema(_Response):
    source: str = Field(alias="from")
    target: str = Field(alias="to")
    parallel: int = Field(0, description="The link's index among parallel links.")


class DetourSchema(HopSchema):
    path: list[LinkEndsSchema] = Field(description="The links that packets take in its place.")


class VisitSchema(_Response):
    node: str
    service: str
    packet_class: int = Field(alias="class", description="Of the packets that enter the service.")
    next_class: int = Field(0, description="Of those that leave it, unless that is class + 1.")


class BoundSchema(_Response):
    value: float
    of: str = Field(description="The quantity that is bounded.")


class AvoidSchema(_Response):
    nodes: list[str]
    links: list[list[str]]
    sessions: list[str]


class EndpointSchema(_Response):
    node: str
    port: int
    vlan: int | None


class StageSchema(_Response):
    parent: int | None = Field(description="The class that enters the service.")
    service: str | None
    bandwidth: int


class SessionSchema(_Response):
    """The request's fields (optional ones where they were given), its plan and its state."""

    id: str = Field(description='The address, or "SOURCE_IP,ADDRESS". Routes take it.')
    address: str
    source: str
    destinations: list[str]
    bandwidth: int = Field(description="In bit/s.")
    chain: list[str]
    avoid: AvoidSchema
    admitted: Literal[True]
    routing_cost: float
    lower_bound: BoundSchema | None = Field(description="Null if none is proven for this graph.")
    links: list[HopSchema]
    services: list[VisitSchema]
    detours: list[DetourSchema]
    unprotected: list[LinkEndsSchema] = Field(
        description="With protect: the links whose detour is lacking or out of order."
    )
    state: views.SessionState
    version: int = Field(description="Of the graph that packets follow.")
    members: list[str] = Field(description="The endpoints that have joined by IGMP or MLD.")
    unserved: list[str] = Field(description="The receivers that cannot be reached now.")
    cause: str | None = Field(description="Why the session is degraded.")
    endpoints: dict[str, EndpointSchema | None] = Field(
        description="Where the source, each destination and each member is. Null if not found."
    )
    unconfirmed: list[str] = Field(
        description="Switches that have yet to confirm a change, and may still forward as before."
    )
    traffic: views.Traffic
    warnings: list[str] = Field(description="Its links whose MTU is too small, with the remedy.")
    notices: list[str] = Field(
        default=[], description="From POST and PATCH: values that are probably not what was meant."
    )
    rates: list[int | None] = Field([], description="The rate after each service of the chain.")
    alerted: bool = Field(
        description="Whether packets, and so the graph, take the chain of on_alert."
    )
    stages: list[StageSchema] = Field(
        [], description="With rates, branches or on_alert: item k describes class k."
    )
    idle_timeout: float | None = Field(
        description="If a policy started it: the seconds without a packet after which it ends."
    )


class NodeSchema(_Response):
    name: str
    label: str | None
    state: views.SwitchState
    dpid: int
    host_port: int | None
    latitude: float | None
    longitude: float | None
    table_size: int | None = Field(description="Null is no limit.")
    table_used: int
    endpoints: list[views.EndpointView] = Field(description="Its ports for hosts.")


class LinkSchema(_Response):
    """One direction of a cable. Rates are in bit/s and the delay in ms."""

    source: str = Field(alias="from")
    target: str = Field(alias="to")
    parallel: int
    state: views.LinkState
    port: int | None
    capacity: float | None = Field(description="Null is no limit.")
    delay: float
    cost: float
    reserved: float
    spare: float = Field(description="The part of reserved that is kept for detours.")
    measured: float | None = Field(description="Null until the port's counters have been read.")
    mtu: int | None = Field(description="In bytes. Null until it has been probed.")
    warning: str | None = Field(description="If it loses full frames: why, and the remedy.")


class TopologySchema(_Response):
    name: str
    nodes: list[NodeSchema]
    links: list[LinkSchema]
    mismatches: list[str] = Field(description="Where the live network differs from its file.")


class InstanceSchema(_Response):
    """One service on one node. Rates are in bit/s, and null is no limit."""

    node: str
    service: str
    state: views.InstanceState
    attach: Attachment
    port: int
    return_port: int
    capacity: float | None
    reserved: float
    resources: dict[str, float | None]
    resources_used: dict[str, float]
    counters: dict[str, int]


class _Page(_Response):
    next: str | None = Field(description="The path of the next page, or null after the last.")


class SessionPage(_Page):
    sessions: list[SessionSchema]
    total: int


class InstancePage(_Page):
    services: list[InstanceSchema]
    total: int


class HostPage(_Page):
    hosts: list[views.HostView]
    total: int


class EventPage(_Page):
    events: list[views.Event]


class RulesSchema(_Response):
    switches: list[views.RulesView]


class ReasonSchema(_Response):
    code: str
    message: str
    details: dict[str, Any] = Field({}, description="The scarce thing, and what would have fitted.")


class ProblemSchema(_Response):
    """RFC 9457."""

    type: str
    title: str
    status: int
    detail: str
    code: str = Field(description="A stable name for the kind of problem.")
    faults: list[str] | None = Field(None, description="Of bad input: each fault found.")
    id: str | None = Field(None, description="Of a refusal: the session's id.")
    master: str | None = Field(None, description="From a standby: the master's URL, if any.")
    reason: ReasonSchema | None = Field(
        None, description="Of a refusal: why the request does not fit."
    )


class SessionListRequest(BaseModel):
    """Many requests, which are decided in their order."""

    model_config = ConfigDict(extra="forbid")

    sessions: list[SessionRequest] = Field(max_length=MAX_SESSIONS)


class RefusalSchema(_Response):
    """A session of a list that was not added."""

    id: str
    address: str
    admitted: Literal[False]
    reason: ReasonSchema
    problem: ProblemSchema | None = Field(
        None, description="If it failed, as when a switch was lost: its answer as a single request."
    )


class SessionResults(_Response):
    sessions: list[SessionSchema | RefusalSchema] = Field(description="In the list's order.")
