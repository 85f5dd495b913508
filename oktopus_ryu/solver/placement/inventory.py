"""The instances that are to be placed, and the network that a placement makes of them.

An instance keeps its capacity, resources, settings and attachment wherever it goes. If fewer are
wanted than are given, those with the most capacity remain; if more, the new ones copy the one with
the most. A service that had no instance gets tagged ones without limits.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, product
from typing import NamedTuple

from oktopus_ryu.formats.text import counted, shown
from oktopus_ryu.model.endpoints import find_endpoint
from oktopus_ryu.model.errors import InputError, suggestion
from oktopus_ryu.model.network import Instance, Network
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.wiring import Wiring

Placement = tuple[tuple[int, ...], ...]
"""For each placed service, the id of each instance's node. Like instances go by rising id."""


class Move(NamedTuple):
    """These services' instances on one node go to another. One that is there takes their place."""

    services: tuple[int, ...]
    source: int
    target: int


class Inventory:
    def __init__(
        self, network: Network, sessions: Sequence[Session], counts: Mapping[str, int]
    ) -> None:
        """Raises InputError unless the counts make sense for this network and these requests."""
        _check(network, sessions, counts)
        self.given = network
        passed = {stage.service for session in sessions for stage in session.tree.stages}
        self.services = sorted(passed & counts.keys())
        """Those that the search places. Their positions index a Placement."""
        self.unused = sorted(counts.keys() - passed)
        """Those that no plan passes. They stay, and new ones go to the nodes with most links."""
        self.counts = [counts[service] for service in self.services]
        self._instances = {name: _instances(network, name, n) for name, n in counts.items()}
        self._kinds = [_kinds(self._instances[service]) for service in self.services]
        self._unused_sites = {service: self._present_sites(service) for service in self.unused}
        self._host_ports = _named_ports(network, sessions)
        self._wiring = Wiring.of(network)

    @property
    def size(self) -> int:
        """How many placements there are."""
        nodes = len(self.given.nodes)
        return math.prod(
            math.perm(nodes, len(kinds)) // math.prod(math.factorial(len(k)) for k in _runs(kinds))
            for kinds in self._kinds
        )

    @property
    def present(self) -> Placement:
        """The given placement, with any new instances on the nodes that have most links."""
        return self.placement([self._present_sites(service) for service in self.services])

    def placement(self, sites: Sequence[Sequence[int]]) -> Placement:
        """Each service's nodes are for its instances in the order of falling capacity."""
        return tuple(
            tuple(node for _, node in sorted(zip(kinds, nodes, strict=True)))
            for kinds, nodes in zip(self._kinds, sites, strict=True)
        )

    def placements(self) -> Iterator[Placement]:
        def spread(runs: list[list[int]], free: Sequence[int]) -> Iterator[tuple[int, ...]]:
            if not runs:
                yield ()
                return
            for chosen in combinations(free, len(runs[0])):
                others = [node for node in free if node not in chosen]
                yield from (chosen + rest for rest in spread(runs[1:], others))

        return product(*(spread(_runs(k), range(len(self.given.nodes))) for k in self._kinds))

    def after(self, placement: Placement, move: Move) -> Placement:
        exchange = {move.source: move.target, move.target: move.source}
        return self.placement(
            [
                [exchange.get(node, node) for node in nodes] if i in move.services else nodes
                for i, nodes in enumerate(placement)
            ]
        )

    def moved(self, placement: Placement) -> int:
        """How many instances are not where they were given."""
        return sum(
            not self._stays(instance, self.given.nodes[node].name)
            for service, nodes in zip(self.services, placement, strict=True)
            for instance, node in zip(self._instances[service], nodes, strict=True)
        )

    def network(self, placement: Placement) -> Network:
        """Instances go by node, and on each the given ones first, as a services file has them."""
        given = self.given
        sites = dict(zip(self.services, placement, strict=True)) | self._unused_sites
        hosted: list[list[Instance]] = [[] for _ in given.nodes]
        arriving = []
        staying = set()
        for service, nodes in sites.items():
            for instance, node in zip(self._instances[service], nodes, strict=True):
                if self._stays(instance, name := given.nodes[node].name):
                    staying.add((name, service))
                else:
                    arriving.append(replace(instance, node=name))
        for instance in given.instances:
            if instance.service not in sites or instance.key in staying:
                hosted[given.node_ids[instance.node]].append(instance)
        for instance in arriving:
            others = hosted[given.node_ids[instance.node]]
            others.append(self._plugged_in(instance, others))
        return given.replace(instances=[each for others in hosted for each in others])

    def _stays(self, instance: Instance, node: str) -> bool:
        """Whether the node is given an instance just like this one."""
        there = self.given.instance_ids.get((node, instance.service))
        return there is not None and _kind(self.given.instances[there]) == _kind(instance)

    def _plugged_in(self, instance: Instance, others: Sequence[Instance]) -> Instance:
        """Its old ports belong to its old node, so it gets some above all that the new one uses.

        One that had none is left to the convention, unless that could take a requested host port.
        """
        node = instance.node
        if not (instance.port or instance.return_port or node in self._host_ports):
            return instance
        wiring = self._wiring
        used = [wiring.host_ports.get(node, 0), self._host_ports.get(node, 0)]
        used += [host.port for host in wiring.hosts.values() if host.node == node]
        used += [port for (at, _), port in wiring.service_ports() if at == node]
        used += [port for (at, _, _), port in wiring.link_ports.items() if at == node]
        used += [port for each in others for port in (each.port, each.return_port) if port]
        port = max(used) + 1
        return replace(instance, port=port, return_port=port + 1 if _two_ports(instance) else None)

    def _present_sites(self, service: str) -> tuple[int, ...]:
        network, instances = self.given, self._instances[service]
        own = [each.node for each in instances]
        by_links = sorted(network.node_ids, key=lambda n: -len(network.links_leaving.get(n, ())))
        spare = (node for node in by_links if node not in own)
        return tuple(network.node_ids[node or next(spare)] for node in own)


