"""For each full part, the sessions to try to move off it, and a bound on what that can free."""

from collections.abc import Iterator

import numpy as np

from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.solver.admission.moves import is_movable
from oktopus_ryu.solver.admission.occupancy import Occupancy, Occupant

_SMALL_LEDGER = 100
"""Up to this many sessions, nothing is remembered from one request to the next."""
_TURNOVER = 0.1
"""In a larger ledger, a move that has failed is tried again once this share of them has ended."""


class Candidates:
    def __init__(self, ledger: Ledger) -> None:
        network = ledger.network
        self._ledger = ledger
        self._occupancy = Occupancy(ledger)
        self._first_table = len(network.links) + len(network.instances)
        self.reclaimable = np.full(self._first_table + len(network.nodes), np.inf)
        """No more than this can be moved off each part. It is infinite where it is not known."""
        self._known_under: object = None
        self._queues: dict[int, list[Occupant]] = {}
        """Each part's candidates as they were last listed, with the most promising at the end."""

    def update(self) -> None:
        """What is reclaimable can grow only with a new user, or with room somewhere else."""
        self.reclaimable[list(self._occupancy.update())] = np.inf
        up, small = self._ledger.availability, len(self._ledger.reservations) <= _SMALL_LEDGER
        state = (self._occupancy.releases, up.link_up.tobytes(), up.instance_up.tobytes())
        if small or state != self._known_under:
            self._known_under = state
            self.reclaimable.fill(np.inf)
        if small:
            self._queues.clear()

    def might_free(self, part: int, amount: float) -> bool:
        """If not, `reclaimable` has come down to below the amount."""
        freed = 0.0
        for each in self.of(part):
            freed += each.uses[part] * (each.highest_rate if part < self._first_table else 1)
            if freed >= amount:
                return True
        self.reclaimable[part] = freed
        return False

    def of(self, part: int) -> Iterator[Occupant]:
        """Those that free the most come first. They are listed anew when the last list runs out."""
        queue = self._queues.get(part, [])
        while queue and queue[-1].gone:
            queue.pop()
        yield from (each for each in reversed(queue) if not each.gone)
        listed = set(queue)
        yield from (each for each in reversed(self._list(part)) if each not in listed)

    def count(self, part: int) -> int:
        return len(self._queues.get(part, ()))

    def note_failure(self, occupant: Occupant, part: int) -> None:
        occupant.failed_to_leave[part] = self._occupancy.releases
        self._queues.pop(part, None)

    def _list(self, part: int) -> list[Occupant]:
        sessions, releases = len(self._ledger.reservations), self._occupancy.releases
        expired = releases if sessions <= _SMALL_LEDGER else releases - _TURNOVER * sessions
        queue = self._queues[part] = [
            each
            for each in self._occupancy.might_leave(part)
            if each.failed_to_leave.get(part, expired) <= expired and is_movable(each.reservation)
        ]
        queue.sort(key=lambda each: (each.least_rate, each.uses[part]))
        return queue
