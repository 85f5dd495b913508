"""The runner with a store that elects: what it claims, sends and answers as its role changes."""

import struct
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from werkzeug.test import Client

from mininet_scripts.waiting import wait_for
from oktopus_ryu.controller.api import NotMaster, Standby
from oktopus_ryu.controller.core import Core
from oktopus_ryu.controller.runner import Runner, clock
from oktopus_ryu.controller.service import ControllerService
from oktopus_ryu.controller.settings import Settings
from oktopus_ryu.controller.store.records import Contents
from oktopus_ryu.framework import ofproto
from oktopus_ryu.web.server import create_app
from tests.builders import network, session
from tests.controller.fake_network import FakeNetwork
from tests.controller.fake_switch import records
from tests.web.serving import TOKEN, request

ONE = network("a-b")
OTHER = Standby("http://other:8080", "The master is http://other:8080.")
NOCHANGE, EQUAL, MASTER, SLAVE = range(4)
ROLE = struct.Struct("!BBHII4xQ")
ERROR = struct.Struct("!BBHIHH")


class ElectedByHand:
    """Only `confirm` and a commit with changes ask whether it still `wins`, as etcd is asked."""

    def __init__(self):
        self.contents, self.epoch, self.standby, self.wins = Contents(), 4, OTHER, False

    def commit(self, changes):
        if changes.sessions:
            self.confirm([])

    def confirm(self, generations):
        if not self.wins:
            self.standby = OTHER
            raise NotMaster(OTHER)
        self.epoch = max([self.epoch, *(each + 1 for each in generations if each > self.epoch)])

    def adopt_replacement(self, start_over):
        if self.wins and self.standby:
            start_over(self.contents)
            self.epoch, self.standby = self.epoch + 1, None

    def close(self):
        pass


class Wire:
    """A connection to a fake switch, with the roles of OpenFlow 1.3, section 6.3.4."""

    def __init__(self, node, net, runner, wires, generation=0, has_roles=True):
        self.dpid, self.role, self.generation = net.wiring.dpids[node], EQUAL, generation
        self.node, self.net, self.runner, self.wires = node, net, runner, wires
        self.has_roles, self.claims, self.sent_as = has_roles, [], set()
        wires[node] = self
        runner.connected(self)

    def send(self, data):
        switch = self.net.switches[self.node]
        for message in records(data):
            if message[1] == ofproto.OFPT_ROLE_REQUEST:
                switch.replies.append(self._answer(*ROLE.unpack(message)[3:]))
                continue
            self.sent_as.add(self.role)
            if self.role == SLAVE and message[1] in (
                ofproto.OFPT_FLOW_MOD,
                ofproto.OFPT_PACKET_OUT,
            ):
                xid = int.from_bytes(message[4:8])
                switch.replies.append(
                    error(xid, ofproto.OFPET_BAD_REQUEST, ofproto.OFPBRC_IS_SLAVE)
                )
            else:
                switch.handle(message)
        while switch.frames_out:
            self.net.emit(self.node, *switch.frames_out.pop())
        for wire in list(self.wires.values()):
            replies = self.net.switches[wire.node].replies
            while replies:
                self.runner.received(wire, replies.pop(0))
        return True

    def close(self):
        pass

    def _answer(self, xid, role, generation):
        if not self.has_roles:
            return error(xid, ofproto.OFPET_BAD_REQUEST, ofproto.OFPBRC_BAD_TYPE)
        if role != NOCHANGE:
            if generation < self.generation:
                return error(xid, ofproto.OFPET_ROLE_REQUEST_FAILED, ofproto.OFPRRFC_STALE)
            self.role, self.generation = role, generation
            self.claims.append((role, generation))
        return ROLE.pack(4, ofproto.OFPT_ROLE_REPLY, ROLE.size, xid, self.role, self.generation)


def error(xid, kind, code):
    return ERROR.pack(4, ofproto.OFPT_ERROR, ERROR.size, xid, kind, code)


