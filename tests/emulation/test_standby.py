"""A master on Ryu or os-ken, a standby on the other, and three members of etcd, under streams."""

import random
import re
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module
from itertools import count

import pytest

from mininet_scripts.waiting import TimedOut, wait_for
from oktopus_ryu.client import ApiError
from oktopus_ryu.controller.etcd_address import parse_etcd_address
from oktopus_ryu.controller.store.etcd import copies
from tests.builders import random_session, session
from tests.emulation import faults
from tests.emulation.commands import OKTOPUS
from tests.emulation.standby import PORTS, STORE, running_pair
from tests.emulation.test_restarts import MESH, inconsistency
from tests.emulation.test_workflows import needs_ryu
from tests.etcd import encoded, paused

pytestmark = needs_ryu

GROUP, CHAIN = "232.1.1.1", "s1 s0"
RECEIVERS = "c d"


@pytest.fixture(scope="module")
def shared_lab():
    # It imports eventlet, and a thread that is the first to do so can never be joined.
    with warnings.catch_warnings(action="ignore"):
        import_module("etcd3gw")
    with running_pair(MESH) as lab:
        yield lab


@pytest.fixture
def lab(shared_lab):
    for controller in shared_lab.controllers:
        if controller.process is None:  # An earlier test has failed half way.
            shared_lab.launch(controller)
    shared_lab.settled()
    shared_lab.client.add(session("a", RECEIVERS, CHAIN))
    yield shared_lab
    shared_lab.reset()


@contextmanager
def unbroken_stream(lab):
    lab.purge_cache()
    with lab.probes(GROUP, "a", RECEIVERS, rate=100) as probes:
        yield
        probes.wait_for("c")
    probes.assert_delivered(CHAIN)


def stored(lab):
    return lab.sandbox.call(lambda: copies.read(parse_etcd_address(lab.etcd.url(STORE)))).sessions


def assert_consistent(lab):
    def fault():
        return inconsistency(lab, stored(lab))

    with suppress(TimedOut):
        wait_for(lambda: not fault(), "agreement", 15)
    assert fault() is None


@contextmanager
def changes_under_way(lab):
    """Clients add, re-chain and remove sessions throughout, and none of their calls may fail.

    Afterwards the controller, the store and the switches hold exactly what was answered. Gives a
    function that waits for some more answers.
    """
    chains, answers, stop = {GROUP: CHAIN.split()}, [], threading.Event()

    def work(worker):
        rng = random.Random(worker)
        with lab.new_client() as client:
            for i in count():
                address = f"233.{worker}.{i // 250}.{i % 250}"
                added = client.add(random_session(rng, MESH, address))
                assert added.get("state") == "active", added
                chains[address] = added["chain"]
                if i % 2:
                    chains[address] = client.change(address, chain=["s2", "s1"])["chain"]
                if i % 5:
                    client.remove(address)
                    del chains[address]
                answers.append(address)
                if stop.wait(0.02):
                    return

    def go_on():
        goal = len(answers) + 6
        wait_for(lambda: len(answers) >= goal or any(w.done() for w in workers), "answers", 90)

    with ThreadPoolExecutor(3) as pool:
        workers = [pool.submit(work, n) for n in range(3)]
        try:
            go_on()
            yield go_on
            go_on()
        finally:
            stop.set()
    for worker in workers:
        worker.result()
    assert {each["id"]: each["chain"] for each in lab.client.sessions()} == chains
    assert_consistent(lab)


def roles(lab, node):
    """By OpenFlow port of the controller. The database is some seconds behind."""
    records = lab.run("ovs-vsctl", "get", "Bridge", lab.blueprint.switches[node], "controller")
    columns = ("--bare", "--columns=target,role", "list", "Controller")
    listed = lab.run("ovs-vsctl", *columns, *re.findall(r"[\w-]+", records))
    return {int(port): role for port, role in re.findall(r":(\d+)\n(\w+)", listed)}