def _instances(network: Network, service: str, count: int) -> list[Instance]:
    """By falling capacity, with like ones together. New ones have no node."""
    given = [each for each in network.instances if each.service == service]
    given.sort(key=lambda each: (-each.capacity, -(sum(each.resources.values()) or math.inf)))
    new = replace(given[0], node="") if given else Instance("", service)
    instances = (given + [new] * count)[:count]
    kinds = _kinds(instances)
    return [instances[i] for i in sorted(range(count), key=kinds.__getitem__)]


def _two_ports(instance: Instance) -> bool:
    return instance.return_port not in (None, instance.port)


def _kind(instance: Instance) -> Instance:
    """All that an instance takes along when it moves."""
    return replace(instance, node="", port=None, return_port=int(_two_ports(instance)))


def _kinds(instances: Sequence[Instance]) -> list[int]:
    """For each instance, the position of the first that is like it."""
    kinds = [_kind(each) for each in instances]
    return [kinds.index(kind) for kind in kinds]


def _runs(kinds: list[int]) -> list[list[int]]:
    return [[each for each in kinds if each == kind] for kind in dict.fromkeys(kinds)]


def _named_ports(network: Network, sessions: Sequence[Session]) -> dict[str, int]:
    """For each node that requests name with a port, as in s1:2, the highest such port."""
    names = {name for each in sessions for name in (each.source, *each.all_destinations)}
    names -= {*network.node_ids, *network.host_nodes, *network.hosts_by_ip}
    return {node: port for node, port, _ in sorted(find_endpoint(network, n) for n in names)}


def _check(network: Network, sessions: Sequence[Session], counts: Mapping[str, int]) -> None:
    requested = dict.fromkeys(service for each in sessions for service in each.all_services)
    in_policies = (service for policy in network.policies for service in policy.chain)
    known = dict.fromkeys((*requested, *network.instances_of, *in_policies))
    faults = [] if sessions else ["there are no requests to place the services for."]
    for service, count in counts.items():
        if service not in known:
            faults.append(
                f"service {shown(service)} is on no node and in no request."
                + suggestion(service, known)
            )
        if count < 1:
            faults.append(f"service {shown(service)} needs at least 1 instance, not {count}.")
        if count > len(network.nodes):
            faults.append(
                f"service {shown(service)} cannot have {count:,} instances: a node takes only one, "
                f"and the network has {counted(len(network.nodes), 'node')}."
            )
    faults += [
        f"service {shown(service)} is requested, but is on no node. "
        "Give it a count in --instances, or its nodes in --services."
        + suggestion(service, (*network.instances_of, *counts))
        for service in requested
        if service not in network.instances_of and service not in counts
    ]
    if faults:
        raise InputError(*faults)
    for session in sessions:
        session.check(network)
