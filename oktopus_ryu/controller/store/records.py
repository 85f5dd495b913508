"""What a store holds, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.outcome import Bound
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.wiring import Endpoint, Receiver
from oktopus_ryu.rules.entries import GraphVersion

HOST_PORT = 0
"""In a stored endpoint, stands for its node's `host_port`. Schema version 1 stored only nodes."""


class StoredSession(NamedTuple):
    session: Session
    version: GraphVersion
    graph: DistributionGraph
    source: Endpoint | None
    served: tuple[Receiver, ...]
    members: tuple[Endpoint, ...]
    lower_bound: Bound | None
    addresses: Mapping[str, Endpoint]
    """Where the hosts were that the session names by their addresses."""
    alerted: bool = False
    removing: bool = False


class Cable(NamedTuple):
    """Two ports that discovery found to be linked."""

    dpid: int
    port: int
    far_dpid: int
    far_port: int
    parallel: int


class Cabling(NamedTuple):
    unlisted: list[int]
    """The dpids of switches that are not in the network file."""
    cables: list[Cable]


@dataclass(frozen=True)
class Contents:
    sessions: list[StoredSession] = field(default_factory=list)
    cabling: Cabling = field(default_factory=lambda: Cabling([], []))

    def as_changes(self) -> "Changes":
        """Those that fill an empty store."""
        return Changes({each.session.id: each for each in self.sessions}, self.cabling)


class Changes(NamedTuple):
    sessions: Mapping[str, StoredSession | None]
    """By id. None deletes."""
    cabling: Cabling | None
    """None if it has not changed."""
