"""A session: one stream, its receivers, its chain of services and its limits."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from ipaddress import AddressValueError, IPv4Address, IPv4Network

from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Network

MAX_CHAIN = 32

_LINK_LOCAL = IPv4Network("224.0.0.0/24")
_FIRST_ASSIGNED = IPv4Address("239.192.0.1")


@dataclass(frozen=True)
class Avoid:
    nodes: tuple[str, ...] = ()
    links: tuple[tuple[str, str], ...] = ()
    """Pairs of nodes. Every link between them is avoided, in both directions."""
    sessions: tuple[str, ...] = ()
    """Addresses. The two sessions share no pair of linked nodes, whichever came first."""


@dataclass(frozen=True)
class Session:
    address: str
    source: str
    destinations: tuple[str, ...]
    bandwidth: int
    chain: tuple[str, ...] = ()
    max_delay: float | None = None
    """Limits the sum of link delays from the source to each destination."""
    max_hops: int | None = None
    """Limits the links crossed from the source to each destination."""
    avoid: Avoid = Avoid()
    resources: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """What one pass through a service takes beside bandwidth: {"fw": {"cpu": 10}}."""
    value: float = 1.0
    """What admitting the session is worth, for priced and batch admission."""
    igmp: bool = False
    """Whether hosts may join by IGMP, beside the listed destinations."""

    def check(self, network: Network) -> None:
        """Raise InputError unless the session makes sense on this network."""
        faults = []
        named = [("source", self.source)]
        named += [("destination", node) for node in self.destinations]
        named += [("avoided node", node) for node in self.avoid.nodes]
        for role, node in named:
            if node not in network.node_ids:
                faults.append(f'{role} "{node}" is not a node of the network.')
        faults += [
            f'there is no link between "{a}" and "{b}" to avoid.'
            for a, b in self.avoid.links
            if frozenset((a, b)) not in network.links_between
        ]
        faults += [
            f'"{node}" is avoided, but the session starts or ends there.'
            for node in self.avoid.nodes
            if node == self.source or node in self.destinations
        ]
        if len(set(self.destinations)) < len(self.destinations):
            faults.append("a destination is listed twice.")
        if not 0 < self.bandwidth < math.inf:
            faults.append(f"bandwidth must be above zero and finite, not {self.bandwidth}.")
        if len(self.chain) > MAX_CHAIN:
            faults.append(f"the chain has {len(self.chain)} services; the limit is {MAX_CHAIN}.")
        if faults:
            raise InputError(*(f"{self.address}: {fault}" for fault in faults))


def is_group(address: str) -> bool:
    """Whether an address is an IPv4 multicast group that may leave its link."""
    try:
        parsed = IPv4Address(address)
    except AddressValueError:
        return False
    return parsed.is_multicast and parsed not in _LINK_LOCAL


def with_groups(sessions: Iterable[Session]) -> list[Session]:
    """Give each session whose address is only a label a group from 239.192.0.1 up."""
    sessions = list(sessions)
    taken = {session.address for session in sessions}
    candidates = (str(_FIRST_ASSIGNED + n) for n in range(2 * len(sessions)))
    free = (group for group in candidates if group not in taken)
    groups = {s.address: next(free) for s in sessions if not is_group(s.address)}
    return [
        replace(
            session,
            address=groups.get(session.address, session.address),
            avoid=replace(
                session.avoid, sessions=tuple(groups.get(a, a) for a in session.avoid.sessions)
            ),
        )
        for session in sessions
    ]
