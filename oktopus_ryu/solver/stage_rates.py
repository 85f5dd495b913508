"""Bandwidth for a session whose stages differ in rate, where counting uses is not enough."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oktopus_ryu.model.ledger import Ledger, Terms
from oktopus_ryu.model.network import Floats
from oktopus_ryu.model.session import Session


@dataclass(frozen=True)
class StageRates:
    """What each class takes and what is free, in bit/s. The sum of a part's uses must fit."""

    rate: Floats
    """Of each class. A visit takes the rate of the class that enters the instance."""
    link_usage: Floats
    """What one crossing takes, by class and then by link."""
    link_free: Floats
    instance_free: Floats
    may_serve: NDArray[np.bool_]
    """By class and then by instance: whether it is able to turn the parent class into this one."""

    @classmethod
    def of(cls, ledger: Ledger, session: Session, terms: Terms) -> "StageRates | None":
        """None if all stages have one rate."""
        stages, network = session.tree.stages, ledger.network
        if all(stage.rate == session.bandwidth for stage in stages):
            return None
        rate = np.array([stage.rate for stage in stages], dtype=float)
        if terms.link_usage is None:
            link_usage = np.outer(rate, np.ones(len(network.links)))
        else:
            link_usage = np.ceil(np.outer(rate / session.bandwidth, terms.link_usage))
        instance_free = np.maximum(network.instance_capacity - ledger.instance_used, 0.0)
        entering = rate[[max(stage.parent, 0) for stage in stages]]
        is_tap = np.array([each.attach == "tap" for each in network.instances], dtype=np.bool_)
        may_serve = (entering[:, None] <= instance_free) & ~np.outer(entering != rate, is_tap)
        link_free = np.maximum(network.link_capacity - ledger.link_used, 0.0)
        return cls(rate, link_usage, link_free, instance_free, may_serve)
