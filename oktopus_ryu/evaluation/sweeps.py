"""The four sweeps of Figures 6.1 to 6.5. Each point draws one parameter of a workload anew."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from oktopus_ryu.evaluation.generator import (
    ORDERINGS,
    SERVICES,
    Parameters,
    with_chains,
    with_ordering,
    with_receivers,
    with_services,
)
from oktopus_ryu.formats.workload import Workload


@dataclass(frozen=True)
class Sweep:
    title: str
    values: Sequence[int | str]
    apply: Callable[[Workload, Any, int], Workload]


SWEEPS = {
    "chain_length": Sweep(
        "Services in the chain",
        (2, 3, 4, 5, 6),
        lambda workload, length, seed: with_chains(workload, {length: 1}, seed),
    ),
    "auxiliary_percent": Sweep(
        "Nodes with an auxiliary service (%)",
        (5, 15, 25, 35, 45),
        lambda workload, percent, seed: with_services(workload, percent / 100, seed),
    ),
    "receivers_percent": Sweep(
        "Nodes that are destinations (%)",
        (10, 20, 30, 40),
        lambda workload, percent, seed: with_receivers(workload, {percent / 100: 1}, seed),
    ),
    "ordering": Sweep("Order of the chain", ORDERINGS, with_ordering),
}


@dataclass(frozen=True)
class SweepPoint:
    """One value of one swept parameter."""

    parameter: str
    value: int | str
    seed: int

    def of(self, workload: Workload) -> Workload:
        """The workload with this parameter drawn anew.

        A workload with services of its own gets the thesis's services and chains first.
        """
        if set(workload.network.instances_of) != set(SERVICES):
            usual = Parameters()
            workload = with_services(workload, usual.auxiliary, self.seed)
            workload = with_chains(workload, usual.chain_lengths, self.seed)
        return SWEEPS[self.parameter].apply(workload, self.value, self.seed)


def points(seed: int) -> list[SweepPoint]:
    return [
        SweepPoint(name, value, seed) for name, sweep in SWEEPS.items() for value in sweep.values
    ]
