"""What a session is asked to do, with the names in its request resolved to endpoints."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from oktopus_ryu.model.session import Session
from oktopus_ryu.model.wiring import Endpoint, Receiver

Receivers = tuple[Receiver, ...]
Locations = Mapping[str, Endpoint | str]
"""For the name of a session's source and of each destination: its endpoint, or why it has none."""


@dataclass(frozen=True)
class ResolvedRequest:
    session: Session
    """As the user gave it, with the changes that users have made since."""
    locations: Locations
    members: tuple[Endpoint, ...] = ()
    """The endpoints that have joined by IGMP or MLD."""
    alerted: bool = False

    @property
    def in_effect(self) -> Session:
        """The session with the chain that its packets are to take now."""
        return self.session.under_alert() if self.alerted else self.session

    @property
    def source(self) -> Endpoint | None:
        location = self.locations[self.session.source]
        return location if isinstance(location, Endpoint) else None

    @cached_property
    def listed(self) -> dict[str, Receiver]:
        """The destinations that are found, by name."""
        return {
            name: Receiver(*location, branch)
            for branch, names in enumerate(self.session.destinations_by_branch)
            for name in names
            if isinstance(location := self.locations[name], Endpoint)
        }

    @cached_property
    def receivers(self) -> Receivers:
        """All that should get the stream. An endpoint gets one branch: the first that names it."""
        if not self.session.branches and not self.members:
            return tuple(dict.fromkeys(self.listed.values()))
        by_endpoint: dict[Endpoint, Receiver] = {}
        for each in (*self.listed.values(), *(Receiver(*member) for member in self.members)):
            by_endpoint.setdefault(each.endpoint, each)
        return tuple(by_endpoint.values())

    @property
    def conflict(self) -> str | None:
        """Why some destination cannot get its branch, if its endpoint gets another."""
        if not self.session.branches:
            return None
        served = set(self.receivers)
        name = next((name for name, each in self.listed.items() if each not in served), None)
        return name and f"{name} is on {self.locations[name]}, which gets another branch."


def between_nodes(
    session: Session, source: Endpoint | None, receivers: Iterable[Receiver]
) -> Session:
    """The session as a solver sees it. Without a source there can be no receivers."""
    nodes: list[list[str]] = [[] for _ in session.destinations_by_branch]
    for each in receivers:
        nodes[each.branch].append(each.node)
    return session.with_destinations(nodes, source=source.node if source else session.source)
