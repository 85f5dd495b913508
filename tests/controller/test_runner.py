"""The core's thread, with callers on threads of their own."""

import itertools
import os
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial

import pytest

from mininet_scripts.waiting import wait_for
from oktopus_ryu.controller.api import InstallFailed, NotFound, RequestRefused, Unavailable
from oktopus_ryu.controller.core import Core
from oktopus_ryu.controller.runner import Runner, clock
from oktopus_ryu.controller.service import ControllerService
from oktopus_ryu.controller.settings import Settings
from oktopus_ryu.controller.store import sqlite
from oktopus_ryu.controller.store.backup import backup, restore
from oktopus_ryu.controller.store.sqlite import Store
from oktopus_ryu.model.errors import InputError, OktopusError
from tests.builders import network, session
from tests.controller.consistency import read_store
from tests.controller.fake_network import FakeNetwork
from tests.controller.fake_switch import records
from tests.controller.rig import Rig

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
        """The switch connects again at once."""
        self.wires[self.wires.index(self)] = new = Wire(
            self.node, self.net, self.runner, self.wires
        )
        self.runner.connected(new)


@contextmanager
def running(path):
    def make_core(stored):
        return Core(LINE, Settings(), stored=stored, now=clock())

    store, net, wires = Store(path), FakeNetwork(LINE), []
    runner = Runner(make_core(store.contents), store, make_core)
    runner.core.paths.planner.warm_up()
    wires += [Wire(node, net, runner, wires) for node in net.switches]
    for wire in wires:
        runner.connected(wire)
    api = ControllerService(lambda: runner.core, runner.call, "fake")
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


def test_a_list_is_stored_before_it_is_answered(tmp_path):
    sessions = [session("a", "c", "", f"232.1.{i // 256}.{i % 256}", 1000) for i in range(300)]
    with running(tmp_path / "store") as (api, net, _):
        assert {view.state for view in api.add_all(sessions)} == {"active"}
        assert {each.session.id for each in read_store(tmp_path / "store")} == {
            each.id for each in sessions
        }
    assert len(net.switches["b"].session_flows()) == 300


def test_a_session_that_cannot_be_stored_is_not_acknowledged(tmp_path):
    (folder := tmp_path / "folder").mkdir()
    with running(folder / "store") as (api, _, ending):
        (folder / ".store.twin").unlink(missing_ok=True)
        (folder / ".store.twin").mkdir()
        with pytest.raises(Unavailable):
            api.add(session("a", "c"))
        with pytest.raises(OktopusError, match="cannot write to the store"):
            ending.result()


def addresses(api):
    with suppress(Unavailable):
        return [view.session.address for view in api.sessions(0, 100)[0]]


def copy_slowly(copy, store):
    with store.open("wb", buffering=0) as file, copy.open("rb") as source:
        while part := source.read(4096):
            time.sleep(0.1)
            file.write(part)


def remove_then_copy(copy, store):
    store.unlink()
    shutil.copyfile(copy, store)


@pytest.mark.parametrize(
    "put_in_place",
    [partial(restore, notice=print), shutil.copy2, os.replace, copy_slowly, remove_then_copy],
    ids=["restore", "cp", "mv", "slow cp", "rm and cp"],
)
def test_a_copy_takes_effect_under_a_busy_controller(tmp_path, put_in_place):
    store, copy, replaced = tmp_path / "store", tmp_path / "copy", threading.Event()

    def keep_writing():
        for change in itertools.cycle((api.join, api.leave)):
            with suppress(Unavailable, NotFound, InstallFailed):
                change("232.1.1.2", "b")
            if replaced.is_set():
                return

    with running(store) as (api, net, _), ThreadPoolExecutor(1) as pool:
        api.add(session("a", "c", address="232.1.1.1"))
        assert backup(store, copy, print) == 1
        api.remove("232.1.1.1")
        api.add(session("a", "c", address="232.1.1.2"))
        writer = pool.submit(keep_writing)
        try:
            put_in_place(copy, store)
            wait_for(lambda: addresses(api) == ["232.1.1.1"], "the copy's session")
        finally:
            replaced.set()
        writer.result()
        wait_for(lambda: api.status().complete, "the switches")
        wait_for(lambda: not net.trace("a", "232.1.1.2"), "the later session to end")
        assert net.trace("a", "232.1.1.1") == {"c": [()]}
        assert "store_restored" in [event.kind for event in api.events(0, 100)]
        with pytest.raises(InputError, match="in use"):
            Store(store)
        api.add(session("a", "c", address="232.1.1.3"))
    assert [each.session.address for each in read_store(store)] == ["232.1.1.1", "232.1.1.3"]


def test_a_running_controller_keeps_its_sessions_from_a_bad_copy(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(sqlite, "_COPY_PATIENCE", 0.1)
    store, alien = tmp_path / "store", tmp_path / "alien"
    rig = Rig(network("x-y"), store=alien)
    rig.api.add(session("x", "y"))
    rig.store.close()
    mishaps = {
        "is not a node": partial(shutil.copyfile, alien),
        "is damaged": lambda path: path.write_text("nodes: {}"),
        "is empty": lambda path: path.write_text(""),
        "No such file": os.unlink,
    }
    with running(store) as (api, _, _):
        api.add(session("a", "c"))
        with pytest.raises(InputError, match=r'did not take the copy.*"x" is not a node'):
            restore(alien, store, print)
        for cause, mishap in mishaps.items():
            caplog.clear()
            mishap(store)
            wait_for(lambda: "keeps its sessions" in caplog.text, "the controller to notice")
            assert cause in caplog.text
            assert [each.session.source for each in read_store(store)] == ["a"]
            assert api.session("232.1.1.1").state == "active"
