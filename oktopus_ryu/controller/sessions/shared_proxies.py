"""Whether a session can move between two graphs that visit the same proxy, without harm.

A packet that comes back from a proxy has lost its version, and goes on in whichever graph the
return entry belongs to just then. So during a change, a packet may take one graph up to a shared
proxy and the other after it. That is harmless if, for each receiver, both graphs pass the same
shared proxies, and the services before, between and after those differ in one stretch at most.
Then the packet arrives once, having passed the whole of the old chain or the whole of the new.
"""

from typing import NamedTuple

from oktopus_ryu.controller.sessions.request import Receivers
from oktopus_ryu.model.graph import DistributionGraph, Hop
from oktopus_ryu.model.network import InstanceKey, Network
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.wiring import Receiver


class Delivery(NamedTuple):
    """A graph, with the receivers that packets reach by it."""

    session: Session
    graph: DistributionGraph
    receivers: Receivers

    def services_before(self, network: Network) -> dict[InstanceKey, tuple[str, ...]]:
        """For each proxy that it visits."""
        return {
            visit.instance: self.session.tree.services_up_to(visit.packet_class)
            for visit in self.graph.visits
            if network.instance(visit.instance).attach == "proxy"
        }

    def split(
        self, receiver: Receiver, at: set[InstanceKey]
    ) -> tuple[list[InstanceKey], list[list[str]]]:
        """The proxies on the way to a receiver, and the services in the stretches around them."""
        proxies: list[InstanceKey] = []
        stretches: list[list[str]] = [[]]
        for arc in self.graph.path_to((receiver.node, self.session.tree.ends[receiver.branch])):
            if not isinstance(arc, Hop):
                if arc.instance in at:
                    proxies.append(arc.instance)
                    stretches.append([])
                else:
                    stretches[-1].append(arc.service)
        return proxies, stretches


def ambiguous_proxies(network: Network, old: Delivery, new: Delivery) -> set[InstanceKey]:
    """The shared proxies at which a packet could be lost, doubled or let past a service."""
    before_old, before_new = old.services_before(network), new.services_before(network)
    shared = before_old.keys() & before_new.keys()
    if not shared:
        return set()
    entered_otherwise = {key for key in shared if before_old[key] != before_new[key]}
    staying = {each.endpoint: each for each in old.receivers}
    ambiguous: set[InstanceKey] = set()
    for receiver in new.receivers:
        proxies, stretches = new.split(receiver, shared)
        if (as_before := staying.pop(receiver.endpoint, None)) is None:
            ambiguous.update(entered_otherwise.intersection(proxies))
            continue
        old_proxies, old_stretches = old.split(as_before, shared)
        differing = sum(a != b for a, b in zip(stretches, old_stretches, strict=False))
        if proxies != old_proxies or differing > 1:
            ambiguous.update(proxies, old_proxies)
    for leaving in staying.values():
        ambiguous.update(entered_otherwise.intersection(old.split(leaving, shared)[0]))
    return ambiguous
