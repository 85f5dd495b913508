"""Real switches, hosts, VNFs and a controller for tests.

    with running(network("a-b b-c", {"b": "fw"}), "nsh") as lab:
        lab.client.add(session("a", "c", "fw"))
        with lab.probes("232.1.1.1", "a", "c") as probes:
            probes.wait_for("c")
            lab.set_link("a", "b", "down")
        probes.missing("c"), probes.duplicates("c"), probes.arrivals["c"], probes.strays

Any Network will do, and hosts go by any endpoint's name: "h1", "a", "a:5" or an address. A host on
a port that the network does not give to hosts must be asked for, as in `endpoints="a:5 b:7"`.

    with running(load_network(None, topo="tree,2,2"), "vlan", "--auto=ff15::/16") as lab:
        probes = lab.send("ff15::1", "h1", "h2 h4", source_ip=lab.address("h1", 6))
        lab.run("ping", "-c1", lab.address("h2"), on="h1")

A lab is a Testbed, so it also has kill_vnf, start_vnfs, set_link, connect_switches, run,
open_socket, pid, host_interface, add_source_ip, sandbox and blueprint.
"""

import re
import socket
import threading
import time
from contextlib import contextmanager, suppress
from functools import partial
from itertools import pairwise

from mininet_scripts.testbed import Testbed
from mininet_scripts.traffic.multicast import family_of
from mininet_scripts.traffic.traffic_counter import PORT, Stream, TrafficCounter
from mininet_scripts.waiting import TimedOut, wait_for
from vnf_stubs import probe

TAGS = ("vlan", "nsh")

_FAULT = re.compile(r"Traceback|\bERROR\b|\bCRITICAL\b")
_IP_MTU_DISCOVER = 10
_LINGER = 0.2
"""How long to go on listening for duplicates and strays, once all that is expected has come."""


@contextmanager
def running(network, tags="vlan", *arguments, env=None, controller=True, endpoints="", bfd_ms=None):
    """A lab whose controller has discovered it all; `arguments` go to `oktopus controller`."""
    with Lab(network, tags, endpoints, bfd_ms) as lab:
        lab.start_controller = partial(lab.controller.start, *arguments, env=env)
        if controller:
            lab.start_controller()
        lab.start()
        if controller:
            lab.connect(lab.controller)
        yield lab
        lab.check_log()


class Lab(Testbed):
    def __init__(self, network, tags, endpoints="", bfd_ms=None):
        super().__init__(network, endpoints=endpoints.split(), bfd_ms=bfd_ms)
        self.tags = tags
        self.controller = self.local_controller(f"--tags={tags}")
        """Has start(*arguments), kill(), wait_until_complete(), health(), log and url."""
        self.start_controller = self.controller.start
        """With the arguments that `running` was given."""
        self.client = self.controller.client
        self._expected = []
        self._lines_checked = 0

    def address(self, name, version=4):
        return self.blueprint.address(name, version)

    def expect_error(self, pattern):
        """Let error lines that match pass the next check of the log."""
        self._expected.append(pattern)

    def check_log(self):
        """Fail if the controller has logged a traceback or an error since the last check."""
        lines = self.controller.log.splitlines()
        new, self._lines_checked = lines[self._lines_checked :], len(lines)
        expected, self._expected = self._expected, []
        faults = [
            line
            for line in new
            if _FAULT.search(line) and not any(re.search(pattern, line) for pattern in expected)
        ]
        assert not faults, "\n".join([f"The controller logged {faults[0]!r}:", *new])

    def reset(self):
        """Between tests that share a lab: remove every session, and check the log."""
        for each in self.client.sessions():
            self.client.remove(each["id"])
        self.purge_cache()
        self.check_log()

    def purge_cache(self):
        """For some milliseconds after a barrier, Open vSwitch still forwards by what it cached."""
        self.run("ovs-appctl", "revalidator/purge")

    def ofctl(self, command, node, *arguments, stdin=""):
        """ofctl("dump-flows", "a")"""
        switch = self.blueprint.switches[node]
        return self.run("ovs-ofctl", "-O", "OpenFlow13", command, switch, *arguments, stdin=stdin)

    def vsctl(self, command, node, *arguments):
        """vsctl("del-controller", "a"); for other shapes, use run("ovs-vsctl", ...)."""
        return self.run("ovs-vsctl", command, self.blueprint.switches[node], *arguments)

    def probes(self, address, source, receivers, **options):
        """A continuous stream to the endpoints in "b c"; see Probes for the options."""
        return Probes(self, address, source, receivers, **options)

    def send(self, address, source, receivers, count=20, **options):
        """Send `count` probes, and return them once they have arrived or the wait has timed out."""
        self.purge_cache()
        with self.probes(address, source, receivers, count=count, **options) as probes:
            probes.wait_until_sent()
        return probes


