"""One request as the algorithms see it.

Capacities, failures and avoid lists all come down to *room*: how many more times this session may
use a link, an instance or a node's table. An algorithm that keeps within the room and within the
session's delay and hop limits honours every constraint. Only if
the session's stages differ in rate must it also keep within `Problem.rates`.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace
from enum import Enum
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from oktopus_ryu.model.addresses import Channel
from oktopus_ryu.model.graph import DistributionGraph, arc_rates
from oktopus_ryu.model.ledger import NO_TERMS, Ledger, Terms, exact
from oktopus_ryu.model.network import Floats, Instance, Ints, Network
from oktopus_ryu.model.session import Session
from oktopus_ryu.solver.compiling import kernel
from oktopus_ryu.solver.stage_rates import StageRates

_NOTHING = DistributionGraph()
_ONE_ENTRY = np.ones(1)


class Objective(Enum):
    ROUTING_COST = "minRoutingCost"
    MAX_LINK_LOAD = "minMaxLinkLoad"
    DELAY = "minDelay"


@dataclass(frozen=True)
class Problem:
    """Arrays are indexed by the network's ids, and are only to be read.

    Room is capped at the number of classes, which is all that one session can use. Where they
    differ in rate, it counts uses at the lowest.
    """

    network: Network
    session: Session
    objective: Objective
    link_cost: Floats
    link_usage: Floats
    """The bit/s that one crossing takes at the session's bandwidth."""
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
    """From priced or batch admission: an extra cost for each link, then instance, then table.
    With `rates`, there is one such run for each class."""
    rates: StageRates | None = None
    """None unless the session's stages differ in rate."""
    rough: bool = False
    """Whether a good graph will do, with no bound, as for a session that is moved to make room."""

    @classmethod
    def of(
        cls,
        ledger: Ledger,
        session: Session,
        terms: Terms = NO_TERMS,
        objective: Objective = Objective.ROUTING_COST,
    ) -> "Problem":
        """The problem of adding a session that the ledger does not hold."""
        network, classes = ledger.network, len(session.tree.stages)
        usage = terms.link_usage
        if usage is None:
            usage = np.empty(len(network.links))
            usage.fill(session.bandwidth)
        rates = None if session.is_plain else StageRates.of(ledger, session, terms)
        least_usage = rates.link_usage.min(axis=0) if rates else usage.astype(float, copy=False)
        least_rate = np.array([rates.rate.min() if rates else session.bandwidth], float)

        node_up = ledger.availability.node_up
        if terms.barred_nodes:
            node_up = node_up.copy()
            node_up[list(terms.barred_nodes)] = False
        table_room = _room(network.table_size, ledger.table_used, _ONE_ENTRY, node_up, classes)
        for node in session.avoid.nodes:
            table_room[network.node_ids[node]] = 0

        link_up, instance_up = ledger.availability.link_up, ledger.availability.instance_up
        link_room = _room(network.link_capacity, ledger.link_used, least_usage, link_up, classes)
        if avoided := avoided_links(ledger, session):
            link_room[avoided] = 0

        capacity = network.instance_capacity
        instance_room = _room(capacity, ledger.instance_used, least_rate, instance_up, classes)
        if session.resources or terms.instance_usage:
            _limit_by_resources(instance_room, ledger, session, terms)
        if ledger.proxies:
            instance_room[ledger.proxies] = np.minimum(instance_room[ledger.proxies], 1)
            instance_room[list(taken_proxies(ledger, session))] = 0
        if terms.barred_instances:
            instance_room[list(terms.barred_instances)] = 0

        no_cost = zeros(len(network.instances))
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
            node_up=node_up,
            terms=terms,
            rates=rates,
        )

    def without_surcharge(self) -> "Problem":
        """A copy whose surcharge is zero everywhere, so that cost alone decides."""
        parts = len(self.link_room) + len(self.instance_room) + len(self.table_room)
        classes = len(self.rates.rate) if self.rates else 1
        copy = object.__new__(Problem)  # `replace` would take several times as long.
        vars(copy).update(vars(self), surcharge=zeros(parts * classes))
        return copy


@lru_cache(maxsize=16)
def zeros(size: int) -> Floats:
    """Problems share this array, so one look says that it holds nothing."""
    array = np.zeros(size)
    array.flags.writeable = False
    return array


