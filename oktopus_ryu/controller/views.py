"""What the controller shows of itself: snapshots that any thread may read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.network import Instance, Link, LinkKey, Node
from oktopus_ryu.model.outcome import Bound
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.wiring import Endpoint

SessionState = Literal["installing", "active", "degraded", "removing"]
SwitchState = Literal["connected", "disconnected", "missing", "unsupported"]
LinkState = Literal["up", "down", "damped", "missing"]
InstanceState = Literal["up", "down", "damped", "missing"]
TrafficState = Literal["idle", "flowing", "lossy", "overrun"]
StateFilter = Literal[SessionState, TrafficState]


@dataclass(frozen=True)
class Traffic:
    """What the switches' counters say of a session's packets."""

    state: TrafficState
    where: str | None = None
    """The link, service or port where packets go missing, or the source's port in an overrun."""


@dataclass(frozen=True)
class SessionView:
    session: Session
    """As requested, with the destinations added or removed over REST since."""
    state: SessionState
    graph: DistributionGraph
    version: int
    routing_cost: float
    lower_bound: Bound | None
    members: tuple[str, ...]
    """The names of the endpoints that have joined by IGMP or MLD."""
    unserved: tuple[str, ...]
    cause: str | None
    """Why the session is degraded."""
    endpoints: Mapping[str, Endpoint | None]
    """Where the source, each destination and each member is. None if it is not found."""
    alerted: bool
    """Whether the graph is for the chain of `on_alert`."""
    unconfirmed: tuple[str, ...]
    """The switches that have yet to confirm a change, as they have no control connection."""
    traffic: Traffic
    warnings: tuple[str, ...]
    """About the links of its graph and its detours that lose full frames."""
    unprotected: tuple[LinkKey, ...]
    """With `protect`, the links that have no detour to fall back on now."""


@dataclass(frozen=True)
class FlowView:
    match: str
    actions: str
    """Both in the syntax of ovs-ofctl."""
    packet_class: int
    cookie: int
    packets: int | None
    bytes: int | None
    """None if the switch did not answer."""


@dataclass(frozen=True)
class RulesView:
    """One session's entries on one switch."""

    node: str
    dpid: int
    flows: Sequence[FlowView]
    groups: Sequence[str]


@dataclass(frozen=True)
class EndpointView:
    name: str
    port: int
    vlan: int | None
    up: bool


@dataclass(frozen=True)
class HostView:
    """A host that has been learnt from its frames."""

    mac: str
    addresses: Sequence[str]
    endpoint: str
    """The name of its endpoint."""
    node: str
    port: int
    vlan: int | None
    last_seen: float
    """When a frame of its last reached the controller, in seconds since the epoch."""


@dataclass(frozen=True)
class NodeView:
    node: Node
    dpid: int
    host_port: int | None
    state: SwitchState
    table_used: int
    endpoints: Sequence[EndpointView]


@dataclass(frozen=True)
class LinkView:
    link: Link
    state: LinkState
    port: int | None
    reserved: float
    spare: float
    """The part of `reserved` that is kept for detours."""
    measured: float | None
    """In bit/s, from the port's counters."""
    mtu: int | None
    warning: str | None


@dataclass(frozen=True)
class InstanceView:
    instance: Instance
    state: InstanceState
    port: int
    return_port: int
    reserved: float
    resources_used: Mapping[str, float]
    counters: Mapping[str, int]


@dataclass(frozen=True)
class TopologyView:
    name: str
    nodes: Sequence[NodeView]
    links: Sequence[LinkView]
    mismatches: Sequence[str]
    """Where the live network differs from its file."""


@dataclass(frozen=True)
class Event:
    id: int
    time: float
    """Seconds since the epoch."""
    level: Literal["info", "warning", "error"]
    kind: str
    message: str
    session: str | None = None


@dataclass(frozen=True)
class Status:
    ready: bool
    """Whether a switch is in service, and no connected one is still being read."""
    complete: bool
    """Whether every switch, link and VNF of the file is up."""
    runtime: str
    tags: str
    algorithm: str
    switches: int
    links: int
    instances: int
    """How many of each are up."""
    sessions: Mapping[SessionState, int]
    traffic: Mapping[TrafficState, int]
    role: Literal["master", "standby"] = "master"
    master: str | None = None
    """On a standby, the master's URL, if there is known to be one."""
