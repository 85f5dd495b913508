"""A move gives an admitted session another graph. These rules hold for every move."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.ledger import Reservation
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Admitted


class Move(NamedTuple):
    before: Reservation
    after: Admitted


@dataclass(frozen=True)
class MoveRules:
    """What a controller asks of moves, beyond that they fit."""

    may_move: Callable[[str], bool] = lambda session_id: True
    may_take: Callable[[Admitted], bool] = lambda route: True
    barred_nodes: frozenset[int] = frozenset()
    live: bool = False
    """Whether streams are running. A session's old entries then stay for a while beside its new
    ones, and it would rather keep its instances, which hold its state."""


ANY_MOVE = MoveRules()


def is_movable(reservation: Reservation) -> bool:
    return not reservation.session.pinned and not reservation.terms.by_functions


def other_instances(network: Network, held: Reservation, keep_all: bool) -> frozenset[int]:
    """The instances to bar, so that a running session keeps all of its own, or those that it must.

    It must keep a proxy that makes a new stream, since another would not continue that stream.
    """
    visited = held.instances.tolist()
    own = (network.instances[i] for i in visited)
    kept = {each.service for each in own if keep_all or each.rewrites_source}
    others = (i for service in kept for i in network.instances_of[service].tolist())
    return frozenset(others).difference(visited)


def loses_protection(before: DistributionGraph, after: Admitted) -> bool:
    return after.session.protect and len(after.graph.unprotected()) > len(before.unprotected())
