"""Links that pass through ordinary bridges, which filter LLDP's own addresses.

A port whose probes go unheard also sends them to an ordinary group address, which bridges flood.
But a bridge between two switches may as well be a LAN of hosts, or a host with two interfaces.
Those must not become links, which would cut the hosts off and let them see and send tagged frames.
"""

from ipaddress import ip_address

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.hosts import HostTable
from oktopus_ryu.controller.discovery.live_topology import LiveTopology, SwitchPort
from oktopus_ryu.controller.discovery.liveness import Timers
from oktopus_ryu.controller.events import BridgeFound, NetworkShrank
from oktopus_ryu.model.wiring import reverse

_UNHEARD_FOR = 0.9
"""Seconds after which a link is probed through bridges too, in time to keep it from failing."""
_SEARCH_INTERVAL = 1.9
"""Between such probes from a port without a link."""
_REMINDER_INTERVAL = 20.0
_REFUSAL_TIME = 5.0
"""Seconds that a refusal must last to be reported. It stays listed this long after it ends."""


class Bridges:
    def __init__(self, context: Context, topology: LiveTopology, hosts: HostTable) -> None:
        self._context = context
        self._topology = topology
        self._hosts = hosts
        self._unheard_for = min(_UNHEARD_FOR, Timers.of(context.settings).timeout / 2)
        self._heard_directly: dict[SwitchPort, float] = {}
        self._next_search: dict[SwitchPort, float] = {}
        self._next_reminder: dict[SwitchPort, float] = {}
        self._refusals: dict[str, tuple[float, float]] = {}
        """When each was first and last made."""
        context.bus.subscribe(NetworkShrank, self._on_network_shrank)

    def needs_probe(self, port: SwitchPort) -> bool:
        """Whether this port should now also send a probe that passes bridges."""
        now = self._context.now
        if port in self._topology.link_at:
            return not self._is_direct(port)
        due = now >= self._next_search.get(port, now + 1)
        if due or port not in self._next_search:
            self._next_search[port] = now + (_SEARCH_INTERVAL if due else _UNHEARD_FOR)
        return due

    def on_link_probe(self, near: SwitchPort, bridged: bool) -> None:
        """A probe from this port has crossed its link."""
        now = self._context.now
        if not bridged:
            self._heard_directly[near] = now
        elif not self._is_direct(near) and now >= self._next_reminder.get(near, now):
            self._next_reminder[near] = now + _REMINDER_INTERVAL
            self._context.bus.publish(BridgeFound(*near))

    def may_link(self, near: SwitchPort, far: SwitchPort) -> bool:
        """Whether two ports that only a bridge joins are to be taken for a new cable's ends."""
        if not (reason := self._why_not_a_link(near, far)):
            return True
        ends = " and ".join(map(_name, sorted((near, far))))
        message = f"a bridge joins {ends}, and is not used as a link: {reason}"
        now = self._context.now
        self._refusals[message] = (self._refusals.get(message, (now,))[0], now)
        return False

    def refusals(self) -> list[str]:
        recent = self._context.now - _REFUSAL_TIME
        self._refusals = {m: times for m, times in self._refusals.items() if times[1] > recent}
        return [m for m, (first, last) in self._refusals.items() if last - first > _REFUSAL_TIME]

    def _on_network_shrank(self, event: NetworkShrank) -> None:
        for times in (self._heard_directly, self._next_search, self._next_reminder):
            event.purge(times)

    def _is_direct(self, port: SwitchPort) -> bool:
        return self._context.now < self._heard_directly.get(port, 0.0) + self._unheard_for

    def _why_not_a_link(self, near: SwitchPort, far: SwitchPort) -> str | None:
        topology, ends = self._topology, sorted((near, far))
        for end in ends:
            key = topology.link_at.get(end)
            if key and any(each.working for each in topology.both_directions(key)):
                return f"{_name(end)} has a link already. Give each link a bridge of its own."
        listed, ports = topology.listed, topology.wiring.link_ports
        ids = listed.links_between.get(frozenset((near[0], far[0])), ())
        keys = {(near[0], far[0], listed.links[i].index) for i in ids}
        free = [key for key in keys if not topology.is_seen_working(key)]
        if any((ports[key], ports[reverse(key)]) == (near[1], far[1]) for key in free):
            return None
        remedy = "If it is one, list it in the network file with its ports."
        if listed.nodes and not free:
            return f"the file does not have it. {remedy}"
        return next(
            (f"{_name(e)} is for hosts. {remedy}" for e in ends if self._has_hosts(e)), None
        )

    def _has_hosts(self, port: SwitchPort) -> bool:
        """Link-local addresses do not count, as a bridge has such addresses of its own."""
        heard = (not ip_address(each).is_link_local for each in self._hosts.addresses_on(*port))
        return self._topology.wiring.host_ports.get(port[0]) == port[1] or any(heard)


def _name(port: SwitchPort) -> str:
    return f"port {port[1]} of {port[0]}"