def link_traffic(problem: Problem, graph: DistributionGraph) -> Floats:
    """The bit/s that a graph takes on each link."""
    links = graph.hop_ids(problem.network).links
    usage = problem.link_usage[links]
    if problem.rates:
        usage = problem.rates.link_usage[[hop.packet_class for hop in graph.hops], links]
    return np.bincount(links, usage, len(problem.link_usage)).astype(np.float64)


def fits(problem: Problem, graph: DistributionGraph) -> bool:
    """Whether a graph that serves the session is within the problem's room and rates."""
    network, rates = problem.network, problem.rates
    links = graph.hop_ids(network).links.tolist()
    instances = [network.instance_ids[visit.instance] for visit in graph.visits]
    nodes = [network.node_ids[node] for node, _ in graph.vertices(problem.session)]
    if rates:
        entering = np.zeros(len(network.instances))
        np.add.at(entering, instances, arc_rates(problem.session, graph.visits))
        too_full = link_traffic(problem, graph) > rates.link_free
        if too_full.any() or (entering > rates.instance_free).any():
            return False
    rooms = (problem.link_room, problem.instance_room, problem.table_room)
    return all(
        times <= room[i]
        for ids, room in zip((links, instances, nodes), rooms, strict=True)
        for i, times in Counter(ids).items()
    )


def within_load(problem: Problem, load: float) -> Problem:
    """A problem with `rates`, narrowed so that no link that it crosses gets fuller than this."""
    assert problem.rates
    capacity = problem.network.link_capacity
    allowed = np.multiply(capacity, load, out=capacity.copy(), where=capacity < np.inf)
    free = np.clip(np.floor(allowed - problem.link_used), 0.0, problem.rates.link_free)
    return replace(problem, rates=replace(problem.rates, link_free=free))


def may_share(proxy: Instance, one: Channel, other: Channel) -> bool:
    """Whether the packets of two sessions can be told apart when they come back from a proxy."""
    by_sender = None not in (one.source_ip, other.source_ip) and not proxy.rewrites_source
    return by_sender or one.group != other.group


def taken_proxies(ledger: Ledger, session: Session) -> dict[int, Channel]:
    """The proxies that a session cannot use, each with a session that is in its way."""
    instances = ledger.network.instances
    users = ledger.proxy_users(session)
    return {i: other for i, other in users if not may_share(instances[i], session.channel, other)}


def avoided_links(ledger: Ledger, session: Session) -> list[int]:
    """The links that a session avoids by name, or that a session it must stay apart from uses."""
    pairs = list(session.avoid.links)
    pairs += [hop.link[:2] for rival in ledger.rivals(session) for hop in rival.graph.hops]
    return [i for pair in pairs for i in ledger.network.links_between.get(frozenset(pair), ())]


def _room(capacity: Floats, used: Floats, each: Floats, up: NDArray[np.bool_], most: int) -> Ints:
    """`each` is what one use takes: an amount for each part, or one for all."""
    if not len(capacity) == len(used) == len(up) or len(each) not in (1, len(up)):
        raise ValueError("the ledger, its availability and the terms are not of one network")
    room = np.empty(len(capacity), np.int64)
    _count_uses(capacity, used, each, up, most, room)
    return room


@kernel
def _count_uses(
    capacity: Floats, used: Floats, each: Floats, up: NDArray[np.bool_], most: int, room: Ints
) -> None:
    for i in range(len(room)):
        free, amount = capacity[i] - used[i], max(each[min(i, len(each) - 1)], 1e-9)
        times = most if free >= most * amount else int(max(free / amount, 0.0))
        room[i] = times * up[i]


def _limit_by_resources(room: Ints, ledger: Ledger, session: Session, terms: Terms) -> None:
    network = ledger.network
    for service in {stage.service for stage in session.tree.stages} & network.instances_of.keys():
        for i in network.instances_of[service].tolist():
            for resource, amount in terms.resources(session, i, service).items():
                limit = network.instances[i].resources.get(resource, math.inf)
                if amount > 0 and limit < math.inf:
                    free = exact(limit) - ledger.resources_used.get((i, resource), Fraction())
                    room[i] = max(0, min(int(room[i]), free // exact(amount)))
