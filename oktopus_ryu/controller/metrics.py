"""Prometheus counters and histograms of what the controller has done."""

from prometheus_client import CollectorRegistry, Counter, Histogram

_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 2, 5, 10)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self.refusals = self._counter("refusals", "Requests refused.", "cause")
        self.moves = self._counter("moves", "Sessions moved to make room, or moved back.")
        self.dropped = self._counter("dropped_frames", "Frames dropped at the edge.", "cause")
        self.mended = self._counter("mended_entries", "Entries that an audit had to change.")
        self.traffic_alarms = self._counter("traffic_alarms", "Alarms about traffic.", "state")
        self.poll_requests = self._counter("poll_requests", "Requests for sessions' counters.")
        self.polled_entries = self._counter("polled_entries", "Flow and port counters read.")
        self.solve_time = self._histogram("solve", "Time to find and verify one graph.")
        self.install_time = self._histogram("install", "Time from a graph to its last barrier.")
        self.repair_time = self._histogram("repair", "Time from a noticed failure to its repair.")

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"oktopus_{name}", meaning, labels, registry=self.registry)

    def _histogram(self, name: str, meaning: str) -> Histogram:
        name = f"oktopus_{name}_seconds"
        return Histogram(name, meaning, buckets=_BUCKETS, registry=self.registry)
