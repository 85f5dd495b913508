"""One request as the algorithms see it.

Capacities, failures and avoid lists all come down to *room*: how many more times this session may
use a link, an instance or a node's table. An algorithm that keeps within the room and within the
session's delay and hop limits honours every constraint.
"""

import math
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.ledger import NO_TERMS, Ledger, Terms, exact
from oktopus_ryu.model.network import Floats, Ints, Network
from oktopus_ryu.model.session import Session

_NOTHING = DistributionGraph()


class Objective(Enum):
    ROUTING_COST = "minRoutingCost"
    MAX_LINK_LOAD = "minMaxLinkLoad"
    DELAY = "minDelay"


@dataclass(frozen=True)
class Problem:
    """Arrays are indexed by the network's ids, and are only to be read.

    Room is capped at the number of classes, which is all that one session can use.
    """

    network: Network
    session: Session
    objective: Objective
    link_cost: Floats
    link_usage: Floats
    """The bit/s that one crossing takes."""
    link_used: Floats
    link_room: Ints
    instance_cost: Floats
    instance_used: Floats
    instance_room: Ints
    table_used: Floats
    table_room: Ints
    """Each vertex of the graph, its root too, takes one entry on its node."""
    node_up: NDArray[np.bool_]
    terms: Terms = NO_TERMS
    """Where the costs and usage above came from, for reserving a graph in a trial ledger."""
    installed: DistributionGraph = _NOTHING
    """Arcs that the answer must keep. Only oktopus-plus is given any."""
    surcharge: Floats | None = None
    """From priced or batch admission: an extra cost for each link, then instance, then table."""

    @classmethod
    def of(
        cls,
        ledger: Ledger,
        session: Session,
        terms: Terms = NO_TERMS,
        objective: Objective = Objective.ROUTING_COST,
    ) -> "Problem":
        """The problem of adding a session that the ledger does not hold."""
        network, classes = ledger.network, len(session.chain) + 1
        usage = terms.link_usage
        if usage is None:
            usage = np.full(len(network.links), float(session.bandwidth))

        table_room = (
            _room(network.table_size - ledger.table_used, 1.0, classes)
            * ledger.availability.node_up
        )
        for node in session.avoid.nodes:
            table_room[network.node_ids[node]] = 0

        link_room = (
            _room(network.link_capacity - ledger.link_used, usage, classes)
            * ledger.availability.link_up
        )
        link_room[avoided_links(ledger, session)] = 0

        free = network.instance_capacity - ledger.instance_used
        instance_room = (
            _room(free, float(session.bandwidth), classes) * ledger.availability.instance_up
        )
        if session.resources or terms.instance_usage:
            _limit_by_resources(instance_room, ledger, session, terms)

        no_cost = np.zeros(len(network.instances))
        return cls(
            network=network,
            session=session,
            objective=objective,
            link_cost=network.link_cost if terms.link_cost is None else terms.link_cost,
            link_usage=usage,
            link_used=ledger.link_used,
            link_room=link_room,
            instance_cost=no_cost if terms.instance_cost is None else terms.instance_cost,
            instance_used=ledger.instance_used,
            instance_room=instance_room,
            table_used=ledger.table_used,
            table_room=table_room,
            node_up=ledger.availability.node_up,
            terms=terms,
        )


def avoided_links(ledger: Ledger, session: Session) -> list[int]:
    """The links that a session avoids by name, or that a session it must stay apart from uses."""
    pairs = list(session.avoid.links)
    pairs += [hop.link[:2] for rival in ledger.rivals(session) for hop in rival.graph.hops]
    return [i for pair in pairs for i in ledger.network.links_between.get(frozenset(pair), ())]


def _room(free: Floats, each: Floats | float, most: int) -> Ints:
    times = np.floor(free / np.maximum(each, 1e-9))
    room: Ints = np.minimum(np.maximum(times, 0), most).astype(np.int64)
    return room


def _limit_by_resources(room: Ints, ledger: Ledger, session: Session, terms: Terms) -> None:
    network = ledger.network
    for service in set(session.chain) & network.instances_of.keys():
        for i in network.instances_of[service].tolist():
            for resource, amount in terms.resources(session, i, service).items():
                limit = network.instances[i].resources.get(resource, math.inf)
                if amount > 0 and limit < math.inf:
                    free = exact(limit) - ledger.resources_used.get((i, resource), Fraction())
                    room[i] = max(0, min(int(room[i]), free // exact(amount)))
