"""The networks of an evaluation, each with its workloads: read from a folder, or generated."""

import hashlib
import random
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from oktopus_ryu.evaluation.generator import (
    Parameters,
    generate,
    notices,
    short_name,
    with_capacity,
    without_capacities,
)
from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.formats.text import Warn
from oktopus_ryu.formats.workload import Workload, read_workloads
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.units import format_rate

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
    """One network and one seed, with the workload for the table and that for the other figures."""

    name: str
    """Safe to use in a file name."""
    seed: int
    small: Workload
    """For the comparison with the optimum."""
    large: Workload
    counts: tuple[int, ...]
    """The numbers of requests at which the large workload is measured."""

    @property
    def outline(self) -> str:
        """A digest of the basic facts, which stays the same when the model gains a field."""
        facts = [
            (
                [(link.key, link.capacity, link.delay, link.cost) for link in each.network.links],
                [(instance.node, instance.service) for instance in each.network.instances],
                [(s.id, s.source, s.destinations, s.bandwidth, s.chain) for s in each.sessions],
            )
            for each in (self.small, self.large)
        ]
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


_Draw = Callable[[int], Sequence[Workload]]
"""A network's workloads for a seed."""


def load_inputs(
    specs: Sequence[str],
    settings: WorkloadSettings,
    warn: Warn,
    topo: str | None = None,
    custom: str | None = None,
    repeats: int = 1,
) -> list[NetworkWorkloads]:
    """Each spec is a network or a folder of workloads. Small networks come first.

    `topo` and `custom` name one more network, as in `load_network`. Each network comes once for
    each of `repeats` seeds, counted up from that of the settings.
    """
    found: list[tuple[str, _Draw]] = []
    reading = warn if settings.capacity is None else without_capacities(warn)
    for spec in specs:
        if Path(spec).is_dir():
            read = read_workloads(Path(spec), reading)
            found += [(name, _shuffled(workloads, settings.seed)) for name, workloads in read]
            if repeats > 1:
                warn(f"{spec}: its requests are given, so each repeat shuffles their order.")
        else:
            found.append(_generated(load_network(spec, warn=reading), settings, warn))
    if topo is not None or custom is not None:
        network = load_network(None, warn=reading, topo=topo, custom=custom)
        found.append(_generated(network, settings, warn))
    for name, times in Counter(short_name(name) for name, _ in found).items():
        if times > 1:
            raise InputError(f'{times} networks are called "{name}". Evaluate them apart.')
    inputs = [
        _select_workloads(short_name(name), seed, draw(seed), settings)
        for name, draw in found
        for seed in range(settings.seed, settings.seed + repeats)
    ]
    if settings.capacity is not None:
        for each in inputs[::repeats]:
            warn(_capacities_used(each))
    return sorted(inputs, key=lambda each: len(each.large.network.nodes))


def _capacities_used(workloads: NetworkWorkloads) -> str:
    def rates(workload: Workload) -> str:
        capacities = sorted({link.capacity for link in workload.network.links})
        return " to ".join(map(format_rate, dict.fromkeys(capacities[:1] + capacities[-1:])))

    large, small = rates(workloads.large), rates(workloads.small)
    table = "" if small == large else f" Only the table, which is for idle links, uses {small}."
    return f"{workloads.name}: every link has {large}.{table}"


def _generated(network: Network, settings: WorkloadSettings, warn: Warn) -> tuple[str, _Draw]:
    for notice in notices(network):
        warn(notice)
    sizes = [
        *(settings.requests or [THESIS_REQUESTS]),
        settings.table_requests or THESIS_TABLE_REQUESTS,
    ]
    return network.name, lambda seed: [generate(network, max(sizes), Parameters(), seed)]


def _shuffled(workloads: Sequence[Workload], first_seed: int) -> _Draw:
    """The first seed keeps the order that was given."""

    def shuffle(workload: Workload, seed: int) -> Workload:
        order = random.Random(f"{seed} arrivals").sample(workload.sessions, len(workload.sessions))
        return workload if seed == first_seed else Workload(workload.network, tuple(order))

    return lambda seed: [shuffle(workload, seed) for workload in workloads]


def _select_workloads(
    name: str, seed: int, workloads: Sequence[Workload], settings: WorkloadSettings
) -> NetworkWorkloads:
    most = max(len(workload.sessions) for workload in workloads)
    counts = settings.requests or [-(-most * quarter // 4) for quarter in (1, 2, 3, 4)]

    def first(count: int, capacity: float | None) -> Workload:
        """From the shortest workload that is long enough."""
        if count > most:
            raise InputError(
                f"{name}: {count:,} requests are asked for, but its longest workload has {most:,}. "
                f"Give --requests {most} or fewer."
            )
        long_enough = (each for each in workloads if len(each.sessions) >= count)
        workload = min(long_enough, key=lambda each: len(each.sessions))
        network = with_capacity(workload.network, capacity)
        return Workload(network.replace(name=name), workload.sessions[:count])

    return NetworkWorkloads(
        name,
        seed,
        first(settings.table_requests or min(THESIS_TABLE_REQUESTS, most), settings.table_capacity),
        first(max(counts), settings.capacity),
        tuple(sorted(set(counts))),
    )
