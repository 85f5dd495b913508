"""Places services at random on a network that has none, as in section 6.1 of the thesis."""

from random import Random

from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Instance, Network

ESSENTIAL = ("1", "2")
AUXILIARY = ("3", "4", "5", "6")


def place_services(network: Network, share: float, rng: Random) -> Network:
    """Put the essential services on every node, and each auxiliary one on a share of the nodes.

    Each auxiliary service gets at least one node. The network's own instances are dropped.
    """
    if not 0 < share <= 1:
        raise InputError(
            f"the share of nodes for a service must be above 0 and at most 1, not {share:g}. "
            "For 25%, write 0.25."
        )
    names = [node.name for node in network.nodes]
    count = min(len(names), max(1, round(share * len(names))))
    hosts = {service: set(names) for service in ESSENTIAL}
    hosts |= {service: set(rng.sample(names, count)) for service in AUXILIARY}
    instances = [Instance(n, service) for n in names for service in hosts if n in hosts[service]]
    return network.replace(instances=instances)
