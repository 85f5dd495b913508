"""Small random cases for placement, and a brute force that shares only the planner with it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, product
from random import Random

from oktopus_ryu.model.network import Instance, Link, Network, Node
from oktopus_ryu.model.session import Avoid, Session
from oktopus_ryu.model.stages import Branch
from oktopus_ryu.solver.placement.trials import Score, plan_on, score_of

MBIT = 1_000_000
KINDS = ("idle", "links", "services", "delay", "branches", "avoid", "all")


def small_case(
    kind: str, rng: Random, size: int = 9, requests: int = 10
) -> tuple[Network, list[Session], dict[str, int]]:
    """A network, its requests and the counts to place, with what `kind` names tight or in use."""

    def has(feature: str) -> bool:
        return kind in (feature, "all")

    names = [f"n{i}" for i in range(size)]
    pairs = {(rng.choice(names[:i]), names[i]) for i in range(1, len(names))}
    links = []
    for a, b in sorted(pairs | set(rng.sample(list(combinations(names, 2)), size // 2 + 1))):
        capacity = rng.uniform(0.4, 1.2) * requests * MBIT // 1 if has("links") else 1e9
        link = Link(a, b, capacity=capacity, delay=rng.randint(1, 5), cost=rng.randint(1, 4))
        links += [link, link.reversed()]
    counts = {"fw": 2, "ids": 2}
    instances = [Instance(node, "nat") for node in rng.sample(names, 2)]
    for service, count in counts.items():
        capacity = rng.uniform(0.5, 0.9) * requests * MBIT // 1 if has("services") else 1e9
        instances += [Instance(node, service, capacity) for node in rng.sample(names, count)]

    sessions = []
    for i in range(requests):
        source, avoided, branch_end, *others = rng.sample(names, len(names))
        chain = rng.sample(["fw", "ids", "nat"], rng.randint(1, 3))
        receivers, bandwidth = tuple(others[: rng.randint(1, 3)]), rng.randint(1, 3) * MBIT
        session = Session(f"232.1.1.{i}", source, receivers, bandwidth, tuple(chain))
        if has("delay") and rng.random() < 0.7:
            session = replace(session, max_delay=rng.randint(8, 18))
        if has("avoid") and rng.random() < 0.7:
            session = replace(session, avoid=Avoid((avoided,), (rng.choice(links).key[:2],)))
        if has("branches") and rng.random() < 0.7:
            branch = Branch((chain.pop(),), (branch_end,), (MBIT // 2,))
            session = replace(session, chain=tuple(chain), branches=(branch,))
        sessions.append(replace(session, value=rng.randint(1, 3)))
    return Network(map(Node, names), links, instances), sessions, counts


def best_of(
    network: Network, sessions: Sequence[Session], choices: Iterable[Mapping[str, Sequence[str]]]
) -> Score:
    """Each choice gives some services their nodes."""

    def moved(choice: Mapping[str, Sequence[str]]) -> Network:
        instances = [each for each in network.instances if each.service not in choice]
        for service, nodes in choice.items():
            like = network.instances[network.instances_of[service][0]]
            instances += [replace(like, node=node) for node in nodes]
        return network.replace(instances=instances)

    return min(score_of(plan_on(moved(choice), sessions)) for choice in choices)


def every_choice(network: Network, counts: Mapping[str, int]) -> list[dict[str, Sequence[str]]]:
    every = product(*(combinations(network.node_ids, count) for count in counts.values()))
    return [dict(zip(counts, nodes, strict=True)) for nodes in every]
