"""How the controller's parts tell each other what has happened.

A part publishes an event, and the bus calls its subscribers at once, in the order in which they
subscribed. A subscriber with more than a little to do starts a job. The events of a session's life
are in sessions/lifecycle.py, beside the transitions that they cause.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from oktopus_ryu.model.addresses import Channel
from oktopus_ryu.model.network import InstanceKey, LinkKey, Network
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.protocols.membership import Query, Report
from oktopus_ryu.rules.entries import Flow

E = TypeVar("E")


class EventBus:
    def __init__(self) -> None:
        self._subscribers: defaultdict[type, list[Callable[[Any], object]]] = defaultdict(list)

    def subscribe(self, event_type: type[E], handler: Callable[[E], object]) -> None:
        self._subscribers[event_type].append(handler)

    def publish(self, event: object) -> None:
        for handler in self._subscribers[type(event)]:
            handler(event)


@dataclass(frozen=True)
class SwitchConfigured:
    """A switch that has just connected has listed its ports, and supports our tags."""

    node: str


@dataclass(frozen=True)
class SwitchUp:
    """A switch holds all the entries that it should, and is in service."""

    node: str


@dataclass(frozen=True)
class SwitchDown:
    """A switch has lost its control connection. It may well go on forwarding."""

    node: str


@dataclass(frozen=True)
class PortChanged:
    """A port has been added or deleted, or has gone up or down."""

    node: str
    port: int


@dataclass(frozen=True)
class PortNotLive:
    """A port has a carrier but is not live. For now it still counts as up."""

    node: str
    port: int


@dataclass(frozen=True)
class PortSilent:
    """Probes have confirmed that the link of a port that is not live carries nothing."""

    node: str
    port: int


@dataclass(frozen=True)
class EntryRejected:
    """A switch lacks an entry that it should hold, and has twice refused to take it."""

    node: str
    flow: Flow


@dataclass(frozen=True)
class RejectionExpired:
    """A switch that rejected entries has been left alone for a while, and may take them now."""

    node: str


@dataclass(frozen=True)
class StaleEntriesCounted:
    """An audit had to leave this many entries of old graph versions in a switch's table."""

    node: str
    count: int


@dataclass(frozen=True)
class NetworkGrew:
    """Discovery has found a switch or a link that the network lacked."""

    network: Network


@dataclass(frozen=True)
class SwitchRetired:
    """A switch is about to be forgotten. Its cables are gone, and so are its hosts."""

    node: str
    neighbours: frozenset[str]


@dataclass(frozen=True)
class NetworkShrank:
    """Retired switches have left the network with their links. The rest may have other ids now."""

    network: Network
    nodes: frozenset[str]

    def purge(self, table: dict[Any, Any]) -> None:
        """Delete the items whose key is one of the nodes, or a tuple that begins with one."""
        for key in list(table):
            if (key[0] if isinstance(key, tuple) else key) in self.nodes:
                del table[key]


@dataclass(frozen=True)
class CablingChanged:
    """The switches or the cables are no longer those that the store has."""


@dataclass(frozen=True)
class LinkUp:
    link: LinkKey


@dataclass(frozen=True)
class LinkDown:
    """A link that was up has failed, or its cable has moved to other ports."""

    link: LinkKey


@dataclass(frozen=True)
class BridgeFound:
    """This port's link passes a bridge. It is repeated every 20 s for as long as that holds."""

    node: str
    port: int


@dataclass(frozen=True)
class InstanceUp:
    instance: InstanceKey


@dataclass(frozen=True)
class InstanceDown:
    instance: InstanceKey


@dataclass(frozen=True)
class AlertRaised:
    """An instance has found something in a stream's packets."""

    instance: InstanceKey
    channel: Channel


@dataclass(frozen=True)
class EndpointUp:
    """Hosts can be heard here: the port has come up, or its switch has come into service."""

    endpoint: Endpoint


@dataclass(frozen=True)
class EndpointDown:
    """The port has gone down, or has turned out to be a link's."""

    endpoint: Endpoint


@dataclass(frozen=True)
class HostLocated:
    """A MAC address is new, or has moved."""

    mac: int
    endpoint: Endpoint


@dataclass(frozen=True)
class HostLost:
    vlan: int
    mac: int


@dataclass(frozen=True)
class AddressLocated:
    """An IP address is new, or has moved."""

    address: str


@dataclass(frozen=True)
class ReportHeard:
    endpoint: Endpoint
    report: Report


@dataclass(frozen=True)
class QueryHeard:
    """From another querier."""

    endpoint: Endpoint
    query: Query


@dataclass(frozen=True)
class TrafficSeen:
    """A sender is sending, though no session's entry takes its packets."""

    channel: Channel


@dataclass(frozen=True)
class MembershipChanged:
    """What some endpoint wants of a group has changed."""

    group: str


@dataclass(frozen=True)
class MoveEnded:
    """A session has been moved for the sake of room or cost, or that has been rolled back."""

    id: str


@dataclass(frozen=True)
class CapacityFreed:
    """A reservation has shrunk or ended, which may let a degraded session heal."""
