"""The API's queries and answers. The body of a request is formats.request.SessionRequest."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from oktopus_ryu.controller import views

MAX_PAGE = 1000
_MAX_NUMBER = 2**53


class _Query(BaseModel):
    model_config = ConfigDict(extra="forbid")

    limit: int = Field(100, ge=1, le=MAX_PAGE, description="The most items in one answer.")


class PageQuery(_Query):
    offset: int = Field(0, ge=0, le=_MAX_NUMBER, description="How many items to skip.")


class SessionQuery(PageQuery):
    state: views.SessionState | None = Field(None, description="Only sessions in this state.")
    search: str = Field("", description="Only sessions whose address contains this text.")


class EventQuery(_Query):
    after: int | None = Field(
        None,
        ge=0,
        le=_MAX_NUMBER,
        description="The oldest events with an id above this. Without it, the newest events.",
    )


class Hop(BaseModel):
    source: str = Field(alias="from")
    target: str = Field(alias="to")
    packet_class: int = Field(alias="class")
    parallel: int = Field(0, description="The link's index among parallel links.")


class Visit(BaseModel):
    node: str
    service: str
    packet_class: int = Field(alias="class", description="Of the packets that enter the service.")


class Bound(BaseModel):
    value: float
    of: str = Field(description="The quantity that is bounded.")


class Avoid(BaseModel):
    nodes: list[str]
    links: list[list[str]]
    sessions: list[str]


class Session(BaseModel):
    """The request's fields (optional ones where they were given), its plan and its state."""

    address: str
    source: str
    destinations: list[str]
    bandwidth: int = Field(description="In bit/s.")
    chain: list[str]
    avoid: Avoid
    admitted: Literal[True]
    routing_cost: float
    lower_bound: Bound | None
    links: list[Hop]
    services: list[Visit]
    state: views.SessionState
    version: int
    members: list[str] = Field(description="The nodes that have joined by IGMP.")
    unserved: list[str] = Field(description="The receivers that cannot be reached now.")
    cause: str | None = Field(description="Why the session is degraded.")


class Node(BaseModel):
    name: str
    label: str | None
    state: views.SwitchState
    dpid: int
    host_port: int | None
    latitude: float | None
    longitude: float | None
    table_size: int | None = Field(description="Null is no limit.")
    table_used: int


class Link(BaseModel):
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
    measured: float | None = Field(description="Null until the port's counters have been read.")


class Topology(BaseModel):
    name: str
    nodes: list[Node]
    links: list[Link]
    mismatches: list[str] = Field(description="Where the live network differs from its file.")


class Instance(BaseModel):
    """One service on one node. Rates are in bit/s, and null is no limit."""

    node: str
    service: str
    state: views.InstanceState
    port: int
    capacity: float | None
    reserved: float
    resources: dict[str, float | None]
    resources_used: dict[str, float]
    counters: dict[str, int]


class _Page(BaseModel):
    next: str | None = Field(description="The path of the next page, or null after the last.")


class SessionPage(_Page):
    sessions: list[Session]
    total: int


class InstancePage(_Page):
    services: list[Instance]
    total: int


class EventPage(_Page):
    events: list[views.Event]


class Rules(BaseModel):
    switches: list[views.RulesView]


class Reason(BaseModel):
    code: str
    message: str
    details: dict[str, Any] = Field({}, description="The scarce thing, and what would have fitted.")


class Problem(BaseModel):
    """RFC 9457."""

    type: str
    title: str
    status: int
    detail: str
    code: str = Field(description="A stable name for the kind of problem.")
    faults: list[str] | None = Field(None, description="Of bad input: each fault found.")
    reason: Reason | None = Field(None, description="Of a refusal: why the request does not fit.")
