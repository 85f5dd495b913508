"""The NSH TTL along a path. A fake switch fails the test if it runs out."""

from itertools import pairwise

import pytest

from oktopus_ryu.model.network import Instance
from tests.builders import network, session
from tests.controller.rig import Rig

GROUP = "232.1.1.1"


def ttls_at_link_ends(rig, source):
    """Send a packet, and list the TTL with which it arrives from each link."""
    seen = []
    for node, switch in rig.net.switches.items():

        def process(port, packet, table=0, node=node, inner=switch.process):
            if table == 0 and (node, port) in rig.net.cables:
                seen.append(packet.ttl)
            return inner(port, packet, table)

        switch.process = process
    return rig.net.trace(source, GROUP), seen


@pytest.mark.parametrize(
    ("attach", "expected"),
    [("tagged", [63, 62, 61, 60]), ("tap", [63, 62, 61, 60]), ("proxy", [63, 62, 63, 62])],
)
def test_a_switch_counts_once_however_it_serves_the_packet(attach, expected):
    box = Instance("c", "box", attach=attach, heartbeat=attach == "tagged")
    rig = Rig(network("a-b b-c c-d d-e").replace(instances=[box]), "nsh")
    rig.api.add(session("a", "e", "box"))
    delivered, ttls = ttls_at_link_ends(rig, "a")
    assert (list(delivered), ttls) == (["e"], expected)


def test_it_starts_again_on_a_path_that_it_cannot_count():
    line = " ".join(map("-".join, pairwise("abcdefghijk")))
    rig, chain = Rig(network(line, {"a": "near", "k": "far"}), "nsh"), "far near " * 7
    rig.api.add(session("a", "a", chain))
    delivered, ttls = ttls_at_link_ends(rig, "a")
    assert delivered == {"a": [tuple(chain.split())]}
    assert ttls == [63 - hops % 63 for hops in range(140)]
