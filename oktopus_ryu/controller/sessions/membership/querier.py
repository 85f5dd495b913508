"""Sends the IGMP and MLD queries at each endpoint, unless another querier wins the election there.

The election and the timers are those of RFC 3376, sections 6.6 and 8.
"""

from dataclasses import dataclass
from ipaddress import ip_address

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.events import BridgeFound, EndpointDown, EndpointUp, QueryHeard
from oktopus_ryu.controller.southbound.switches import Switches
from oktopus_ryu.model.addresses import ip_version, is_host_address
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.protocols import igmp, mld
from oktopus_ryu.protocols.membership import CURRENT_VERSION, Query
from oktopus_ryu.protocols.neighbours import CONTROLLER_LINK_LOCAL

ROBUSTNESS = 2
LAST_MEMBER_INTERVAL = 1.0

PROTOCOLS = {4: igmp, 6: mld}

_DEFAULT_IPV4 = ("203.0.113.254", igmp.UNSPECIFIED)
"""Without an address in the hosts' subnet, each query goes out twice. A snooping switch takes only
the first for a router's (RFC 4541, 2.1.1), and a host that filters by reverse path hears only the
second. The first is from a range for documentation, and loses elections to any private address.
A Linux bridge that hears the second stops its own queries, however low its address."""
_FIRST_RESPONSE_TIME = 1.0
"""The first query wants quick answers, as hosts may have joined before they could be heard."""
_MAX_SOURCES_PER_QUERY = 64


@dataclass
class _Link:
    """One endpoint, for one IP version."""

    next_query: float
    interval: float
    robustness: int = ROBUSTNESS
    startup_queries: int = ROBUSTNESS
    other_querier_until: float = 0.0
    other_version: int = CURRENT_VERSION
    other_version_until: float = 0.0


class Querier:
    def __init__(self, context: Context, switches: Switches) -> None:
        self._context = context
        self._switches = switches
        self._interval = context.settings.igmp_interval
        self._max_response = min(10.0, self._interval / 2)
        self._senders: dict[int, tuple[str, ...]] = {4: _DEFAULT_IPV4, 6: (CONTROLLER_LINK_LOCAL,)}
        self._senders |= {ip_version(address): (address,) for address in context.settings.querier}
        self._links: dict[tuple[Endpoint, int], _Link] = {}
        context.bus.subscribe(QueryHeard, self._on_query)
        context.bus.subscribe(BridgeFound, self._on_bridge_found)
        context.bus.subscribe(EndpointUp, self._on_endpoint_up)
        context.bus.subscribe(EndpointDown, self._on_endpoint_down)

    def lifetime(self, endpoint: Endpoint, group: str) -> float:
        """The Group Membership Interval, by the settings of whoever is the querier there."""
        if self.is_elected(endpoint, group):
            return ROBUSTNESS * self._interval + self._max_response
        link = self._links[endpoint, ip_version(group)]
        return link.robustness * link.interval + self._max_response

    def is_elected(self, endpoint: Endpoint, group: str) -> bool:
        link = self._links.get((endpoint, ip_version(group)))
        return link is None or link.other_querier_until <= self._context.now

    def version_to_speak(self, endpoint: Endpoint, group: str) -> int:
        """As a host: that of the oldest querier heard there lately."""
        link = self._links.get((endpoint, ip_version(group)))
        heard = link and link.other_version_until > self._context.now
        return link.other_version if link and heard else CURRENT_VERSION

    def host_address(self, group: str) -> str:
        """For our own reports. Any router must accept them from 0.0.0.0 (RFC 3376, 4.2.13)."""
        return self._senders[ip_version(group)][-1]

    def ask(self, endpoint: Endpoint, group: str, sources: frozenset[str] = frozenset()) -> None:
        """Send a query about one group, or about some of its sources."""
        ordered = sorted(sources)
        for start in range(0, max(len(ordered), 1), _MAX_SOURCES_PER_QUERY):
            some = frozenset(ordered[start : start + _MAX_SOURCES_PER_QUERY])
            self._send(endpoint, ip_version(group), group, LAST_MEMBER_INTERVAL, some)

    def tick(self) -> None:
        now = self._context.now
        for (endpoint, family), link in self._links.items():
            if link.next_query > now:
                continue
            if link.other_querier_until > now:
                self._advertise(endpoint, family)
                link.next_query = min(now + self._interval, link.other_querier_until)
                continue
            first = link.startup_queries == ROBUSTNESS
            within = min(_FIRST_RESPONSE_TIME, self._max_response) if first else self._max_response
            self._send(endpoint, family, None, within)
            link.startup_queries = max(0, link.startup_queries - 1)
            link.next_query = now + self._interval / (4 if link.startup_queries else 1)

    def _on_query(self, event: QueryHeard) -> None:
        endpoint, query = event.endpoint, event.query
        family, now = ip_version(query.sender), self._context.now
        link = self._links.get((endpoint, family))
        if link is None:
            return
        # Queries before version 3 do not give their interval, so the default of RFC 2236 applies.
        robustness, interval = query.robustness or ROBUSTNESS, query.interval or 125.0
        present_until = now + robustness * interval + self._max_response / 2
        if query.version < CURRENT_VERSION:
            link.other_version, link.other_version_until = query.version, present_until
        ours = ip_address(self._senders[family][0])
        if is_host_address(query.sender) and int(ip_address(query.sender)) < int(ours):
            if link.other_querier_until <= now:
                message = f"{query.sender} is the querier on {endpoint}, so Oktopus only listens"
                self._context.log.record("info", "other_querier", message)
                link.next_query = now
            link.robustness, link.interval = robustness, interval
            link.other_querier_until = present_until
            # If it falls silent, its members are about to expire, and must be asked in haste.
            link.startup_queries = ROBUSTNESS

    def _send(
        self,
        endpoint: Endpoint,
        family: int,
        group: str | None,
        max_response: float,
        sources: frozenset[str] = frozenset(),
    ) -> None:
        for sender in self._senders[family]:
            query = Query(sender, group, max_response, ROBUSTNESS, self._interval, sources)
            self._switches.send_to([endpoint], PROTOCOLS[family].build_query(query, endpoint.vlan))

    def _advertise(self, endpoint: Endpoint, family: int) -> None:
        """Without queries, a snooping switch would stop taking this port for a router's."""
        sender, interval = self._senders[family][0], max(4, round(self._interval))
        frame = PROTOCOLS[family].build_router_advertisement(sender, interval, endpoint.vlan)
        self._switches.send_to([endpoint], frame)

    def _on_bridge_found(self, event: BridgeFound) -> None:
        """A snooping bridge on a link passes groups that nobody has joined only to routers."""
        for family in PROTOCOLS:
            self._advertise(Endpoint(event.node, event.port), family)

    def _on_endpoint_up(self, event: EndpointUp) -> None:
        for family in PROTOCOLS:
            self._links[event.endpoint, family] = _Link(self._context.now, self._interval)

    def _on_endpoint_down(self, event: EndpointDown) -> None:
        for family in PROTOCOLS:
            self._links.pop((event.endpoint, family), None)