class Controller:
    def __init__(self):
        def make_core(stored):
            return Core(ONE, Settings(), stored=stored, now=clock())

        self.store, self.net, self.wires = ElectedByHand(), FakeNetwork(ONE), {}
        self.runner = runner = Runner(make_core(None), self.store, make_core)
        runner.core.paths.planner.warm_up()
        self.api = ControllerService(
            lambda: runner.core, runner.call, "fake", runner.require_master
        )

    def connect(self, node, **options):
        return Wire(node, self.net, self.runner, self.wires, **options)

    def elect(self):
        self.store.wins = True
        wait_for(lambda: self.api.status().role == "master", "the election")

    @contextmanager
    def running(self):
        with ThreadPoolExecutor(1) as thread:
            ending = thread.submit(self.runner.run)
            try:
                yield self
            finally:
                self.runner.stop()
            ending.result()


@pytest.fixture
def controller():
    with Controller().running() as running:
        yield running


def test_a_standby_is_a_slave_and_a_new_master_holds_requests_until_it_can_serve(controller):
    wires = [controller.connect(node, generation=4) for node in "ab"]
    wait_for(lambda: all(wire.role == SLAVE for wire in wires), "the roles")
    controller.elect()
    view, _ = controller.api.add(session("a", "b"))
    assert view.state == "active"
    for wire in wires:
        assert wire.claims == [(SLAVE, 4), (MASTER, 5)]
        assert wire.sent_as == {MASTER}


def test_a_master_that_has_just_started_waits_for_switches_to_connect(controller):
    controller.elect()
    with ThreadPoolExecutor(1) as thread:
        answer = thread.submit(controller.api.add, session("a", "b"))
        controller.connect("a")
        since = wait_for(lambda: controller.runner.core.switches.by_node["a"].in_service_since, "a")
        wait_for(lambda: clock() > since + 1, "longer than it waits for VNFs")
        controller.connect("b")
        assert answer.result()[0].state == "active"


def test_a_standby_names_the_master_to_those_who_have_access(controller):
    http = Client(create_app(controller.api, TOKEN, "127.0.0.1"))
    bearer = {"Authorization": f"Bearer {TOKEN}"}
    probe = {"alive": True, "ready": False, "complete": False, "role": "standby"}
    assert http.get("/healthz").json == probe
    assert http.get("/healthz", headers=bearer).json["master"] == OTHER.master
    assert http.get("/readyz").status_code == 503
    assert "\noktopus_master 0.0" in http.get("/metrics", headers=bearer).text
    for response in (
        http.get("/api/v1/sessions", headers=bearer),
        http.post("/api/v1/sessions", json=request(source="discovered"), headers=bearer),
    ):
        problem = response.json
        assert (problem["status"], problem["code"]) == (503, "standby")
        assert problem["master"] == OTHER.master and OTHER.master in problem["detail"]


def test_a_deposed_master_does_not_claim_a_switch_that_has_forgotten_the_generation(controller):
    controller.elect()
    controller.store.wins = False
    restarted = controller.connect("a")
    wait_for(lambda: restarted.claims, "a role")
    assert (restarted.claims, restarted.sent_as) == ([(SLAVE, 0)], set())
    assert controller.api.status().role == "standby"


def test_a_change_that_the_store_refuses_is_not_acknowledged(controller):
    wires = [controller.connect(node) for node in "ab"]
    controller.elect()
    wait_for(lambda: controller.api.status().complete, "discovery")
    controller.store.wins = False
    with pytest.raises(NotMaster, match="may have been made or not"):
        controller.api.add(session("a", "b"))
    wait_for(lambda: all(wire.role == SLAVE for wire in wires), "the roles")


def test_a_master_takes_back_a_switch_that_another_took_with_a_later_generation(controller, caplog):
    wire, _ = (controller.connect(node) for node in "ab")
    controller.elect()
    wait_for(lambda: controller.api.status().complete, "discovery")
    wire.generation, wire.role = 70, SLAVE
    wait_for(lambda: wire.claims[-1] == (MASTER, 71), "a new claim")
    wait_for(lambda: controller.api.status().complete, "its return")
    assert "another controller has made itself master" in caplog.text


def test_a_switch_without_roles_is_not_used(controller, caplog):
    controller.elect()
    wire = controller.connect("a", has_roles=False)
    controller.connect("b")
    wait_for(lambda: controller.api.status().ready, "the other switch")
    assert "does not take OpenFlow roles" in caplog.text and not wire.sent_as
