"""The tree of stages through which a session's packets pass.

A stage is the stream after some services, at its own rate, and a packet's class is the number of
its stage. Stage 0 is the stream as it is sent. The common chain follows as stages 1, 2 and so on,
and then each branch's further services. Branches that begin alike share those stages.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

MAX_SERVICES = 32
"""Of one session, in its chain and all its branches together."""

Rates = tuple[int | None, ...]
"""The rate after each service of a chain, or None where it stays. Empty if none changes it."""


@dataclass(frozen=True)
class Branch:
    """Receivers that get the common chain and then further services."""

    chain: tuple[str, ...]
    destinations: tuple[str, ...] = ()
    rates: Rates = ()


class Stage(NamedTuple):
    parent: int
    """The stage that enters the service. -1 for stage 0."""
    service: str
    """Empty for stage 0."""
    rate: int


class StageTree(NamedTuple):
    stages: tuple[Stage, ...]
    ends: tuple[int, ...]
    """The last stage of the common chain, and then that of each branch."""

    @classmethod
    def of(
        cls, bandwidth: int, chain: Sequence[str], rates: Rates, branches: Sequence[Branch]
    ) -> "StageTree":
        numbers = {Stage(-1, "", bandwidth): 0}
        stages = list(numbers)

        def follow(stage: int, services: Sequence[str], rates: Rates) -> int:
            for service, rate in zip_longest(services, rates):
                following = Stage(stage, service, rate or stages[stage].rate)
                stage = numbers.setdefault(following, len(stages))
                if stage == len(stages):
                    stages.append(following)
            return stage

        common = follow(0, chain, rates)
        ends = (common, *(follow(common, branch.chain, branch.rates) for branch in branches))
        return cls(tuple(stages), ends)

    def services_up_to(self, stage: int) -> tuple[str, ...]:
        """What a packet of this class has passed."""
        passed = []
        while stage > 0:
            passed.append(self.stages[stage].service)
            stage = self.stages[stage].parent
        return tuple(reversed(passed))
