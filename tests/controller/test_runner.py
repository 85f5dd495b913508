"""The core's thread, with callers on threads of their own."""

import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest

from mininet_scripts.waiting import wait_for
from oktopus_ryu.controller.api import RequestRefused, Unavailable
from oktopus_ryu.controller.core import Core
from oktopus_ryu.controller.runner import Runner, clock
from oktopus_ryu.controller.service import ControllerService
from oktopus_ryu.controller.settings import Settings
from oktopus_ryu.controller.store.sqlite import Store
from oktopus_ryu.model.errors import OktopusError
from tests.builders import network, session
from tests.controller.consistency import read_store
from tests.controller.fake_network import FakeNetwork
from tests.controller.fake_switch import records

LINE = network("a-b b-c", capacity=20e6)


class Wire:
    """A connection to a fake switch that has no room for every third send."""

    def __init__(self, node, net, runner, wires):
        self.dpid = net.wiring.dpids[node]
        self.node, self.net, self.runner, self.wires = node, net, runner, wires
        self.sends = 0

    def send(self, data):
        self.sends += 1
        if self.sends % 3 == 0:
            return False
        switch = self.net.switches[self.node]
        for message in records(data):
            switch.handle(message)
        while switch.frames_out:
            self.net.emit(self.node, *switch.frames_out.pop())
        for wire in self.wires:
            replies = self.net.switches[wire.node].replies
            while replies:
                self.runner.received(wire, replies.pop(0))
        return True

    def close(self):
        pass


@contextmanager
def running(path):
    core, net, wires = Core(LINE, Settings(), now=clock()), FakeNetwork(LINE), []
    core.paths.planner.warm_up()
    runner = Runner(core, Store(path))
    wires += [Wire(node, net, runner, wires) for node in net.switches]
    for wire in wires:
        runner.connected(wire)
    api = ControllerService(core, runner.call, "fake")
    with ThreadPoolExecutor(1) as thread:
        ending = thread.submit(runner.run)
        try:
            wait_for(lambda: api.status().complete, "discovery")
            yield api, net, ending
        finally:
            runner.stop()


def test_concurrent_requests_never_overbook_and_are_stored_before_they_are_answered(tmp_path):
    start = threading.Barrier(30)

    def request(i):
        start.wait()
        try:
            view, _ = api.add(session("a", "c", address=f"232.1.1.{i}"))
        except RequestRefused:
            return False
        return view.session in [each.session for each in read_store(tmp_path / "store")] or None

    with running(tmp_path / "store") as (api, net, _), ThreadPoolExecutor(30) as pool:
        results = list(pool.map(request, range(30)))
    assert (results.count(True), results.count(False)) == (20, 10)
    assert len(net.switches["b"].session_flows()) == 20
    with pytest.raises(Unavailable):
        api.status()


def test_a_session_that_cannot_be_stored_is_not_acknowledged(tmp_path):
    with running(tmp_path / "store") as (api, _, ending):
        with closing(sqlite3.connect(tmp_path / "store")) as database:
            database.execute("DROP TABLE sessions")
        with pytest.raises(Unavailable):
            api.add(session("a", "c"))
        with pytest.raises(OktopusError, match="cannot write to the store"):
            ending.result()
