"""The streams that have raised an alert, until a heartbeat has named them."""

from itertools import islice

from vnf_stubs.heartbeat import MAX_FLAGGED

_MAX_WAITING = 512


class FlaggedStreams:
    def __init__(self) -> None:
        self.urgent = False
        """Whether the next heartbeat should go early, as the last left out a waiting stream."""
        self._waiting: dict[tuple[str, str], None] = {}
        self._last_named: list[tuple[str, str]] = []

    def add(self, source: str, group: str) -> None:
        if len(self._waiting) < _MAX_WAITING:
            self._waiting[source, group] = None
            self.urgent = self.urgent or (source, group) not in self._last_named

    def take(self) -> list[tuple[str, str]]:
        """As many as a heartbeat holds, the longest waiting first."""
        self._last_named = list(islice(self._waiting, MAX_FLAGGED))
        for stream in self._last_named:
            del self._waiting[stream]
        self.urgent = bool(self._waiting)
        return self._last_named
