"""Random workloads with the five control parameters of the thesis's section 6.1.

Each parameter draws from a random stream of its own, session by session. So two workloads of one
seed differ only where their parameters do, and a short workload is the start of a longer one.
"""

import random
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from ipaddress import IPv4Address

import networkx as nx

from oktopus_ryu.formats.networks.placement import AUXILIARY, ESSENTIAL, place_services
from oktopus_ryu.formats.text import Warn
from oktopus_ryu.formats.workload import Workload
from oktopus_ryu.model.errors import InputError, suggestion
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session

ORDERINGS = ("partial", "random")
SERVICES = (*ESSENTIAL, *AUXILIARY)
MAX_REQUESTS = 1_000_000

_FIRST_GROUP = IPv4Address("232.1.0.1")

WeightedValues = Mapping[float, float]
"""Values to draw from, each with its weight."""


@dataclass(frozen=True)
class Parameters:
    """The defaults are the thesis's. Shares are of the nodes; for receivers, of the endpoints."""

    receivers: WeightedValues = field(default_factory=lambda: {0.1: 1, 0.2: 1, 0.3: 1, 0.4: 1})
    bandwidths: WeightedValues = field(default_factory=lambda: {2e6: 21, 7.2e6: 57, 15e6: 22})
    chain_lengths: WeightedValues = field(default_factory=lambda: {3: 1, 4: 1, 5: 1, 6: 1})
    auxiliary: float = 0.25
    ordering: str = "partial"

    def __post_init__(self) -> None:
        faults = [
            f"a chain has 0 to {len(SERVICES)} services, not {length:g}."
            for length in self.chain_lengths
            if length not in range(len(SERVICES) + 1)
        ]
        if self.ordering not in ORDERINGS:
            hint = suggestion(self.ordering, ORDERINGS)
            faults.append(f'the ordering is "partial" or "random", not "{self.ordering}".{hint}')
        if faults:
            raise InputError(*faults)


def generate(network: Network, requests: int, parameters: Parameters, seed: int) -> Workload:
    """Sessions on the largest component, and the thesis's services in place of any others."""
    if not 1 <= requests <= MAX_REQUESTS:
        raise InputError(f"a workload has 1 to {MAX_REQUESTS:,} requests, not {requests:,}.")
    senders = list(endpoint_nodes(network))
    sources, rates = _stream(seed, "sources"), _stream(seed, "bandwidths")
    sessions = tuple(
        Session(
            str(_FIRST_GROUP + i),
            sources.choice(senders),
            (),
            round(_draw(rates, parameters.bandwidths)),
        )
        for i in range(requests)
    )
    workload = with_services(Workload(network, sessions), parameters.auxiliary, seed)
    workload = with_receivers(workload, parameters.receivers, seed)
    workload = with_chains(workload, parameters.chain_lengths, seed)
    return with_ordering(workload, parameters.ordering, seed)


def short_name(name: str) -> str:
    """A network's name, made safe for a file name: "topozoo/Abilene" is "Abilene"."""
    return re.sub(r"[^\w-]+", "_", name.removeprefix("topozoo/").removeprefix("sndlib/"))[:60]


def notices(network: Network) -> list[str]:
    """What a generated workload leaves out of a network."""
    found = []
    used, nodes = len(largest_component(network)), len(network.nodes)
    if used < nodes:
        found.append(
            f"{network.name}: sessions keep to its largest component, {used} of {nodes} nodes."
        )
    if network.instances:
        found.append(f"{network.name}: services 1 to 6 take the place of its own.")
    return found


def largest_component(network: Network) -> list[str]:
    """The most nodes that can all reach each other, in the network's order."""
    graph = nx.DiGraph([link.key[:2] for link in network.links])
    graph.add_nodes_from(network.node_ids)
    members: set[str] = max(nx.strongly_connected_components(graph), key=len, default=set())
    return [node.name for node in network.nodes if node.name in members]


def endpoint_nodes(network: Network) -> dict[str, str]:
    """What can send and receive in the largest component, each with its node.

    Those are the hosts that the network names, and the nodes that have a port for other hosts.
    """
    found = {}
    for node in map(network.node, largest_component(network)):
        if node.hosts is None or node.host_port:
            found[node.name] = node.name
        found |= {host.name: node.name for host in node.hosts or ()}
    if len(found) < 2:
        what = "nodes" if all(node.hosts is None for node in network.nodes) else "hosts"
        raise InputError(f"{network.name}: no two {what} can reach each other both ways.")
    return found


def with_capacity(network: Network, capacity: float | None) -> Network:
    if capacity is None:
        return network
    links = (replace(link, capacity=capacity) for link in network.links)
    return network.replace(links=links)


def without_capacities(warn: Warn) -> Warn:
    """Pass a reader's notices on, but for the capacities it assumed, which are to be replaced."""

    def filtered(message: str) -> None:
        start, assumed, listed = message.rpartition(", assumed ")
        kept = [each for each in listed.removesuffix(".").split("; ") if "capacity" not in each]
        if not assumed:
            warn(message)
        elif kept:
            warn(f"{start}{assumed}{'; '.join(kept)}.")

    return filtered


def with_services(workload: Workload, auxiliary: float, seed: int) -> Workload:
    network = workload.network
    members = set(largest_component(network))
    component = Network(
        (node for node in network.nodes if node.name in members),
        (link for link in network.links if {link.source, link.target} <= members),
    )
    instances = place_services(component, auxiliary, _stream(seed, "services")).instances
    return replace(workload, network=network.replace(instances=instances))


def with_receivers(workload: Workload, shares: WeightedValues, seed: int) -> Workload:
    nodes, rng = endpoint_nodes(workload.network), _stream(seed, "receivers")

    def draw(session: Session) -> Session:
        avoided = set(session.avoid.nodes)
        others = [name for name in nodes if name != session.source and nodes[name] not in avoided]
        wanted = max(1, int(_draw(rng, shares) * len(nodes) + 1e-9))
        return replace(session, destinations=tuple(rng.sample(others, min(wanted, len(others)))))

    return replace(workload, sessions=tuple(map(draw, workload.sessions)))


def with_chains(workload: Workload, lengths: WeightedValues, seed: int) -> Workload:
    """The essential services in either order, then auxiliary ones; none twice."""
    rng = _stream(seed, "chains")

    def draw(session: Session) -> Session:
        chain = _shuffled(rng, ESSENTIAL) + _shuffled(rng, AUXILIARY)
        return replace(session, chain=chain[: int(_draw(rng, lengths))])

    return replace(workload, sessions=tuple(map(draw, workload.sessions)))


def with_ordering(workload: Workload, ordering: str, seed: int) -> Workload:
    rng = _stream(seed, "ordering")

    def reorder(session: Session) -> Session:
        if ordering == "random":
            return replace(session, chain=_shuffled(rng, session.chain))
        return replace(session, chain=tuple(sorted(session.chain, key=AUXILIARY.__contains__)))

    return replace(workload, sessions=tuple(map(reorder, workload.sessions)))


def _stream(seed: int, purpose: str) -> random.Random:
    return random.Random(f"{seed} {purpose}")


def _draw(rng: random.Random, weights: WeightedValues) -> float:
    return rng.choices(list(weights), list(weights.values()))[0]


def _shuffled(rng: random.Random, services: Sequence[str]) -> tuple[str, ...]:
    return tuple(rng.sample(services, len(services)))
