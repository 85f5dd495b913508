"""Short ways to make networks and sessions."""

import random

from oktopus_ryu.model.network import Instance, Link, Network, Node
from oktopus_ryu.model.session import Session


def network(cables, services=None, tables=None, **link_attributes):
    """network("a-b b-c", {"b": "fw ids"}): two-way links; a repeated pair is a parallel link."""
    pairs = [tuple(cable.split("-")) for cable in cables.split()]
    names = dict.fromkeys(name for pair in pairs for name in pair)
    links = []
    for i, (a, b) in enumerate(pairs):
        link = Link(a, b, sum({a, b} == set(pair) for pair in pairs[:i]), **link_attributes)
        links += [link, link.reversed()]
    return Network(
        [Node(name, table_size=(tables or {}).get(name)) for name in names],
        links,
        [Instance(n, s) for n, hosted in (services or {}).items() for s in hosted.split()],
    )


def session(source, destinations, chain="", address="232.1.1.1", bandwidth=1_000_000, **more):
    """session("a", "b c", "fw ids")"""
    return Session(
        address, source, tuple(destinations.split()), bandwidth, tuple(chain.split()), **more
    )


def random_network(rng: random.Random, size=8, tight=False):
    """A connected network with services s0 to s2. A tight one has room for few 1 Mbit/s streams."""
    names = [f"n{i}" for i in range(size)]
    pairs = [(rng.choice(names[:i]), names[i]) for i in range(1, size)]
    pairs += [tuple(rng.sample(names, 2)) for _ in range(size // 2)]
    links = []
    for i, (a, b) in enumerate(pairs):
        link = Link(
            a,
            b,
            sum({a, b} == set(pair) for pair in pairs[:i]),
            capacity=rng.randint(1, 3) * 1e6 if tight else 1e9,
            delay=rng.randint(1, 5),
            cost=rng.randint(1, 4),
        )
        links += [link, link.reversed()]
    instances = [
        Instance(name, f"s{k}", capacity=rng.randint(1, 3) * 1e6 if tight else 1e9)
        for k in range(3)
        for name in rng.sample(names, rng.randint(1, min(3, size)))
    ]
    nodes = [Node(name, table_size=rng.randint(2, 8) if tight else None) for name in names]
    return Network(nodes, links, instances)


def random_session(rng: random.Random, net, address="232.1.1.1", **more):
    names = [node.name for node in net.nodes]
    return Session(
        address,
        rng.choice(names),
        tuple(rng.sample(names, rng.randint(1, min(4, len(names))))),
        1_000_000,
        tuple(f"s{rng.randrange(3)}" for _ in range(rng.randint(0, 3))),
        **more,
    )
