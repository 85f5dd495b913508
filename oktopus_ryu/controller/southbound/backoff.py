"""Spaces out the mends that never last, such as those of an entry that a switch rewrites."""

from collections.abc import Hashable

ATTEMPTS = 3
"""Audits in a row that mend the same difference, before the pauses start."""
_LONGEST_PAUSE = 64
"""In audits."""


class MendBackoff:
    """Counts the audits in a row that have found each difference on one connection to a switch.

    A difference is an entry with what the switch holds for it. So an entry that is being left alone
    is still mended at once when it goes wrong in another way.
    """

    def __init__(self) -> None:
        self._before: dict[Hashable, int] = {}
        self._now: dict[Hashable, int] = {}

    def is_due(self, difference: Hashable) -> bool:
        """Note a difference, and say whether this audit is to mend it."""
        self._now[difference] = audits = self._before.get(difference, 0) + 1
        beyond = audits - ATTEMPTS + 1
        return beyond <= 1 or beyond.bit_count() == 1 or beyond % _LONGEST_PAUSE == 0

    def end_audit(self, rejected: bool) -> int:
        """Returns how many differences have just outlasted their attempts.

        A mend that the switch rejected is no attempt. It must be tried until there is room.
        """
        if rejected:
            self._now = {each: n for each, n in self._now.items() if n > ATTEMPTS}
        self._before, self._now = self._now, {}
        return sum(audits == ATTEMPTS + 1 for audits in self._before.values())
