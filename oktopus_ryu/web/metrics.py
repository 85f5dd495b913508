"""Serves /metrics: the controller's present state and counters, in Prometheus's text format."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import get_args

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from oktopus_ryu.controller.api import ControllerApi
from oktopus_ryu.controller.views import InstanceView, LinkView, NodeView, SessionState, Status


def exposition(api: ControllerApi) -> bytes:
    return generate_latest(api.metrics) + generate_latest(_StateCollector(api))


class _StateCollector(Collector):
    def __init__(self, api: ControllerApi) -> None:
        self._api = api

    def collect(self) -> Iterator[Metric]:
        status = self._api.status()
        yield from _status(status)
        if status.role == "standby":
            return
        topology = self._api.topology()
        yield from _nodes(topology.nodes, Counter(host.node for host in self._api.hosts()))
        yield from _links(topology.links)
        yield from _instances(self._api.instances())


class _GaugeFactory:
    """Makes gauges that have the same labels, with one value for each row of them."""

    def __init__(self, labels: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        self._labels = labels
        self._rows = rows

    def gauge(self, name: str, meaning: str, values: Iterable[float | None]) -> Metric:
        family = GaugeMetricFamily(f"oktopus_{name}", meaning, labels=self._labels)
        for row, value in zip(self._rows, values, strict=True):
            if value is not None:
                family.add_metric(row, value)
        return family


def _status(status: Status) -> Iterator[Metric]:
    yield GaugeMetricFamily("oktopus_master", "0 on a standby.", status.role == "master")
    yield GaugeMetricFamily("oktopus_ready", "1 if requests can be served.", status.ready)
    yield GaugeMetricFamily("oktopus_complete", "1 if all parts are up.", status.complete)
    states = get_args(SessionState)
    yield _GaugeFactory(["state"], [[state] for state in states]).gauge(
        "sessions", "Sessions by state.", (status.sessions.get(state, 0) for state in states)
    )
    yield _GaugeFactory(["state"], [[state] for state in status.traffic]).gauge(
        "session_traffic", "Sessions by the state of their traffic.", status.traffic.values()
    )


def _nodes(views: Sequence[NodeView], hosts: Counter[str]) -> Iterator[Metric]:
    gauge = _GaugeFactory(["node"], [[v.node.name] for v in views]).gauge
    yield gauge("switch_up", "1 if connected.", (v.state == "connected" for v in views))
    yield gauge("hosts", "Hosts that have been learnt.", (hosts[v.node.name] for v in views))
    yield gauge("table_entries", "Flow entries held by sessions.", (v.table_used for v in views))
    yield gauge("table_size", "Flow entries allowed.", (v.node.table_size for v in views))


def _links(views: Sequence[LinkView]) -> Iterator[Metric]:
    rows = [[str(part) for part in v.link.key] for v in views]
    gauge = _GaugeFactory(["from", "to", "parallel"], rows).gauge
    yield gauge("link_up", "1 if the link is in use.", (v.state == "up" for v in views))
    yield gauge("link_capacity_bits_per_second", "Capacity.", (v.link.capacity for v in views))
    yield gauge("link_reserved_bits_per_second", "Held by sessions.", (v.reserved for v in views))
    yield gauge("link_measured_bits_per_second", "From port counters.", (v.measured for v in views))


def _instances(views: Sequence[InstanceView]) -> Iterator[Metric]:
    gauge = _GaugeFactory(["node", "service"], [v.instance.key for v in views]).gauge
    yield gauge("vnf_up", "1 if the instance is in use.", (v.state == "up" for v in views))
    yield gauge("vnf_capacity_bits_per_second", "Capacity.", (v.instance.capacity for v in views))
    yield gauge("vnf_reserved_bits_per_second", "Held by sessions.", (v.reserved for v in views))
    counters = CounterMetricFamily(
        "oktopus_vnf_counter", "From heartbeats.", labels=["node", "service", "counter"]
    )
    for view in views:
        for name, count in view.counters.items():
            counters.add_metric([*view.instance.key, name], count)
    yield counters
