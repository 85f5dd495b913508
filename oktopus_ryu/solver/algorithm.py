"""The interface that every routing algorithm implements, and the answers that it gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Bound
from oktopus_ryu.solver.problem import Objective, Problem

Progress = Callable[[str, int, int], object]
"""Takes the name of a step of the work, how much of it is done, and how much there is at most."""

ADMITTED_VALUE = "admitted value"
"""What a batch's bound is of."""


def no_progress(step: str, done: int, total: int) -> None:
    """For when nobody watches."""


@dataclass(frozen=True)
class Route:
    """An algorithm's answer. It is verified before anything is reserved."""

    graph: DistributionGraph
    lower_bound: Bound | None = None
    gap: float | None = None


@dataclass(frozen=True)
class Batch:
    """A route or None for each problem, in their order. Together the routes fit."""

    routes: Sequence[Route | None]
    upper_bound: Bound | None = None
    gap: float | None = None


class Algorithm(ABC):
    """Finds distribution graphs on one network. Settings are keyword arguments of a subclass."""

    objectives: ClassVar[frozenset[Objective]] = frozenset({Objective.ROUTING_COST})
    """What the algorithm can minimise. Asking it for anything else is an error."""

    supports_stages: ClassVar[bool] = False
    """Whether it takes sessions with branches or several rates. If not, they are refused."""

    progress: Progress = staticmethod(no_progress)
    """`solve_batch` may call this, for the user's progress bar."""

    def __init__(self, network: Network) -> None:
        self.network = network

    @abstractmethod
    def solve(self, problem: Problem) -> Route | None:
        """Return a graph within the problem's room and limits, or None if none was found."""

    def solve_batch(self, problems: Sequence[Problem], ledger: Ledger) -> Batch:
        """Decide on all problems at once. The ledger says what is free, and is left unchanged."""
        raise InputError('this algorithm takes one request at a time. Use "oktopus-plus" or "opt".')

    def warm_up(self) -> None:  # noqa: B027
        """Do the slow work of a first call, such as compiling, ahead of any request."""
