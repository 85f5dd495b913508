"""The networks of an evaluation, each with its workloads: read from a folder, or generated."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from oktopus_ryu.evaluation.generator import (
    Parameters,
    generate,
    notices,
    short_name,
    with_capacity,
)
from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.text import Warn
from oktopus_ryu.formats.workload import Workload, read_workloads
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Network

THESIS_REQUESTS = 4000
THESIS_TABLE_REQUESTS = 10


@dataclass(frozen=True)
class WorkloadSettings:
    """What shapes the workloads. None is the thesis's number, or what a folder holds."""

    seed: int = 0
    requests: tuple[int, ...] | None = None
    table_requests: int | None = None
    capacity: float | None = None
    table_capacity: float | None = None
    """Each is for every link, in place of its own."""


@dataclass(frozen=True)
class NetworkWorkloads:
    """One network, with its workload for the table and that for the other figures."""

    name: str
    """Safe to use in a file name."""
    small: Workload
    """For the comparison with the optimum."""
    large: Workload
    counts: tuple[int, ...]
    """The numbers of requests at which the large workload is measured."""


def load_inputs(
    specs: Sequence[str],
    settings: WorkloadSettings,
    warn: Warn,
    topo: str | None = None,
    custom: str | None = None,
) -> list[NetworkWorkloads]:
    """Each spec is a network or a folder of workloads. Small networks come first.

    `topo` and `custom` name one more network, as in `load_network`.
    """
    found = []
    for spec in specs:
        if Path(spec).is_dir():
            found += read_workloads(Path(spec), warn)
        else:
            found.append(_generated(load_network(spec, warn=warn), settings, warn))
    if topo is not None or custom is not None:
        network = load_network(None, warn=warn, topo=topo, custom=custom)
        found.append(_generated(network, settings, warn))
    inputs = [_select_workloads(short_name(name), workloads, settings) for name, workloads in found]
    for name, times in Counter(each.name for each in inputs).items():
        if times > 1:
            raise InputError(f'{times} networks are called "{name}". Evaluate them apart.')
    return sorted(inputs, key=lambda each: len(each.large.network.nodes))


def _generated(
    network: Network, settings: WorkloadSettings, warn: Warn
) -> tuple[str, list[Workload]]:
    for notice in notices(network):
        warn(notice)
    sizes = [
        *(settings.requests or [THESIS_REQUESTS]),
        settings.table_requests or THESIS_TABLE_REQUESTS,
    ]
    return network.name, [generate(network, max(sizes), Parameters(), settings.seed)]


def _select_workloads(
    name: str, workloads: Sequence[Workload], settings: WorkloadSettings
) -> NetworkWorkloads:
    most = max(len(workload.sessions) for workload in workloads)
    counts = settings.requests or [-(-most * quarter // 4) for quarter in (1, 2, 3, 4)]

    def first(count: int, capacity: float | None) -> Workload:
        """From the shortest workload that is long enough."""
        if count > most:
            raise InputError(
                f"{name}: {count:,} requests are asked for, but its longest workload has {most:,}."
            )
        long_enough = (each for each in workloads if len(each.sessions) >= count)
        workload = min(long_enough, key=lambda each: len(each.sessions))
        network = with_capacity(workload.network, capacity)
        return Workload(network.replace(name=name), workload.sessions[:count])

    return NetworkWorkloads(
        name,
        first(settings.table_requests or min(THESIS_TABLE_REQUESTS, most), settings.table_capacity),
        first(max(counts), settings.capacity),
        tuple(sorted(set(counts))),
    )