class Probes(Stream):
    """Numbered probes, sent from 0 up while the `with` block runs.

    The Stream's fields are updated by read(), wait_for() and the end of the block. The end of the
    block waits up to `patience` seconds for the last probe to reach every listening receiver.

    With `source_ip`, the source is given that address and sends from it, only its datagrams are
    counted, and receivers join that source alone, unless `source_specific=False`. Streams that run
    at once in one group each need it. `strays` is by a host's key in `lab.hosts`.
    """

    def __init__(
        self, lab, address, source, receivers, rate=500, size=200, count=None, patience=3, **more
    ):
        names = receivers.split() if isinstance(receivers, str) else receivers
        super().__init__(address, source, set(names), **more)
        self._lab, self._rate, self._size, self._count = lab, rate, size, count
        self._patience = patience
        self._listening = set()
        self._stop = threading.Event()

    def __enter__(self):
        self._counter = TrafficCounter(self._lab, [self])
        for node in list(self.receivers):
            self.listen(node)
        self._socket = self._lab.open_socket(
            self.source, family_of(self.address), socket.SOCK_DGRAM
        )
        if self.source_ip:
            self._lab.add_source_ip(self.source, self.source_ip)
            self._socket.bind((self.source_ip, 0))
        self._socket.setsockopt(socket.IPPROTO_IP, _IP_MTU_DISCOVER, 0)  # Fragment if need be.
        self._sender = threading.Thread(target=self._send)
        self._sender.start()
        return self

    def __exit__(self, failure, *_):
        self._stop.set()
        self._sender.join()
        with self._socket, self._counter:
            if not failure:
                with suppress(TimedOut):
                    wait_for(self._last_has_arrived, "the last probe", self._patience)
                time.sleep(_LINGER)
                self.read()

    def listen(self, node):
        """Open a receiver, whose host joins the group. Frames there are no strays from now on."""
        self.read()
        self.receivers.add(node)
        self._listening.add(node)
        self._counter.listen(self, node)

    def stop_listening(self, node):
        """Close a receiver, whose host leaves the group. To count later frames, see `forbid`."""
        self._listening.remove(node)
        self._counter.stop_listening(self, node)

    def forbid(self, node):
        """Count frames that reach this node's host from now on as strays."""
        self.read()
        self.receivers.discard(node)

    def read(self):
        self._counter.read()
        return self

    def wait_for(self, node, count=10, timeout=30):
        """Wait until `count` probes that are sent from now on have reached a node."""
        first = len(self.read().sent)

        def arrived():
            return sum(each.number >= first for each in self.read().arrivals[node]) >= count

        wait_for(arrived, f"{count} probes at {node}", timeout)

    def wait_until_sent(self, more=None):
        """Wait until all `count` probes have left, or else `more` further ones."""
        goal = self._count if more is None else len(self.read().sent) + more
        wait_for(lambda: len(self.read().sent) >= goal, f"{goal} probes to leave")

    def trails(self, node):
        """The different trails of the probes that reached a node."""
        return {arrival.trail for arrival in self.arrivals[node]}

    def longest_gap(self, node):
        """In seconds, between two arrivals in a row."""
        times = [arrival.time for arrival in self.arrivals[node]]
        return max(later - earlier for earlier, later in pairwise(times))

    def assert_delivered(self, chain=""):
        """Every probe reached every receiver once, through just this chain, and no other host."""
        assert self.sent
        for node in self.receivers:
            assert sorted(each.number for each in self.arrivals[node]) == self.sent, node
            assert self.trails(node) == {tuple(chain.split())}, node
            assert {each.size for each in self.arrivals[node]} == {self._size}, node
        assert not self.strays

    def _last_has_arrived(self):
        last = set(self.read().sent[-1:])
        return all(last <= self.numbers(node) for node in self._listening)

    def _send(self):
        start, number = time.monotonic(), 0
        while number != self._count:
            if self._stop.wait(start + number / self._rate - time.monotonic()):
                return
            self._socket.sendto(probe.build(number, self._size), (self.address, PORT))
            number += 1
