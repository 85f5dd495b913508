"""What is allowed in a network, but probably not what was meant."""

from collections import Counter
from collections.abc import Iterator

from oktopus_ryu.formats.parsing.limits import MAX_NOTICES
from oktopus_ryu.formats.parsing.near_names import likely_typos
from oktopus_ryu.formats.parsing.quantities import slow_rate_notices
from oktopus_ryu.formats.text import counted, shown, some
from oktopus_ryu.model.network import Network


def network_notices(network: Network) -> Iterator[str]:
    """Of the nodes and links."""
    components = _components(network)
    if len(components) > 1:
        outside = [name for component in components[1:] for name in component]
        yield (
            f"the network is in {len(components):,} unconnected parts. "
            f"Outside the largest: {some(outside)}."
        )
    spellings = Counter(node.name.casefold() for node in network.nodes)
    if alike := [node.name for node in network.nodes if spellings[node.name.casefold()] > 1]:
        yield f"these differ only in letter case, and are separate nodes: {some(alike)}."
    neighbours = Counter(end for pair in network.links_between for end in pair)
    for typo, name in likely_typos({n: neighbours[n] for n in network.node_ids})[:MAX_NOTICES]:
        yield f"{shown(typo)} is nearly {shown(name)}, but is another node. Is it a typo?"
    yield from capacity_notices(network)


def capacity_notices(network: Network) -> list[str]:
    lowest: dict[frozenset[str], float] = {}
    for link in network.links:
        pair = frozenset(link.key[:2])
        lowest[pair] = min(link.capacity, lowest.get(pair, link.capacity))
    return slow_rate_notices(
        lowest.values(), lambda n: f"the capacity between {counted(n, 'pair')} of nodes"
    )


def service_notices(network: Network) -> Iterator[str]:
    """Of the instances and policies."""
    uses = {service: len(ids) for service, ids in network.instances_of.items()}
    for typo, name in likely_typos(uses)[:MAX_NOTICES]:
        yield f"{shown(typo)} is nearly {shown(name)}, but is another service. Is it a typo?"
    yield from slow_rate_notices(
        network.instance_capacity, lambda n: f"the capacity of {counted(n, 'instance')}"
    )
    yield from slow_rate_notices(
        (policy.bandwidth for policy in network.policies),
        lambda n: f"the bandwidth of {n:,} of the policies",
    )


def _components(network: Network) -> list[list[str]]:
    """The connected components, ignoring the direction of links, the largest first."""
    neighbours: dict[str, list[str]] = {node.name: [] for node in network.nodes}
    for a, b in network.links_between:
        neighbours[a].append(b)
        neighbours[b].append(a)
    components = []
    seen = set()
    for start in neighbours:
        if start in seen:
            continue
        seen.add(start)
        component = [start]
        for name in component:
            unseen = [other for other in neighbours[name] if other not in seen]
            seen.update(unseen)
            component += unseen
        components.append(component)
    return sorted(components, key=len, reverse=True)