def test_each_controller_takes_over_from_one_killed_amid_changes(lab):
    with unbroken_stream(lab):
        for forget_epoch in (False, True):
            master, standby = lab.settled()
            with pytest.raises(ApiError, match=f"The master is {master.url}"):
                standby.client.sessions()
            with changes_under_way(lab):
                if forget_epoch:  # As in a new cluster: the switches are now ahead of it.
                    lab.etcd.call("kv/deleterange", key=encoded(f"/oktopus/{STORE}/epoch"))
                master.kill()
            assert lab.client.url == standby.url
            both = f"--api={master.url},{standby.url}"
            assert GROUP in lab.run(*OKTOPUS, "session", "list", both)
            lab.launch(master)
            for each in lab.client.sessions():
                if each["id"] != GROUP:
                    lab.client.remove(each["id"])


def test_a_master_paused_amid_changes_wakes_as_a_standby_and_changes_nothing(lab):
    old, new = lab.settled()
    with unbroken_stream(lab), changes_under_way(lab) as go_on, paused(old.process):
        wait_for(lambda: new.health().get("role") == "master", "the takeover")
        go_on()
    assert lab.settled() == (new, old)

    # The other way round, with a switch that restarts and finds only the paused master.
    old, new = new, old
    old_port, new_port = (PORTS[lab.controllers.index(each)] for each in (old, new))
    with paused(old.process):
        wait_for(lambda: new.health().get("complete"), "the takeover")
        with faults.switch_gone(lab, "e", ports=[old_port]):
            pass
    wait_for(lambda: old.health().get("master") == new.url, "the old master to stand by")
    wait_for(lambda: roles(lab, "e") == {old_port: "slave"}, "the restarted switch's role")
    assert "cookie" not in lab.ofctl("dump-flows", "e")
    wait_for(lambda: roles(lab, "a") == {old_port: "slave", new_port: "master"}, "the roles")
    lab.connect_switches("e")


def test_no_request_fails_when_etcd_s_leader_is_killed(lab):
    with unbroken_stream(lab), changes_under_way(lab):
        lab.etcd.kill(leader := lab.etcd.leader())
    lab.etcd.start(leader)


def test_without_etcd_streams_go_on_and_requests_get_a_clear_503(lab):
    with unbroken_stream(lab):
        master, standby = lab.settled()
        lab.etcd.kill(0, 1)
        for controller in (master, standby):
            wait_for(lambda c=controller: "etcd is unavailable" in refusal(c), "a clear answer")
            assert controller.health()["role"] == "standby"
        lab.etcd.start(0, 1)
        lab.settled()
        assert [each["id"] for each in lab.client.sessions()] == [GROUP]
        assert_consistent(lab)


def refusal(controller):
    with pytest.raises(ApiError) as raised:
        controller.client.add(session("b", "e", address="232.9.9.9"))
    assert raised.value.status == 503
    return str(raised.value)


def test_a_master_that_is_cut_off_from_etcd_gives_way_and_its_successor_repairs(lab):
    other, cut_off = lab.settled()
    member = (lab.etcd.leader() + 1) % 3
    cut_off.kill()
    lab.launch(cut_off, members=[member])
    lab.settled()
    with paused(other.process):
        wait_for(lambda: cut_off.health().get("role") == "master", "the takeover")
    assert lab.settled() == (cut_off, other)

    with lab.etcd.paused(member):
        with unbroken_stream(lab):
            wait_for(lambda: "etcd is unavailable" in refusal(cut_off), "a clear answer")
            wait_for(lambda: other.health().get("complete"), "the takeover")
        link = lab.client.session(GROUP)["links"][0]
        with faults.link_down(lab, link["from"], link["to"]):
            wait_for(lambda: link not in lab.client.session(GROUP)["links"], "the repair")
            lab.send(GROUP, "a", RECEIVERS).assert_delivered(CHAIN)
    assert lab.settled() == (other, cut_off)
    assert_consistent(lab)
