"""What real links do to tagged frames and to probes."""

import socket
from itertools import pairwise

from tests.builders import network, session
from tests.emulation.harness import running

GROUP = "232.1.1.1"
NSH = 0x894F


def nsh_ttl_on(lab, a, b):
    """The TTL of one of a stream's frames, as it arrives at b from a."""
    with lab.sandbox.call(lambda: socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)) as tap:
        lab.sandbox.call(lambda: tap.bind((lab.blueprint.link_interface((b, a, 0)), NSH)))
        tap.settimeout(10)
        return int.from_bytes(tap.recv(2000)[14:16]) >> 6 & 63


def test_each_forwarder_lowers_the_nsh_ttl_and_a_long_path_still_delivers():
    """The chain sends packets up and down a line of nine links, 72 links in all."""
    nodes = "abcdefghij"
    line = network(" ".join(map("-".join, pairwise(nodes))), {"a": "near", "j": "far"})
    with running(line, "nsh") as lab:
        lab.client.add(session("a", "c e"))
        with lab.probes(GROUP, "a", "c e", rate=100) as probes:
            probes.wait_for("e")
            assert [nsh_ttl_on(lab, *link) for link in pairwise("abcde")] == [63, 62, 61, 60]
        lab.reset()

        chain = "far near " * 4
        assert len(lab.client.add(session("a", "a", chain))["links"]) == 72
        lab.send(GROUP, "a", "a", rate=100).assert_delivered(chain)
