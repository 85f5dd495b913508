"""A session: one stream, its receivers, its chain of services and its limits."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from ipaddress import IPv4Address
from typing import Any

from oktopus_ryu.model.addresses import Channel, ip_version, is_group, is_host_address
from oktopus_ryu.model.endpoints import node_of
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.stages import MAX_SERVICES, Branch, Rates, StageTree

MAX_CHAIN = MAX_SERVICES
DEFAULT_HOLD = 60.0

_FIRST_ASSIGNED = IPv4Address("239.192.0.1")


@dataclass(frozen=True)
class Avoid:
    nodes: tuple[str, ...] = ()
    links: tuple[tuple[str, str], ...] = ()
    """Pairs of nodes. Every link between them is avoided, in both directions."""
    sessions: tuple[str, ...] = ()
    """Ids. The two sessions share no pair of linked nodes, whichever came first."""


@dataclass(frozen=True)
class OnAlert:
    """The chain that takes the place of the common one while a service raises alerts."""

    service: str
    chain: tuple[str, ...]
    hold: float = DEFAULT_HOLD
    """Seconds after the last alert at which the session returns to its own chain."""
    rates: Rates = ()


@dataclass(frozen=True)
class Session:
    """`source` and `destinations` are names of endpoints. Solvers get a copy `on_nodes`."""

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
    """Whether hosts may join by IGMP or MLD, beside the listed destinations."""
    source_ip: str | None = None
    """The only sender whose packets it carries. None takes every sender at the source."""
    pull: bool = False
    """Whether to join the group towards the source, for a feed that waits to be asked."""
    idle_timeout: float | None = None
    """Of a session that a policy has started: the seconds without a packet after which it ends."""
    rates: Rates = ()
    branches: tuple[Branch, ...] = ()
    on_alert: OnAlert | None = None
    police: bool = False
    """Whether the source's switch drops what exceeds the bandwidth."""
    protect: bool = False
    """Whether its links get detours, which the switches take by themselves."""
    pinned: bool = False
    """Whether it keeps its graph when others need room, and when a cheaper one comes free."""

    @property
    def channel(self) -> Channel:
        return Channel(self.source_ip, self.address)

    @property
    def id(self) -> str:
        """The group, or "SOURCE_IP,GROUP". No two sessions share it."""
        return self.address if self.source_ip is None else str(self.channel)

    @property
    def is_plain(self) -> bool:
        """Whether it is one chain at one rate, which every algorithm can take."""
        return not self.branches and not (self.rates and set(self.rates) - {None, self.bandwidth})

    @property
    def tree(self) -> StageTree:
        return _stage_tree(self.bandwidth, self.chain, self.rates, self.branches)

    @property
    def all_destinations(self) -> tuple[str, ...]:
        """Its own, and then those of each branch."""
        if not self.branches:
            return self.destinations
        return sum((branch.destinations for branch in self.branches), self.destinations)

    @property
    def all_services(self) -> tuple[str, ...]:
        """Each service of its chain, its branches and its `on_alert`, once."""
        services = sum((branch.chain for branch in self.branches), self.chain)
        return tuple(dict.fromkeys(services + (self.on_alert.chain if self.on_alert else ())))

    @property
    def terminals(self) -> list[tuple[str, int]]:
        """Each destination with the class that it is to get."""
        groups = zip(self.destinations_by_branch, self.tree.ends, strict=True)
        return list(dict.fromkeys((name, end) for names, end in groups for name in names))

    @property
    def destinations_by_branch(self) -> list[tuple[str, ...]]:
        """Branches are numbered from 1. Number 0 is the common chain alone."""
        if not self.branches:
            return [self.destinations]
        return [self.destinations] + [branch.destinations for branch in self.branches]

    def with_destinations(self, by_branch: Sequence[Iterable[str]], **changes: Any) -> "Session":
        """A copy with other `destinations_by_branch`, each name once in a branch."""
        own, *others = (tuple(dict.fromkeys(names)) for names in by_branch)
        if own == self.destinations and not others and changes.items() <= vars(self).items():
            return self
        branches = (replace(b, destinations=d) for b, d in zip(self.branches, others, strict=True))
        return replace(self, destinations=own, branches=tuple(branches), **changes)

    def under_alert(self) -> "Session":
        """The session with the chain of its `on_alert`."""
        assert self.on_alert
        return replace(self, chain=self.on_alert.chain, rates=self.on_alert.rates)

    def on_nodes(self, network: Network) -> "Session":
        """The session with each endpoint's node in place of its name."""
        known = network.node_ids
        if self.source in known and all(map(known.__contains__, self.all_destinations)):
            return self
        nodes = [[node_of(network, n) for n in names] for names in self.destinations_by_branch]
        return self.with_destinations(nodes, source=node_of(network, self.source))

    def check(self, network: Network) -> None:
        """Raise InputError unless the session makes sense on this network."""
        faults, names = [], (self.source, *self.all_destinations)
        ends = set(names)
        all_differ = len(ends) == len(names)
        if not network.node_ids.keys() >= ends:
            for i, name in enumerate(names):
                try:
                    ends.add(node_of(network, name))
                except InputError as error:
                    faults.append(f"{'destination' if i else 'source'} {error}")
        if self.avoid.nodes or self.avoid.links:
            faults += self._avoid_faults(network, ends)
        if not all_differ and any(len(set(own)) < len(own) for own in self.destinations_by_branch):
            faults.append("a destination is listed twice.")
        if not 0 < self.bandwidth < math.inf:
            faults.append(f"bandwidth must be above zero and finite, not {self.bandwidth}.")
        if len(self.chain) > MAX_CHAIN:
            faults.append(f"the chain has {len(self.chain)} services; the limit is {MAX_CHAIN}.")
        elif self.branches and (fault := size_fault(self)):
            faults.append(fault)
        if self.source_ip is not None and (fault := source_ip_fault(self.source_ip, self.address)):
            faults.append(fault)
        if faults:
            raise InputError(*(f"{self.id}: {fault}" for fault in faults))

    def _avoid_faults(self, network: Network, ends: set[str]) -> Iterator[str]:
        for node in self.avoid.nodes:
            if node not in network.node_ids:
                yield f'avoided node "{node}" is not a node of the network.'
        for a, b in self.avoid.links:
            if frozenset((a, b)) not in network.links_between:
                yield f'there is no link between "{a}" and "{b}" to avoid.'
        for node in self.avoid.nodes:
            if node in ends and node in network.node_ids:
                yield f'"{node}" is avoided, but the session starts or ends there.'


_stage_tree = lru_cache(maxsize=1024)(StageTree.of)


def size_fault(session: Session) -> str | None:
    """Each stage needs a class, under the chain of `on_alert` too."""
    variants = [session, session.under_alert()] if session.on_alert else [session]
    services = max(len(each.tree.stages) - 1 for each in variants)
    if services > MAX_SERVICES:
        return f"the chain and the branches have {services} services; the limit is {MAX_SERVICES}."
    return None


def source_ip_fault(source_ip: str, address: str) -> str | None:
    """What keeps a sender from going with a session's address, if anything."""
    if not is_host_address(source_ip):
        return f'source_ip "{source_ip}" is not the IP address of a host.'
    if not is_group(address):
        return f'with a source_ip, the address must be a multicast group, not "{address}".'
    if ip_version(source_ip) != ip_version(address):
        return f"source_ip {source_ip} cannot send to the IPv{ip_version(address)} group {address}."
    return None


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
