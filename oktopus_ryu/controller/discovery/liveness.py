"""Whether a link or a VNF can be used, with damping for one that comes and goes."""

from dataclasses import dataclass

from oktopus_ryu.controller.views import LinkState

LONGEST_HOLD = 30.0
FORGIVEN_AFTER = 60.0


@dataclass
class Health:
    """After its first failure a part is used again at once. After each further one it must work
    for 1, 2, 4... seconds first. A minute without a failure clears the record."""

    state: LinkState = "missing"
    heard: float = 0.0
    """When it last proved to work, or when we last began to listen."""
    unanswered: int = 0
    proven: bool = False
    """False while it counts as up only because the store says that it was."""
    _failures: int = 0
    _working_since: float = 0.0

    @property
    def working(self) -> bool:
        return self.state in ("up", "damped")

    def listen(self, now: float) -> None:
        self.heard, self.unanswered = now, 0

    def prove(self, now: float) -> None:
        self.listen(now)
        self.proven = True
        if not self.working:
            self._working_since = now
        hold = min(LONGEST_HOLD, 2.0 ** (self._failures - 2)) if self._failures > 1 else 0.0
        self.state = "up" if now >= self._working_since + hold else "damped"

    def fail(self, now: float) -> None:
        if self.working:
            forgiven = now - self._working_since > FORGIVEN_AFTER
            self._failures = 1 if forgiven else min(self._failures + 1, 10)
            self.state = "down"
